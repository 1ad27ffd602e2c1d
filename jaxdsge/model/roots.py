"""Roots of nonlinear equations, on any device and with derivatives of every order."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

Residuals = Callable[[jax.Array, Any], jax.Array]

_MAX_STEPS = 300
_SMALL = 1e-7  # a guess under this may be a marginal utility in levels, or a zero with rounding errors
# The steps tried at each iteration: fractions of Newton's, then Levenberg-Marquardt's with rising damping.
_LENGTHS = np.concatenate([0.5 ** np.arange(6), np.ones(12)])
_DAMPINGS = np.concatenate([np.zeros(6), 10.0 ** np.arange(-7, 5)])


def _scales(matrix: jax.Array, units: Any, terms: float | None) -> tuple[jax.Array, jax.Array]:
    """Divisors of the rows and the columns that bring the largest entry of each near one.

    `terms` is the size of the equations' terms, if that is known.
    """
    size = jnp.abs(jax.lax.stop_gradient(matrix))
    rows = (size * jax.lax.stop_gradient(units)).max(axis=1)
    if len(rows) > size.shape[1]:
        # An equation that a closed form satisfies leaves a row of rounding errors, not to be blown up.
        eps = float(jnp.finfo(size.dtype).eps)
        rows = jnp.maximum(rows, (eps**0.25 * terms if terms else eps**0.5 * rows.max()))
    rows = jnp.where(rows > 0, rows, 1)
    columns = (size / rows[:, None]).max(axis=0)
    return rows, jnp.where(columns > 0, columns, 1)


def _symmetric(matrix: jax.Array) -> jax.Array:
    """[0 J; J' 0], whose eigenvalues are ± J's singular values. Above 32 rows a GPU batches `eigh`, but not `svd`."""
    m, n = matrix.shape
    return jnp.block([[jnp.zeros((m, m), matrix.dtype), matrix], [matrix.T, jnp.zeros((n, n), matrix.dtype)]])


def _by_svd(matrix: jax.Array, right: jax.Array) -> jax.Array:
    U, s, Vt = jnp.linalg.svd(matrix, full_matrices=False)
    return _damped(U, s, Vt, right)


def _by_eigh(matrix: jax.Array, right: jax.Array) -> jax.Array:
    values, vectors = jnp.linalg.eigh(_symmetric(matrix))
    return _damped(vectors[: len(matrix)], values, vectors[len(matrix) :].T, right)


def _damped(U: jax.Array, s: jax.Array, Vt: jax.Array, right: jax.Array) -> jax.Array:
    """(J'J + damping)⁺ J' right for each damping, where J = U diag(s) Vt."""
    kept = jnp.abs(s) > 10 * len(right) * jnp.finfo(s.dtype).eps * jnp.abs(s).max()
    return (jnp.where(kept, s / (s**2 + _DAMPINGS.astype(s.dtype)[:, None]), 0) * (right @ U)) @ Vt


def _inverse_by_eigh(matrix: jax.Array) -> jax.Array:
    return jnp.linalg.pinv(_symmetric(matrix), hermitian=True)[len(matrix) :, : len(matrix)]


def least_squares(matrix: jax.Array, right: jax.Array, units: Any = 1.0, terms: float | None = None) -> jax.Array:
    """matrix⁺ right, after scaling. A closed form leaves more equations than unknowns; a unit root, fewer."""
    rows, columns = _scales(matrix, units, terms)
    scaled = matrix / rows[:, None] / columns
    return jax.lax.platform_dependent(scaled, cuda=_inverse_by_eigh, default=jnp.linalg.pinv) @ (right / rows) / columns


class _Search(NamedTuple):
    point: jax.Array
    converged: jax.Array
    stuck: jax.Array
    steps: jax.Array


def _typical(start: jax.Array, least: Any) -> jax.Array:
    """The size under which each unknown counts as small, going by its guess."""
    return jnp.where(start == 0, 1, jnp.clip(jnp.abs(start), least, 1))


def _advance(
    function: Callable[[jax.Array], jax.Array], typical: jax.Array, reach: jax.Array, search: _Search
) -> _Search:
    """The best of the steps -length (J'J + damping)⁺ J'F. One that leaves the domain of F is never taken.

    No unknown moves by more than `reach` times its size.
    """
    u, eps = search.point, float(jnp.finfo(search.point.dtype).eps)
    value, derivative = jax.linearize(function, u)
    jacobian = jax.vmap(derivative, out_axes=1)(jnp.eye(len(u), dtype=u.dtype))
    jacobian = jnp.where(jnp.isfinite(jacobian), jacobian, 0)  # as for a square root at a guess of zero
    rows, columns = _scales(jacobian, typical + jnp.abs(u), 1.0)
    steps = jax.lax.platform_dependent(jacobian / rows[:, None] / columns, value / rows, cuda=_by_eigh, default=_by_svd)
    steps = -_LENGTHS.astype(u.dtype)[:, None] * steps / columns
    # Newton's steps again, but never across zero: powers of a level have no value there.
    shrink = steps[:6] / jnp.where(u == 0, 1, u)
    steps = jnp.vstack([steps, jnp.where((shrink < 0) & (u != 0), u * shrink / (1 - shrink), steps[:6])])
    newton = jnp.abs(steps[0])
    steps /= jnp.maximum(1, (jnp.abs(steps) / (typical + jnp.abs(u))).max(axis=1, keepdims=True) / reach)
    misfits = jnp.square(jax.vmap(function)(u + steps) / rows).sum(axis=1)
    misfits = jnp.where(jnp.isnan(misfits), jnp.inf, misfits)

    # Near the root the misfits are rounding errors, and Newton's step needs no test.
    near = jnp.all(newton <= eps ** (1 / 3) * (1 + jnp.abs(u))) & jnp.isfinite(misfits[0])
    best = jnp.where(near, 0, jnp.argmin(misfits))
    moves = near | (misfits[best] < (1 - 1e-7) * jnp.square(value / rows).sum())
    converged = near & jnp.all(newton <= eps**0.5 * (jnp.abs(u) + 0.01))
    converged &= jnp.all(jnp.abs(value) <= eps ** (1 / 3) * rows)  # the step ignores equations that conflict
    return _Search(jnp.where(moves, u + steps[best], u), converged, ~moves, search.steps + 1)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def find_root(residuals: Residuals, start: jax.Array, parameters: Any) -> tuple[jax.Array, jax.Array]:
    """u with F(u, p) = 0, and whether the search converged. Its derivative is du = -(dF/du)⁺ (dF/dp) dp.

    With more equations than unknowns, each must come divided by the size of its terms.
    """

    def attempt(state: Any) -> Any:
        # The first attempt believes small guesses. The others do so in part, and only beside large ones.
        least = jnp.where(state[2] == 0, 0, jnp.where(jnp.abs(start).max() > 1e3, _SMALL, 1))
        reach = jnp.where(state[2] < 2, jnp.inf, 0.1)  # the last creeps, lest it leap past the root
        search = jax.lax.while_loop(
            lambda search: ~search.converged & ~search.stuck & (search.steps < _MAX_STEPS),
            functools.partial(_advance, lambda u: residuals(u, parameters), _typical(start, least), reach),
            _Search(start, jnp.array(False), jnp.array(False), jnp.array(0)),
        )
        return search.point, search.converged, state[2] + 1

    return jax.lax.while_loop(lambda state: ~state[1] & (state[2] < 3), attempt, (start, jnp.array(False), 0))[:2]


@find_root.defjvp
def _find_root_jvp(residuals: Residuals, primals: Any, tangents: Any) -> Any:
    root, converged = find_root(residuals, *primals)
    _, change = jax.jvp(lambda p: residuals(root, p), primals[1:], tangents[1:])
    step = -least_squares(
        jax.jacfwd(residuals)(root, primals[1]), change, _typical(primals[0], _SMALL) + jnp.abs(root), 1.0
    )
    return (root, converged), (step, np.zeros((), jax.dtypes.float0))
