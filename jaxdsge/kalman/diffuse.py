"""The exact likelihood under unit roots, with a flat prior along them (de Jong 1991)."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg
from jax import lax

from jaxdsge.kalman.filter import Step, forward, stack_periods
from jaxdsge.kalman.statespace import StateSpace
from jaxdsge.solver.host import on_host
from jaxdsge.solver.linalg import lyapunov, solve, stein
from jaxdsge.solver.status import CUT_OFF

UNIT_ROOT = 2 - CUT_OFF  # a root over this in modulus is a unit root, as in Dynare


def _schur_projector(transition: np.ndarray) -> np.ndarray:
    transition = np.asarray(transition)
    if not transition.size:
        return transition
    try:
        _, basis, count = scipy.linalg.schur(transition, sort=lambda re, im: math.hypot(re, im) > UNIT_ROOT)
    except (ValueError, np.linalg.LinAlgError):
        return np.full_like(transition, np.nan)
    return basis[:, :count] @ basis[:, :count].T


def _inverse_within(matrix: jax.Array, projector: jax.Array) -> jax.Array:
    """(W M W)⁺, where M is invertible on the range of the projector W."""
    return solve(projector @ matrix @ projector + jnp.eye(len(matrix)) - projector, projector)


@jax.custom_jvp
def _unit_root_projector(transition: jax.Array) -> jax.Array:
    """The orthogonal projector W on the space that the unit roots of T span, by LAPACK on the host."""
    shape = jax.ShapeDtypeStruct(transition.shape, transition.dtype)
    return on_host(_schur_projector, shape, transition)


@_unit_root_projector.defjvp
def _unit_root_projector_jvp(primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    """V T W = 0 for V = I - W. So dW = X + X', where X = (V T V X + V dT) (W T W)⁺."""
    (T,), (dT,) = primals, tangents
    W = _unit_root_projector(T)
    V, back = jnp.eye(len(T)) - W, _inverse_within(T, W)
    X = stein(V @ T @ V, back, V @ dT @ back)
    return W, X + X.T


@jax.custom_jvp
def _null_projector(gram: jax.Array) -> jax.Array:
    """The orthogonal projector K on the null space of a positive semi-definite matrix."""
    values, vectors = jnp.linalg.eigh(gram)
    return (vectors * (values < 1e-12 * values.max(initial=1))) @ vectors.T


@_null_projector.defjvp
def _null_projector_jvp(primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    K = _null_projector(*primals)
    X = -_inverse_within(primals[0], jnp.eye(len(K)) - K) @ tangents[0] @ K
    return K, X + X.T


class DiffuseStart(NamedTuple):
    """s(0) ~ N(loading δ, covariance), with a flat prior on δ."""

    covariance: jax.Array
    loading: jax.Array


def diffuse_start(space: StateSpace) -> DiffuseStart:
    """Stationary across the unit roots' space. δ has unit scale in s(1), which gives Dynare's constant."""
    T, R = space.G[len(space.mean) :], space.H[len(space.mean) :]
    matters = jnp.any(jnp.abs(space.G) >= 1e-10, axis=0)[:, None]  # a lag with no effect takes no part in that scale
    W = _unit_root_projector(matters * T)
    V = jnp.eye(len(T)) - W
    stable = V @ (matters * R)
    # A finite variance along δ changes nothing, and keeps the first forecast variances regular.
    variance = lax.stop_gradient(jnp.max((space.H**2).sum(axis=1), initial=0))
    covariance = lyapunov(V @ (matters * T) @ V, stable @ stable.T) + jnp.where(variance > 0, variance, 1) * W
    return DiffuseStart(covariance, _inverse_within(matters * T, W))


def responses_to_start(G: jax.Array, loading: jax.Array, steps: Step, seen: jax.Array) -> tuple[jax.Array, jax.Array]:
    """By value of y: how δ moves its whitened forecast, and how δ moves the value itself."""
    p = seen.shape[1]

    def step(carry: Any, at: Any) -> Any:
        (filtered, free), (whiten, gain) = (G @ part for part in carry), at
        moved = whiten @ filtered[:p]
        return (filtered[p:] - gain.T @ moved, free[p:]), (moved, free[:p])

    moved, free = lax.scan(step, (loading, loading), (steps.whiten, steps.gain))[1]
    return moved.reshape(seen.size, -1), (free * seen[:, :, None]).reshape(seen.size, -1)


def fit_start(errors: jax.Array, moved: jax.Array, free: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The least-squares δ, and log |X'X| for X = `moved`, over the directions that the data can tell."""
    blind = _null_projector(free.T @ free)
    information = moved.T @ moved
    scale = lax.stop_gradient(jnp.where(jnp.trace(blind) < len(blind) - 0.5, jnp.trace(information), 1))
    information = information / scale + blind
    log_det = jnp.linalg.slogdet(information)[1] + (len(blind) - jnp.trace(blind)) * jnp.log(scale)
    return solve(information, errors @ moved / scale), log_det


def diffuse(
    space: StateSpace, start: DiffuseStart, y: jax.Array, floor: jax.Array, periods: int, presample: int
) -> Any:
    """The limit of log p(y) + (d/2) log κ, for δ ~ N(0, κ I) with d directions that y depends on:

        -(n log 2π + Σ log F + |e - X δ|² + log |X'X|) / 2,

    where e are the whitened forecast errors at δ = 0, X their response to δ, and δ fits them best. The
    same for the first `presample` periods is subtracted.
    """
    mean, G, H = stack_periods(space, periods)
    stacked = jnp.pad(y, ((0, -len(y) % periods), (0, 0)), constant_values=jnp.nan).reshape(-1, len(mean))
    seen = (~jnp.isnan(stacked)).astype(G.dtype)
    steps = forward(G, H @ H.T, start.covariance, jnp.where(seen, stacked, 0) - mean, seen)
    regular = seen * jnp.tile(floor, periods) * steps.pivots**2 < 1
    constants = jnp.where(regular, jnp.log(steps.pivots) - seen * math.log(2 * math.pi) / 2, jnp.nan)
    by_value = constants.ravel(), steps.error.ravel(), *responses_to_start(G, start.loading, steps, seen)

    def up_to(count: int) -> jax.Array:
        constants, errors, moved, free = (part[:count] for part in by_value)
        delta, log_det = fit_start(errors, moved, free)
        return constants.sum() - (((errors - moved @ delta) ** 2).sum() + log_det) / 2

    return up_to(y.size) - (up_to(presample * y.shape[1]) if presample else 0)
