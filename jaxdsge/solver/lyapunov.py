"""The stationary variance of s(t) = T s(t-1) + R ε(t), in a basis that keeps its digits."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxdsge.solver.linalg import (
    RESIDUAL,
    contracting_basis,
    eps_of,
    from_basis,
    largest,
    powers_in_fours,
    sum_in_fours,
)
from jaxdsge.solver.loops import MORE_FOR_ONE_ROOT, double_until, rescue

_CANCELLATION = 100  # the terms of Tᵏ s may be this many times its standard deviation


class Stationary(NamedTuple):
    """s = basis z, where z(t) = T z(t-1) + R ε(t) has the variance P."""

    basis: jax.Array
    T: jax.Array
    R: jax.Array
    P: jax.Array  # NaN under a unit root, and where rounding errors in T could move it by 1e-4 of itself


def early_variance(T: jax.Array, R: jax.Array) -> jax.Array:
    """Σ Tᵏ R R' Tᵏ' over 16 periods, which is finite whatever the roots. It only sets units, so has no derivative."""
    T, R = lax.stop_gradient((T, R))
    return lax.fori_loop(0, 4, lambda _, at: (at[0] + at[1] @ at[0] @ at[1].T, at[1] @ at[1]), (R @ R.T, T))[0]


def as_units(variances: jax.Array) -> jax.Array:
    """Standard deviations, with the largest standing in for any that is zero but for rounding."""
    sd = jnp.sqrt(jnp.abs(variances))
    most = sd.max(initial=0)
    return jnp.where(sd > 1e-13 * most, sd, jnp.where(most > 0, most, 1))


def _by_blocks(total: jax.Array, power: jax.Array, cut: int) -> tuple[jax.Array, jax.Array]:
    """power total power' and power², in half the arithmetic, for power = [a b; 0 r] with `cut` rows in a."""
    top, a, b, r = power[:cut], power[:cut, :cut], power[:cut, cut:], power[cut:, cut:]
    half = top @ total
    cross = half[:, cut:] @ r.T
    term = jnp.block([[half @ top.T, cross], [cross.T, r @ total[cut:, cut:] @ r.T]])
    return term, jnp.block([[a @ a, a @ b + b @ r], [jnp.zeros_like(b.T), r @ r]])


def _series(T: jax.Array, constant: jax.Array, steps: int, transposed: bool = False, driving: int = 0) -> Any:
    """Σ Tᵏ constant Tᵏ', doubling the terms at each step; whether it converged; and the powers' largest entries.

    The last states, `driving` in number, depend on no others.
    """

    def double(state: Any) -> Any:
        total, power, peak = state
        if driving:
            term, square = _by_blocks(total, power, len(T) - driving)
            return total + term, square, jnp.maximum(peak, jnp.abs(power))
        term = power.T @ total @ power if transposed else power @ total @ power.T
        return total + term, power @ power, jnp.maximum(peak, jnp.abs(power))

    def distance(state: Any) -> jax.Array:
        return largest(state[1]) ** 2 / eps_of(T)

    if steps:
        powers = powers_in_fours(T, steps + MORE_FOR_ONE_ROOT)
        sides = powers, [stack.mT for stack in powers]
        total = sum_in_fours(sides[transposed], sides[not transposed], constant)
        converged, peak = distance((None, powers[-1][3])) <= 1, jnp.abs(jnp.stack(powers)[:, 1:3]).max(axis=(0, 1))
    else:
        (total, _, peak), converged = double_until(distance, double, (constant, T, jnp.abs(T)))
    return (total + total.T) / 2, converged, peak


def _transposed_sum(T: jax.Array, constant: jax.Array, steps: int, driving: int) -> jax.Array:
    """Σ Tᵏ' constant Tᵏ. In T' it is the states before the `driving` that depend on no others, so they go last."""
    if not driving:
        return _series(T, constant, steps, transposed=True)[0]
    return jnp.flip(_series(jnp.flip(T.T), jnp.flip(constant + constant.T) / 2, steps, driving=len(T) - driving)[0])


