"""The steps between raw series and a model's observables."""

import logging
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from jaxdsge.data.tables import removed
from jaxdsge.data.tables.dates import parse_date
from jaxdsge.data.tables.frames import as_table
from jaxdsge.data.tables.text import quoted, split_names
from jaxdsge.data.tables.trends import one_sided_hp_gap, remove_trend
from jaxdsge.errors import DataError, DSGEWarning, listing, unknown

log = logging.getLogger("jaxdsge")
Selection = bool | str | Sequence[str] | None
PANDEMIC_QUARTERS = ("2020Q2", "2020Q3")
_PER_YEAR = {"M": 12, "Q": 4, "Y": 1}
_SELECTIONS = ("growth", "hp_gap", "pandemic", "seasonal", "detrend", "demean")


@dataclass(frozen=True, kw_only=True)
class Preparation:
    """How to turn series into observables. The steps run in the order of the fields.

    A field left as None keeps its default: nothing for a user's table, the standard recipe for official
    series. A step takes the series it applies to: names or patterns such as "inflation*" (a list, or one
    string with commas), True or "all" for every series, False or "none" to switch it off.
    """

    growth: Selection = None
    """Replace levels by 100 times their log difference: over a quarter, for a quarterly series among months."""
    hp_gap: Selection = None
    """Replace levels by the one-sided Hodrick-Prescott gap of 100 times their log."""
    hp_lambda: float | None = None
    """The filter's smoothing: by default 1600 for quarters, 129600 for months and 6.25 for years."""
    start: str | None = None
    """The first period of the sample, such as "2004Q1"."""
    end: str | None = None
    """The last period of the sample. A year stands for all of it."""
    pandemic: Selection = None
    """Set the pandemic's quarters to missing."""
    pandemic_quarters: str | Sequence[str] | None = None
    """Which quarters those are: by default 2020Q2 and 2020Q3."""
    seasonal: Selection = None
    """Remove the mean of each calendar quarter or month."""
    detrend: Selection = None
    """Remove a linear trend, and leave the mean."""
    demean: Selection = None
    """Remove the mean."""

    def __post_init__(self) -> None:
        for name in _SELECTIONS:
            object.__setattr__(self, name, _selection(getattr(self, name), name))
        for name in ("start", "end"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, str(_period(getattr(self, name), name)))
        if self.pandemic_quarters is not None:
            quarters = _selection(self.pandemic_quarters, "pandemic_quarters")
            if quarters is True:
                raise DataError("pandemic_quarters takes quarters, as in '2020Q2,2020Q3'.")
            periods = tuple(str(_period(quarter, "pandemic_quarters")) for quarter in quarters or ())
            object.__setattr__(self, "pandemic_quarters", periods)
        smoothing = self.hp_lambda
        if smoothing is not None and not (isinstance(smoothing, int | float) and 0 < smoothing < math.inf):
            raise DataError(f"hp_lambda must be a positive number, not {quoted(smoothing)}.")
        if self.start and self.end and pd.Period(self.start).start_time > pd.Period(self.end).end_time:
            raise DataError(f"The sample cannot start in {self.start}, after its end in {self.end}.")


def _selection(value: object, step: str) -> bool | tuple[str, ...] | None:
    if value is None or isinstance(value, bool):
        return value
    if not isinstance(value, str | Sequence | pd.Index):
        raise DataError(f"{step} takes names, 'all' or 'none', not {quoted(value)}.")
    names = tuple(split_names(value))
    return {"all": True, "none": False, "": False}.get(",".join(names).lower(), names)


def _period(value: object, setting: str) -> pd.Period:
    stamp = parse_date(str(value))
    # 2004.2 might be a quarter or a month, and 01/04/2004 January or April.
    doubtful = str(value).strip()[4:-1] in (".", ":", "-", "/") or stamp != parse_date(str(value), False)
    if stamp is None or doubtful:
        raise DataError(f"{setting}: {quoted(value)} is not a period. Write it as 2004Q1, 2004-01 or 2004.")
    return pd.Period(year=stamp.year, month=stamp.month, day=1, freq=stamp.grain.replace("D", "M"))


def with_defaults(preparation: Preparation, defaults: Preparation) -> Preparation:
    given = {field.name: getattr(preparation, field.name) for field in fields(preparation)}
    return replace(defaults, **{name: value for name, value in given.items() if value is not None})


def _select(table: pd.DataFrame, selection: Selection, step: str) -> list[str]:
    if selection is None or isinstance(selection, bool):
        return list(table.columns) if selection else []
    chosen: set[str] = set()
    for pattern in selection:
        matches = [name for name in table if name == pattern] or [
            name for name in table if fnmatchcase(name.casefold(), pattern.casefold())
        ]
        if not matches:
            raise DataError(f"{step}: " + unknown("series", pattern, table.columns))
        chosen.update(matches)
    return [name for name in table if name in chosen]


def _dates(table: pd.DataFrame, setting: str) -> pd.PeriodIndex:
    if not isinstance(table.index, pd.PeriodIndex):
        raise DataError(f"{setting} needs dates, and the table has none. Add a column called date.")
    return table.index


def _log_level(series: pd.Series) -> pd.Series:
    if (bad := series[series <= 0]).size:
        raise DataError(
            f"{series.name} is {bad.iloc[0]:g} in {bad.index[0]}, so it has no logarithm. "
            "Growth and gaps are taken of positive levels: name only those series."
        )
    return 100 * np.log(series)


