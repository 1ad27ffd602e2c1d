"""A model, its priors and its data, put together for estimation."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxdsge.errors import ModelError
from jaxdsge.infer.target import Inputs, Target
from jaxdsge.likelihood.factory import likelihood_of
from jaxdsge.likelihood.latent import LATENT
from jaxdsge.likelihood.observations import Observations, observe
from jaxdsge.likelihood.protocol import Method
from jaxdsge.model.doors import structure_of, values_of
from jaxdsge.model.model import Model
from jaxdsge.priors.joint import JointPrior, joint_prior
from jaxdsge.priors.latent import with_latent
from jaxdsge.runtime.devices import Hardware


class Problem(NamedTuple):
    model: Model  # with the priors
    data: Observations
    target: Target

    @classmethod
    def of(
        cls, model: Model, data: Any, priors: Mapping[str, Any] | None, method: Method, precision: str = "float64"
    ) -> "Problem":
        if not isinstance(model, Model):
            raise ModelError(f"The first argument is a Model, such as `load_model` gives, not {type(model).__name__}.")
        prior = joint_prior(structure_of(model), model.priors if priors is None else priors)
        if not prior.dimension:
            raise ModelError("No parameter has a prior, so there is nothing to estimate. Give the model `priors`.")
        model = model if priors is None else model.replace(priors=priors)
        observations = observe(model, data)
        structure_of(model).equations.warn_of_bounds()
        return cls.observed(model, observations, method, precision)

    @classmethod
    def observed(cls, model: Model, data: Observations, method: Method, precision: str = "float64") -> "Problem":
        likelihood = likelihood_of(model, data, method, precision)
        prior = with_latent(structure_of(model), model.priors, LATENT, likelihood.latent)
        return cls(model, data, Target(likelihood, prior))

    def linear(self) -> "Problem":
        """At first order, by the Kalman filter."""
        method = self.target.likelihood.method
        return self if method.filter == "kalman" else self.observed(self.model, self.data, Method(method.solver))

    def on(self, hardware: Hardware, batch: int) -> "Problem":
        """With its likelihood shaped for `hardware`, where a device takes `batch` points in one call."""
        if not hardware.accelerated:
            return self
        likelihood = self.target.likelihood.on_accelerator(self.data.values, batch, hardware.precision)
        return self._replace(target=Target(likelihood, self.prior))

    def for_longer_samples(self) -> "Problem":
        """For its density alone, whose compiled program then serves a sample that has grown a little."""
        likelihood, y = self.target.likelihood.for_longer_samples(self.data.values)
        return self._replace(data=self.data._replace(values=y), target=Target(likelihood, self.prior))

    @property
    def prior(self) -> JointPrior:
        """Of all that is sampled: the parameters, and then any latent numbers."""
        return self.target.prior

    @property
    def parameters_prior(self) -> JointPrior:
        return joint_prior(structure_of(self.model), self.model.priors)

    @property
    def inputs(self) -> Inputs:
        latent = {LATENT: np.zeros(count)} if (count := self.target.likelihood.latent) else {}
        return Inputs(values_of(self.model) | latent, self.data.values, self.prior.numbers)

    @property
    def series(self) -> list[str]:
        return [structure_of(self.model).variables.labelled[i] for i in self.data.series]
