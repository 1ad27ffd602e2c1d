"""From parameters to the decision rule, as one pure function."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxdsge.model.equations import Arrays
from jaxdsge.model.structure import Structure
from jaxdsge.solver.implicit import solve_system
from jaxdsge.solver.linearise import judge, linearise, plan
from jaxdsge.solver.status import Status, Verdict, require


class Rule(NamedTuple):
    """x(t) - steady = G s(t-1) + H factor ε(t), with ε standard normal and s the states' deviations."""

    steady: jax.Array
    G: jax.Array  # over the model's variables, then those that hold extra leads and lags
    H: jax.Array
    factor: jax.Array  # of the shocks' covariance
    parameters: dict[str, jax.Array]  # with those that the steady state sets
    verdict: Verdict


@functools.partial(jax.jit, static_argnums=(0, 2))
def decision_rule(structure: Structure, parameters: Arrays, solver: str) -> Rule:
    structure.require_unchanged()
    with jax.default_matmul_precision("highest"):
        steady = structure.steady_state(parameters)
        expansion = linearise(structure.equations, steady)
        G, H, solved = solve_system(expansion.system, plan(structure.equations).indices, solver)
        factor = structure.shock_factor(steady.parameters)
    scales = jnp.concatenate([structure.shock_sd(steady.parameters), structure.measurement_sd(steady.parameters)])
    valid = require(jnp.all(scales >= 0) & jnp.isfinite(factor).all(), Status.INVALID_COVARIANCE.value)
    verdict = judge(steady, expansion).then(valid).then(solved)
    return Rule(structure.variables.pack(steady.variables), G, H, factor, steady.parameters, verdict)
