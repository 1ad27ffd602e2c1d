"""The whole solution from either solver's policy, and the one derivative that they share."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.numpy.linalg import solve

from jaxdsge.errors import DSGEError, unknown
from jaxdsge.solver.blocks import Blocks
from jaxdsge.solver.core import core_policy, core_tangents
from jaxdsge.solver.doubling import doubling
from jaxdsge.solver.linalg import largest, stein
from jaxdsge.solver.linearise import Indices, System, rows, widened
from jaxdsge.solver.qz import qz
from jaxdsge.solver.status import Status, Verdict, require

_SOLVERS = ("qz", "doubling")


def check_solver(solver: str) -> None:
    if solver not in _SOLVERS:
        raise DSGEError(unknown("solver", str(solver), _SOLVERS))


def with_roots_over(system: System, divisor: float) -> System:
    """The system for x(t) / divisorᵗ, whose G is the given one's over `divisor`, and whose H is the same."""
    return system._replace(A=system.A * divisor, C=system.C / divisor)


def equilibrium_scales(system: System, indices: Indices) -> tuple[jax.Array, jax.Array]:
    """Factors on the equations, and units for the variables, that bring each one's largest coefficient near one."""
    A, B, C, _ = jax.tree.map(jnp.abs, lax.stop_gradient(system))
    size = B + widened(A, indices.forward, len(B)) + widened(C, indices.states, len(B))
    by_row = _reciprocal(size.max(axis=1, keepdims=True))
    return by_row, _reciprocal((by_row * size).max(axis=0))


def scaled_by(system: System, indices: Indices, by_row: jax.Array, units: jax.Array) -> System:
    columns = rows(units, indices.forward), units, rows(units, indices.states), jnp.ones(())
    return System(*(by_row * matrix * scale for matrix, scale in zip(system, columns, strict=True)))


def equilibrate(system: System, indices: Indices) -> tuple[System, jax.Array]:
    """The system in those units, and the units."""
    by_row, units = equilibrium_scales(system, indices)
    return scaled_by(system, indices, by_row, units), units


def _reciprocal(size: jax.Array) -> jax.Array:
    """With no floor above zero: a marginal utility can be 1e50 under a high risk aversion."""
    return 1 / jnp.where(size < jnp.finfo(size.dtype).tiny, 1, size)


def _regular(inverse: jax.Array, terms: jax.Array) -> jax.Array:
    """Whether a matrix made of `terms` in magnitude is invertible beyond rounding, in whatever units."""
    return largest(inverse.T * terms) < 1e-3 / jnp.finfo(inverse.dtype).eps


def at_generic_root(system: System, indices: Indices) -> tuple[jax.Array, jax.Array]:
    """A λ² + B λ + C, and its terms' magnitudes, at an arbitrary λ. It is singular only if it always is."""
    root, size = 0.7390851332, len(system.B)
    lead = widened(system.A, indices.forward, size) * root
    lag = widened(system.C, indices.states, size) / root
    return lead + system.B + lag, jnp.abs(lead) + jnp.abs(system.B) + jnp.abs(lag)


def response_inverse(system: System, indices: Indices, policy: jax.Array) -> jax.Array:
    """M⁻¹, where M = B + A Y S is the coefficient on x(t) once expectations follow the policy Y."""
    size = len(system.B)
    return solve(system.B + widened(system.A @ policy, indices.states, size), jnp.eye(size))


def _refined(system: System, indices: Indices, policy: jax.Array) -> jax.Array:
    """Newton's step on Y = G[f], for G = -M⁻¹ C: dY = K[f] dY T + G[f] - Y, with K = -M⁻¹ A.

    It gives small coefficients the relative accuracy that QZ gives only to the largest.
    """
    inverse = response_inverse(system, indices, policy)
    G, K = -inverse @ system.C, -inverse @ system.A
    step = stein(rows(K, indices.forward), rows(G, indices.states), rows(G, indices.forward) - policy)
    return policy + jnp.where(jnp.isfinite(step), step, 0)


@functools.partial(jax.custom_jvp, nondiff_argnums=(1, 2, 3, 4))
def _solve(system: System, indices: Indices, solver: str, steps: int, blocks: Blocks | None) -> tuple[Any, Verdict]:
    """G = -M⁻¹ C, H = -M⁻¹ D and M⁻¹ itself, for x(t) = G s(t-1) + H e(t)."""
    A, B, C, D = system
    if solver == "qz":
        policy, verdict = qz(system, indices)
        policy = _refined(system, indices, policy)
    else:
        policy, verdict = doubling(system, indices, steps, blocks and core_policy(system, indices, blocks))
    inverse = response_inverse(system, indices, policy)
    G, H = -inverse @ C, -inverse @ D

    terms = jnp.abs(B) + widened(jnp.abs(A) @ jnp.abs(policy), indices.states, len(B))
    accurate = largest(rows(G, indices.forward) - policy) <= jnp.sqrt(jnp.finfo(B.dtype).eps) * largest(G)
    verdict = verdict.then(require(accurate & _regular(inverse, terms), Status.BREAKDOWN.value))

    def is_singular() -> jax.Array:
        matrix, terms = at_generic_root(system, indices)
        return ~_regular(solve(matrix, jnp.eye(len(B))), terms)

    singular = lax.cond(verdict.ok, lambda: False, is_singular)
    return (G, H, inverse), require(verdict.ok, jnp.where(singular, Status.SINGULAR_SYSTEM.value, verdict.status))


def _tangents(system: System, d: System, indices: Indices, steps: int, solution: Any) -> tuple[jax.Array, ...]:
    """The changes in G, in H and in A Y.

    They come from the implicit function theorem on A Y T + B G + C = 0, where Y and T are the rows f and s of G:

    M dG + A dY T = -(dA Y T + dB G + dC),

    whose rows f, after M⁻¹, are a Stein equation in dY. No factorisation is differentiated.
    """
    G, H, inverse = solution
    Y, T = rows(G, indices.forward), rows(G, indices.states)
    K = -inverse @ system.A
    direct = -inverse @ (d.A @ (Y @ T) + d.B @ G + d.C)
    dY = stein(rows(K, indices.forward), T, rows(direct, indices.forward), steps)
    dAY = d.A @ Y + system.A @ dY
    dH = -inverse @ (d.D + d.B @ H + dAY @ rows(H, indices.states))
    return direct + K @ dY @ T, dH, dAY


@_solve.defjvp
def _solve_jvp(indices: Indices, solver: str, steps: int, blocks: Blocks | None, primals: Any, tangents: Any) -> Any:
    (system,), (d,) = primals, tangents
    solution, verdict = _solve(system, indices, solver, steps, blocks)
    if blocks:
        dG, dH, dAY = core_tangents(system, d, indices, blocks, solution)
    else:
        dG, dH, dAY = _tangents(system, d, indices, steps, solution)
    inverse, dM = solution[2], d.B + widened(dAY, indices.states, len(dG))
    flat: Any = np.zeros((), jax.dtypes.float0)
    return (solution, verdict), ((dG, dH, -inverse @ dM @ inverse), Verdict(flat, flat))


def solve_system(
    system: System, indices: Indices, solver: str, steps: int = 0, blocks: Blocks | None = None
) -> tuple[jax.Array, jax.Array, Verdict]:
    """G and H in x(t) = G s(t-1) + H e(t), the system's one stable solution."""
    scaled, units = equilibrate(system, indices)
    (G, H, _), verdict = _solve(scaled, indices, solver, steps, blocks)
    return units[:, None] * G / rows(units, indices.states), units[:, None] * H, verdict
