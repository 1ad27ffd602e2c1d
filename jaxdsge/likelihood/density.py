"""The public log densities."""

import functools
import operator
from collections.abc import Callable, Mapping
from importlib.util import find_spec
from typing import Any

import jax
import jax.numpy as jnp

from jaxdsge.errors import SolveError
from jaxdsge.likelihood.factory import likelihood_of
from jaxdsge.likelihood.observations import observe
from jaxdsge.likelihood.protocol import Likelihood, Method
from jaxdsge.model.doors import structure_of, values_of
from jaxdsge.model.equations import Arrays
from jaxdsge.model.model import Model
from jaxdsge.priors.joint import JointPrior, joint_prior
from jaxdsge.runtime.host import on_cpu
from jaxdsge.runtime.interpreter import interpret_first
from jaxdsge.solver.status import Status, Verdict

_USUAL_BATCH = 64


def linear_in_tangents(value: Callable[..., Any], value_and_grad: Callable[..., Any]) -> Callable[..., Any]:
    """`value`, a function of one pytree to a scalar, differentiated by a gradient that is already at hand."""
    function = jax.custom_jvp(lambda inputs: value(inputs))  # or JAX would pass on the defaults of its other arguments

    @function.defjvp
    def _(primals: Any, tangents: Any) -> Any:
        result, gradient = value_and_grad(*primals)
        return result, sum(map(jnp.vdot, jax.tree.leaves(gradient), jax.tree.leaves(tangents)))

    return function


def _flat_where_impossible(density: Callable[[Any], jax.Array]) -> Callable[[Any], jax.Array]:
    """`density` with a gradient of zero, not NaN, where it is minus infinity."""

    def value_and_grad(inputs: Any) -> Any:
        value, gradient = jax.value_and_grad(density)(inputs)
        return value, jax.tree.map(lambda leaf: jnp.where(value > -jnp.inf, leaf, 0), gradient)

    return linear_in_tangents(density, value_and_grad)


_called = jax.jit(operator.call, static_argnums=0)


def with_verdict(likelihood: Likelihood, parameters: Arrays, y: Any) -> tuple[jax.Array, Verdict]:
    """Its own result at one point, with no wait for the compiler."""
    return interpret_first(_called, likelihood, parameters, y, static=[0])


@functools.partial(jax.jit, static_argnums=0)
def _traced_likelihood(likelihood: Likelihood, parameters: Arrays, y: jax.Array) -> jax.Array:
    return _flat_where_impossible(lambda inputs: likelihood(*inputs)[0])((parameters, y))


@functools.partial(jax.jit, static_argnums=(0, 1))
def _by_platform(on_host: Likelihood, elsewhere: Likelihood, parameters: Arrays, y: jax.Array) -> jax.Array:
    cpu, default = (functools.partial(_traced_likelihood, each) for each in (on_host, elsewhere))
    return jax.lax.platform_dependent(parameters, y, cpu=cpu, default=default)


@functools.partial(jax.jit, static_argnums=0)
def _log_prior(prior: JointPrior, parameters: Arrays) -> jax.Array:
    return _flat_where_impossible(prior.log_density)(prior.read(parameters))


def _is_traced(*trees: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def checked_likelihood(likelihood: Likelihood, parameters: Arrays, y: Any) -> jax.Array:
    """The log likelihood, or an exception that says why there is none. Traced, it is minus infinity instead."""
    if _is_traced(parameters, y):
        return _traced_likelihood(likelihood, parameters, y)
    with on_cpu():
        value, verdict = with_verdict(likelihood, parameters, y)
        if isinstance(value, jax.core.Tracer) or verdict.ok:
            return value
        raise SolveError(likelihood.explain(parameters, y, Status(int(verdict.status))))


def log_likelihood(model: Model, data: Any, *, solver: str = "doubling") -> jax.Array:
    """The exact Gaussian log likelihood of `data` at the model's parameters, under its `Filtering`.

    `data` is a DataFrame or a dict of arrays, matched to the observables by name, with NaN where missing.
    Where the model fails this raises `SolveError`; under `jit`, `grad` or `vmap` it is minus infinity.
    """
    observations = observe(model, data)
    structure_of(model).equations.warn_of_bounds()
    precision = jnp.result_type(float).name
    likelihood = likelihood_of(model, observations, Method(solver), precision)
    if _is_traced(values_of(model), observations.values) and find_spec("jax_plugins") and solver != "qz":
        # With a plugin for an accelerator, only the compiler will know where the caller's function runs.
        there = likelihood.on_accelerator(observations.values, _USUAL_BATCH, precision)
        return _by_platform(likelihood, there, values_of(model), observations.values)
    return checked_likelihood(likelihood, values_of(model), observations.values)


def log_prior(model: Model, priors: Mapping[str, Any] | None = None) -> jax.Array:
    """The log density of `priors`, by default the model's own, at its parameters and in their own units."""
    prior = joint_prior(structure_of(model), model.priors if priors is None else priors)
    return interpret_first(_log_prior, prior, values_of(model), static=[0])


def log_posterior(
    model: Model, data: Any, priors: Mapping[str, Any] | None = None, *, solver: str = "doubling"
) -> jax.Array:
    """`log_likelihood` plus `log_prior`."""
    return log_likelihood(model, data, solver=solver) + log_prior(model, priors)
