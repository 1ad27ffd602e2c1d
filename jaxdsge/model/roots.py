"""Roots of nonlinear equations, on any device and with derivatives of every order."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

Residuals = Callable[[jax.Array, Any], jax.Array]

_MAX_STEPS = 300
# The steps tried at each iteration: fractions of Newton's, then Levenberg-Marquardt's with rising damping.
_LENGTHS = np.concatenate([0.5 ** np.arange(6), np.ones(12)])
_DAMPINGS = np.concatenate([np.zeros(6), 10.0 ** np.arange(-7, 5)])


def _scales(matrix: jax.Array, units: Any) -> tuple[jax.Array, jax.Array]:
    """Divisors of the rows and the columns that bring the largest entry of each near one."""
    size = jnp.abs(jax.lax.stop_gradient(matrix))
    rows = (size * jax.lax.stop_gradient(units)).max(axis=1)
    # An equation that a closed form satisfies leaves a row of rounding errors, not to be blown up.
    rows = jnp.maximum(rows, np.sqrt(jnp.finfo(size.dtype).eps) * rows.max())
    rows = jnp.where(rows > 0, rows, 1)
    columns = (size / rows[:, None]).max(axis=0)
    return rows, jnp.where(columns > 0, columns, 1)


def least_squares(matrix: jax.Array, right: jax.Array, units: Any = 1.0) -> jax.Array:
    """matrix⁺ right, after scaling. A closed form leaves more equations than unknowns; a unit root, fewer."""
    rows, columns = _scales(matrix, units)
    return jnp.linalg.pinv(matrix / rows[:, None] / columns) @ (right / rows) / columns


class _Search(NamedTuple):
    point: jax.Array
    converged: jax.Array
    stuck: jax.Array
    steps: jax.Array


def _advance(function: Callable[[jax.Array], jax.Array], search: _Search) -> _Search:
    """The best of the steps -length (J'J + damping)⁺ J'F. One that leaves the domain of F is never taken."""
    u, eps = search.point, float(jnp.finfo(search.point.dtype).eps)
    value, derivative = jax.linearize(function, u)
    jacobian = jax.vmap(derivative, out_axes=1)(jnp.eye(len(u), dtype=u.dtype))
    jacobian = jnp.where(jnp.isfinite(jacobian), jacobian, 0)  # as for a square root at a guess of zero
    units = 1 + jnp.abs(u)
    rows, columns = _scales(jacobian, units)
    left, singular, right = jnp.linalg.svd(jacobian / rows[:, None] / columns, full_matrices=False)
    gains = singular / (singular**2 + _DAMPINGS.astype(u.dtype)[:, None])
    gains = jnp.where(singular > 10 * len(value) * eps * singular[0], gains, 0)
    steps = -_LENGTHS.astype(u.dtype)[:, None] * ((gains * ((value / rows) @ left)) @ right) / columns
    misfits = jnp.square(jax.vmap(function)(u + steps) / rows).sum(axis=1)
    misfits = jnp.where(jnp.isnan(misfits), jnp.inf, misfits)

    # Near the root the misfits are rounding errors, and Newton's step needs no test.
    near = jnp.all(jnp.abs(steps[0]) <= eps ** (1 / 3) * units) & jnp.isfinite(misfits[0])
    best = jnp.where(near, 0, jnp.argmin(misfits))
    moves = near | (misfits[best] < (1 - 1e-7) * jnp.square(value / rows).sum())
    converged = near & jnp.all(jnp.abs(steps[0]) <= eps**0.5 * (jnp.abs(u) + 0.01))
    return _Search(jnp.where(moves, u + steps[best], u), converged, ~moves, search.steps + 1)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def find_root(residuals: Residuals, start: jax.Array, parameters: Any) -> tuple[jax.Array, jax.Array]:
    """u with F(u, p) = 0, and whether the search converged. Its derivative is du = -(dF/du)⁺ (dF/dp) dp."""
    search = jax.lax.while_loop(
        lambda search: ~search.converged & ~search.stuck & (search.steps < _MAX_STEPS),
        functools.partial(_advance, lambda u: residuals(u, parameters)),
        _Search(start, jnp.array(False), jnp.array(False), jnp.array(0)),
    )
    return search.point, search.converged


@find_root.defjvp
def _find_root_jvp(residuals: Residuals, primals: Any, tangents: Any) -> Any:
    root, converged = find_root(residuals, *primals)
    _, change = jax.jvp(lambda p: residuals(root, p), primals[1:], tangents[1:])
    step = -least_squares(jax.jacfwd(residuals)(root, primals[1]), change, 1 + jnp.abs(root))
    return (root, converged), (step, np.zeros((), jax.dtypes.float0))
