"""From parameters to the decision rule, as one pure function."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxdsge.model.equations import Arrays
from jaxdsge.model.steady import SteadyState
from jaxdsge.model.structure import CUT_OFF, Structure
from jaxdsge.solver.blocks import blocks_of
from jaxdsge.solver.implicit import solve_system, with_roots_over
from jaxdsge.solver.linearise import Expansion, judge, linearise, plan
from jaxdsge.solver.rounding import rounding_sd
from jaxdsge.solver.status import Status, Verdict, require


class Curvature(NamedTuple):
    """The rule's higher derivatives, by z = (s(t-1), e(t)) and by σ, the scale of future shocks."""

    zz: jax.Array
    risk: jax.Array  # twice by σ
    zzz: jax.Array | None = None
    z_risk: jax.Array | None = None


class Rule(NamedTuple):
    """x(t) - steady = G s(t-1) + H factor ε(t), with ε standard normal and s the states' deviations."""

    steady: jax.Array
    G: jax.Array  # over the model's variables, then those that hold extra leads and lags
    H: jax.Array
    factor: jax.Array  # of the shocks' covariance
    parameters: dict[str, jax.Array]  # with those that the steady state sets
    verdict: Verdict
    rounding: jax.Array  # by row of G: a standard deviation that cannot be told from zero
    curvature: Curvature | None = None  # beyond first order; `step` leaves it out, and `pruned.py` does not

    @property
    def order(self) -> int:
        return 1 if self.curvature is None else 2 if self.curvature.zzz is None else 3

    def step(self, states: jax.Array, shocks: jax.Array | None = None) -> jax.Array:
        """x(t) - steady, from s(t-1) and the shocks in their own units. Each may have a column for each path."""
        return self.G @ states if shocks is None else self.G @ states + self.H @ shocks

    def impact(self, shocks: jax.Array) -> jax.Array:
        """The `step` from the steady state."""
        return self.H @ shocks


# Jitted so that the model's own part is traced once, however many programs hold it.
@functools.partial(jax.jit, static_argnums=0)
def _expansion(structure: Structure, parameters: Arrays) -> tuple[SteadyState, Expansion]:
    steady = structure.steady_state(parameters)
    return steady, linearise(structure.equations, steady)


def expansion_at(structure: Structure, parameters: Arrays) -> tuple[SteadyState, Expansion]:
    structure.require_unchanged()
    with jax.default_matmul_precision("highest"):
        return _expansion(structure, parameters)


@functools.partial(jax.jit, static_argnums=(0, 2, 3))
def decision_rule(structure: Structure, parameters: Arrays, solver: str, steps: int = 0) -> Rule:
    """`steps` is a fixed number of doublings to try first, and changes no result."""
    steady, expansion = expansion_at(structure, parameters)
    stretch, indices = structure.cut_off / CUT_OFF, plan(structure.equations).indices
    blocks = None if steps else blocks_of(plan(structure.equations))
    with jax.default_matmul_precision("highest"):
        G, H, solved = solve_system(with_roots_over(expansion.system, stretch), indices, solver, steps, blocks)
        factor = structure.shock_factor(steady.parameters)
        rounding = rounding_sd(expansion.system, indices, stretch * G, H, factor)
        errors = structure.measurement_factor(steady.parameters, structure.noisy)
    scales = jnp.concatenate([structure.shock_sd(steady.parameters), structure.measurement_sd(steady.parameters)])
    valid = jnp.all(scales >= 0) & jnp.isfinite(factor).all() & jnp.isfinite(errors).all()
    verdict = judge(steady, expansion).then(require(valid, Status.INVALID_COVARIANCE.value)).then(solved)
    return Rule(
        structure.variables.pack(steady.variables), stretch * G, H, factor, steady.parameters, verdict, rounding
    )
