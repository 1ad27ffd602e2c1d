"""The likelihood from a stationary start, at a cost that grows with the square of the states, not the cube."""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxdsge.likelihood.kalman import inverse_cholesky
from jaxdsge.likelihood.statespace import StateSpace


@jax.custom_jvp
def _solve(matrix: jax.Array, right: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    """matrix⁻¹ right, the log determinant and the conditional variances, for a covariance `matrix`."""
    return _by_factor(inverse_cholesky(matrix), right)


def _by_factor(whiten: jax.Array, right: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    # Two products with the factor lose half as many digits as one with the inverse.
    variances = jnp.diag(whiten) ** -2
    return whiten.T @ (whiten @ right), jnp.log(variances).sum(), variances


@_solve.defjvp
def _solve_jvp(primals: Any, tangents: Any) -> Any:
    whiten, change = inverse_cholesky(primals[0]), (tangents[0] + tangents[0].T) / 2
    solution, _, variances = result = _by_factor(whiten, primals[1])
    inverse = whiten.T @ whiten
    # The variances serve only to detect a singular matrix.
    return result, (inverse @ (tangents[1] - change @ solution), (inverse * change).sum(), jnp.zeros_like(variances))


def chandrasekhar(
    space: StateSpace, start: jax.Array, y: jax.Array, floor: jax.Array, gaps: int, first_gap: int
) -> jax.Array:
    """log p(y), where `start` is the stationary variance and y has `gaps` NaNs, none before row `first_gap`.

    The state's variance changes by -W D⁻¹ W' at each step, with as many columns in W as there are series.
    With J = [F; K] = Cov([y; s], y), V the rows y of G W, and W = K, D = F at first:

        J <- J - G W D⁻¹ V',    [0; W] <- G W - J F⁻¹ V,    D <- D - V' F⁻¹ V.

    The state's mean follows W's recursion, as one more column. So does its derivative by each missing value,
    which makes the density a quadratic form in those values, integrated out exactly at the end.
    """
    mean, G, H = space
    p, missing = len(mean), jnp.isnan(y)

    def step(carry: Any, data: jax.Array) -> Any:
        J, D, W, A, form = carry
        GW, GA = G @ W, G @ A
        V, errors = GW[:p], GA[:p] - data
        solved, log_det, variances = _solve(J[:p], jnp.hstack([V, errors]))
        FV, FE, DV = solved[:, :p], solved[:, p:], _solve(D, V.T)[0]
        carry = J - GW @ DV, D - V.T @ FV, GW[p:] - J[p:] @ FV, GA[p:] - J[p:] @ FE, form + errors.T @ FE
        return carry, jnp.where(jnp.all(variances > floor), log_det, jnp.nan)

    deviations = jnp.where(missing, 0, jnp.where(missing, 0, y) - mean)[:, :, None]
    J = G @ (start @ G[:p].T) + H @ H[:p].T
    carry: Any = J, J[:p], J[p:], jnp.zeros((len(start), 1)), jnp.zeros((1, 1))
    (J, D, W, A, form), log_dets = lax.scan(step, carry, deviations[:first_gap])
    total = log_dets.sum() + (y.size - gaps) * math.log(2 * math.pi)
    if not gaps:
        return -(total + form[0, 0]) / 2

    order = jnp.cumsum(missing).reshape(y.shape)
    indicators = missing[:, :, None] & (order[:, :, None] == jnp.arange(1, gaps + 1))
    carry = J, D, W, jnp.pad(A, ((0, 0), (0, gaps))), jnp.pad(form, (0, gaps))
    (*_, form), log_dets = lax.scan(step, carry, jnp.concatenate([deviations, indicators], axis=2)[first_gap:])
    best, log_det, _ = _solve(form[1:, 1:], form[1:, 0])
    return -(total + log_dets.sum() + log_det + form[0, 0] - form[0, 1:] @ best) / 2
