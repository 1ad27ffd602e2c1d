"""Checks on a table without dates, where only its place makes a row a period."""

import re
import warnings
from collections import Counter
from itertools import groupby, pairwise

import numpy as np
import pandas as pd

from jaxdsge.data.tables.date_columns import holds_years
from jaxdsge.data.tables.dates import as_text, is_date
from jaxdsge.data.tables.layout import names_statistic
from jaxdsge.data.tables.numbers import Cell, Column, is_missing, is_number
from jaxdsge.data.tables.sheets import Row
from jaxdsge.data.tables.text import quoted
from jaxdsge.errors import DataError, DSGEWarning

_MOST_STATISTICS = 8  # rows of them below a table
_MEASURED = re.compile(r"-.*|\d*[.,](\d{3}|\d{5,})")  # no period is written so


def _counts_down(texts: list[str]) -> bool:
    """By even steps, as periods do, or days and seconds from some epoch. A month has 28 to 31 days."""
    numbers = [int(match[1]) for text in texts if (match := re.fullmatch(r"\D*(\d{1,19})", text))]
    steps = [above - below for above, below in pairwise(numbers)]
    return len(numbers) == len(texts) > 2 and 0 < max(steps) < 1.12 * min(steps)


def _years_fall(texts: list[str]) -> bool:
    """Whether two of the digits stay for four or twelve rows and then fall by one, as in 05:1, 04:4 or 012005."""
    if any(_MEASURED.fullmatch(text) for text in texts):
        return False
    digits = [re.sub(r"[^0-9]", "", text) for text in texts]
    for part in (slice(2), slice(2, 4), slice(-2, None)):
        runs = [(year, len(list(rows))) for year, rows in groupby(text[part] for text in digits)]
        years, lengths = zip(*runs, strict=True)
        regular = len(runs) > 1 and max(lengths) in (4, 12) and set(lengths[1:-1]) <= {max(lengths)}
        if regular and all(years) and all((int(above) - int(below)) % 100 == 1 for above, below in pairwise(years)):
            return True
    return False


def _looks_like_periods(column: Column, is_first: bool) -> bool:
    """Whether labels that are no known dates may still order the rows otherwise than from top to bottom."""
    texts = [as_text(cell) for cell in column.cells]
    if len(set(texts)) < len(texts):
        return False
    if _counts_down(texts) or _years_fall(texts):
        return True
    if any(map(is_number, texts)):
        return holds_years(column) and texts == sorted(texts, reverse=True) and len(texts) > 3
    return all(re.search(r"\d", text) for text in texts) and (is_first or holds_years(column))


def _kind(cell: Cell) -> str:
    return "empty" if cell == "" else "number" if is_number(cell) or is_missing(cell) else "text"


def _check_labels(column: Column) -> None:
    """A column that is empty, or counts the rows, and then has something else in its last rows."""
    kinds = [_kind(cell) for cell in column.cells]
    row = next((n for n, kind in enumerate(kinds) if kind != kinds[0]), 0)
    counts = kinds[0] == "number" and all(as_text(cell).isdecimal() for cell in column.cells[:row])
    changed = row > 2 and kinds[0] not in kinds[row:] and len(kinds) - row <= min(_MOST_STATISTICS, row // 2)
    if changed and (counts or kinds[0] == "empty" or names_statistic(column.cells[row])):
        label = f"has the label {quoted(column.cells[row])}" if column.cells[row] != "" else "has no number"
        raise DataError(
            f"{column.places[row]}: unlike those above it, the row {label}, so it may be a statistic. Delete it, or "
            "give the table dates."
        )


def _warn_of_odd_labels(column: Column) -> None:
    """A column that says the same in every row but the first or last few, each of which has a label of its own."""
    counts = Counter(column.cells)
    ((usual, count),) = counts.most_common(1)
    odd = [n for n, cell in enumerate(column.cells) if cell != usual]
    if not 0 < len(odd) == len(counts) - 1 <= min(_MOST_STATISTICS, count // 2):
        return
    at_an_end = odd[-1] == len(odd) - 1 or odd[0] == count
    if at_an_end and _kind(label := column.cells[odd[0]]) == "text" and not is_date(label):
        message = f"{column.places[odd[0]]}: unlike the others, the row has the label {quoted(label)}, yet it is read"
        warnings.warn(f"{message} as a period. Delete it if it is not one.", DSGEWarning, stacklevel=6)


def _check_empty_rows(header: Row, body: list[Row], separator: str) -> None:
    """A row without values may be a missing period, or decoration, or the end of the data."""
    if body[0].filled and all(str(cell).startswith("-") and not is_number(cell) for cell in body[0].filled):
        raise DataError(f"{body[0].place} has only dashes. Write NA if it is a missing period, or else delete it.")
    for row in body:
        blank_line = separator and len(row.cells) < 2 <= len(header.cells)  # a missing period would have separators
        if not row.filled and not blank_line:
            raise DataError(
                f"{row.place} is empty, and the table has no dates. "
                f"Write NA under {quoted(header.filled[0])} if it is a missing period, or else delete it."
            )
    blocks = [list(rows) for filled, rows in groupby(body, lambda row: bool(row.filled)) if filled]
    left = sum(map(len, blocks))
    for above, below in pairwise(blocks):
        left -= len(above)
        if left <= _MOST_STATISTICS and len(above) > 2 * left:
            raise DataError(
                f"{below[0].place}: an empty line sets the row apart from a table without dates, so it may be a "
                "statistic. Delete the row, or the empty line if the row is an observation."
            )


def check_undated(header: Row, body: list[Row], separator: str, unread: dict[int, Column], first_read: int) -> None:
    """`unread` has the columns that are not series, by position; the first series is at `first_read`."""
    _check_empty_rows(header, body, separator)
    for n, column in unread.items():
        if n < first_read or not column.name or names_statistic(column.cells[-1]):
            _check_labels(column)
            _warn_of_odd_labels(column)
    if labels := next((column for n, column in unread.items() if _looks_like_periods(column, n == 0)), None):
        message = f"{labels.places[0]}: {quoted(as_text(labels.cells[0]))} is not read as a date, so the top row"
        warnings.warn(f"{message} counts as the oldest. Write dates as 2004Q1.", DSGEWarning, stacklevel=5)


def warn_of_last_row(table: pd.DataFrame, place: str) -> None:
    """A spreadsheet's sum or mean is often left below the data with no label."""
    above, last = table.iloc[:-1], table.iloc[-1]
    if above.count().min() < _MOST_STATISTICS or not above.std().any():
        return
    for name, statistic in [("sum", above.sum()), ("mean", above.mean()), ("standard deviation", above.std())]:
        if last.any() and (last % 1).any() and np.allclose(last, statistic, rtol=1e-4, atol=0):
            message = f"{place}: the last row is the {name} of the rows above it, yet it is read as a period."
            warnings.warn(f"{message} Delete it if it is not one.", DSGEWarning, stacklevel=4)
