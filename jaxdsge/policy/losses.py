"""The expected loss of a policy."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.analysis.analyses import Analyses
from jaxdsge.analysis.orders import at_any_order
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
from jaxdsge.solver.hermite import Hermite
from jaxdsge.solver.linalg import largest
from jaxdsge.solver.rule import Rule


def expected_loss(source: Model | Analyses, /, loss: Objective, discount: Discount | None = None) -> Any:
    """The unconditional mean of `loss`, a function of `(x, p)` that may read lags.

    With a `discount` β, it is (1 - β) E Σ βᵗ loss(t) from the steady state, with shocks from period 0 on.
    For a model or a solution the result is a JAX number, which can be differentiated; for a fit it is an array
    by `chain` and `draw`. It is infinite where a unit root reaches the loss. A loss with a slope at the steady state of
    a nonlinear model needs a source of second order.
    """
    source = solved(source)
    structure = structure_of(source.model)
    value, sloped, _ = statistic(source, loss_kernel, pinned(loss, structure, True), pinned(discount, structure))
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
            "jnp.log(x.Y / x.steady.Y) ** 2, or solve the model with order=2."
        )


@functools.lru_cache(maxsize=64)
def traced_objective(structure: Structure, loss: Objective) -> Equations:
    layouts = structure.variables, structure.shocks, structure.parameters
    traced = Equations(lambda x, e, p: [period_value(loss, x, p)], *layouts, structure.coords)
    if not traced.incidence.any():
        raise ModelError("The loss depends on no variable.")
    if any(shift > 0 for _, shift in traced.terms):
        raise ModelError("A loss cannot read a lead. Define a variable that holds the expectation.")
    return traced


class Mean(NamedTuple):
    mean: jax.Array
    sloped: jax.Array  # whether it holds only if the model is linear
    at_rest: jax.Array


@at_any_order
def loss_kernel(structure: Structure, rule: Rule, loss: Objective, discount: Discount | None) -> Mean:
    return mean_of(structure, rule, loss, 1.0 if discount is None else discount_factor(discount, rule.parameters))


def mean_of(structure: Structure, rule: Rule, loss: Objective, beta: Any = 1.0, spread: Any = 1.0) -> Mean:
    """L + L' m + tr(L'' V) / 2 at the steady state, for the terms' discounted mean m and variance V.

    m is zero at first order. `spread` scales the shocks' variance: at β, they begin a period later.
    """
    traced, steady = traced_objective(structure, loss), structure.variables.unpack(rule.steady)
    used = np.flatnonzero(traced.incidence[0])
    rows, point = as_function_of_columns(traced, steady, rule.parameters)

    def value(terms: jax.Array) -> jax.Array:
        return rows(point.at[used].set(terms))[0]

    slope, curvature = jax.grad(value)(point[used]), jax.hessian(value)(point[used])
    terms = [(traced.columns[i].position, -traced.columns[i].shift) for i in used]
    at_rest = value(point[used])
    mean = at_rest + spread * expectation(curvature / 2, *covariance(structure, rule, terms, rule.factor, beta))
    sloped = largest(slope) > np.sqrt(jnp.finfo(point.dtype).eps) * largest(curvature) * (1 + largest(point[used]))
    if rule.curvature is None:
        return Mean(mean, sloped, at_rest)
    form, (positions, lags) = Hermite.of(structure, rule, spread, beta), np.array(terms).T
    mean += slope @ (beta**lags * form.shift[positions])
    return Mean(jnp.where((form.drifts[positions] & (slope != 0)).any(), jnp.nan, mean), jnp.array(False), at_rest)
