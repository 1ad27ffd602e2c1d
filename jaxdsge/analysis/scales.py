"""What counts as rounding error in a variable, whatever its units.

A model in levels may hold an output of 1e12 beside a marginal utility of 1e-24, so no one threshold serves both.
"""

import jax
import jax.numpy as jnp

from jaxdsge.analysis.orders import at_any_order
from jaxdsge.model.structure import Structure
from jaxdsge.solver.linearise import plan, rows
from jaxdsge.solver.rule import Rule

_PERIODS = 40


def reach(structure: Structure, rule: Rule) -> jax.Array:
    """Each variable's largest move after all the shocks at once, in unequal parts so that no two cancel."""
    states = plan(structure.equations).indices.states

    def step(x: jax.Array, _: None) -> tuple[jax.Array, jax.Array]:
        return rule.step(rows(x, states)), jnp.abs(x[: len(rule.steady)])

    impact = rule.impact(rule.factor @ (1 + jnp.sin(jnp.arange(structure.shocks.size)) / 2))
    return jax.lax.scan(step, impact, length=_PERIODS)[1].max(axis=0)


@at_any_order
def rounding(structure: Structure, rule: Rule) -> jax.Array:
    """By variable, a standard deviation that cannot be told from zero."""
    return rule.rounding


@at_any_order
def levels(structure: Structure, rule: Rule) -> jax.Array:
    """The steady state, with an exact zero where it is nothing beside the variable's own moves."""
    moves = reach(structure, rule)
    return jnp.where(jnp.abs(rule.steady) <= jnp.where(moves > 0, 1e-8 * moves, 1e-12), 0, rule.steady)


@at_any_order
def units(structure: Structure, rule: Rule) -> jax.Array:
    """A size for each variable, by which their moves can be compared: the steady state, unless that is zero."""
    level = jnp.abs(levels(structure, rule))
    return jnp.where(level == 0, jnp.maximum(reach(structure, rule), 1), level)
