"""A series found in a file or in a service's reply."""

import re
import warnings
from bisect import bisect
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import pandas as pd

from jaxdsge.data.brazil.catalogue import DOLLAR, FOCUS, INDEXES, IPCA, SELIC, TARGET, Key
from jaxdsge.data.tables.dates import as_text, named_grain
from jaxdsge.data.tables.layout import find_table, names_in
from jaxdsge.data.tables.numbers import Column, parse_numbers
from jaxdsge.data.tables.periods import parse_periods
from jaxdsge.data.tables.sheets import Row, Sheet, column_of
from jaxdsge.errors import DataError, DSGEWarning

Columns = Callable[[], tuple[Column, Column]]  # of dates and of values, when they are needed


class Found(NamedTuple):
    title: str
    key: Key | None  # None unless observables can be made from it
    read: Callable[[], pd.Series]  # deferred, so that a fault in a series that nobody needs stops nothing


def to_series(dates: Column, values: Column, frequency: str | None = "M", separator: str = "") -> pd.Series:
    """The values that are not missing, oldest first."""
    (numbers,) = parse_numbers([values], separator)
    return pd.Series(numbers, parse_periods(dates, frequency), dtype=float).dropna().sort_index()


def at_own_frequency(key: Key, dates: Column, values: Column, separator: str = "") -> pd.Series:
    """`to_series`, for a known series. The year's target may be repeated in each of its months."""
    if key.frequency == "Q":  # IBGE's code for a quarter would pass for a month
        cells = [re.sub(r"^(\d{4})0([1-4])$", r"\1Q\2", as_text(cell)) for cell in dates.cells]
        dates = dates._replace(cells=[*cells]) if all("Q" in cell for cell in cells) else dates
    if key.series != TARGET:
        return to_series(dates, values, key.frequency, separator)
    series = to_series(dates, values, None, separator)
    years = series.groupby(series.index.asfreq("Y"))
    if (mixed := years.nunique().loc[lambda distinct: distinct > 1]).size:
        raise DataError(
            f"{values.places[0]}: the {key} has several values in {mixed.index[0]}. Give one for each year."
        )
    return years.first()


def dates_and_values(rows: list[Row], date: int, position: int, title: str) -> tuple[Column, Column]:
    rows = [row for row in rows if row.at(date) != "" or row.at(position) != ""]
    return column_of(rows, date, "date"), column_of(rows, position, title)


def _below_header(sheet: Sheet, name: str, date: int, position: int) -> tuple[Column, Column]:
    titles = names_in(sheet.rows[0])
    _, body = find_table(sheet.rows, [titles[date].casefold()], name, sheet.separator)
    return dates_and_values(body, date, position, titles[position])


def dated_columns(sheet: Sheet, name: str, is_series: Callable[[str], object]) -> list[tuple[str, Columns]]:
    """The columns that `is_series` knows by their titles, in the first row that has such a title and one for dates."""
    if sheet.separator == " ":  # prose, which may well mention a date and a code
        return []
    for start, row in enumerate(sheet.rows[:50]):
        titles = names_in(row)
        dates = [n for n, title in enumerate(titles) if named_grain(title) in ("M", "any")]
        if dates and (series := [n for n, title in enumerate(titles) if is_series(title)]):
            table = sheet._replace(rows=sheet.rows[start:])
            # Exports that were pasted side by side keep their own dates, on their left.
            own = {n: dates[max(bisect(dates, n) - 1, 0)] for n in series}
            return [(titles[n], partial(_below_header, table, name, own[n], n)) for n in series]
    return []


def warn_of_units(key: Key, series: pd.Series, source: str) -> None:
    """Of a Selic in percent a year, which has never been below 1.9, or a rate of inflation."""
    if key.series == SELIC and (low := series[series < 1.5]).size:
        kind = "a fraction" if low.median() < 0.3 else "a fraction or a monthly rate"
        problem = f"is {low.iloc[0]:.3g}% a year in {low.index[0]}, lower than it has ever been. Is it {kind}?"
        advice = "Give it in percent: 13.75 for 13.75% a year."
    elif key.series == IPCA and len(series) >= 12 and 0 < series.abs().max() < 0.05:
        problem = f"is never above {series.abs().max():.2g}% a month. Is it a fraction?"
        advice = "Give it in percent: 0.45 for 0.45% a month."
    elif key.series in (FOCUS, TARGET) and series.max() < 0.5:
        problem = f"is never above {series.max():.2g}% a year. Is it a fraction?"
        advice = "Give it in percent: 4.5 for 4.5% a year."
    else:
        return
    warnings.warn(f"{source}: the {key} {problem} {advice}", DSGEWarning, stacklevel=4)


def check_range(key: Key, series: pd.Series, source: str) -> None:
    """Refuse values that have no logarithm."""
    impossible = series[series <= (0 if key.series in (*INDEXES, DOLLAR) else -100)]
    if impossible.size:
        raise DataError(
            f"{source}: the {key} cannot be {impossible.iloc[0]:g}, as it is in {impossible.index[0]}. "
            "Correct it, or mark it as missing."
        )
