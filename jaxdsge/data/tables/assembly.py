"""From a header and its rows of cells to floats on a regular index."""

import logging
import warnings
from collections.abc import Iterable

import pandas as pd

from jaxdsge.data.tables.date_columns import find_dates
from jaxdsge.data.tables.dates import as_text
from jaxdsge.data.tables.files import check_size
from jaxdsge.data.tables.layout import matching, names_in, without_unit
from jaxdsge.data.tables.numbers import Column, parse_numbers
from jaxdsge.data.tables.periods import parse_periods
from jaxdsge.data.tables.sheets import Row, column_of
from jaxdsge.data.tables.text import quoted, split_names
from jaxdsge.data.tables.undated import check_undated
from jaxdsge.errors import DataError, DSGEWarning, listing

log = logging.getLogger("jaxdsge")
_MOST_SKIPPED = 20_000  # periods: more than any calendar has


def wanted_names(columns: Iterable[str] | None) -> list[str] | None:
    if columns is None:
        return None
    return split_names(columns) if isinstance(columns, str) else [str(name).strip() for name in columns]


def casefolded(names: Iterable[str] | None) -> set[str]:
    return {name.casefold() for name in names or ()}


def _counter(column: Column) -> pd.Index | None:
    """Periods that are merely numbered, as in a simulation."""
    texts = [as_text(cell) for cell in column.cells]
    if not all(text.isdecimal() and len(text) < 7 for text in texts) or min(map(int, texts)) >= 1000:
        return None
    index = pd.Index([int(text) for text in texts])
    if index.has_duplicates:
        row = index.duplicated().argmax()
        raise DataError(f"{column.places[row]}: duplicate period {index[row]} in {quoted(column.name)}.")
    in_order = index.is_monotonic_increasing or index.is_monotonic_decreasing
    if not in_order and index.max() - index.min() >= len(index):  # as the years 98, 99, 0, 1 are
        raise DataError(
            f"{column.places[index.argmin()]}: the numbers in {quoted(column.name)} have gaps and are out of order. "
            "Write years with four digits, or number the periods 1, 2, 3."
        )
    return index


def _regular(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Oldest first, with a row of missing values for each skipped period."""
    first, last = table.index.min(), table.index.max()
    dated = isinstance(table.index, pd.PeriodIndex)
    index = pd.period_range(first, last, name="date") if dated else pd.RangeIndex(first, last + 1)
    check_size(len(index) * table.shape[1], f"{name}, which runs from {first} to {last},")
    skipped = index.difference(table.index)
    message = f"{name} has only {len(table)} of the {len(index)} periods from {first} to {last}."
    if len(skipped) > _MOST_SKIPPED:
        raise DataError(f"{message} Correct the period that is mistyped.")
    if len(skipped) > max(len(table), 12):
        warnings.warn(f"{message} The others count as missing. Is a date mistyped?", DSGEWarning, stacklevel=4)
    elif len(skipped):
        log.info("%s skips %s: read as missing.", name, listing(map(str, skipped)))
    if not dated and first > 1:
        table.attrs["numbered_from"] = int(first)
    return table.reindex(index) if dated else table.reindex(index).reset_index(drop=True)


def choose_series(names: list[str], wanted: list[str] | None, place: str, name: str) -> dict[int, str]:
    """The name that each series takes, by its position. A column of dates has none in `names`."""
    chosen = matching(names, names if wanted is None else wanted, place)
    if others := sorted({n for n, title in enumerate(names) if title}.difference(chosen)):
        log.info("%s has other columns, which are not used: %s.", name, listing((names[n] for n in others), 8))
    asked = casefolded(names if wanted is None else wanted)
    return {n: names[n] if names[n].casefold() in asked else without_unit(names[n]) for n in chosen}


def assemble(header: Row, body: list[Row], wanted: list[str] | None, name: str, separator: str) -> pd.DataFrame:
    rows = [row for row in body if row.filled]
    dates, date_positions = find_dates(header, rows, casefolded(wanted))
    names = ["" if n in date_positions else title for n, title in enumerate(names_in(header))]
    chosen = choose_series(names, wanted, header.place, name)
    columns = [column_of(rows, n, title) for n, title in chosen.items()]
    if dates is None:
        labelled = {n for row in rows for n, cell in enumerate(row.cells) if cell != ""}.difference(chosen)
        unread = {n: column_of(rows, n, as_text(header.at(n))) for n in sorted(labelled)}
        check_undated(header, body, separator, unread, min(chosen))
        index = pd.RangeIndex(len(rows))
    elif (index := _counter(dates)) is None:
        index = parse_periods(dates)
    values = parse_numbers(columns, separator)
    table = pd.DataFrame({c.name: v for c, v in zip(columns, values, strict=True)}, index=index, dtype=float)
    return _regular(table, name)
