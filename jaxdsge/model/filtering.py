"""How a model meets its data: where the Kalman filter starts, and what it leaves out."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp

from jaxdsge.errors import ModelError, whole_number
from jaxdsge.model.layout import Layout
from jaxdsge.model.views import Namespace, blame


@dataclasses.dataclass(frozen=True, kw_only=True)
class Filtering:
    """The settings of a model's likelihood and smoother.

    start: "stationary" for the unconditional distribution; "diffuse" for a flat prior along any unit roots,
        exactly; or a number, the variance of every observable and state in the first period. If left out, it
        is diffuse where the model has a unit root at the values it was declared with, and stationary otherwise.
    presample: how many periods only train the filter. The likelihood is conditional on them.
    trends: a function of `p` that returns slopes by variable. Slope times t is added to that observable.
    first_period: t in the data's first row.
    demeaned: the data have had their means removed, so the steady state and the trends' means are left out.
    endogenous_prior: multiply the likelihood by the density of the data's variances around the model's, as
        Dynare's option of that name does. It needs a stationary start.
    """

    start: str | float | None = None
    presample: int = 0
    trends: Callable[[Any], Mapping[str, Any]] | None = None
    first_period: int = 1
    demeaned: bool = False
    endogenous_prior: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.start, Real) and not isinstance(self.start, bool) and 0 < float(self.start) < math.inf:
            object.__setattr__(self, "start", float(self.start))
        elif self.start not in (None, "stationary", "diffuse"):
            raise ModelError(f"`start` is 'stationary', 'diffuse' or a positive variance, not {self.start!r}.")
        object.__setattr__(self, "presample", whole_number("presample", self.presample, 0))
        object.__setattr__(self, "first_period", whole_number("first_period", self.first_period, -(2**31)))
        if not (self.trends is None or callable(self.trends)):
            raise ModelError("`trends` must be a function of the parameters, as in `lambda p: {'y': p.growth}`.")


def trend_slopes(filtering: Filtering, variables: Layout, parameters: Mapping[str, Any]) -> jax.Array:
    """The slope of each variable's trend; zero for most."""
    slopes = jnp.zeros(variables.size)
    if filtering.trends is not None:
        with blame(filtering.trends):
            for key, slope in filtering.trends(Namespace("parameter", parameters)).items():
                slopes = slopes.at[variables.select(key).positions].set(variables.conform(key, slope))
    return slopes
