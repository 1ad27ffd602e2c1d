"""What happened in the sample, and why."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from jaxdsge.analysis.dates import date_labels
from jaxdsge.analysis.labels import Groups, Names, elements, grid, grouping
from jaxdsge.analysis.observed import Observed
from jaxdsge.analysis.paths import baseline, of_each_period, retrace
from jaxdsge.errors import DSGEError
from jaxdsge.likelihood.smoother import Causes, by_date, smooth
from jaxdsge.likelihood.start import offsets
from jaxdsge.likelihood.started import Started, started
from jaxdsge.model.doors import structure_of
from jaxdsge.model.structure import Structure
from jaxdsge.solver.rule import Rule

INITIAL, STEADY, MEASUREMENT = "initial", "steady state", "measurement error"


class Past(NamedTuple):
    opening: jax.Array  # the first period's deviations, before its shocks
    shocks: jax.Array  # by date, in their own units
    errors: jax.Array  # of measurement, by date and variable
    level: jax.Array  # without shocks, by date and variable


def past(
    structure: Structure, rule: Rule, series: tuple[int, ...], y: jax.Array, key: jax.Array, sample: jax.Array
) -> Past:
    form = started(structure, rule, series, len(y))
    causes = smooth(form, y - offsets(structure, rule, series, len(y)), key, sample)
    return in_own_units(form, series, causes, baseline(structure, rule, series, len(y)))


def in_own_units(form: Started, series: tuple[int, ...], causes: Causes, level: jax.Array) -> Past:
    (start, noise), count = causes, form.factor.shape[-1]
    errors = by_date(form.space.H[..., : len(series), count:], noise[:, count:])
    errors = jnp.zeros_like(level).at[:, np.array(series)].set(errors)
    return Past(form.opening @ start, by_date(form.factor, noise[:, :count]), errors, level)


def by_group(structure: Structure, rule: Rule, history: Past, kept: tuple[int, ...], members: Any) -> jax.Array:
    """Each group's part in the kept variables, and last the start's; by variable and date."""
    openings = jnp.pad(history.opening[:, None], ((0, 0), (members.shape[1], 0)))
    return retrace(structure, rule, openings, history.shocks[..., None] * jnp.pad(members, ((0, 0), (0, 1))), kept)[1].T


def _shocks(structure: Structure, rule: Rule, series: tuple[int, ...], **smoother: jax.Array) -> jax.Array:
    return past(structure, rule, series, **smoother).shocks.T


def _levels(
    structure: Structure, rule: Rule, series: tuple[int, ...], kept: tuple[int, ...], on: jax.Array, **smoother: Any
) -> jax.Array:
    opening, shocks, _, level = past(structure, rule, series, **smoother)
    return (level[:, np.array(kept)] + retrace(structure, rule, opening, shocks * on, kept)[1]).T


def _parts(
    structure: Structure, rule: Rule, series: tuple[int, ...], kept: tuple[int, ...], members: Any, **smoother: Any
) -> jax.Array:
    """The groups' parts, then the start's, the steady state and any measurement error; by variable and date."""
    history = past(structure, rule, series, **smoother)
    paths = by_group(structure, rule, history, kept, members)
    rest = [history.level, *[of_each_period(structure, history.errors)] * bool(structure.measurement_errors)]
    parts = jnp.concatenate([paths, jnp.stack([part.T[np.array(kept)] for part in rest])])
    return jnp.where(jnp.isnan(paths).any(), jnp.nan, parts)  # a failure of the filter shows as all NaN


class History(Observed):
    def smoothed(
        self, data: Any = None, *, variables: Names = None, sample: bool | None = None, seed: int = 0
    ) -> xr.DataArray:
        """The variables in levels, given all the data, and without measurement errors.

        data: a DataFrame or a dict of arrays. A `Fit` has its own.
        sample: whether each point gives a random history that agrees with the data, or the mean of such histories.
            By default it is on over draws, so that bands hold all the uncertainty, and off at a single point.
        seed: one seed gives the same history here and in `smoothed_shocks`, `decomposition` and `counterfactual`.
        """
        observations, chosen = self._observations(data), grid(structure_of(self.model).variables, variables)
        on = np.ones(structure_of(self.model).shocks.size)
        values = self._over_data(_levels, observations, chosen.kept, on=on, sample=self._sampled(sample), seed=seed)
        return self._label(values, "smoothed", {**chosen.coords, "date": date_labels(observations.dates)})

    def smoothed_shocks(
        self, data: Any = None, *, shocks: Names = None, sample: bool | None = None, seed: int = 0
    ) -> xr.DataArray:
        """The shocks in their own units, given all the data. The other arguments are as in `smoothed`."""
        observations, chosen = self._observations(data), elements(structure_of(self.model).shocks, shocks)
        values = self._over_data(_shocks, observations, sample=self._sampled(sample), seed=seed)
        coords = {"shock": list(chosen), "date": date_labels(observations.dates)}
        return self._label(values[..., list(chosen.values()), :], "smoothed_shocks", coords)

    def decomposition(
        self,
        data: Any = None,
        *,
        variables: Names = None,
        groups: Groups = None,
        sample: bool | None = None,
        seed: int = 0,
    ) -> xr.DataArray:
        """Each shock's part in the history of the `variables`, by default the observed ones.

        `groups` adds shocks up, as in `{"national": ["eM", "eA"], "regional": "vA"}`. After them, `shock` holds
        "initial" for all that came before the sample, "steady state" with any trend, and "measurement error" if
        the model has any. The sum over `shock` is the data.
        """
        structure, observations = structure_of(self.model), self._observations(data)
        chosen, (names, members) = self._grid(variables, observations), grouping(structure.shocks, groups)
        names = [*names, INITIAL, STEADY, *[MEASUREMENT] * bool(structure.measurement_errors)]
        if len(set(names)) < len(names):
            raise DSGEError(f"'{max(names, key=names.count)}' names a part of every decomposition. Rename the group.")
        values = self._over_data(
            _parts, observations, chosen.kept, members=members, sample=self._sampled(sample), seed=seed
        )
        coords = {"shock": names, **chosen.coords, "date": date_labels(observations.dates)}
        return self._label(values, "decomposition", coords)

    def counterfactual(
        self, data: Any = None, *, without: Names, variables: Names = None, sample: bool | None = None, seed: int = 0
    ) -> xr.DataArray:
        """`smoothed` as it would have been `without` some shocks; by default for the observed variables."""
        layout, observations = structure_of(self.model).shocks, self._observations(data)
        chosen, on = self._grid(variables, observations), np.ones(layout.size)
        on[list(elements(layout, without).values())] = 0
        values = self._over_data(_levels, observations, chosen.kept, on=on, sample=self._sampled(sample), seed=seed)
        return self._label(values, "counterfactual", {**chosen.coords, "date": date_labels(observations.dates)})
