"""The Stein equation, and the change of basis that keeps doubling accurate.

A transition with several persistent roots in a chain, such as an AR(4)'s, has powers that grow a millionfold before
they shrink. Squaring those loses every digit. In the right basis no power exceeds one, and nothing is lost.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import solve_triangular

from jaxdsge.solver.loops import double_until, rescue

RESIDUAL = 5000  # rounding errors: the most that a solution may leave of its equation's terms


def largest(matrix: jax.Array) -> jax.Array:
    """The largest magnitude; infinite if there is a NaN, which XLA's own maximum may skip."""
    return jnp.max(jnp.where(jnp.isnan(matrix), jnp.inf, jnp.abs(matrix)), initial=0)


def transposed(matrix: jax.Array) -> jax.Array:
    """As a copy: XLA's product on a CPU takes 1.6 times as long if it must read its left factor by columns."""
    return lax.optimization_barrier(matrix.T)


def eps_of(array: jax.Array) -> float:
    return float(jnp.finfo(array.dtype).eps)


def on_each_axis(tensor: jax.Array, matrix: jax.Array) -> jax.Array:
    """tensor (matrix ⊗ ... ⊗ matrix), over every axis but the first, with no Kronecker product formed."""
    if tensor.ndim <= 2:
        return tensor @ matrix if tensor.ndim == 2 else tensor
    shape = (len(tensor), *matrix.shape[1:] * (tensor.ndim - 1))
    for done in range(tensor.ndim - 1):  # each product takes the last axis, and puts it first
        rest = math.prod(shape[: done + 1]) * len(matrix) ** (len(shape) - 2 - done)
        tensor = lax.dot_general(matrix.T, tensor.reshape(rest, len(matrix)), (((1,), (1,)), ((), ())))
    return jnp.moveaxis(tensor.reshape(*shape[1:], shape[0]), -1, 0)


def _between(left: jax.Array, tensor: jax.Array, right: jax.Array) -> jax.Array:
    return on_each_axis(jnp.tensordot(left, tensor, 1), right)


def powers_in_fours(matrix: jax.Array, doublings: int) -> tuple[jax.Array, ...]:
    """[I, A, A², A³] for A = matrix, then its fourth power, and so on: enough for a sum of 2^doublings terms."""
    square = matrix @ matrix
    stacks = [jnp.stack([jnp.eye(len(matrix), dtype=matrix.dtype), matrix, square, matrix @ square])]
    for _ in range((doublings - 1) // 2):
        # The barrier stops XLA from joining this product to the sum's, which on a GPU takes copies to part them again.
        stacks.append(jnp.linalg.matrix_power(lax.optimization_barrier(stacks[-1]), 4))
    return tuple(stacks)


def sum_in_fours(left: Sequence[jax.Array], right: Sequence[jax.Array], constant: jax.Array) -> jax.Array:
    """Σ Aᵏ constant Bᵏ, from their `powers_in_fours`: two doublings in three launches of an accelerator."""
    for A, B in zip(left, right, strict=True):
        constant = (A @ jnp.broadcast_to(constant, (4, *constant.shape)) @ B).sum(axis=0)
    return constant


def from_basis(basis: jax.Array, matrix: jax.Array) -> jax.Array:
    """L⁻¹ matrix."""
    return solve_triangular(basis, matrix, lower=True)


def contracting_basis(transition: jax.Array, units: jax.Array) -> tuple[jax.Array, jax.Array]:
    """A lower triangular L for which L⁻¹ T L shortens every vector, and the periods that T takes to die out.

    L L' = Σ Tᵏ D² Tᵏ', for D = diag(units), by doubling. With A the present power of T in the present basis,

        C C' = I + A A',    L <- L C,    A <- (C⁻¹ A C)²,

    so that A is squared only once it is small.
    """

    def double(state: Any) -> Any:
        basis, power, periods = state
        factor = jnp.linalg.cholesky(jnp.eye(len(power)) + power @ power.T)
        power = from_basis(factor, power @ factor)
        return basis @ factor, power @ power, 2 * periods

    start = jnp.diag(units), transition * units / units[:, None], jnp.ones(())
    (basis, _, periods), _ = double_until(lambda state: largest(state[1]) / 0.1, double, start)
    return basis, periods


def stein_series(left: jax.Array, right: jax.Array, constant: jax.Array, steps: int) -> tuple[jax.Array, jax.Array]:
    """Σ leftᵏ constant rightᵏ, doubling the terms at each step; and whether that solves the equation."""
    eps, axes = eps_of(constant), constant.ndim - 1

    def double(state: Any) -> Any:
        total, left, right = state
        return total + _between(left, total, right), left @ left, right @ right

    def distance(state: Any) -> jax.Array:
        return largest(state[1]) * largest(state[2]) ** axes / eps

    if steps:
        A, B = powers_in_fours(left, steps), powers_in_fours(right, steps)
        total, converged = sum_in_fours(A, B, constant), distance((None, A[-1][3], B[-1][3])) <= 1
    else:
        (total, _, _), converged = double_until(distance, double, (constant, left, right))
    terms = largest(total) * (1 + largest(left) * largest(right) ** axes)
    return total, converged & (largest(_between(left, total, right) + constant - total) <= RESIDUAL * eps * terms)


def _rebased_series(left: jax.Array, right: jax.Array, constant: jax.Array) -> jax.Array:
    """X = L Y M', where Y solves the same equation with L⁻¹ left L and (M⁻¹ right' M)'."""
    (L, _), (M, _) = (contracting_basis(matrix, jnp.ones(len(matrix))) for matrix in (left, right.T))
    for basis in (L, *[M] * (constant.ndim - 1)):  # each takes the first axis, and puts it last
        rebased = from_basis(basis, constant.reshape(len(basis), -1))
        constant = rebased.T.reshape(*constant.shape[1:], len(basis))
    total, solved = stein_series(from_basis(L, left @ L), from_basis(M, right.T @ M).T, constant, 0)
    return jnp.where(solved, _between(L, total, M.T), jnp.nan)


@functools.partial(jax.jit, static_argnums=3, inline=True)  # so that the transposed equation reuses its trace
def _stein(left: jax.Array, right: jax.Array, constant: jax.Array, steps: int) -> jax.Array:
    total, solved = stein_series(left, right, constant, steps)
    hopeless = ~jnp.isfinite(largest(left) + largest(right) + largest(constant))
    return rescue(~solved & ~hopeless, functools.partial(_rebased_series, left, right, constant), total)


def stein(left: jax.Array, right: jax.Array, constant: jax.Array, steps: int = 0) -> jax.Array:
    """X = left X right + constant. NaN unless the product of the spectral radii is under one.

    For a tensor, `right` acts on each axis but the first: X = left X (right ⊗ ... ⊗ right) + constant.
    With `steps`, a matrix's sum doubles so many times. If that falls short or leaves a residual, it starts again
    in a better basis.
    """
    if not constant.size:
        return constant
    return lax.custom_linear_solve(
        lambda X: X - _between(left, X, right),
        constant,
        solve=lambda _, b: _stein(left, right, b, steps),
        transpose_solve=lambda _, b: _stein(left.T, right.T, b, steps),
    )
