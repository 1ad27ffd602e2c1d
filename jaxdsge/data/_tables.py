"""A user's table of observables, from a file or a DataFrame, as floats on a regular index."""

import copy
import logging
import numbers
import warnings
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import Any

import pandas as pd

from jaxdsge.data._date_columns import find_dates
from jaxdsge.data._dates import as_text
from jaxdsge.data._files import check_size, checksum, read_bytes
from jaxdsge.data._ipeadata import upright
from jaxdsge.data._layout import find_table, is_date_name, is_wanted, matching, names_in, without_unit
from jaxdsge.data._matlab import is_matlab, read_matlab
from jaxdsge.data._numbers import Cell, Column, is_number, parse_numbers
from jaxdsge.data._periods import parse_periods
from jaxdsge.data._sheets import Row, Sheet, column_of, crop, read_sheets
from jaxdsge.data._text import quoted, split_names
from jaxdsge.data._undated import check_undated, warn_of_last_row
from jaxdsge.errors import DataError, DSGEWarning, listing, unknown
from jaxdsge.user_files import PathLike, user_path

log = logging.getLogger("jaxdsge")
_MOST_SKIPPED = 20_000  # periods: more than any calendar has


def _wanted(columns: Iterable[str] | None) -> list[str] | None:
    if columns is None:
        return None
    return split_names(columns) if isinstance(columns, str) else [str(name).strip() for name in columns]


def _folded(names: Iterable[str] | None) -> set[str]:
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
    return table.reindex(index) if dated else table.reindex(index).reset_index(drop=True)


def _build(header: Row, body: list[Row], wanted: list[str] | None, name: str, separator: str) -> pd.DataFrame:
    rows = [row for row in body if row.filled]
    dates, date_positions = find_dates(header, rows, _folded(wanted))
    names = ["" if n in date_positions else title for n, title in enumerate(names_in(header))]
    chosen = matching(names, names if wanted is None else wanted, header.place)
    if others := [title for n, title in enumerate(names) if title and n not in chosen]:
        log.info("%s has other columns, which are not used: %s.", name, listing(others, 8))
    asked = _folded(names if wanted is None else wanted)
    columns = [column_of(rows, n, names[n] if names[n].casefold() in asked else without_unit(names[n])) for n in chosen]
    if dates is None:
        labelled = {n for row in rows for n, cell in enumerate(row.cells) if cell != ""}.difference(chosen)
        unread = {n: column_of(rows, n, as_text(header.at(n))) for n in sorted(labelled)}
        check_undated(header, body, separator, unread, chosen[0])
        index = pd.RangeIndex(len(rows))
    elif (index := _counter(dates)) is None:
        index = parse_periods(dates)
    values = parse_numbers(columns, separator)
    table = pd.DataFrame({c.name: v for c, v in zip(columns, values, strict=True)}, index=index, dtype=float)
    return _regular(table, name)


def _cell(value: Any) -> Cell:
    if isinstance(value, pd.Period):
        # A fiscal quarter is named after another year than the calendar's.
        return str(value) if value.freqstr in ("Q-DEC", "Y-DEC", "M") else value.end_time.date()
    if pd.isna(value) is True:
        return "NA"
    if isinstance(value, date):
        return date(value.year, value.month, value.day)
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        return float(value)
    return str(value).strip()


def _from_columns(names: list[str], columns: Iterable[Any], wanted: list[str] | None, name: str) -> pd.DataFrame:
    rows = [
        Row(f"{name}, row {n}", [_cell(value) for value in values])
        for n, values in enumerate(zip(*columns, strict=True), 1)
    ]
    return _build(Row(name, [*names]), rows, wanted, name, "")


def _from_frame(frame: pd.DataFrame, wanted: list[str] | None, name: str) -> pd.DataFrame:
    if frame.empty:
        raise DataError(f"{name} is empty.")
    if isinstance(frame.columns, pd.MultiIndex):
        raise DataError(f"{name} has several levels of column names. Give each series one name.")
    levels = [frame.index.get_level_values(n) for n in range(frame.index.nlevels)]
    # Labels that are not numbers must be dates: to ignore them could leave the rows in the wrong order.
    level_names = [
        str(level.name) if is_date_name(str(level.name)) else "" if is_number(_cell(level[0])) else "date"
        for level in levels
    ]
    names = [*level_names, *(str(column).strip() for column in frame.columns)]
    return _from_columns(names, [*levels, *(frame.iloc[:, n] for n in range(frame.shape[1]))], wanted, name)