def _spacing(series: pd.Series) -> int:
    """The rows from one value to the next: 3 for a quarterly series in a monthly table."""
    gaps = np.diff(np.flatnonzero(series.notna()))
    step = int(np.gcd.reduce(gaps))
    return step if 2 * np.sum(gaps == step) > len(gaps) else 1


def _growth(series: pd.Series) -> pd.Series:
    step = _spacing(series)
    growth = _log_level(series).diff(step)
    if step > 1:
        log.info("%s has a value every %d periods, so its growth is over %d periods.", series.name, step, step)
    lone = series.index[series.notna() & growth.isna() & growth.shift(-step).isna()]
    if len(lone) > 2 or len(lone) == series.count():
        message = f"{series.name} has no value just before or after {listing(map(str, lone), 4)}, so it has no growth"
        advice = "Space its values evenly, or give each frequency a column of its own."
        warnings.warn(f"{message} there. {advice}", DSGEWarning, stacklevel=4)
    return growth


def _smoothing(table: pd.DataFrame, chosen: float | None) -> float:
    """Ravn and Uhlig's (2002) rule: 1600 times the fourth power of the periods in a quarter."""
    return chosen or 1600 * (_PER_YEAR[_dates(table, "hp_gap without hp_lambda").freqstr[0]] / 4) ** 4


def _within(dates: pd.PeriodIndex, first: str | None, last: str | None) -> np.ndarray:
    after = dates >= (pd.Period(first).asfreq(dates.freq, "start") if first else dates[0])
    return after & (dates <= (pd.Period(last).asfreq(dates.freq, "end") if last else dates[-1]))


def _cut(table: pd.DataFrame, start: str | None, end: str | None) -> pd.DataFrame:
    dates = _dates(table, "A start or end")
    inside = _within(dates, start, end)
    if not inside.any():
        asked = " ".join([f"from {start}"] * bool(start) + [f"to {end}"] * bool(end))
        raise DataError(f"The sample {asked} is empty: the data run from {dates[0]} to {dates[-1]}.")
    return table[inside].copy()


def _blank(series: pd.Series, quarters: Sequence[str]) -> pd.Series:
    dates = _dates(series, "pandemic")
    return series.mask(np.any([_within(dates, quarter, quarter) for quarter in quarters], axis=0))


def _remove_seasons(series: pd.Series) -> pd.Series:
    dates = _dates(series, "seasonal")
    seasons = series.groupby(dates.month)
    if dates.freqstr[0] == "Y" or seasons.count().max() < 2:
        raise DataError(f"Seasonal means of {series.name} need over a year of monthly or quarterly data.")
    return series - seasons.transform("mean")


def _apply(
    table: pd.DataFrame,
    step: str,
    names: list[str],
    change: Callable[[pd.Series], pd.Series],
    **settings: Any,
) -> list[dict[str, Any]]:
    """Change the named series in place, and return the record of it."""
    for name in names:
        if table[name].notna().any():
            table[name] = change(table[name])
    return [{"step": step, "series": names, **settings}] if names else []


def prepare(table: pd.DataFrame, preparation: Preparation) -> pd.DataFrame:
    """A copy of the table after the steps that `preparation` sets, recorded in `attrs["origin"]`."""
    # Once the dates are in the index, a series called "time" or "data" is only a series.
    indexed = isinstance(getattr(table, "index", None), pd.PeriodIndex) and all(table.dtypes == "float64")
    table, p = as_table(table, columns=map(str, table.columns) if indexed else None), preparation
    chosen = {step: _select(table, getattr(p, step), step) for step in _SELECTIONS}
    if both := [name for name in chosen["growth"] if name in chosen["hp_gap"]]:
        raise DataError(f"Both growth and hp_gap are asked of {listing(both)}. Choose one.")
    for setting, step in (("hp_lambda", "hp_gap"), ("pandemic_quarters", "pandemic")):
        if getattr(p, setting) and not chosen[step]:
            raise DataError(f"{setting} has no effect unless {step} names the series that it applies to.")
    origin = table.attrs["origin"]

    spaced = {name: rows for name in chosen["growth"] if (rows := _spacing(table[name])) > 1}
    steps = _apply(table, "growth", chosen["growth"], _growth, **({"periods": spaced} if spaced else {}))
    if names := chosen["hp_gap"]:
        weight = _smoothing(table, p.hp_lambda)
        steps += _apply(table, "hp_gap", names, lambda s: one_sided_hp_gap(_log_level(s), weight), hp_lambda=weight)
    if p.start or p.end:
        table = _cut(table, p.start, p.end)
        steps.append({"step": "sample", "start": str(table.index[0]), "end": str(table.index[-1])})
    if quarters := list(PANDEMIC_QUARTERS if p.pandemic_quarters is None else p.pandemic_quarters):
        steps += _apply(table, "pandemic", chosen["pandemic"], lambda s: _blank(s, quarters), quarters=quarters)
    for step, change in zip(removed.STEPS, [_remove_seasons, remove_trend, lambda s: s - s.mean()], strict=True):
        with removed.recording(table, step, chosen[step]):
            steps += _apply(table, step, chosen[step], change)

    table.attrs["origin"] = table.attrs["origin"] | {"preparation": [*origin.get("preparation", []), *steps]}
    return table
