"""Which columns of a table hold its dates."""

import re
import warnings
from collections.abc import Collection

from jaxdsge.data.tables.dates import as_text, is_date, named_grain, parse_date
from jaxdsge.data.tables.layout import is_wanted, names_in
from jaxdsge.data.tables.numbers import Column, is_number
from jaxdsge.data.tables.periods import is_calendar, parse_periods
from jaxdsge.data.tables.sheets import Row, column_of
from jaxdsge.data.tables.text import fold, quoted
from jaxdsge.errors import DataError, DSGEWarning

_YEAR_AS_NUMBER = re.compile(r"(19|20)\d\d([.,](0?\d|1[0-2]|25|50|75)|[1-4]|[01]\d(\d\d)?)?|[01]?\d[.,](19|20)\d\d")
_YEAR_IN_TEXT = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")
_PART = re.compile(r"[qtm]?0?(\d\d?)(?:\.?o|°)? ?(?:t|q|tri|trim\.?|trimestre)?")


def holds_years(column: Column) -> bool:
    """Whether a column under any name looks like dates."""
    return all(
        (_YEAR_AS_NUMBER.fullmatch if is_number(cell) else _YEAR_IN_TEXT.search)(as_text(cell)) for cell in column.cells
    )


def _joined(year: Column, part: Column) -> Column:
    """Dates from a column of years, which may be written only once each, and one of quarters or months."""
    if holds_years(part):
        return part
    texts = [as_text(cell) for cell in part.cells]
    numbers = [_PART.fullmatch(fold(text)) for text in texts]
    if (letter := named_grain(part.name)) not in ("M", "Q"):
        highest = max((int(number[1]) for number in numbers if number), default=4)
        letter = "Q" if highest <= 4 else "M"
        if highest <= 2 and not any(re.search("[qt]", fold(text)) for text in (*texts, part.name[:1])):
            raise DataError(
                f"{part.places[0]}: {quoted(part.name)} might count months, quarters or half-years. Call it 'month' "
                "or 'quarter'."
            )
    cells, current = [], ""
    for year_cell, text, number in zip(year.cells, texts, numbers, strict=True):
        current = as_text(year_cell) or current
        cells.append(f"{current}{letter}{number[1]}" if number else f"{current} {text}" if text else "")
    return part._replace(cells=cells)


def _is_part_of_year(column: Column) -> bool:
    texts = [fold(as_text(cell)) for cell in column.cells]
    return len(set(texts)) > 1 and all(
        parse_date(f"2004M{number[1]}" if (number := _PART.fullmatch(text)) else f"2004 {text}") for text in texts
    )


def _with_part(position: int, columns: dict[int, Column], named: Collection[int] = ()) -> tuple[Column, set[int]]:
    """The years at `position`, with the months or quarters that a `named` column or a near one holds."""
    years = columns[position]
    others = {n: columns[n] for n in sorted({*named, *range(position - 3, position + 4)} - {position}) if n in columns}
    parts = [n for grain in "MQ" for n, column in others.items() if named_grain(column.name) == grain]
    if not parts and (len(set(years.cells)) < len(years.cells) or "" in years.cells):
        parts = [n for n, c in others.items() if _is_part_of_year(c) or (named_grain(c.name) and holds_years(c))]
        parts.sort(key=lambda n: (not named_grain(others[n].name), abs(n - position - 0.5)))
    return (_joined(years, others[parts[0]]), {position, parts[0]}) if parts else (years, {position})


def _direction(column: Column) -> int:
    """1 if it is a run of periods with none skipped, -1 if it is one backwards, and otherwise 0."""
    try:
        with warnings.catch_warnings(action="ignore", category=DSGEWarning):
            index = parse_periods(column)
    except DataError:
        return 0
    return 0 if len(index) < 3 or not is_calendar(index) else 1 if index[0] < index[1] else -1


def _unnamed_dates(columns: dict[int, Column], first: int, wanted: Collection[str]) -> tuple[Column | None, set[int]]:
    """Dates that neither their name nor a single cell gives away, such as 200402."""
    for n, column in columns.items():
        # With no names asked for, numbers near 2000 under a name of their own are a series, unless they run backwards.
        may_be_series = column.name and not wanted and is_number(column.cells[0])
        bare_years = all(re.fullmatch(r"(19|20)\d\d", as_text(cell)) for cell in column.cells)
        try:
            dates, used = _with_part(n, columns) if bare_years else (column, {n})
        except DataError:
            dates, used = column, {n}
        if n <= first and not may_be_series and holds_years(column):  # they must then be read or refused
            return dates, used
        if holds_years(column) or not is_number(column.cells[0]):
            direction = _direction(dates)
            if direction < 0 or (direction and not may_be_series):
                return dates, used
    return None, set()


def _check_one_calendar(leading: list[Column]) -> None:
    """Series pasted side by side may each follow dates of their own, and then a row is not one period."""
    calendars = [column for column in leading if any(map(is_date, column.cells))]
    for other in calendars[1:]:
        for first, second, place in zip(calendars[0].cells, other.cells, other.places, strict=True):
            if second != "" and parse_date(first) != parse_date(second):
                raise DataError(
                    f"{place}: the row has two dates, {quoted(first)} and {quoted(second)}. Align the series under "
                    "one column of dates."
                )


def find_dates(header: Row, body: list[Row], wanted: Collection[str]) -> tuple[Column | None, set[int]]:
    """The column that orders the rows, if any, and the positions of all columns that hold dates."""
    names = names_in(header)
    columns = {
        n: column_of(body, n, name)
        for n, name in enumerate(names)
        if not is_wanted(name, wanted) and any(row.at(n) != "" for row in body)
    }
    named = {n: grain for n, column in columns.items() if (grain := named_grain(column.name))}
    dated = {n for n, column in columns.items() if 2 * sum(map(is_date, column.cells)) > len(body)}
    used = named.keys() | dated
    before_numbers = (n for n in sorted(used) if n + 1 not in used and any(is_number(row.at(n + 1)) for row in body))
    _check_one_calendar([columns[n] for n in before_numbers])
    if dated:
        return columns[min(dated & named.keys() or dated)], used
    if years := [n for n, grain in named.items() if grain == "Y"]:
        dates, positions = _with_part(years[0], columns, named)
        if len(positions) > 1:
            return dates, used | positions
    if named:
        return columns[min(named)], used
    return _unnamed_dates(columns, next((n for n, name in enumerate(names) if name), 0), wanted)
