"""Forecasts, free or on a given path, and their record against an autoregression."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import xarray as xr

from jaxdsge.analysis import scales
from jaxdsge.analysis.dates import date_labels, following
from jaxdsge.analysis.labels import Names, describe, elements, one_element
from jaxdsge.analysis.observed import Observed
from jaxdsge.analysis.paths import baseline, draw_future, retrace
from jaxdsge.analysis.raw import removed
from jaxdsge.analysis.steering import steering
from jaxdsge.errors import DataError, DSGEError, listing, whole_number
from jaxdsge.likelihood.observations import observe
from jaxdsge.likelihood.smoother import by_date, last_state, predicted_states
from jaxdsge.likelihood.start import offsets
from jaxdsge.likelihood.started import started
from jaxdsge.model.doors import structure_of
from jaxdsge.model.layout import Layout
from jaxdsge.model.structure import Structure
from jaxdsge.runtime.memory import require_memory
from jaxdsge.solver.rule import Rule

_LEAST_HISTORY = 8  # periods before the first rolling forecast


def _forecast(
    structure: Structure,
    rule: Rule,
    series: tuple[int, ...],
    kept: tuple[int, ...],
    fixed: tuple[int, ...],
    *,
    y: jax.Array,
    path: jax.Array,
    on: jax.Array,
    sample: jax.Array,
    key: jax.Array,
) -> tuple[jax.Array, jax.Array]:
    """The kept variables by date, and by how much each fixed one misses its `path`, in its own scale."""
    form = started(structure, rule, series, len(y) + len(path))
    factor = form.factor if form.factor.ndim == 2 else form.factor[len(y) :]
    opening = form.opening @ last_state(form, y - offsets(structure, rule, series, len(y)), key, sample)
    level = baseline(structure, rule, series, len(y), len(path))[len(y) :]
    shocks, errors = (sample * x for x in draw_future(structure, rule, factor, len(path), jax.random.fold_in(key, 2)))

    def levels(shocks: jax.Array, variables: tuple[int, ...]) -> jax.Array:
        return level[:, np.array(variables)] + retrace(structure, rule, opening, shocks, variables)[1]

    miss = jnp.zeros_like(path)
    if fixed:
        shocks += steering(structure, rule, fixed, path - levels(shocks, fixed), on[:, None] * factor)
        errors = errors.at[:, np.array(fixed)].multiply(jnp.isnan(path))
        scale = (jnp.abs(rule.steady) + scales.reach(structure, rule))[np.array(fixed)] + jnp.abs(path)
        miss = jnp.abs(path - levels(shocks, fixed)) / jnp.where(scale == 0, 1, scale)
    return (levels(shocks, kept) + errors[:, np.array(kept)]).T, miss


def _rolling(structure: Structure, rule: Rule, series: tuple[int, ...], periods: int, y: jax.Array) -> jax.Array:
    """E[y(t + h) | the data before t] = mean + Z Tʰ a(t), by h from 0, date t and series."""
    form, level = (
        started(structure, rule, series, len(y) + periods),
        offsets(structure, rule, series, len(y), periods),
    )
    level = jnp.broadcast_to(form.space.mean + level, (len(y) + periods, len(series)))

    def step(states: jax.Array, ahead: jax.Array) -> tuple[jax.Array, jax.Array]:
        dates, G = ahead + np.arange(len(y)), form.space.G
        deviations, states = jnp.split(by_date(G if G.ndim == 2 else G[dates], states), [len(series)], axis=1)
        return states, level[dates] + deviations

    first = predicted_states(form, y - offsets(structure, rule, series, len(y)))
    return jax.lax.scan(step, first, jnp.arange(periods))[1]


def _autoregression(y: np.ndarray, periods: int) -> np.ndarray:
    """Forecasts after the end of one series, from y(t) = c + ρ y(t-1) by least squares; NaN if it is too short."""
    pairs = np.column_stack([np.ones(len(y) - 1), y[:-1], y[1:]])
    pairs = pairs[~np.isnan(pairs).any(axis=1)]
    if len(pairs) < 3:
        return np.full(periods, np.nan)
    size = np.abs(pairs[:, 1]).max() or 1.0  # least squares drops a column that is tiny beside the other
    constant, slope = np.linalg.lstsq(pairs[:, :2] * [size, 1], pairs[:, 2])[0] * [size, 1]
    path = [y[last := np.flatnonzero(~np.isnan(y))[-1]]]
    for _ in range(len(y) - 1 - last + periods):
        path.append(constant + slope * path[-1])
    return np.array(path[-periods:])


def _by_date(name: str, path: Any, dates: pd.Index) -> Any:
    """A path that has dates of its own, at the forecast's. One without starts at the first."""
    if isinstance(path, xr.DataArray):
        path = path.to_pandas()
    elif isinstance(path, Mapping):
        path = pd.Series(path)
    if not isinstance(path, pd.Series) or path.index.equals(pd.RangeIndex(len(path))):
        return path
    if isinstance(path.index, pd.DatetimeIndex) and isinstance(dates, pd.PeriodIndex):
        path = path.to_period(dates.freqstr)
    path, labels = path.rename(str), dates.astype(str)
    if path.index.has_duplicates or not path.index.isin(labels).all():
        raise DSGEError(f"The path of {name} has dates outside the forecast, {dates[0]} to {dates[-1]}, or one twice.")
    return path.reindex(labels)


