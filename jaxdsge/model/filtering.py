"""How a model meets its data: where the Kalman filter starts, and what it leaves out."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, ClassVar

import jax
import jax.numpy as jnp

from jaxdsge.errors import ModelError, whole_number
from jaxdsge.model.layout import Layout
from jaxdsge.model.views import Namespace, blame

PRIOR_WEIGHT = "dsge_prior_weight"
# The settings that a run stores as they are.
STORED = ("aggregated", "shock_scales", "shock_sds", "student_t", "dsge_var")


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
    aggregated: by variable, how a series of a lower frequency is published: "quarterly" or "annual", and then "sum",
        "mean", "end" or "growth", as in `{"gdp": "quarterly growth"}`. The last is the growth of an average level,
        where the variable is that level's growth in each of the model's periods.
    shock_scales: factors on the shocks' standard deviations at known dates, as in `{"2020Q2": 5}` for all shocks or
        `{"eD vD 2020Q2:2020Q3": 5}`. Each becomes a parameter, here `scale_2020Q2`, and may have a prior.
    shock_sds: likewise, the standard deviations themselves. That of `"eD 2020Q2"` becomes `sd_eD_2020Q2`.
    student_t: the degrees of freedom by shock, which the function `student_t` sets.
    dsge_var: the lags of a VAR. The likelihood is then that VAR's, with the model as its prior, whose weight is the
        parameter `dsge_prior_weight`.
    """

    start: str | float | None = None
    presample: int = 0
    trends: Callable[[Any], Mapping[str, Any]] | None = None
    first_period: int = 1
    demeaned: bool = False
    endogenous_prior: bool = False
    aggregated: Mapping[str, str] | None = None
    shock_scales: Mapping[str, float] | None = None
    shock_sds: Mapping[str, float] | None = None
    student_t: Mapping[str, float] | None = None
    dsge_var: int = 0

    counts_initial_lags: ClassVar[bool] = False  # among a DSGE-VAR's observations, as Dynare does

    def __post_init__(self) -> None:
        for name in STORED[:-1]:
            if not isinstance(given := getattr(self, name), Mapping | None):
                raise ModelError(f"`{name}` must be a dict by name, not {type(given).__name__}.")
            object.__setattr__(self, name, dict(given) if given else None)
        object.__setattr__(self, "dsge_var", whole_number("dsge_var", self.dsge_var, 0, 48))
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