def in_basis(basis: jax.Array, T: jax.Array, R: jax.Array) -> list[jax.Array]:
    """L⁻¹ T L and L⁻¹ R."""
    return jnp.split(from_basis(basis, jnp.hstack([T @ basis, R])), [len(T)], axis=1)


def _rebased(T: jax.Array, R: jax.Array) -> tuple[jax.Array, jax.Array]:
    basis, periods = contracting_basis(T, as_units(jnp.diag(early_variance(T, R))))
    # How far the rounding of T's entries moves the new transition, in each of the periods that matter.
    blur = eps_of(T) * largest(jnp.abs(from_basis(basis, jnp.eye(len(T)))) @ (jnp.abs(T) @ jnp.abs(basis)))
    T, R = in_basis(basis, T, R)
    P, converged, _ = _series(T, R @ R.T, 0)
    solved = converged & (largest(T @ P @ T.T + R @ R.T - P) <= RESIDUAL * eps_of(T) * largest(P))
    ok = solved & (blur * periods < 10 * eps_of(T) ** 0.25)
    return jnp.where(ok, basis, jnp.eye(len(T))), jnp.where(ok, P, jnp.nan)


def _in_own_basis(T: jax.Array, Q: jax.Array, steps: int, driving: int = 0) -> jax.Array:
    """NaN if the sum does not converge, if its terms cancel heavily, or if it leaves a residual."""
    P, converged, peak = _series(T, Q, steps, driving=driving)
    sd = jnp.sqrt(jnp.abs(jnp.diag(P)))
    terms = sd + (peak * sd).sum(axis=1)
    solved = jnp.all(jnp.abs(T @ P @ T.T + Q - P) <= RESIDUAL * eps_of(T) * jnp.outer(terms, terms))
    return jnp.where(converged & solved & jnp.all(terms <= _CANCELLATION * sd), P, jnp.nan)


@functools.partial(jax.custom_jvp, nondiff_argnums=(3, 4))
def _solving(T: jax.Array, Q: jax.Array, P: jax.Array, steps: int, driving: int) -> jax.Array:
    """P, which solves P = T P T' + Q, as a function of T and Q."""
    return P


@_solving.defjvp
def _solving_jvp(steps: int, driving: int, primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    """dP = T dP T' + dT P T' + T P dT' + dQ, whose sum converges as fast as P's did."""
    T, P = primals[0], _solving(*primals, steps, driving)
    half = tangents[0] @ (P @ T.T) + tangents[1] / 2
    return P, lax.custom_linear_solve(
        lambda X: X - T @ X @ T.T,
        half + half.T,
        solve=lambda _, b: _series(T, b, steps, driving=driving)[0],
        transpose_solve=lambda _, b: _transposed_sum(T, b, steps, driving),
    )


def quick_variance(T: jax.Array, R: jax.Array, steps: int, idle: int = 0, driving: int = 0) -> jax.Array:
    """P = T P T' + R R', in fixed `steps` if any are given. NaN unless that is accurate in the states' own basis.

    No state depends on the first `idle` states, and the last `driving` depend on no others.
    """
    if idle:
        P = quick_variance(T[idle:, idle:], R[idle:], steps, 0, driving)
        first = T[:idle, idle:] @ P @ T[:, idle:].T + R[:idle] @ R.T
        return jnp.block([[first], [first[:, idle:].T, P]])
    Q = R @ R.T
    return _solving(T, Q, _in_own_basis(*lax.stop_gradient((T, Q)), steps, driving), steps, driving)


def stationary(T: jax.Array, R: jax.Array) -> Stationary:
    """The same in a basis where it is accurate, which is nearly always the states' own."""
    if not len(T):
        return Stationary(T, T, R, T)
    fixed = lax.stop_gradient((T, R))  # no result depends on the basis, so it has no derivative
    P = _in_own_basis(fixed[0], fixed[1] @ fixed[1].T, 0)
    needed = jnp.isnan(P).any() & jnp.isfinite(sum(map(largest, fixed)))
    basis, P = rescue(needed, functools.partial(_rebased, *fixed), (jnp.eye(len(T)), P))
    T, R = in_basis(basis, T, R)
    return Stationary(basis, T, R, _solving(T, R @ R.T, P, 0, 0))
