"""The expected loss of a policy."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.analysis.analyses import Analyses
from jaxdsge.errors import ModelError
from jaxdsge.model.doors import structure_of
from jaxdsge.model.equations import Equations
from jaxdsge.model.model import Model
from jaxdsge.model.structure import Structure
from jaxdsge.policy.pinned import pinned
from jaxdsge.policy.planner import (
    Discount,
    Objective,
    as_function_of_columns,
    discount_factor,
    is_affine,
    period_value,
)
from jaxdsge.policy.quadratic import covariance, expectation, solved, statistic
from jaxdsge.solver.linalg import largest
from jaxdsge.solver.rule import Rule


def expected_loss(source: Model | Analyses, /, loss: Objective, discount: Discount | None = None) -> Any:
    """The unconditional mean of `loss`, a function of `(x, p)` that may read lags.

    With a `discount` β, it is (1 - β) E Σ βᵗ loss(t) from the steady state, with shocks from period 0 on.
    For a model or a solution the result is a JAX number, which can be differentiated; for a fit it is an array
    by `chain` and `draw`. It is infinite where a unit root reaches the loss.
    """
    source = solved(source)
    structure = structure_of(source.model)
    value, sloped = statistic(source, loss_kernel, pinned(loss, structure, True), pinned(discount, structure))
    if isinstance(sloped, jax.core.Tracer):
        return jnp.where((sloped == 1) & (statistic(source, _is_linear) == 0), jnp.nan, value)
    if np.any(np.asarray(sloped) == 1):
        require_linear(source)
    return value


def _is_linear(structure: Structure, rule: Rule) -> jax.Array:
    steady = structure.variables.unpack(rule.steady)
    return is_affine(*as_function_of_columns(structure.equations, steady, rule.parameters))


def require_linear(source: Analyses) -> None:
    if np.any(np.asarray(statistic(source, _is_linear)) == 0):
        raise ModelError(
            "The loss has a slope at the steady state of a nonlinear model, so its mean depends on second-order "
            "terms that the solution lacks. Write it in squared gaps from the steady state, such as "
            "jnp.log(x.Y / x.steady.Y) ** 2."
        )


@functools.lru_cache(maxsize=64)
def _traced(structure: Structure, loss: Objective) -> Equations:
    layouts = structure.variables, structure.shocks, structure.parameters
    traced = Equations(lambda x, e, p: [period_value(loss, x, p)], *layouts, structure.coords)
    if not traced.incidence.any():
        raise ModelError("The loss depends on no variable.")
    if any(shift > 0 for _, shift in traced.terms):
        raise ModelError("A loss cannot read a lead. Define a variable that holds the expectation.")
    return traced


def loss_kernel(
    structure: Structure, rule: Rule, loss: Objective, discount: Discount | None
) -> tuple[jax.Array, jax.Array]:
    """L + tr(L'' V) / 2 at the steady state; and whether L' is not zero, when that holds only in a linear model."""
    traced, steady = _traced(structure, loss), structure.variables.unpack(rule.steady)
    used = np.flatnonzero(traced.incidence[0])
    rows, point = as_function_of_columns(traced, steady, rule.parameters)

    def value(terms: jax.Array) -> jax.Array:
        return rows(point.at[used].set(terms))[0]

    slope, curvature = jax.grad(value)(point[used]), jax.hessian(value)(point[used])
    terms = [(traced.columns[i].position, -traced.columns[i].shift) for i in used]
    beta = 1.0 if discount is None else discount_factor(discount, rule.parameters)
    mean = value(point[used]) + expectation(curvature / 2, *covariance(structure, rule, terms, rule.factor, beta))

    sloped = largest(slope) > np.sqrt(jnp.finfo(point.dtype).eps) * largest(curvature) * (1 + largest(point[used]))
    return mean, sloped
