"""A block-tridiagonal system, solved in time linear in its periods.

    A(t) y(t+1)[forward] + B(t) y(t) + C(t) y(t-1)[states] = r(t),    with y = 0 outside the periods.

Rows are exchanged between neighbouring periods, as in a banded LU. So no B(t) need have an inverse, as the usual
recursion (Laffargue, Boucekkine and Juillard) requires.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxdsge.solver.linearise import Indices, rows, widened


class Factors(NamedTuple):
    """By period."""

    panel: jax.Array  # L and U of the columns of y(t), over the rows of t and of t+1
    order: jax.Array  # of those rows
    later: jax.Array  # U's columns of y(t+1) and y(t+2)[forward]

    @property
    def pivots(self) -> jax.Array:
        return jnp.abs(jnp.diagonal(self.panel, axis1=1, axis2=2))


def _following(blocks: jax.Array, last: Any = 0.0) -> jax.Array:
    return jnp.concatenate([blocks[1:], jnp.broadcast_to(last, blocks[:1].shape)])


def _eliminated(panel: jax.Array, order: jax.Array, right: jax.Array) -> tuple[jax.Array, jax.Array]:
    """L⁻¹ of two periods' rows: those that are left for the next period, and those that are done."""
    size, right = panel.shape[1], right.at[order].get(mode="promise_in_bounds", unique_indices=True)
    done = lax.linalg.triangular_solve(panel[:size], right[:size], left_side=True, lower=True, unit_diagonal=True)
    return right[size:] - panel[size:] @ done, done


def factorise(A: jax.Array, B: jax.Array, C: jax.Array, indices: Indices) -> Factors:
    size = B.shape[1]

    def step(left: jax.Array, blocks: tuple[jax.Array, ...]) -> tuple[jax.Array, Factors]:
        a, b, c = blocks
        panel, _, order = lax.linalg.lu(jnp.vstack([left[:, :size], widened(c, indices.states, size)]))
        rest = jnp.block([[widened(left[:, size:], indices.forward, size), jnp.zeros_like(a)], [b, a]])
        left, later = _eliminated(panel, order, rest)
        return left, Factors(panel, order, later)

    # One more period says that y = 0 there.
    following = _following(A), _following(B, jnp.eye(size)), _following(C)
    return lax.scan(step, jnp.hstack([B[0], A[0]]), following)[1]


def substitute(factors: Factors, right: jax.Array, indices: Indices) -> jax.Array:
    """y by period. It is linear in `right`, so JAX can transpose it."""

    def forwards(left: jax.Array, at: tuple[Factors, jax.Array]) -> tuple[jax.Array, jax.Array]:
        return _eliminated(at[0].panel, at[0].order, jnp.vstack([left, at[1]]))

    def backwards(ahead: jax.Array, at: tuple[Factors, jax.Array]) -> tuple[jax.Array, jax.Array]:
        y = lax.linalg.triangular_solve(at[0].panel[:size], at[1] - at[0].later @ ahead, left_side=True)
        return jnp.vstack([y, rows(ahead, indices.forward)]), y

    size, right = right.shape[1], right[..., None]
    _, done = lax.scan(forwards, right[0], (factors, _following(right)))
    return lax.scan(backwards, jnp.zeros((size + len(indices.forward), 1)), (factors, done), reverse=True)[1][..., 0]
