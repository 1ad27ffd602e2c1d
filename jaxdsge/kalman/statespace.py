"""The state-space form, over the lagged variables only."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.model.structure import Structure
from jaxdsge.solver.linalg import lyapunov
from jaxdsge.solver.linearise import plan, rows
from jaxdsge.solver.rule import Rule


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
    noisy = {int(i) for positions in structure.measurement_errors.values() for i in np.ravel(positions)}
    if errors := [row for row, position in enumerate(series) if position in noisy]:
        sd = rows(structure.measurement_sd(rule.parameters), tuple(series[row] for row in errors))
        H = jnp.hstack([H, np.eye(len(kept))[:, errors] * sd])
    return StateSpace(rows(rule.steady, series), rule.G[pick], H)


def stationary_covariance(space: StateSpace) -> jax.Array:
    """P = T P T' + R R', for the states' rows T and R of G and H. NaN if a state has a unit root."""
    T, R = space.G[len(space.mean) :], space.H[len(space.mean) :]
    return lyapunov(T, R @ R.T)


def variance_floor(space: StateSpace, start: jax.Array) -> jax.Array:
    """A forecast variance under this is rounding error on the series' unconditional variance."""
    Z, U = space.G[: len(space.mean)], space.H[: len(space.mean)]
    eps = float(jnp.finfo(start.dtype).eps)
    return jax.lax.stop_gradient(max(1e-13, 4 * eps) * (((Z @ start) * Z).sum(axis=1) + (U * U).sum(axis=1)))
