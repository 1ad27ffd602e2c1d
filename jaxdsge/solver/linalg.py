"""Matrix equations that the solver, the filter and the moments share."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

MAX_DOUBLINGS = 32  # 2³² periods: enough for a root within 1e-8 of the unit circle
_MIN_DOUBLINGS = 4  # a coefficient that is tiny only because of its units must not look like convergence


def largest(matrix: jax.Array) -> jax.Array:
    """The largest magnitude; infinite if there is a NaN, which XLA's own maximum may skip."""
    return jnp.max(jnp.where(jnp.isnan(matrix), jnp.inf, jnp.abs(matrix)), initial=0)


def keep_doubling(distance: jax.Array, count: Any) -> jax.Array:
    """Whether to double again after `count` times. A `distance` of one or less is convergence."""
    return ((distance > 1) | (count < _MIN_DOUBLINGS)) & jnp.isfinite(distance) & (count < MAX_DOUBLINGS)


def _sum_series(left: jax.Array, right: jax.Array | None, constant: jax.Array) -> jax.Array:
    """Σ_k left^k constant right^k, doubling the terms at each step. `right` is left' if None."""
    eps = jnp.finfo(constant.dtype).eps

    def remainder(left: jax.Array, right: jax.Array | None) -> jax.Array:
        return largest(left) * largest(left if right is None else right)

    def unfinished(state: Any) -> jax.Array:
        return keep_doubling(state[3] / eps, state[4])

    def step(state: Any) -> Any:
        total, left, right, _, count = state
        total += left @ total @ (left.T if right is None else right)
        left, right = left @ left, None if right is None else right @ right
        return total, left, right, remainder(left, right), count + 1

    total, _, _, rest, _ = lax.while_loop(unfinished, step, (constant, left, right, remainder(left, right), 0))
    return jnp.where(rest <= eps, total, jnp.nan)


def stein(left: jax.Array, right: jax.Array, constant: jax.Array) -> jax.Array:
    """X = left X right + constant. NaN unless the product of the spectral radii is under one."""
    return lax.custom_linear_solve(
        lambda X: X - left @ X @ right,
        constant,
        solve=lambda _, b: _sum_series(left, right, b),
        transpose_solve=lambda _, b: _sum_series(left.T, right.T, b),
    )


def lyapunov(transition: jax.Array, constant: jax.Array) -> jax.Array:
    """P = transition P transition' + constant. NaN unless every root lies inside the unit circle."""
    return lax.custom_linear_solve(
        lambda P: P - transition @ P @ transition.T,
        constant,
        solve=lambda _, b: _sum_series(transition, None, b),
        transpose_solve=lambda _, b: _sum_series(transition.T, None, b),
    )
