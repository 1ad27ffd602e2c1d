"""Any file of rows and columns as numbered rows of cells. Its content tells its kind, not its name."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from jaxdsge.data.tables import excel
from jaxdsge.data.tables.dates import is_date
from jaxdsge.data.tables.files import NotATable, check_sheet, text_of
from jaxdsge.data.tables.numbers import Cell, Column, is_missing, is_number
from jaxdsge.errors import DataError

_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLE_ROWS = 200


class Row(NamedTuple):
    place: str
    cells: list[Cell]

    def at(self, position: int) -> Cell:
        return self.cells[position] if position < len(self.cells) else ""

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]


class Sheet(NamedTuple):
    name: str  # empty for a text file
    rows: list[Row]
    separator: str = ""


def column_of(rows: list[Row], position: int, name: str) -> Column:
    return Column(name, [row.at(position) for row in rows], [row.place for row in rows])


def check_extent(rows: list[Row], name: str) -> None:
    """One long row among many short ones makes a large table of a small file."""
    check_sheet(len(rows), len(rows) * max(len(row.cells) for row in rows), name)


def is_value(cell: Cell) -> bool:
    return is_number(cell) or is_date(cell)


def _split(text: str, separator: str, name: str) -> Iterator[Row]:
    lines = io.StringIO(text, newline=None)
    source = (line.strip() + "\n" for line in lines) if separator == " " else lines
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if any(cell.count("\n") > 1 and cell.endswith("\n") for cell in cells[-1:]):
                raise csv.Error("a quotation mark is never closed")
            yield Row(f"{name}, line {line}", [cell.strip() for cell in cells])
            line = reader.line_num + 1
    except csv.Error as error:
        raise NotATable(f"{name}, line {line}: {error}.") from None


def _score(text: str, separator: str) -> int:
    """How much of the file's beginning turns into numbers and dates when it is split this way."""
    rows = []
    try:
        for row in islice(_split(text, separator, ""), _SAMPLE_ROWS):
            rows += [row.cells[:50]] if row.filled else []
    except DataError:
        pass  # reported if this separator wins
    split = [cells for cells in rows if len(cells) > 1]
    if separator in ", " and len(split) < len(rows) and not any(map(_has_words, split)):
        return 0  # one column, with decimal commas or spaced thousands
    if separator == " " and (2 * len(split) <= len(rows) or all(any(map(is_value, c)) for c in split)):
        return 0  # spaces separate only if they split the header and most rows
    return sum(len(str(cell)) for cells in split for cell in cells if is_value(cell) or is_missing(cell))


def _has_words(cells: list[Cell]) -> bool:
    return any(re.search(r"[^\W\deE]|^[eE]", str(cell)) for cell in cells)


def _text_sheet(text: str, name: str) -> Sheet:
    scores = {separator: _score(text, separator) for separator in _SEPARATORS}
    if scores[";"] or scores["\t"]:
        del scores[" "]  # titles have numbers between spaces, and may outweigh a short table
    separator = max(scores, key=scores.__getitem__)
    if not scores[separator]:  # one column, or no values to judge by
        first_line = text.lstrip().partition("\n")[0]
        separator = next((s for s in _SEPARATORS[:-1] if s in first_line), ";" if "," in text else "\t")
    lines = max(text.count("\n"), text.count("\r"))
    check_sheet(lines, text.count(separator) + lines, name)
    return Sheet("", list(_split(text, separator, name)), separator)


def crop(sheet: Sheet, cells: str) -> Sheet:
    """The part within a range such as B1:D200."""
    from openpyxl.utils.cell import range_boundaries

    try:
        left, top, right, bottom = range_boundaries(str(cells).upper())
    except ValueError:
        raise DataError(
            f"Cannot read the range {cells!r}. Write it as B1:D200, with the names in its first row."
        ) from None
    rows = sheet.rows[(top or 1) - 1 : bottom]
    return sheet._replace(rows=[row._replace(cells=row.cells[(left or 1) - 1 : right]) for row in rows])


def read_sheets(content: bytes, name: str, as_shown: bool = True) -> list[Sheet]:
    """If `as_shown`, a workbook's cell that is formatted as a percentage is read in percent."""
    if not excel.is_workbook(content):
        return [_text_sheet(text_of(content, name), name)]
    return [
        Sheet(title, [Row(f"{name}, sheet '{title}', row {n}", cells) for n, cells in enumerate(rows, 1)])
        for title, rows in excel.read_workbook(content, name, as_shown).items()
    ]
