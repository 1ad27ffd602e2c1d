"""A column of dates as periods: the order of day and month, the frequency, and duplicates."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

import pandas as pd

from jaxdsge.data.tables.dates import Stamp, as_text, full_year, named_grain, parse_date, span_of_months
from jaxdsge.data.tables.numbers import Column
from jaxdsge.data.tables.text import quoted
from jaxdsge.errors import DataError, DSGEWarning

_MONTHS_IN = {"M": 1, "Q": 3, "Y": 12}
_YEAR = r"(?:1[6-9]|20)\d\d"
_DECIMAL_QUARTERS = {"": 1, "25": 2, "5": 3, "75": 4}


def _are_quarters(parts: list[tuple[str, str]], name: str, looks_so: bool) -> bool:
    """Whether the numbers that go with years count quarters: by the column's name, or by starting again after 4."""
    numbers, years = {int(number or 0) for _, number in parts}, len(dict(parts))
    if not numbers <= {1, 2, 3, 4} or named_grain(name) == "M":
        return False
    if named_grain(name) == "Q":
        return numbers != {1, 4} or years > 1  # January and April
    return len(numbers) > 2 and (years > 1 or looks_so)


def _spell_out(column: Column) -> Column:
    """Rewrite years with a number, whose meaning only the whole column shows: 2004.25, 2004.2, 200402, 2/2004."""
    texts = [as_text(cell) for cell in column.cells]
    if all(leading := [re.fullmatch(rf"(\d\d?)[º°]?[-./ ]({_YEAR})", text) for text in texts]):
        parts = [(match[2], match[1]) for match in leading if match]
        quarters = _are_quarters(parts, column.name, looks_so=False)
        return column._replace(cells=[f"{year}Q{int(n)}" for year, n in parts]) if quarters else column
    matches = [re.fullmatch(rf"({_YEAR})(?:[-.,:/ ]?(\d\d?))?", text) for text in texts]
    parts = [(match[1], match[2] or "") for match in matches if match]
    suffixes = {suffix for _, suffix in parts}
    decimal = all(re.fullmatch(r"\d{4}([.,]\d+)?", text) for text in texts)
    if len(parts) < len(matches):
        return column
    if not any(int(suffix or 0) for suffix in suffixes):
        cells = [year for year, _ in parts]
    elif decimal and {s.rstrip("0") for s in suffixes} <= set(_DECIMAL_QUARTERS):
        cells = [f"{year}Q{_DECIMAL_QUARTERS[s.rstrip('0')]}" for year, s in parts]
    elif _are_quarters(parts, column.name, looks_so="3" in suffixes):
        cells = [f"{year}Q{int(s)}" for year, s in parts]
    elif decimal and any(s.startswith("0") for s in suffixes):  # a spreadsheet cuts 2004.10 to 2004.1
        cells = [f"{year}-{s.ljust(2, '0')}" for year, s in parts]
    else:
        return column
    return column._replace(cells=cells)


def is_calendar(index: pd.PeriodIndex) -> bool:
    """Whether the periods follow one another, forwards or backwards, with none skipped."""
    return {later.ordinal - earlier.ordinal for earlier, later in pairwise(index)} in ({1}, {-1})


def _with_short_years(column: Column, frequency: str | None) -> pd.PeriodIndex | None:
    """Dates such as 04/03 or 03-Apr, in the one order of month and year that gives a series."""
    matches = [re.fullmatch(r"(\d\d?)[-/ ](\d\d?|[^\W\d]{3,9})", as_text(cell)) for cell in column.cells]
    if len(pairs := [match.groups() for match in matches if match]) < len(matches):
        return None
    readings = []
    for order in (pairs, [pair[::-1] for pair in pairs]):
        with suppress(DataError):
            cells = [f"{month}/{full_year(year) if year.isdecimal() else year}" for month, year in order]
            index = _index(_spell_out(column._replace(cells=cells)), True, frequency)
            readings += [index] if 3 * len(index) > 2 * len(pd.period_range(index.min(), index.max())) else []
    if len(readings) == 1 and len(set(readings[0].year)) > 1:  # within one year, the number might be the day
        return readings[0]
    raise DataError(
        f"{column.places[0]}: {quoted(column.cells[0])} does not show which part is the day, the month or the year. "
        "Write the year with four digits, as in 2004Q1 or 2004-01."
    )


def _stamps(column: Column, day_first: bool) -> list[Stamp]:
    stamps = []
    for cell, place in zip(column.cells, column.places, strict=True):
        if stamp := parse_date(cell, day_first):
            stamps.append(stamp)
        elif parse_date(cell, not day_first):
            raise DataError(f"{place}: {quoted(cell)} has day and month in another order than the other dates.")
        else:
            problem = "the date is empty" if cell == "" else f"{quoted(as_text(cell))} is not a date"
            advice = "Write dates as 2004Q1, 2004-01 or 2004-01-31"
            if span_of_months(as_text(cell)):
                problem = f"{quoted(cell)} is not a calendar quarter"
                advice = "Of moving quarters, keep only those that end in March, June, September and December"
            elif not re.search(r"\d", as_text(cell)):
                advice += ", or delete the row if it is not a period"
            raise DataError(f"{place}: {problem}. {advice}.")
    return stamps


