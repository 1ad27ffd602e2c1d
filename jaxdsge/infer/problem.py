"""A model, its priors and its data, put together for estimation."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from jaxdsge.errors import ModelError
from jaxdsge.infer.target import Inputs, Target
from jaxdsge.kalman.likelihood import Likelihood
from jaxdsge.kalman.observations import Observations, observe
from jaxdsge.model.joint_prior import JointPrior, joint_prior
from jaxdsge.model.model import Model
from jaxdsge.runtime.devices import Hardware


class Problem(NamedTuple):
    model: Model  # with the priors
    data: Observations
    target: Target

    @classmethod
    def of(
        cls, model: Model, data: Any, priors: Mapping[str, Any] | None, solver: str, precision: str = "float64"
    ) -> "Problem":
        if not isinstance(model, Model):
            raise ModelError(f"The first argument is a Model, such as `load_model` gives, not {type(model).__name__}.")
        prior = joint_prior(model._structure, model.priors if priors is None else priors)
        if not prior.dimension:
            raise ModelError("No parameter has a prior, so there is nothing to estimate. Give the model `priors`.")
        model = model if priors is None else model.replace(priors=priors)
        observations = observe(model, data)
        model._structure.equations.warn_of_bounds()
        return cls(model, observations, Target(Likelihood.of(model._structure, observations, solver, precision), prior))

    def on(self, hardware: Hardware, batch: int) -> "Problem":
        """With its likelihood shaped for `hardware`, where a device takes `batch` points in one call."""
        if not hardware.accelerated:
            return self
        likelihood = self.target.likelihood.on_accelerator(self.data.values, batch, hardware.precision)
        return self._replace(target=Target(likelihood, self.prior))

    @property
    def prior(self) -> JointPrior:
        return self.target.prior

    @property
    def inputs(self) -> Inputs:
        return Inputs(self.model._values, self.data.values)

    @property
    def series(self) -> list[str]:
        return [self.model._structure.variables.labelled[i] for i in self.data.series]
