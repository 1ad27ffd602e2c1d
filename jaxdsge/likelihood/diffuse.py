"""The exact likelihood under unit roots, with a flat prior along them (de Jong 1991)."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.numpy.linalg import solve

from jaxdsge.likelihood.kalman import Step, forward, stack_periods
from jaxdsge.likelihood.statespace import StateSpace, scan_dates
from jaxdsge.solver.linalg import from_basis
from jaxdsge.solver.lyapunov import as_units, early_variance, in_basis, stationary
from jaxdsge.solver.unit_roots import inverse_within, unit_root_projector


@jax.custom_jvp
def _null_projector(gram: jax.Array) -> jax.Array:
    """The orthogonal projector K on the null space of a positive semi-definite matrix."""
    values, vectors = jnp.linalg.eigh(gram)
    return (vectors * (values < 1e-12 * values.max(initial=1))) @ vectors.T


@_null_projector.defjvp
def _null_projector_jvp(primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    K = _null_projector(*primals)
    X = -inverse_within(primals[0], jnp.eye(len(K)) - K) @ tangents[0] @ K
    return K, X + X.T


class DiffuseStart(NamedTuple):
    """z(0) ~ N(loading δ, covariance) for s = basis z, with a flat prior on δ. It adds `units` times W δ to s(1)."""

    space: StateSpace  # over z
    basis: jax.Array
    covariance: jax.Array
    loading: jax.Array
    W: jax.Array
    units: jax.Array  # of the states
    series_units: jax.Array


def _natural_units(space: StateSpace) -> jax.Array:
    """Of the series and the states, so that what counts as zero does not depend on the user's units."""
    p, (_, G, H) = len(space.mean), lax.stop_gradient(space)
    variances = ((G @ early_variance(G[p:], H[p:])) * G).sum(axis=1) + (H * H).sum(axis=1)
    units = as_units(variances)
    # A state with small shocks or none, such as a constant slope, is measured by what it takes to move a series.
    telling = jnp.abs(jnp.diag(early_variance(G[p:].T, G[:p].T / units[:p]))) ** -0.5
    own = jnp.maximum(jnp.sqrt(jnp.abs(variances[p:])), telling / 10)
    genuine = telling < jnp.maximum(1e3 * units.max(), 1e9 * units[p:])  # or else only rounding errors link them
    return units.at[p:].set(jnp.where(genuine, own, units[p:]))


def diffuse_start(space: StateSpace) -> DiffuseStart:
    """Stationary across the unit roots' space."""
    p, every = len(space.mean), _natural_units(space)
    units = every[p:]
    G, R = space.G * units / every[:, None], space.H[p:] / units[:, None]
    matters = jnp.any(jnp.abs(G) >= 1e-10, axis=0)[:, None]  # a lag with no effect takes no part in δ's scale
    T = matters * G[p:]
    W = unit_root_projector(T)
    V = jnp.eye(len(T)) - W
    stable = V @ (matters * R)
    basis, *_, covariance = stationary(V @ T @ V, stable)
    # A finite variance along δ changes nothing, and keeps the first forecast variances regular.
    along, loading = from_basis(basis, W), from_basis(basis, inverse_within(T, W))
    basis = units[:, None] * basis
    T, R = in_basis(basis, space.G[p:], space.H[p:])
    space = StateSpace(space.mean, jnp.vstack([space.G[:p] @ basis, T]), jnp.vstack([space.H[:p], R]))
    return DiffuseStart(space, basis, covariance + along @ along.T, loading, W, units, every[:p])


def responses_to_start(G: jax.Array, start: DiffuseStart, steps: Step, seen: jax.Array) -> tuple[jax.Array, jax.Array]:
    """By value of y: how δ moves its whitened forecast, and how δ moves the value itself, in natural units."""
    p = seen.shape[1]

    def step(carry: Any, G: jax.Array, at: Any) -> Any:
        (filtered, free), (whiten, gain) = (G @ part for part in carry), at
        moved = whiten @ filtered[:p]
        return (filtered[p:] - gain.T @ moved, free[p:]), (moved, free[:p])

    moved, free = scan_dates(step, (start.loading, start.loading), [G], (steps.whiten, steps.gain))[1]
    weights = seen.reshape(-1, len(start.series_units)) / start.series_units
    return moved.reshape(seen.size, -1), free.reshape(seen.size, -1) * weights.reshape(-1, 1)


def fit_start(errors: jax.Array, moved: jax.Array, free: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The least-squares δ and log |X'X|, for X = `moved`, where the data can tell; and the projector on the rest."""
    blind = _null_projector(free.T @ free)
    information = moved.T @ moved
    scale = lax.stop_gradient(jnp.where(jnp.trace(blind) < len(blind) - 0.5, jnp.trace(information), 1))
    information = information / scale + blind
    log_det = jnp.linalg.slogdet(information)[1] + (len(blind) - jnp.trace(blind)) * jnp.log(scale)
    return solve(information, errors @ moved / scale), log_det, blind


def _log_stretch(projector: jax.Array, units: jax.Array) -> jax.Array:
    """log |U' D² U| - log |U' U|, for any basis U of the projector's range, and D = diag(units)."""
    fixed = jnp.nan_to_num(lax.stop_gradient(projector))
    units = jnp.where(jnp.linalg.norm(fixed, axis=1) > 1e-11, units, 0)  # lest large units magnify rounding errors
    inside = jnp.arange(len(units)) < jnp.trace(fixed) - 0.5
    # In this basis U' D² U is nearly diagonal, so its small entries survive.
    U = projector @ (jnp.linalg.svd(fixed * units)[0] * inside)
    bases = jnp.stack([units[:, None] * U, U])
    stretched, plain = jnp.linalg.slogdet(bases.mT @ bases + jnp.diag(1.0 - inside))[1]
    return stretched - plain


def diffuse(start: DiffuseStart, y: jax.Array, floor: jax.Array, periods: int, presample: int) -> Any:
    """The limit of log p(y) + (d/2) log κ, for δ ~ N(0, κ I) with d directions that y depends on:

        -(n log 2π + Σ log F + |e - X δ|² + log |X'X|) / 2,

    where e are the whitened forecast errors at δ = 0, X their response to δ, and δ fits them best. The
    same for the first `presample` periods is subtracted. As in Dynare, δ has unit scale in s(1), in the user's units.
    """
    G, H, deviations, seen = stack_periods(start.space, y, periods)
    steps = forward(G, H @ H.mT, start.covariance, deviations, seen)
    regular = steps.regular(seen, jnp.tile(floor, periods))
    constants = jnp.where(regular, jnp.log(steps.pivots) - seen * math.log(2 * math.pi) / 2, jnp.nan)
    by_value = constants.ravel(), steps.error.ravel(), *responses_to_start(G, start, steps, seen)

    def up_to(count: int) -> jax.Array:
        constants, errors, moved, free = (part[:count] for part in by_value)
        delta, log_det, blind = fit_start(errors, moved, free)
        log_det += _log_stretch(blind @ start.W, start.units)
        return constants.sum() - (((errors - moved @ delta) ** 2).sum() + log_det) / 2

    return up_to(y.size) - (up_to(presample * y.shape[1]) if presample else -_log_stretch(start.W, start.units) / 2)
