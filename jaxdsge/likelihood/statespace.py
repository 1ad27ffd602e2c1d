"""The state-space form, over the lagged variables only."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.model.structure import Structure
from jaxdsge.solver.blocks import Blocks
from jaxdsge.solver.linalg import eps_of
from jaxdsge.solver.linearise import part, plan, rows
from jaxdsge.solver.lyapunov import stationary
from jaxdsge.solver.rule import Rule

LEAST_SHARE = 1e-13


class StateSpace(NamedTuple):
    """[y(t) - mean; s(t)] = G s(t-1) + H ε(t), where ε holds the shocks, then the measurement errors.

    Where G and H differ by date, both have that as a first axis.
    """

    mean: jax.Array
    G: jax.Array
    H: jax.Array


def scan_dates(step: Callable[..., Any], first: Any, matrices: Sequence[jax.Array], xs: Any, **options: Any) -> Any:
    """`lax.scan` of `step(carry, *matrices, x)`. A matrix with three axes is by date, and its last one goes on."""
    dates = np.arange(len(jax.tree.leaves(xs)[0]))

    def by_date(matrix: jax.Array) -> jax.Array:
        return matrix[: len(dates)] if len(matrix) >= len(dates) else matrix[np.minimum(dates, len(matrix) - 1)]

    def dated_step(carry: Any, at: Any) -> Any:
        return step(carry, *(whole if own is None else own for whole, own in zip(matrices, at[0], strict=True)), at[1])

    return jax.lax.scan(dated_step, first, ([by_date(m) if m.ndim == 3 else None for m in matrices], xs), **options)


def state_space(structure: Structure, rule: Rule, series: tuple[int, ...]) -> StateSpace:
    """The form in which y holds the variables at the positions `series`."""
    kept = series + plan(structure.equations).indices.states
    pick = np.array(kept, np.int32)  # a variable can be both observed and a state
    H = rule.H[pick] @ rule.factor
    if errors := [row for row, position in enumerate(series) if position in structure.noisy]:
        factor = structure.measurement_factor(rule.parameters, [series[row] for row in errors])
        H = jnp.hstack([H, np.eye(len(kept))[:, errors] @ factor])
    return StateSpace(rows(rule.steady, series), rule.G[pick], H)


def in_block_order(space: StateSpace, blocks: Blocks) -> StateSpace:
    """With the idle states first and the driving ones last."""
    p, ends = len(space.mean), np.append(blocks.idle, blocks.driving)
    order = np.concatenate([blocks.idle, np.setdiff1d(range(len(space.G) - p), ends), blocks.driving])
    kept = np.append(np.arange(p), p + order)
    return StateSpace(space.mean, part(space.G, kept, order), rows(space.H, kept))


class Start(NamedTuple):
    """The form over z, for s = basis z, and the variance of z(0)."""

    space: StateSpace
    covariance: jax.Array
    basis: jax.Array


def stationary_start(space: StateSpace) -> Start:
    """P = T P T' + R R', for the states' rows T and R of G and H. NaN if a state has a unit root."""
    p = len(space.mean)
    basis, T, R, P = stationary(space.G[p:], space.H[p:])
    return Start(StateSpace(space.mean, jnp.vstack([space.G[:p] @ basis, T]), jnp.vstack([space.H[:p], R])), P, basis)


def variances(space: StateSpace, start: jax.Array) -> jax.Array:
    """Of the series, in the period after states with the variance `start`."""
    Z, U = ((matrix[0] if matrix.ndim == 3 else matrix)[: len(space.mean)] for matrix in space[1:])
    return ((Z @ start) * Z).sum(axis=1) + (U * U).sum(axis=1)


def variance_floor(space: StateSpace, start: jax.Array, least_share: float = LEAST_SHARE) -> jax.Array:
    """A forecast variance under this is rounding error on the series' unconditional variance."""
    return jax.lax.stop_gradient(max(least_share, 4 * eps_of(start)) * variances(space, start))
