"""Recursions over dates whose derivative costs one product a date, and small factorisations that need no LAPACK.

A loop's time on a CPU goes to starting its operations. So a recursion x(t) = f(x(t-1)) is first run with no derivative,
and then f is differentiated at all dates at once. That gives first derivatives only.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from jaxdsge.likelihood.kalman import inverse_cholesky

_UNROLLED = 4  # the largest Cholesky factor that is written out


def times(matrix: jax.Array, vector: jax.Array) -> jax.Array:
    """By date. XLA joins this to the operations around it, which it does not for a small product."""
    return (matrix * vector[..., None, :]).sum(axis=-1)


def before(first: jax.Array, path: jax.Array) -> jax.Array:
    return jnp.concatenate([first[None], path[:-1]])


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def chained(carry: Callable[[jax.Array, jax.Array], jax.Array], slopes: jax.Array, direct: jax.Array) -> jax.Array:
    """`direct`, which is f of a path that has no derivative, with dx(t) = d direct(t) + carry(slopes(t), dx(t-1))."""
    return direct


@chained.defjvp
def _chained_jvp(carry: Any, primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    def step(change: jax.Array, at: Any) -> tuple[jax.Array, jax.Array]:
        return (change := at[1] + carry(at[0], change)), change

    return primals[1], jax.lax.scan(step, jnp.zeros_like(primals[1][0]), (primals[0], tangents[1]))[1]


def linear_path(slopes: jax.Array, direct: jax.Array) -> jax.Array:
    """x(t) = slopes(t) x(t-1) + direct(t), from zero."""

    def step(x: jax.Array, at: Any) -> tuple[jax.Array, jax.Array]:
        return at[1] + times(at[0], x), x

    earlier = jax.lax.scan(step, jnp.zeros(direct.shape[1]), jax.lax.stop_gradient((slopes, direct)))[1]
    return chained(times, jax.lax.stop_gradient(slopes), direct + times(slopes, earlier))


def inverse_factor(matrix: jax.Array) -> jax.Array:
    """L⁻¹, for L L' = matrix."""
    if len(matrix) > _UNROLLED:
        return inverse_cholesky(matrix)
    both, found = jnp.hstack([matrix, jnp.eye(len(matrix))]), []
    for i in range(len(matrix)):
        row = both[i] * jax.lax.rsqrt(both[i, i])
        both = both - row[: len(matrix), None] * row
        found.append(row[len(matrix) :])
    return jnp.stack(found) if found else matrix


def eliminated(matrix: jax.Array, vector: jax.Array) -> tuple[jax.Array, jax.Array]:
    """matrix⁻¹ vector and the determinant, by Gauss and Jordan without pivoting: for a matrix near the identity."""
    both, determinant = jnp.column_stack([matrix, vector]), jnp.ones(())
    for i in range(len(matrix)):
        row, determinant = both[i] / both[i, i], determinant * both[i, i]
        both = jnp.where(jnp.arange(len(matrix))[:, None] == i, row, both - both[:, i, None] * row)
    return both[:, -1], determinant
