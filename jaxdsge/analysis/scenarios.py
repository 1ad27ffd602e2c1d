"""A scenario as a user writes it, and as linear conditions on a forecast."""

import dataclasses
import math
import numbers
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxdsge.analysis.labels import Names, elements
from jaxdsge.analysis.lines import Line
from jaxdsge.data.tables.dates import parse_date
from jaxdsge.data.tables.layout import without_unit
from jaxdsge.errors import DSGEError, listing, unknown
from jaxdsge.model.layout import Layout


@dataclasses.dataclass(frozen=True, eq=False)
class Scenario:
    """Paths that a forecast is to follow, for `outlook`.

    paths: by measure, variable or shock, in a dict or as a DataFrame's columns. A path is a dict by date, as in
        `{"2025Q2": 14.5, "2025Q3:2026Q1": 15}`, where a year alone stands for its last period; or a list, which starts
        at the first date that is not known, with None where it is free. The units are those of `outlook`.
    using: the shocks that hold the paths. By default all do, in the likeliest mix.
    announced: whether agents learn of the whole scenario in the first period after the data. If not, each period's
        shocks surprise them.
    tolerance: the standard deviation by which a path may be missed: one number, or a dict by name.
    shocks_in_sd: whether the paths of shocks are in standard deviations, and not in the shocks' own units.
    """

    paths: Mapping[str, Any] | pd.DataFrame
    _: dataclasses.KW_ONLY
    using: Names = None
    announced: bool = False
    tolerance: float | Mapping[str, float] = 0.0
    shocks_in_sd: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.paths, Mapping | pd.DataFrame) or not len(self.paths.keys()):
            raise DSGEError('A scenario needs `paths` by name, as in {"rate": {"2025Q2": 14.5}}.')
        for value in self.tolerance.values() if isinstance(self.tolerance, Mapping) else [self.tolerance]:
            if not _is_number(value) or value < 0:
                raise DSGEError(f"A tolerance is a number from zero, not {value!r}.")
        if not all(isinstance(flag, bool) for flag in (self.announced, self.shocks_in_sd)):
            raise DSGEError("A scenario's `announced` and `shocks_in_sd` are true or false.")
        if not isinstance(self.using, str | Sequence | None):
            raise DSGEError(f"A scenario's `using` names shocks, and cannot be {self.using!r}.")


class Point(NamedTuple):
    """One value of a path."""

    target: Line | int  # or a shock's position
    row: int  # from the sample's first
    value: float
    tolerance: float


class Conditions(NamedTuple):
    """Over a window of the last dates, which ends with those that the shocks may change."""

    weights: np.ndarray  # by condition, date and kept variable
    targets: np.ndarray  # in the model's units
    tolerances: np.ndarray
    exact: np.ndarray  # by date and kept variable: whether it is held, and so has no measurement error
    free: np.ndarray  # by date and shock
    shocks: np.ndarray  # those that are given, likewise; NaN elsewhere
    in_sd: bool


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def _row(key: Any, side: str, dates: pd.Index, first: int, first_period: int) -> int:
    """Without dates, a number counts the data's rows, or if it is too small for that, the forecast's from 1."""
    if not isinstance(dates, pd.PeriodIndex):
        if not str(key).strip().isdecimal():
            raise DSGEError(f"The data have no dates, so number the periods from 1 in place of '{key}'.")
        return int(key) - first_period if int(key) - first_period >= first else first + int(key) - 1
    if not isinstance(key, pd.Period):
        stamp = parse_date(str(key.date() if isinstance(key, pd.Timestamp) else key).strip())
        if stamp is None or re.fullmatch(r"\d{4}[.,/]\d+", str(key)):
            raise DSGEError(f"'{key}' is not a date. Write it as {dates[-1] + 1}.")
        key = pd.Period(year=stamp.year, month=stamp.month, day=1, freq=stamp.grain.replace("D", "M"))
    return key.asfreq(dates.freq, side).ordinal - dates[0].ordinal


def _cells(path: Any, row_of: Callable[[Any, str], int], start: int) -> Iterator[tuple[int, Any]]:
    if isinstance(path, pd.Series) and path.index.equals(pd.RangeIndex(len(path))):
        path = path.tolist()
    if not isinstance(path, Mapping | pd.Series):
        yield from enumerate(path if isinstance(path, list | tuple | np.ndarray) else [path], start)
        return
    for key, value in path.items():
        if not (isinstance(key, str) and ":" in key):
            yield row_of(key, "end"), value
            continue
        first, last = map(row_of, key.split(":", 1), ("start", "end"))
        if not 0 <= last - first < 10_000:
            raise DSGEError(f"The dates '{key}' do not make a range. Write the first, and then the last.")
        if len(values := value if isinstance(value, list) else [value] * (last - first + 1)) != last - first + 1:
            raise DSGEError(f"'{key}' has {last - first + 1} periods. Give it one value, or a list of as many.")
        yield from enumerate(values, first)