def _choose_sheet(sheets: list[Sheet], choice: str | int | None, wanted: set[str], name: str) -> Sheet:
    titles = [sheet.name for sheet in sheets]
    if not sheets:
        raise DataError(f"{name} is empty.")
    if isinstance(choice, int) and 0 <= choice < len(sheets):
        return sheets[choice]
    if choice is not None:
        for sheet in sheets:
            if str(choice).casefold() == sheet.name.casefold():
                return sheet
        raise DataError(f"{name}: " + unknown("sheet", str(choice), titles))
    tables = [s for s in sheets if sum(any(map(is_number, row.cells)) for row in s.rows[:200]) > 1]
    named = [s for s in tables if any(is_wanted(c, wanted) for row in s.rows[:200] for c in names_in(row))]
    candidates = named or tables or sheets[:1]
    if len(candidates) > 1:
        found = listing(repr(sheet.name) for sheet in candidates)
        raise DataError(f"{name} has tables on several sheets: {found}. Choose one by name, or save it alone.")
    return candidates[0]


def read_table(path: PathLike, *, sheet: str | int | None = None, columns: Iterable[str] | None = None) -> pd.DataFrame:
    """Read observables from a CSV, TSV, Excel or MATLAB file, as floats with NaN for missing values.

    The index is a regular PeriodIndex, or a RangeIndex if the file has no dates. `columns` names the
    series to read, in any letter case; those that the file lacks are left out. `sheet` is a worksheet's
    name or position from 0, needed only where several could be meant.
    """
    return read_file(path, sheet, columns)


def read_file(
    path: PathLike,
    sheet: str | int | None,
    columns: Iterable[str] | None,
    cells: str | None = None,
    as_dynare: bool = False,
) -> pd.DataFrame:
    """`read_table`, within a worksheet's range of `cells`, such as "B1:D200".

    Dynare reads a cell that shows 1.5% as 0.015, and counts its periods from the row below the header.
    """
    path = user_path(path)
    content, name = read_bytes(path), path.name
    wanted = _wanted(columns)
    folded = _folded(wanted)
    origin = {"file": name, "sha256": checksum(content)}
    sheets = None if is_matlab(content, name) else read_sheets(content, name, as_shown=not as_dynare)
    for kind, choice in [("sheet", sheet), ("range", cells)]:
        if choice is not None and not (sheets and sheets[0].name):
            raise DataError(f"{name} is not an Excel workbook, so it has no {kind} {quoted(choice)}.")
    if sheets is None:
        vectors = read_matlab(content, name, wanted)
        table = _from_columns(list(vectors), vectors.values(), wanted, name)
    else:
        chosen = _choose_sheet(sheets, sheet, folded, name)
        if cells is not None:
            chosen, origin["cells"] = crop(chosen, cells), cells
        chosen = upright(chosen) or chosen
        header, body = find_table(chosen.rows, folded, name, chosen.separator, from_header=as_dynare)
        table = _build(header, body, wanted, name, chosen.separator)
        if isinstance(table.index, pd.RangeIndex):
            warn_of_last_row(table, body[-1].place)
        origin |= {"sheet": chosen.name} if chosen.name else {}
    table.attrs["origin"] = {"source": "file", **origin, "preparation": []}
    return table


def as_table(frame: pd.DataFrame, *, columns: Iterable[str] | None = None) -> pd.DataFrame:
    """Check a DataFrame and put it in the form that `read_table` returns. Its `attrs` are kept.

    The dates may be a column or the index. The frame itself is left as it is.
    """
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"The data must be a pandas DataFrame, not {type(frame).__name__}.")
    table = _from_frame(frame, _wanted(columns), "The DataFrame")
    table.attrs = copy.deepcopy(frame.attrs)
    if not isinstance(table.attrs.get("origin"), dict):
        digest = checksum(table.to_csv(lineterminator="\n").encode())
        table.attrs["origin"] = {"source": "DataFrame", "sha256": digest, "preparation": []}
    return table
