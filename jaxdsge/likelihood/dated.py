"""The likelihood of a state space that differs by date: mixed frequencies, and shocks that are scaled."""

import dataclasses
from typing import Any, Self

import jax
import jax.numpy as jnp

from jaxdsge.errors import ModelError
from jaxdsge.likelihood.choice import Kalman
from jaxdsge.likelihood.diffuse import diffuse
from jaxdsge.likelihood.linear import KalmanLikelihood
from jaxdsge.likelihood.long_steps import in_long_steps, periods_a_step
from jaxdsge.likelihood.observations import Observations
from jaxdsge.likelihood.protocol import Method
from jaxdsge.likelihood.started import started
from jaxdsge.likelihood.statespace import state_space, stationary_start, variance_floor
from jaxdsge.model.structure import Structure
from jaxdsge.solver.rule import Rule
from jaxdsge.solver.status import Status


class DatedLikelihood(KalmanLikelihood):
    """It takes a quarter or a year a step where it can, and otherwise one period, on any device."""

    @classmethod
    def of(cls, structure: Structure, data: Observations, method: Method, precision: str) -> Self:
        if structure.filtering.endogenous_prior:
            raise ModelError("An endogenous prior goes neither with mixed frequencies nor with scaled shocks.")
        step = Kalman(periods_a_step(structure, data) if precision == "float64" else 1)
        return dataclasses.replace(super().of(structure, data, method, precision), filter=step, shortcut=None)

    def on_accelerator(self, y: Any, batch: int, precision: str = "float64") -> Self:
        return dataclasses.replace(super().on_accelerator(y, batch, precision), shortcut=None)

    def for_longer_samples(self, y: Any) -> tuple[Self, Any]:
        return self, y

    def _of_rule(self, rule: Rule, y: jax.Array) -> tuple[jax.Array, jax.Array]:
        causes = Status.STOCHASTIC_SINGULARITY.value, Status.NONSTATIONARY.value
        if self.filter.periods > 1:
            start = stationary_start(state_space(self.structure, rule, self.series))
            value = in_long_steps(self.structure, rule, self.series, start, y, self.filter.periods, self._floor(*start))
            return value, jnp.where(jnp.isfinite(start.covariance).all(), *causes).astype(jnp.int32)
        form = started(self.structure, rule, self.series, len(y))
        floor = variance_floor(form.space, form.covariance)
        if form.flat is None:
            value = self._from_stationary(self.filter, form.space, form.covariance, y, floor)
        else:
            value = diffuse(form.flat, y, floor, 1, self.structure.filtering.presample)
        return value, jnp.where(jnp.isfinite(form.covariance).all(), *causes).astype(jnp.int32)