def target_named(name: str, lines: Sequence[Line], shocks: Layout) -> Line | int:
    """Letter case matters only where it tells two names apart."""
    known: dict[str, Line | int] = {key: i for names in (shocks.flat, shocks.labelled) for i, key in enumerate(names)}
    known |= {key: line for line in reversed(lines) for key in line.names}
    name = name if name in known else without_unit(name).strip()
    if len(alike := [name] if name in known else [key for key in known if key.casefold() == name.casefold()]) == 1:
        return known[alike[0]]
    if parts := [key for key in [*(line.names[0] for line in lines), *shocks.labelled] if key.startswith(f"{name}_")]:
        raise DSGEError(f"'{name}' has several elements. Name one of {listing(parts)}.")
    raise DSGEError(unknown("measure, variable or shock", name, known))


def points(
    scenario: Scenario,
    named: Callable[[str], Line | int],
    first_free: Callable[[Line | int], int],
    dates: pd.Index,
    edge: int,
    first_period: int,
) -> list[Point]:
    """`edge` is the forecast's first row."""
    found: dict[tuple[Any, int], Point] = {}

    def key_of(target: Line | int) -> Any:
        return target.names if isinstance(target, Line) else target

    given = scenario.tolerance
    tolerances = {key_of(named(name)): value for name, value in given.items()} if isinstance(given, Mapping) else {}
    starts = {name: first_free(named(str(name))) for name in scenario.paths}
    if isinstance(scenario.paths, pd.DataFrame) and isinstance(scenario.paths.index, pd.RangeIndex):
        if not isinstance(dates, pd.PeriodIndex):
            starts = dict.fromkeys(starts, edge)
        elif len({start for name, start in starts.items() if scenario.paths[name].count()}) > 1:
            raise DSGEError(
                "The data of its columns end at different dates, so its rows need dates. Add a column date."
            )
    for name, path in scenario.paths.items():
        target = named(str(name))
        tolerance = tolerances.pop(key_of(target), 0.0) if isinstance(given, Mapping) else given
        for row, value in _cells(path, lambda key, side: _row(key, side, dates, edge, first_period), starts[name]):
            if value is None or pd.isna(value) is True:
                continue
            if not _is_number(value) or isinstance(target, Line) and target.compounded and value <= -100:
                raise DSGEError(f"The path of {name} holds {value!r}, which is not a number that it can take.")
            if (key := (key_of(target), row)) in found:
                raise DSGEError(f"The path of {name} has two values for one period. Remove one.")
            found[key] = Point(target, row, float(value), float(tolerance))
    if tolerances:
        raise DSGEError("`tolerance` names something that has no path. Give it one, or remove it.")
    if not found:
        raise DSGEError("Every cell is empty.")
    return list(found.values())


def conditions(
    scenario: Scenario,
    given: list[Point],
    shocks: Layout,
    kept: list[int],
    known: np.ndarray,
    taken: np.ndarray,
    edge: int,
) -> Conditions:
    """`known` holds the data in the model's units, and `taken` what was removed from them, by date and kept variable.

    Shocks change from the first date that a path depends on, or else from the first after the data. Any data from
    then on are conditions too.
    """
    paths, seen = [point for point in given if isinstance(point.target, Line)], ~np.isnan(known)
    weights, targets, tolerances = np.zeros((len(paths), *known.shape)), [], []
    for own, (line, row, value, tolerance) in zip(weights, paths, strict=True):
        assert isinstance(line, Line)
        own[np.ix_(row - np.arange(len(line.lags)), np.array([kept.index(i) for i in line.weights]))] = np.outer(
            line.lags, list(line.weights.values())
        )
        linear, slope = line.unshown(value)
        targets.append(linear - (own * taken)[own != 0].sum())
        tolerances.append(tolerance * slope)
    values, exact = np.full((len(known), shocks.size), np.nan), weights.any(axis=0) & ~seen
    exact[:edge] = False
    for target, row, value, _ in given:
        if not isinstance(target, Line):
            values[row, target] = value
    today = 1 + np.flatnonzero(seen.any(axis=1)).max(initial=-1)
    start = min([today, *np.flatnonzero(exact.any(axis=1) | ~np.isnan(values).all(axis=1))])
    end = max([today, *(point.row + 1 for point in paths)])  # or an announcement would go on past its path
    data = np.argwhere(seen & (np.arange(len(known)) >= start)[:, None])
    held = np.zeros((len(data), *known.shape))
    held[np.arange(len(data)), *data.T] = 1
    on = np.isin(np.arange(shocks.size), list(elements(shocks, scenario.using).values()))
    return Conditions(
        np.concatenate([weights, held]),
        np.append(targets, known[*data.T]),
        np.append(tolerances, np.zeros(len(data))),
        exact,
        on & np.isnan(values) & np.isin(range(len(known)), range(start, end))[:, None],
        values,
        scenario.shocks_in_sd,
    )
