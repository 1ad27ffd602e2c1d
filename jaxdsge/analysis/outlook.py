"""A forecast as a policy round needs it: in published units, from the newest data, with scenarios and its causes."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
import xarray as xr

from jaxdsge.analysis import projection
from jaxdsge.analysis.history import INITIAL, MEASUREMENT, STEADY
from jaxdsge.analysis.horizon import Horizon
from jaxdsge.analysis.labels import Groups, Names, elements, grouping, readable
from jaxdsge.analysis.lines import Line, lines_of, of_variable
from jaxdsge.analysis.news import news
from jaxdsge.analysis.observed import Observed
from jaxdsge.analysis.planning import (
    BASELINE,
    conditions_of,
    forecast_end,
    implausible,
    in_words,
    points_of,
    require_held,
    within_scenario,
)
from jaxdsge.analysis.scenarios import Point, Scenario
from jaxdsge.analysis.vintages import new_vintage, own_vintage
from jaxdsge.data.countries import credit_for
from jaxdsge.errors import DSGEError, DSGEWarning, collecting_warnings
from jaxdsge.likelihood.observations import Observations
from jaxdsge.model.doors import structure_of

_LEAST_PATHS = 1000


class Outlooks(Observed):
    def outlook(
        self,
        data: Any = None,
        *,
        periods: int | None = None,
        variables: Names = None,
        scenarios: Mapping[str, Scenario] | None = None,
        since: Any = None,
        by_shock: bool | Groups = False,
        seed: int = 0,
    ) -> xr.Dataset:
        """A forecast of the model's `measures` and the observed series, in the data's own units.

        data: on a `Fit` or a `Mode`, a newer vintage, as its source has it: the estimation's own preparation is
            applied. Otherwise the data themselves, as `estimate` would take them.
        periods: after the last value of any series. By default, to the end of the year that is two years on.
        variables: others to add, in the model's units.
        scenarios: each a `Scenario`, by name.
        since: an earlier vintage, or True for the estimation's own data. The baseline's revision is split by release.
        by_shock: True, or `groups` as in `decomposition`, to split the baseline by shock.

        It starts where the first series ends, and uses every later value of the others. The result holds the `mean` by
        `scenario`, `variable` and `date`; at least 1,000 random `paths`, by `draw` too; the `history` by `past` date;
        and each scenario's change in the `shocks`, in standard deviations. With `since` it adds the `previous` mean
        and the `news` by `release`, and with `by_shock` the `parts` by `source`. If a measure is not observed, as an
        output gap is not, `smoothed` holds its estimate by `past` date.
        """
        with collecting_warnings() as doubts:
            result = self._outlook(data, periods, variables, scenarios or {}, since, by_shock, seed)
        doubts = list(dict.fromkeys([*doubts, *implausible(result)]))
        for text in doubts:
            warnings.warn(text, DSGEWarning, stacklevel=2)
        return result.assign_attrs(
            warnings="\n".join([*doubts, *(f"The estimation: {w}" for w in getattr(self, "warnings", ()))])
        )

    def _outlook(
        self,
        data: Any,
        periods: Any,
        variables: Names,
        scenarios: Mapping[str, Scenario],
        since: Any,
        groups: Any,
        seed: int,
    ) -> xr.Dataset:
        model, structure = self.model, structure_of(self.model)
        if not isinstance(scenarios, Mapping) or not all(isinstance(s, Scenario) for s in scenarios.values()):
            raise DSGEError('`scenarios` is a dict by name, as in {"higher": Scenario({"rate": [14, 14]})}.')
        if BASELINE in scenarios:
            raise DSGEError(f'"{BASELINE}" names the forecast with no scenario. Choose another name.')
        sample = self._observations(None if self._has_data else data)
        vintage = (
            new_vintage(model, sample, data) if self._has_data and data is not None else own_vintage(model, sample)
        )
        lines, given = lines_of(model, vintage), {}
        for name, scenario in scenarios.items():
            with within_scenario(name):
                given[name] = points_of(model, vintage, lines, scenario)
        every = [point for own in given.values() for point in own]
        added = [*elements(structure.variables, variables).values()] if variables is not None else []
        added += [i for point in every if isinstance(point.target, Line) for i in point.target.weights]
        lines += [of_variable(model, i) for i in dict.fromkeys(added) if i not in sample.series]
        horizon = Horizon(structure, vintage, lines, forecast_end(vintage, periods, every), len(sample.dates))
        padded = sample._replace(values=vintage.for_model(horizon.dates), dates=horizon.dates)

        result = self._projected(horizon, padded, scenarios, given, seed)
        if any(line.is_measure and not line.weights.keys() <= set(sample.series) for line in lines):
            result = result.assign(smoothed=(("variable", "past"), self._smoothed(horizon, padded)))
        if groups and structure.shocks.size:
            result = result.assign(parts=self._by_shock(horizon, padded, groups))
        if since is not None and since is not False:
            earlier = (
                own_vintage(model, sample) if since is True else new_vintage(model, sample, since, is_newest=False)
            )
            old = earlier.for_model(horizon.dates)
            result = result.merge(news(horizon, padded, old, self._mean_over), compat="override")
        origins = [sample.origin or {}, getattr(data, "attrs", {}).get("origin") or {}]
        return result.assign_attrs(
            model=model.name, credit=" ".join(dict.fromkeys(filter(None, map(credit_for, origins))))
        )

    def _pooled(self, results: np.ndarray) -> np.ndarray:
        """With one first axis of the points."""
        return results.reshape(
            math.prod(shape := results.shape[: len(self._sample_coords)]), *results.shape[len(shape) :]
        )

    def _mean(self, results: np.ndarray) -> np.ndarray:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            return np.nanmean(self._pooled(results), axis=0)

    def _mean_over(self, *arguments: Any, **arrays: Any) -> Any:
        return jax.tree.map(self._mean, self._over_data(*arguments, **arrays))

    def _projected(
        self,
        horizon: Horizon,
        data: Observations,
        scenarios: Mapping[str, Scenario],
        given: Mapping[str, list[Point]],
        seed: int,
    ) -> xr.Dataset:
        linear, shocks, lines = [], horizon.structure.shocks, horizon.lines
        for name, scenario in scenarios.items():
            with within_scenario(name):
                linear.append(conditions_of(horizon, scenario, given[name]))
        count = math.prod(map(len, self._sample_coords.values()))
        settings = horizon.frame, math.ceil(_LEAST_PATHS / count), tuple(s.announced for s in scenarios.values())
        found = self._over_data(projection.project, data, *settings, scenarios=linear, seed=seed)
        for name, misses in zip(scenarios, found.misses, strict=True):
            with within_scenario(name):
                require_held(horizon, given[name], misses.reshape(count, misses.shape[-1]))
        paths = self._pooled(found.paths)
        random = paths[:, :, 1:].swapaxes(0, 1).reshape(paths.shape[1], -1, *paths.shape[3:])
        changes = [np.zeros((horizon.frame.changing, shocks.size)), *map(self._mean, found.shocks)]
        arrays = {
            "mean": (("variable", "scenario", "date"), horizon.shown(self._mean(found.paths)[:, 0])),
            "paths": (("variable", "scenario", "draw", "date"), horizon.shown(random)),
            "history": (("variable", "past"), horizon.history()),
            "shocks": (("scenario", "date", "shock"), np.stack(changes)),
        }
        coords = {
            "scenario": [BASELINE, *map(str, scenarios)],
            "how": ("scenario", ["", *(in_words(horizon, s, given[name]) for name, s in scenarios.items())]),
            "variable": [line.names[0] for line in lines],
            "flat_name": ("variable", [line.names[1] for line in lines]),
            "long_name": ("variable", [line.long_name for line in lines]),
            "units": ("variable", [line.units for line in lines]),
            "kind": (
                "variable",
                [
                    "measure"
                    if line.is_measure
                    else "series"
                    if line.weights.keys() <= set(data.series)
                    else "variable"
                    for line in lines
                ],
            ),
            "date": horizon.label(slice(horizon.edge, None)),
            "past": horizon.label(slice(horizon.today)),
            "shock": shocks.labelled,
            "shock_name": ("shock", [readable(self.model, shocks, name) for name in shocks.labelled]),
        }
        return xr.Dataset(arrays, coords).transpose("draw", "scenario", "variable", "shock", ...)

    def _smoothed(self, horizon: Horizon, data: Observations) -> np.ndarray:
        """By line and past date, the estimate of each one that is not made of observed series alone."""
        frame = horizon.frame._replace(window=horizon.end)
        path = (self._mean_over(projection.smoothed, data, frame) + horizon.taken)[: horizon.today]
        values = np.stack([line.shown(line.linear(path, horizon.kept)) for line in horizon.lines])
        return np.where([[line.weights.keys() <= set(data.series)] for line in horizon.lines], np.nan, values)

    def _by_shock(self, horizon: Horizon, data: Observations, groups: Any) -> xr.DataArray:
        shocks = horizon.structure.shocks
        names, members = grouping(shocks, {name: name for name in shocks.dims} if groups is True else groups)
        *changes, steady = self._mean_over(projection.by_shock, data, horizon.frame, members=members)
        parts = np.concatenate([horizon.split(steady, np.array(changes)), horizon.shown(steady)[:, None]], axis=1)
        names = [*names, INITIAL, MEASUREMENT, STEADY]
        if len(set(names)) < len(names):
            raise DSGEError(f"'{max(names, key=names.count)}' names a part of every decomposition. Rename the group.")
        coords = {"source": names, "source_name": ("source", [readable(self.model, shocks, name) for name in names])}
        array = xr.DataArray(parts, coords, ("variable", "source", "date"))
        return array if horizon.structure.measurement_errors else array.drop_sel(source=MEASUREMENT)
