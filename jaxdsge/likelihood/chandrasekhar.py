"""The likelihood from a stationary start, at a cost that grows with the square of the states, not the cube."""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxdsge.likelihood.kalman import inverse_cholesky
from jaxdsge.likelihood.statespace import StateSpace
from jaxdsge.solver.linalg import transposed


class _Transition(NamedTuple):
    """G = [upper; 0 lower], where `lower` moves the exogenous states, which come last."""

    upper: jax.Array
    lower: jax.Array

    def __matmul__(self, U: jax.Array) -> jax.Array:
        return jnp.vstack([self.upper @ U, self.lower @ U[len(U) - len(self.lower) :]])


class _Carry(NamedTuple):
    J: jax.Array
    D: jax.Array
    GU: jax.Array  # U holds W, then the state's mean, then its derivative by each missing value
    form: jax.Array  # Σ errors' F⁻¹ errors, over the columns after W


class _Step(NamedTuple):
    """What the adjoint needs of one step."""

    GU: jax.Array  # transposed
    whiten_F: jax.Array
    whiten_D: jax.Array
    solved: jax.Array  # F⁻¹ [V, errors]
    DV: jax.Array  # D⁻¹ V'


def _forward(G: _Transition, carry: _Carry, data: jax.Array) -> tuple[_Carry, _Step]:
    (J, D, GU, form), p = carry, len(data)
    whiten_F, whiten_D = inverse_cholesky(J[:p]), inverse_cholesky(D)
    # Two products with a factor lose half as many digits as one with the inverse.
    white = whiten_F @ (GU[:p] - jnp.pad(data, ((0, 0), (p, 0))))
    solved, DV, squares = whiten_F.T @ white, whiten_D.T @ (whiten_D @ GU[:p, :p].T), white.T @ white
    carry = _Carry(J - GU[:, :p] @ DV, D - squares[:p, :p], G @ (GU[p:] - J[p:] @ solved), form + squares[p:, p:])
    return carry, _Step(GU.T, whiten_F, whiten_D, solved, DV)


def _backward(flipped: _Transition, state: Any, at: _Step) -> Any:
    """`_forward`'s adjoint, for the cost form + log |F|. It recovers K' and U', which saves storing them."""
    (dJ, dD, dGU, dform), dG, K = state
    p, cut = len(dD), len(flipped.upper) - len(flipped.lower)
    K += transposed(at.DV) @ at.GU[:p, p:]
    U, (upper, lower) = at.GU[:, p:] - transposed(at.solved) @ K, jnp.split(dGU, [p + cut])
    dG = _Transition(dG.upper + upper @ U, dG.lower + lower @ U[:, cut:])
    dU = flipped.upper @ upper + jnp.pad(flipped.lower @ lower, ((cut, 0), (0, 0)))

    inverse = at.whiten_F.T @ at.whiten_F
    by_squares = jnp.hstack([-at.solved[:, :p] @ dD, at.solved[:, p:] @ dform])
    by_solved = by_squares - inverse @ (K @ dU)
    dF, by_DV = inverse - by_solved @ at.solved.T, -at.whiten_D.T @ (at.whiten_D @ (at.GU[:p] @ dJ))
    dR, dD = by_solved + by_squares, dD - by_DV @ at.DV.T
    dGW = jnp.pad(by_DV.T, ((0, len(dU)), (0, 0))) - dJ @ at.DV.T
    dGU = jnp.vstack([dR, dU]) + jnp.pad(dGW, ((0, 0), (0, len(dform))))
    dJ += jnp.vstack([(dF + dF.T) / 2, -dU @ at.solved.T])
    return (_Carry(dJ, (dD + dD.T) / 2, dGU, dform), dG, K), -dR[:, p]