def _frequency(stamps: Sequence[Stamp], column: Column) -> str:
    """The frequency that the dates state, or else the one that their spacing shows."""
    grains = [stamp.grain for stamp in stamps]
    if "Y" in grains and len(set(grains)) > 1:
        odd = grains.index(min(grains, key=grains.count))
        raise DataError(f"{column.places[odd]}: whole years are mixed with other dates. Use one frequency.")
    if stated := {"Y", "Q"} & set(grains):
        return stated.pop()
    months = [12 * stamp.year + stamp.month for stamp in stamps]
    gaps = Counter(later - earlier for earlier, later in pairwise(sorted(set(months))))
    if not gaps:
        return "M"
    # Skipped periods may outnumber the others, so the shortest gap wins if it is at all common.
    step = min(gap for gap, count in gaps.items() if 2 * count > max(gaps.values()))
    if step not in _MONTHS_IN.values() and math.gcd(*gaps) in gaps:
        step = math.gcd(*gaps)
    phase = Counter(month % step for month in months).most_common(1)[0][0]
    if step not in _MONTHS_IN.values():
        raise DataError(
            f"{column.places[1]}: the dates are {step} months apart. Use monthly, quarterly or annual data."
        )
    for month, cell, place in zip(months, column.cells, column.places, strict=True):
        if month % step != phase:
            raise DataError(f"{place}: {quoted(cell)} is out of step with dates {step} months apart.")
    return next(name for name, length in _MONTHS_IN.items() if length == step)


def _index(column: Column, day_first: bool, frequency: str | None) -> pd.PeriodIndex:
    stamps = _stamps(column, day_first)
    frequency = frequency or _frequency(stamps, column)
    seen: dict[pd.Period, int] = {}
    for row, (stamp, place) in enumerate(zip(stamps, column.places, strict=True)):
        if frequency in "MD" and stamp.grain in "QY":
            raise DataError(f"{place}: {quoted(as_text(column.cells[row]))} is not a month.")
        period = pd.Period(year=stamp.year, month=stamp.month, day=stamp.day, freq=frequency)
        first = seen.setdefault(period, row)
        if first != row:
            daily = stamps[first] != stamp and stamp.grain == "D"
            advice = "Average daily or weekly data by month or quarter." if daily else "Keep one of them."
            earlier = column.places[first].rpartition(", ")[2]
            raise DataError(f"{place}: duplicate date {period}, also at {earlier}. {advice}")
    return pd.PeriodIndex(list(seen), freq=frequency, name="date")


def _plausibility(column: Column, day_first: bool) -> tuple[int, int]:
    stamps = [stamp for cell in column.cells if (stamp := parse_date(cell, day_first))]
    return len(stamps), len({(stamp.year, stamp.month) for stamp in stamps})


def _months_or_quarters(index: pd.PeriodIndex, column: Column) -> pd.PeriodIndex:
    """A spreadsheet turns the quarters 1/2004 to 4/2004 into January to April."""
    grain, years = named_grain(column.name), len(set(index.year))
    if index.freqstr != "M" or max(index.month) > 4 or grain == "M":
        return index
    if grain == "Q":
        return pd.PeriodIndex([f"{month.year}Q{month.month}" for month in index], freq="Q", name="date")
    if years > 1:
        message = (
            f"{column.places[0]}: the dates are read as months, though no year goes past month {max(index.month)}."
        )
        advice = "If they are quarters, call their column 'quarter'; half-years cannot be read."
        warnings.warn(f"{message} {advice}", DSGEWarning, stacklevel=5)
    return index


def parse_periods(column: Column, frequency: str | None = None) -> pd.PeriodIndex:
    """The period of each cell, in the column's order. Day and month stand as a regular series needs."""
    if column.cells and (index := _with_short_years(column, frequency)) is not None:
        return index
    column = column if frequency else _spell_out(column)
    scores = {day_first: _plausibility(column, day_first) for day_first in (True, False)}
    readings, errors = [], []
    for day_first in (order for order, score in scores.items() if score == max(scores.values())):
        try:
            readings.append(_index(column, day_first, frequency))
        except DataError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    for cell, place, one, other in zip(column.cells, column.places, readings[0], readings[-1], strict=True):
        if one != other:
            raise DataError(f"{place}: {quoted(cell)} could be in {one} or {other}. Write it as year-month-day.")
    return readings[0] if frequency else _months_or_quarters(readings[0], column)
