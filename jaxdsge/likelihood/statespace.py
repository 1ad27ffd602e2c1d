"""The state-space form, over the lagged variables only."""

from typing import NamedTuple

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
    """[y(t) - mean; s(t)] = G s(t-1) + H ε(t), where ε holds the shocks, then the measurement errors."""

    mean: jax.Array
    G: jax.Array
    H: jax.Array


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
    Z, U = space.G[: len(space.mean)], space.H[: len(space.mean)]
    return ((Z @ start) * Z).sum(axis=1) + (U * U).sum(axis=1)


def variance_floor(space: StateSpace, start: jax.Array, least_share: float = LEAST_SHARE) -> jax.Array:
    """A forecast variance under this is rounding error on the series' unconditional variance."""
    return jax.lax.stop_gradient(max(least_share, 4 * eps_of(start)) * variances(space, start))