def _paths(layout: Layout, given: Mapping[str, Any], dates: pd.Index) -> tuple[tuple[int, ...], np.ndarray]:
    """The fixed variables' positions, and their values by date."""
    if not hasattr(given, "items"):
        raise DSGEError('`given` must be a dict of paths by variable, as in {"rate_obs": [0.5, 0.5]}.')
    paths: dict[int, np.ndarray] = {}
    for name, path in given.items():
        try:
            values = np.array(_by_date(name, path, dates), float)
        except (TypeError, ValueError):
            values = np.array(np.nan)
        if values.ndim != 1 or len(values) > len(dates) or np.isinf(values).any():
            raise DSGEError(f"The path of {name} must be a list of up to {len(dates)} numbers, with None where free.")
        if (position := one_element(layout, name, "given")) in paths:
            raise DSGEError(f"`given` has two paths for {layout.labelled[position]}. Remove one.")
        paths[position] = np.append(values, np.full(len(dates) - len(values), np.nan))
    return tuple(paths), np.reshape(list(paths.values()), (len(paths), len(dates))).T


def first_forecast(dates: pd.Index, start: Any) -> int:
    labels = [str(label) for label in date_labels(dates)]
    if len(dates) <= _LEAST_HISTORY:
        raise DataError(f"Rolling forecasts need more than {_LEAST_HISTORY} periods of data.")
    if start is None:
        return max(len(dates) // 2, _LEAST_HISTORY)
    if str(start) not in labels[_LEAST_HISTORY:]:
        raise DataError(f"`start` must be a date from {labels[_LEAST_HISTORY]} to {labels[-1]}, not {start!r}.")
    return labels.index(str(start))


class Forecasts(Observed):
    def forecast(
        self,
        data: Any = None,
        *,
        periods: int = 8,
        variables: Names = None,
        given: Mapping[str, Any] | None = None,
        using: Names = None,
        raw: Any = None,
        sample: bool | None = None,
        seed: int = 0,
    ) -> xr.DataArray:
        """The `variables`, by default the observed ones, in levels, at the `periods` dates after the data.

        given: paths to hold, as in `{"rate_obs": [0.5, 0.5, None, 0.2]}`; None leaves a date free. A path may also
            be a dict, a Series or a result by date.
        using: the shocks that hold them, by surprise in each period. By default all do.
        raw: the data before their means, seasons or trends were removed. Those are then added back, and `given`
            includes them too.
        sample: draw today's state, future shocks and measurement errors; or else give the mean at each point.
            It is on by default over draws, and off at a single point.
        """
        structure, observations = structure_of(self.model), self._observations(data)
        layout, chosen = structure.variables, self._grid(variables, observations)
        periods = whole_number("periods", periods, 1)
        require_memory(periods * (8 * layout.size + 40), "This forecast", "Ask for fewer `periods`.")
        dates = following(observations.dates, periods)
        fixed, path = _paths(layout, {} if given is None else given, dates)
        if using is not None and not fixed:
            raise DSGEError("`using` names the shocks that hold a path, so it needs `given`.")
        on = np.isin(np.arange(structure.shocks.size), list(elements(structure.shocks, using).values()))
        taken = np.zeros((len(dates), layout.size))
        if raw is not None:
            names = [layout.labelled[i] for i in observations.series]
            taken[:, observations.series] = removed(observations, observe(self.model, raw), dates, names)
        if unknown := [layout.labelled[i] for i in fixed if np.isnan(taken[0, i])]:
            raise DataError(f"`raw` has no value of {listing(unknown)}, so its path cannot be in those units.")
        path = path - taken[:, fixed]

        values, miss = self._over_data(
            _forecast, observations, chosen.kept, fixed, path=path, on=on, sample=self._sampled(sample), seed=seed
        )
        missed = (miss > 1e-7).any(axis=tuple(range(miss.ndim - 2)))
        if missed.any():
            date, column = np.argwhere(missed)[0]
            raise DSGEError(
                f"The shocks cannot hold {layout.labelled[fixed[column]]} on its path in {dates[date]}. Each given "
                "variable needs a shock of its own that moves it by then: name more in `using`, or free that date."
            )
        values = values + taken[:, chosen.kept].T
        return self._label(values, "forecast", {**chosen.coords, "date": date_labels(dates)})

    def forecast_errors(self, data: Any = None, *, periods: int = 4, start: Any = None) -> xr.Dataset:
        """Rolling forecasts of the data, 1 to `periods` ahead, by the model and by an AR(1) of each series.

        Each uses only the data before it, and the first is for the date `start`, by default half-way. The AR(1)
        is fitted anew each time. The model's parameters stay as they are, so for a test out of sample estimate
        them on the data before `start`, and pass all the data here.

        `error` is the data less the mean forecast, by `forecaster`, `variable`, `horizon` and the `date` forecast.
        `rmse` is over the dates that both have, and `ratio` is the model's over the AR(1)'s.
        """
        observations = self._observations(data)
        y, first = observations.values, first_forecast(observations.dates, start)
        periods = whole_number("periods", periods, 1, len(y) - first)
        own = self._over_data(_rolling, observations, periods).reshape(-1, periods, *y.shape)
        own = own[~np.isnan(own[:, 0, 0, 0])].mean(axis=0)
        errors = np.full((2, y.shape[1], periods, len(y)), np.nan)
        for origin in range(first, len(y)):
            ahead = np.arange(min(periods, len(y) - origin))
            rival = np.column_stack([_autoregression(column, len(ahead)) for column in y[:origin].T])
            errors[:, :, ahead, origin + ahead] = (y[origin + ahead] - [own[ahead, origin], rival]).swapaxes(1, 2)
        coords = {
            "forecaster": ["model", "AR(1)"],
            "variable": [structure_of(self.model).variables.labelled[i] for i in observations.series],
            "horizon": range(1, periods + 1),
            "date": date_labels(observations.dates[first:]),
        }
        error = describe(xr.DataArray(errors[..., first:], coords, list(coords)), self.model)
        error["horizon"].attrs["units"] = self._period_name
        rmse = (error.where(error.notnull().all("forecaster")) ** 2).mean("date") ** 0.5
        ratio = rmse.sel(forecaster="model", drop=True) / rmse.sel(forecaster="AR(1)", drop=True)
        return xr.Dataset({"error": error, "rmse": rmse, "ratio": ratio})
