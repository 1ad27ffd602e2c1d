"""Columns of cells as numbers, in either decimal convention."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

from jaxdsge.data.tables.text import quoted
from jaxdsge.errors import DataError

Cell = str | float | date  # text is stripped, and an empty cell is ""

_LARGEST = 1e100  # sums of squares must not overflow, and some programs write 1e308 for a missing value
MISSING = frozenset(
    ["", "-", "--", "–", "—", ".", "..", "...", "…", "na", "n/a", "n.a.", "nan", "nd", "n/d", "n.d."]
    + ["null", "none", "<na>", "#n/a", "#n/d", "#na"]
)


class Column(NamedTuple):
    name: str
    cells: Sequence[Cell]
    places: Sequence[str]  # where each cell is, for messages: "data.csv, line 7"


def _pattern(point: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_SIGNS = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING


def _readings(cell: Cell) -> dict[str, float]:
    """The cell's value under each decimal mark that can read it."""
    if not isinstance(cell, str):
        return dict.fromkeys(_PATTERNS, cell) if isinstance(cell, float) else {}
    text = cell.translate(_SIGNS).removeprefix("'").removesuffix("%").strip()
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1]
    return {
        mark: float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def is_number(cell: Cell) -> bool:
    return bool(_readings(cell))


def _marks(cells: Iterable[Cell]) -> list[str]:
    """The decimal mark of each cell that only one mark can read."""
    return [mark for cell in cells if len(readings := _readings(cell)) == 1 for mark in readings]


def _usual_mark(cell: Cell, separator: str) -> str | None:
    """What 1.234 or 1,234 means in a file that gives no other clue."""
    if "," in str(cell):
        return "," if separator == ";" else None
    return None if separator == ";" else "."


def _number(cell: Cell, place: str, mark: str | None, separator: str, largest: float) -> float:
    readings = _readings(cell)
    if not readings:
        raise DataError(f"{place}: {quoted(cell)} is not a number. Correct it, or write NA if it is missing.")
    if mark and mark not in readings:
        raise DataError(f"{place}: {quoted(cell)} does not use '{mark}' as decimal mark, as other values do.")
    if len(set(readings.values())) > 1:
        small, large = sorted(readings.values(), key=abs)
        mark = mark or _usual_mark(cell, separator)
        # Among small numbers, a lone 1.234 is more likely a slip of the decimal mark than a thousand.
        if mark is None or (readings[mark] == large and largest < 100):
            raise DataError(
                f"{place}: {quoted(cell)} could be {small:g} or {large:g}. "
                "Write it with no thousands separator, and with two or four decimals if it has any."
            )
    value = readings[mark or "."]
    if not abs(value) < _LARGEST:
        raise DataError(f"{place}: {quoted(cell)} is not finite, or too large for data. Correct it, or write NA.")
    return value


def _check_borrowed_mark(column: Column, mark: str, largest: float) -> None:
    """A column of 101.234 may have been pasted beside one of 0,5, unless its plain numbers, as 987, show thousands."""
    readings = [_readings(cell) for cell in column.cells]
    for cell, place, read in zip(column.cells, column.places, readings, strict=True):
        if len(set(read.values())) > 1 and abs(read[mark]) > min(map(abs, read.values())):
            small = min(abs(v) for other in readings if len(set(other.values())) > 1 for v in other.values())
            if not 30 * small < largest < math.inf:
                raise DataError(
                    f"{place}, column {quoted(column.name)}: {quoted(cell)} could be {read[mark] / 1000:g} or "
                    f"{read[mark]:.0f}, since other columns use '{mark}' as decimal mark. Use one decimal mark "
                    "throughout, and no thousands separator."
                )
            return


def parse_numbers(columns: Sequence[Column], separator: str = "") -> list[list[float]]:
    """Each column's values. The decimal mark is the column's own, or else that of its neighbours."""
    marks = [_marks(column.cells) for column in columns]
    in_file = {mark for found in marks for mark in found}
    values = []
    for column, found in zip(columns, marks, strict=True):
        evidence = found or (list(in_file) if len(in_file) == 1 else [])
        mark = max(".,", key=evidence.count) if evidence else None
        plain = [set(_readings(cell).values()) for cell in column.cells]
        largest = max((abs(min(v)) for v in plain if len(v) == 1), default=math.inf)
        if mark and not found and (mark, separator) != (".", ","):  # there, commas in numbers are quoted on purpose
            _check_borrowed_mark(column, mark, largest)
        values.append(
            [
                math.nan
                if is_missing(cell)
                else _number(cell, f"{place}, column {quoted(column.name)}", mark, separator, largest)
                for cell, place in zip(column.cells, column.places, strict=True)
            ]
        )
    return values
