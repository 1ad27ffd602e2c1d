"""Columns of cells as numbers, in either decimal convention."""

import math
import re
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from jaxdsge.data.tables.text import quoted
from jaxdsge.errors import DataError

Cell = str | float | date  # text is stripped, and an empty cell is ""
Readings = dict[str, float]  # a cell's value under each decimal mark that can read it

LARGEST = 1e100  # sums of squares must not overflow, and some programs write 1e308 for a missing value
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
_AS_PYTHON = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}
_PLAIN = re.compile(r"-?(\d+)(?:([.,])(\d+))?", re.ASCII)  # most cells, which need no more thought
_SIGNS = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING


def _readings(cell: Cell) -> Readings:
    if not isinstance(cell, str):
        return dict.fromkeys(_PATTERNS, cell) if isinstance(cell, float) else {}
    if plain := _PLAIN.fullmatch(cell):
        whole, mark, decimals = plain.groups("")
        readings = dict.fromkeys(mark or _PATTERNS, float(cell.replace(",", ".")))
        if len(decimals) == 3 >= len(whole) and whole[0] != "0":  # they may be thousands
            readings["," if mark == "." else "."] = float(cell.replace(mark, ""))
        return readings
    text = cell.translate(_SIGNS).removeprefix("'").removesuffix("%").strip()
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1]
    return {
        mark: float(text.translate(_AS_PYTHON[mark])) for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text)
    }


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or (isinstance(cell, str) and bool(_PLAIN.fullmatch(cell) or _readings(cell)))


def _usual_mark(cell: Cell, separator: str) -> str | None:
    """What 1.234 or 1,234 means in a file that gives no other clue."""
    if "," in str(cell):
        return "," if separator == ";" else None
    return None if separator == ";" else "."


def _number(cell: Cell, readings: Readings, place: str, mark: str | None, separator: str, largest: float) -> float:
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
    if not abs(value) < LARGEST:
        raise DataError(f"{place}: {quoted(cell)} is not finite, or too large for data. Correct it, or write NA.")
    return value


def _check_borrowed_mark(column: Column, readings: list[Readings], mark: str, largest: float) -> None:
    """A column of 101.234 may have been pasted beside one of 0,5, unless its plain numbers, as 987, show thousands."""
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


def _values(column: Column, readings: list[Readings], mark: str | None, separator: str, borrowed: bool) -> list[float]:
    sure = [found.pop() if len(found := {*read.values()}) == 1 else None for read in readings]
    largest = max((abs(value) for value in sure if value is not None), default=math.inf)
    if mark and borrowed and (mark, separator) != (".", ","):  # there, commas in numbers are quoted on purpose
        _check_borrowed_mark(column, readings, mark, largest)
    values, where = [], f", column {quoted(column.name)}"
    for cell, place, read, value in zip(column.cells, column.places, readings, sure, strict=True):
        if value is None or (mark or ".") not in read or not abs(value) < LARGEST:
            value = math.nan if is_missing(cell) else _number(cell, read, place + where, mark, separator, largest)
        values.append(value)
    return values


def parse_numbers(columns: Sequence[Column], separator: str = "") -> list[list[float]]:
    """Each column's values. The decimal mark is the column's own, or else that of its neighbours."""
    readings = [[_readings(cell) for cell in column.cells] for column in columns]
    marks = [[mark for read in found if len(read) == 1 for mark in read] for found in readings]
    in_file = {mark for found in marks for mark in found}
    values = []
    for column, read, own in zip(columns, readings, marks, strict=True):
        evidence = own or (list(in_file) if len(in_file) == 1 else [])
        values.append(_values(column, read, max(".,", key=evidence.count) if evidence else None, separator, not own))
    return values
