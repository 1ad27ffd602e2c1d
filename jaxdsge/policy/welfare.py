"""Welfare to second order, in utility and in consumption."""

import re
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.analysis.analyses import Analyses
from jaxdsge.analysis.orders import at_any_order
from jaxdsge.errors import DSGEError, ModelError
from jaxdsge.model.doors import structure_of
from jaxdsge.model.model import Model
from jaxdsge.model.structure import Structure
from jaxdsge.policy.losses import mean_of, traced_objective
from jaxdsge.policy.pinned import pinned
from jaxdsge.policy.planner import Discount, Objective, as_function_of_columns, discount_factor
from jaxdsge.policy.quadratic import solved, statistic
from jaxdsge.solver.rule import Rule

_NEWTON_STEPS = 30


class Welfare(NamedTuple):
    """E Σ βᵗ utility(t). Each is a JAX number, or for a fit an array by `chain` and `draw`.

    steady: without shocks.
    conditional: from the steady state, with shocks from the next period on. Dynare's `evaluate_planner_objective` and
        a recursive welfare variable give the same.
    unconditional: on average over all states.
    conditional_cost, unconditional_cost: the percent of steady-state consumption that a household would give up in
        every period to have the steady state instead. None unless `consumption` is named.
    """

    steady: Any
    conditional: Any
    unconditional: Any
    conditional_cost: Any = None
    unconditional_cost: Any = None


def welfare(
    source: Model | Analyses, /, utility: Objective, discount: Discount, consumption: str | None = None
) -> Welfare:
    """Welfare by the second-order solution, whatever the order of `source`. It can be differentiated.

    utility: of one period, as a function of `(x, p)` that may read lags.
    discount: a parameter's name, a function of `p`, or a number under one.
    consumption: the variable that the costs are measured in, as `"C"`; or `"exp(c)"` where `c` is its logarithm.
    """
    source = solved(source, 2)
    structure = structure_of(source.model)
    utility = pinned(utility, structure, True)
    if discount == 1:
        raise ModelError("Welfare is a discounted sum, so `discount` must be under one.")
    goods = None if consumption is None else _consumed(structure, utility, consumption)
    return statistic(source, welfare_kernel, utility, pinned(discount, structure), goods)


def _consumed(structure: Structure, utility: Objective, consumption: str) -> tuple[tuple[bool, ...], bool]:
    """Which of the utility's columns are consumption, and whether they are its logarithm."""
    logged = re.fullmatch(r"\s*exp\((.*)\)\s*", str(consumption))
    positions = structure.variables.positions([(logged[1] if logged else consumption).strip()])
    traced = traced_objective(structure, utility)
    columns = np.array([column.position in positions for column in traced.columns]) & traced.incidence[0]
    if not columns.any():
        raise DSGEError(f"The utility does not read {consumption}, so no cost can be measured in it.")
    return tuple(columns.tolist()), bool(logged)


def _cost(structure: Structure, rule: Rule, utility: Objective, goods: Any, mean: jax.Array) -> jax.Array:
    """100 λ, where the steady state with (1 - λ) times its consumption has this `mean` utility. NaN if none has."""
    steady, (columns, logged) = structure.variables.unpack(rule.steady), goods
    rows, point = as_function_of_columns(traced_objective(structure, utility), steady, rule.parameters)

    def newton(cut: jax.Array, _: None = None) -> tuple[jax.Array, jax.Array]:
        def at(cut: jax.Array) -> jax.Array:
            return rows(jnp.where(np.array(columns), point - cut if logged else point * jnp.exp(-cut), point))[0]

        value, slope = jax.value_and_grad(at)(cut)
        return cut - (step := (value - mean) / slope), step

    # One step from the root has the root's own derivative.
    cut, step = newton(jax.lax.stop_gradient(jax.lax.scan(newton, jnp.zeros(()), length=_NEWTON_STEPS)[0]))
    return jnp.where(jnp.abs(step) < 1e-8, -100 * jnp.expm1(-cut), jnp.nan)


@at_any_order
def welfare_kernel(structure: Structure, rule: Rule, utility: Objective, discount: Discount, goods: Any) -> Welfare:
    beta = discount_factor(discount, rule.parameters)
    conditional, unconditional = mean_of(structure, rule, utility, beta, beta), mean_of(structure, rule, utility)
    means = conditional.mean, unconditional.mean
    costs = [_cost(structure, rule, utility, goods, mean) for mean in means] if goods else []
    return Welfare(*(value / (1 - beta) for value in (conditional.at_rest, *means)), *costs)