def _integrated(form: jax.Array) -> jax.Array:
    """-2 log ∫ exp(-[1; m]' form [1; m] / 2) dm, over the missing values m, but for powers of 2π."""
    if len(form) == 1:
        return form[0, 0]
    form = (form + form.T) / 2
    whiten = inverse_cholesky(form[1:, 1:])
    return form[0, 0] - ((whiten @ form[1:, 0]) ** 2).sum() - 2 * jnp.log(jnp.diag(whiten)).sum()


def _run(inputs: tuple[_Transition, _Carry, jax.Array], marks: jax.Array, floor: jax.Array) -> Any:
    """`marks` has a column for each missing value, over the dates from the first of them."""
    G, carry, y = inputs
    (late, _, gaps), step = marks.shape, functools.partial(_forward, G)
    carry, early = lax.scan(step, carry, y[: len(y) - late, :, None])
    carry = carry._replace(GU=jnp.pad(carry.GU, ((0, 0), (0, gaps))), form=jnp.pad(carry.form, (0, gaps)))
    carry, later = lax.scan(step, carry, jnp.dstack([y[len(y) - late :], marks]))
    variances = jnp.vstack([jnp.diagonal(part.whiten_F, axis1=1, axis2=2) for part in (early, later)]) ** -2
    value = jnp.where(variances > floor, jnp.log(variances), jnp.nan).sum() + _integrated(carry.form)
    return value, carry, early, later


@jax.custom_jvp
def _deviance(inputs: Any, marks: jax.Array, floor: jax.Array) -> jax.Array:
    return _run(inputs, marks, floor)[0]


@_deviance.defjvp
def _deviance_jvp(primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    (G, *_), p = primals[0], len(primals[2])
    value, last, early, later = _run(*primals)
    step = functools.partial(_backward, jax.tree.map(transposed, G))
    d, dG = jax.tree.map(jnp.zeros_like, (last, G))
    state = d._replace(form=jax.grad(_integrated)(last.form)), dG, last.J[p:].T
    (d, *rest), dy_later = lax.scan(step, state, later, reverse=True)
    state = d._replace(GU=d.GU[:, : p + 1], form=d.form[:1, :1]), *rest
    (d, dG, _), dy = lax.scan(step, state, early, reverse=True)
    gradient = dG, d, jnp.vstack([dy, dy_later])
    return value, jnp.asarray(sum(map(jnp.vdot, jax.tree.leaves(gradient), jax.tree.leaves(tangents[0]))))


def chandrasekhar(
    space: StateSpace, start: jax.Array, y: jax.Array, floor: jax.Array, gaps: int, first_gap: int, driving: int = 0
) -> jax.Array:
    """log p(y), where `start` is the stationary variance and y has `gaps` NaNs, none before row `first_gap`.

    The state's variance changes by -W D⁻¹ W' at each step, with as many columns in W as there are series.
    With J = [F; K] = Cov([y; s], y), V the rows y of G W, and W = K, D = F at first:

        J <- J - G W D⁻¹ V',    [0; W] <- G W - J F⁻¹ V,    D <- D - V' F⁻¹ V.

    The state's mean follows W's recursion, as one more column. So does its derivative by each missing value,
    which makes the density a quadratic form in those values, integrated out exactly at the end.
    The last states, `driving` in number, depend on no others.
    """
    mean, G, H = space
    p, missing, cut = len(mean), jnp.isnan(y), len(G) - driving
    deviations = jnp.where(missing, 0, jnp.where(missing, 0, y) - mean)
    order = jnp.cumsum(missing).reshape(y.shape)
    marks = (missing[:, :, None] & (order[:, :, None] == jnp.arange(1, gaps + 1)))[first_gap:].astype(G.dtype)
    transition, J = _Transition(G[:cut], G[cut:, cut - p :]), G @ (start @ G[:p].T) + H @ H[:p].T
    first = _Carry(J, J[:p], jnp.pad(transition @ J[p:], ((0, 0), (0, 1))), jnp.zeros((1, 1)))
    inputs = transition, first, deviations
    return -(_deviance(inputs, marks, floor) + (y.size - gaps) * math.log(2 * math.pi)) / 2
