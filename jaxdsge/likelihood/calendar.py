"""The dates of a sample, as far as the filter needs them. They are part of a compiled program."""

import itertools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxdsge.errors import DataError, ModelError
from jaxdsge.model.equations import Arrays
from jaxdsge.model.structure import Structure
from jaxdsge.model.timing import SAMPLE_DATE, Episode

_MONTHS = {"M": 1, "Q": 3, "Y": 12}


class DatedSeries(tuple[int, ...]):
    """The positions of the observed variables, with the sample's `first` date."""

    first: pd.Period

    def __eq__(self, other: object) -> bool:
        return tuple.__eq__(self, other) is True and str(self.first) == str(getattr(other, "first", None))

    def __hash__(self) -> int:
        return hash((*self, str(self.first)))


def is_dated(structure: Structure) -> bool:
    """Whether the state space differs from date to date."""
    return bool(structure.aggregations or structure.episodes or structure.filtering.student_t)


def with_calendar(structure: Structure, series: tuple[int, ...], dates: pd.Index) -> tuple[int, ...]:
    """Without the date where it changes nothing, so that all samples share their programs."""
    if not (is_dated(structure) and isinstance(dates, pd.PeriodIndex)):
        return series
    dated = DatedSeries(series)
    dated.first = dates[0]
    return dated


def dates_of(series: tuple[int, ...], count: int, lead: int = 0) -> pd.Index:
    """So many dates, after `lead` that come before the sample."""
    if isinstance(series, DatedSeries):
        return pd.period_range(series.first - lead, periods=count + lead)
    return pd.RangeIndex(-lead, count)


def periods_a_year(dates: pd.Index) -> int:
    """Data without dates are taken for quarterly."""
    return 12 // _MONTHS[dates.freqstr[0]] if isinstance(dates, pd.PeriodIndex) else 4


def spacing(structure: Structure, position: int, dates: pd.Index) -> int:
    """The periods from one published value of a variable to the next."""
    if position not in structure.aggregations:
        return 1
    name, months = structure.variables.labelled[position], structure.aggregations[position].months
    if not isinstance(dates, pd.PeriodIndex):
        raise DataError(f"{name} is published less often than the model moves, so the data need a column of dates.")
    if (periods := months * periods_a_year(dates) // 12) < 2:
        raise DataError(
            f"{name} is declared as published every {months} months, but the data have no shorter period than that. "
            "Give the table a row for each of the model's periods, or remove the declaration."
        )
    return periods


def published_weights(structure: Structure, position: int, dates: pd.Index) -> np.ndarray:
    """On a variable and its lags, in its published value."""
    aggregation = structure.aggregations.get(position)
    return aggregation.weights(spacing(structure, position, dates)) if aggregation else np.ones(1)


def phases(dates: pd.Index, periods: int) -> np.ndarray:
    """Each date's place, from 0, in its quarter or year of so many `periods`."""
    return np.asarray(dates.asi8 if isinstance(dates, pd.PeriodIndex) else dates) % periods


def within(episode: Episode, dates: pd.Index, first_period: int) -> np.ndarray:
    """A whole number counts the rows from `first_period`, unless it is a year and the data have dates."""
    ends, is_dated_sample = [], isinstance(dates, pd.PeriodIndex)
    for text, side in [(episode.first, "start"), (episode.last, "end")]:
        if text.isdecimal() and not (len(text) == 4 and (is_dated_sample or int(text) > first_period + len(dates))):
            ends.append(int(text) - first_period)
        elif is_dated_sample:
            ends.append(pd.Period(text).asfreq(dates.freq, side).ordinal - dates[0].ordinal)
        else:
            raise DataError(f"Shocks are scaled in {text}, but the data have no dates. Add them, or give row numbers.")
    if ends[0] > ends[1]:
        raise ModelError(f"Shocks are scaled from {episode.first} to {episode.last}, which comes before it.")
    if ends[1] < 0 and not episode.first.isdecimal():
        raise DataError(f"Shocks are scaled in {episode.last}, before the data begin in {dates[0]}. Check that date.")
    return (ends[0] <= np.arange(len(dates))) & (np.arange(len(dates)) <= ends[1])


def sample_labels(dates: pd.Index) -> list[str]:
    """Of the dimension `SAMPLE_DATE`. A bare number would be taken for a position."""
    if isinstance(dates, pd.PeriodIndex):
        return [f"Y{date}" if date.freqstr[0] == "Y" else str(date) for date in dates]
    return [f"t{row}" for row in range(1, len(dates) + 1)]


def shock_factors(structure: Structure, parameters: Arrays, series: tuple[int, ...], count: int) -> jax.Array:
    """By date, diag(σ(t)) L, for σ the shocks' standard deviations and L L' their correlations."""
    return shock_sds(structure, parameters, series, count)[:, :, None] * structure.shock_correlation(parameters)


def shock_sds(structure: Structure, parameters: Arrays, series: tuple[int, ...], count: int) -> jax.Array:
    """σ, by date and shock."""
    dates, shocks = dates_of(series, count), structure.shocks
    sd: Any = jnp.tile(structure.shock_sd(parameters), (count, 1))
    for name, episode in structure.episodes.items():
        where = np.outer(
            within(episode, dates, structure.filtering.first_period), np.isin(range(shocks.size), episode.shocks)
        )
        sd = jnp.where(where, parameters[name] * (1 if episode.replaces else sd), sd)
    for key in structure.filtering.student_t or ():
        row = dict(zip(structure.coords[SAMPLE_DATE], itertools.count()))
        scales = jnp.pad(parameters[f"scale_{key}"].reshape(len(row), -1), ((0, 1), (0, 0)), constant_values=1)
        rows = np.array([row.get(label, len(row)) for label in sample_labels(dates)])
        if (rows == len(row)).all():
            raise DataError("The Student-t scales belong to other dates than these data's. Call `student_t` on these.")
        sd = sd * (1 + (scales[rows] - 1) @ np.eye(shocks.size)[shocks.positions([key])])
    return sd


def at_period_ends(values: np.ndarray, dates: pd.Index, periods: int, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The row that ends each quarter or year which has a value, and that value, from whichever row it stands in."""
    ends = np.arange(len(dates)) + periods - 1 - phases(dates, periods)
    groups = pd.Series(values).dropna().groupby(ends[~np.isnan(values)])
    if (mixed := groups.nunique().loc[lambda distinct: distinct > 1]).size:
        raise DataError(
            f"{name} has {mixed.iloc[0]} different values in the {periods} periods to "
            f"{dates[0] + int(mixed.index[0])}, but is declared as published once in that time. Keep one value, or "
            "remove the declaration."
        )
    return groups.first().index.to_numpy(int), groups.first().to_numpy()
