"""Impulse responses."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.model.structure import Structure
from jaxdsge.solver.linearise import plan, rows
from jaxdsge.solver.rule import Rule


def responses(
    structure: Structure, rule: Rule, periods: int, shocks: tuple[int, ...], variables: tuple[int, ...]
) -> jax.Array:
    """x(0) = H L, and x(t) = G s(t-1) after it, by shock, variable and period, for L L' the shocks' covariance."""
    states, kept = plan(structure.equations).indices.states, np.array(variables)

    def step(x: jax.Array, _: None) -> tuple[jax.Array, jax.Array]:
        return rule.G @ rows(x, states), x[kept]

    _, paths = jax.lax.scan(step, rule.H @ rule.factor[:, np.array(shocks)], length=periods)
    return jnp.transpose(paths)
