"""What the optimiser and the sampler see: a potential over unconstrained space."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxdsge.likelihood.protocol import Likelihood
from jaxdsge.priors.joint import JointPrior
from jaxdsge.runtime.interpreter import interpret_first


class Inputs(NamedTuple):
    """Arguments, not constants, so that other data, calibrations and priors reuse the compiled programs."""

    parameters: dict[str, Any]
    y: Any
    prior: Any  # a `JointPrior`'s numbers
    jacobian: Any = 1.0  # 1 for the density of the unconstrained point; 0 for that of the parameters
    power: Any = 1.0  # of the likelihood; under 1, the posterior is tempered towards the prior


@dataclasses.dataclass(frozen=True)
class Target:
    """Two are equal if they share their compiled programs. So traced code reads the prior through `prior_at`."""

    likelihood: Likelihood
    prior: JointPrior

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Target) and (self.likelihood, self.prior.form) == (other.likelihood, other.prior.form)

    def __hash__(self) -> int:
        return hash((self.likelihood, self.prior.form))

    def prior_at(self, inputs: Inputs) -> JointPrior:
        return self.prior.with_numbers(inputs.prior)

    def parts(self, point: jax.Array, inputs: Inputs) -> tuple[jax.Array, jax.Array]:
        """The log prior, log p(θ) + log |dθ/du|, and the log likelihood, log p(y | θ), for θ = θ(u)."""
        prior = self.prior_at(inputs)
        values, log_jacobian = prior.constrain(point)
        fit, _ = self.likelihood(prior.write(values, inputs.parameters), inputs.y)
        log_jacobian = inputs.jacobian * log_jacobian + (1 - inputs.jacobian) * prior.pooling_jacobian(values)
        return prior.log_density(values, point) + log_jacobian, fit

    def potential(self, point: jax.Array, inputs: Inputs) -> jax.Array:
        """U(u) = -log prior - power × log likelihood."""
        log_prior, log_likelihood = self.parts(point, inputs)
        return -(log_prior + inputs.power * log_likelihood)

    def once(self, point: Any, inputs: Inputs) -> float:
        """The `potential`, with no wait for the compiler."""
        return float(interpret_first(_potential, self, point, inputs, static=[0]))

    # Jitted so that it is traced and differentiated once, however many programs call it.
    @functools.partial(jax.jit, static_argnums=0)
    def value_and_grad(self, point: jax.Array, inputs: Inputs) -> tuple[jax.Array, jax.Array]:
        """Infinity and a gradient of zero wherever the model fails."""
        with jax.default_matmul_precision("highest"):  # the derivative rules are traced here
            value, gradient = jax.value_and_grad(self.potential)(point, inputs)
        ok = jnp.isfinite(value) & jnp.isfinite(gradient).all()
        return jnp.where(ok, value, jnp.inf), jnp.where(ok, gradient, 0)


_potential = jax.jit(Target.potential, static_argnums=0)
