"""Whether data simulated from the model look like the real ones."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from jaxdsge.analysis.observed import Observed
from jaxdsge.analysis.programs import AnalysisProgram
from jaxdsge.likelihood.smoother import draw_causes, observed, smooth
from jaxdsge.likelihood.start import offsets, start_of
from jaxdsge.likelihood.started import started
from jaxdsge.model.doors import structure_of
from jaxdsge.model.structure import Structure
from jaxdsge.solver.rule import Rule

STATISTICS = ["mean", "std", "autocorrelation"]


def statistics(y: jax.Array) -> jax.Array:
    """By statistic and series, over the dates that are not NaN."""
    mean, variance = jnp.nanmean(y, axis=0), jnp.nanvar(y, axis=0)
    return jnp.stack([mean, jnp.sqrt(variance), jnp.nanmean((y[1:] - mean) * (y[:-1] - mean), axis=0) / variance])


@functools.cache
def _data_statistics() -> AnalysisProgram:
    return AnalysisProgram(statistics)


def _replicated(structure: Structure, rule: Rule, series: tuple[int, ...], y: jax.Array, key: jax.Array) -> jax.Array:
    form, extra = started(structure, rule, series, len(y)), offsets(structure, rule, series, len(y))
    causes = draw_causes(form, len(y), key)
    if start_of(structure) != "stationary":  # only the data can say where such a sample begins
        causes = causes._replace(start=smooth(form, y - extra, jax.random.fold_in(key, 1), True).start)
    return statistics(jnp.where(jnp.isnan(y), jnp.nan, form.space.mean + extra + observed(form.space, causes)))


class Predictive(Observed):
    def predictive_check(self, data: Any = None, *, seed: int = 0) -> xr.Dataset:
        """Each series' mean, standard deviation and first autocorrelation, in the data and in simulations.

        Each point gives one `simulated` sample with the data's length and gaps. `probability` is the share of
        those whose `statistic` exceeds the `observed` one: near 0 or 1, the model misses that feature.
        """
        observations = self._observations(data)
        names = [structure_of(self.model).variables.labelled[i] for i in observations.series]
        values = self._over_data(_replicated, observations, seed=seed)
        simulated = self._label(values, "simulated", {"statistic": STATISTICS, "variable": names}).drop_vars("units")
        actual = xr.DataArray(np.asarray(_data_statistics()(observations.values)), dims=("statistic", "variable"))
        above = (simulated > actual).where(simulated.notnull() & actual.notnull()).mean(list(self._sample_coords))
        return xr.Dataset({"simulated": simulated, "observed": actual, "probability": above})
