"""Where the table is in a sheet: its header, its rows of data, and its dates."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from itertools import pairwise

from jaxdsge.data._dates import as_text, is_date, parse_date
from jaxdsge.data._numbers import Column, is_missing, is_number
from jaxdsge.data._sheets import Row, check_extent, column_of, is_value
from jaxdsge.data._text import fold, quoted
from jaxdsge.errors import DataError, listing

_YEAR = {"year", "ano"}
_QUARTER = {"quarter", "qtr", "trimestre", "trim", "tri"}
_MONTH = {"month", "mes"}
_DATE = {"date", "dates", "data", "datas", "period", "periodo", "time", "observation_date", "ano_mes"}
_NOTE = re.compile(r"#|.*:$|(fontes?|sources?|not[ae]s?|obs|totals?|soma|sum|media|mean|average)\b")
_FAILED_NUMBER = re.compile(r"#[a-z/0]+[!?]|[+-]?inf(inity)?|=.+")
_YEAR_AS_NUMBER = re.compile(r"(19|20)\d\d([.,](0?\d|1[0-2]|25|50|75)|[01]\d(\d\d)?)?")
_YEAR_IN_TEXT = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")


def is_date_name(name: str) -> bool:
    return fold(name) in _DATE | _YEAR | _QUARTER | _MONTH


def _is_data(row: Row) -> bool:
    cells = row.filled
    if not cells:
        return False
    first = fold(str(cells[0]))
    if _FAILED_NUMBER.fullmatch(first) or all(map(is_missing, cells)):
        return True
    if _NOTE.match(first) and not is_missing(first):  # a footnote or a total, unless it has its own date
        return any(map(is_date, cells)) and any(map(is_number, cells))
    return any(map(is_value, cells))


def names_in(row: Row) -> list[str]:
    return [as_text(cell).strip() for cell in row.cells]


def matching(names: list[str], wanted: list[str], place: str) -> list[int]:
    """The positions of the wanted names. One spelt exactly as wanted hides those that differ from it in case."""
    exact, folded = defaultdict(list), defaultdict(list)
    for n, name in enumerate(names):
        if name:
            exact[name].append(n)
            folded[name.casefold()].append(n)
    chosen: set[int] = set()
    for want in wanted:
        if len(matches := exact[want] or folded[want.casefold()]) > 1:
            raise DataError(f"{place}: {len(matches)} columns are called {quoted(want)}. Keep one.")
        chosen.update(matches)
    if not chosen:
        lacks = f"none of the columns {listing(wanted)}" if any(wanted) else "no series"
        raise DataError(f"{place}: the table has {lacks}. It has: {listing(filter(None, names)) or 'only dates'}.")
    return sorted(chosen)


def _are_units(row: Row, above: Row) -> bool:
    names_dates = [any(map(is_date_name, names_in(r))) for r in (above, row)]
    return names_dates == [True, False] or all(str(cell).startswith(("%", "(", "[")) for cell in row.filled)


def _header(rows: list[Row], wanted: Collection[str], name: str) -> Row:
    """The row of column names: the first with a wanted name, else the first that is as wide as the data."""
    data = [_is_data(row) for row in rows]
    if not any(data):
        raise DataError(f"{name} has no rows of numbers.")
    width = Counter(len(r.filled) for r, found in zip(rows, data, strict=True) if found).most_common(1)[0][0]
    wide = [len(row.filled) >= max(width - 1, min(width, 2)) for row in rows]
    named = [n for n, row in enumerate(rows) if wanted and any(c.casefold() in wanted for c in names_in(row))]
    above_data = [n for n in range(len(rows) - 1) if not data[n] and data[n + 1]]
    candidates = [n for n in named if wide[n]] + [n for n in above_data if wide[n]] + named + above_data
    first = data.index(True)
    dates_below = any(is_date(cell) for row in rows[first + 1 :] for cell in row.cells)
    if sum(map(is_date, rows[first].cells)) > 2 and not dates_below:
        raise DataError(f"{rows[first].place}: the dates run across the columns. Put one date on each row.")
    # Data above the supposed header would be lost without a word.
    if not candidates or any(data[n] and data[n + 1] and wide[n] for n in range(candidates[0] - 1)):
        raise DataError(f"{rows[first].place}: the data have no header. Put the series' names above them.")
    n = candidates[0]
    has_units = n > 0 and n not in named and not data[n - 1] and wide[n - 1] and _are_units(rows[n], rows[n - 1])
    return rows[n - 1 if has_units else n]


def _check_width(header: Row, body: list[Row], separator: str) -> None:
    """A line with too few or too many separators has its values under the wrong names."""
    width = max(n for n, cell in enumerate(header.cells, 1) if cell != "")
    for row in body:
        if separator and row.filled and (len(row.cells) < width or any(c != "" for c in row.cells[width:])):
            advice = "Quote numbers with decimal commas." if separator == "," else "Look for a stray separator."
            if len(row.cells) < width:
                advice = "Write NA for each missing value."
            raise DataError(f"{row.place}: {len(row.cells)} fields, but the header has {width}. {advice}")


def find_table(
    rows: list[Row], wanted: Collection[str], name: str, separator: str, from_header: bool = False
) -> tuple[Row, list[Row]]:
    """The header and the rows below it, without titles, units and footnotes.

    Empty rows inside are kept, and if `from_header`, so are those above the first values.
    """
    header = _header([row for row in rows if row.filled], wanted, name)
    below = rows[rows.index(header) + 1 :]
    data = [n for n, row in enumerate(below) if _is_data(row)]
    if not data:
        raise DataError(f"{header.place}: there are no rows of numbers below the header.")
    body = [row for row in below[: data[0]] if from_header and not row.filled] + [
        row
        for row in below[data[0] : data[-1] + 1]
        if row.cells != header.cells and not str(row.at(0)).startswith("# ")
    ]
    if any(is_date(cell) for row in body for cell in row.cells):  # then a row of dashes stands for no period
        body = [row for row in body if not all(map(is_missing, row.cells))]
    # R leaves the name of its first column out, separator and all.
    if separator and all(len(row.cells) == len(header.cells) + 1 and row.cells[-1] != "" for row in body if row.filled):
        labels = [as_text(row.at(0)) for row in body if row.filled]
        if all(map(is_date, labels)) and not any(map(is_date_name, names_in(header))):
            header = header._replace(cells=["", *header.cells])
    _check_width(header, body, separator)
    check_extent([header, *body], name)
    return header, body


def _joined(year: Column, part: Column, letter: str) -> Column:
    """Dates from a column of years, which may be written only once each, and one of quarters or months."""
    cells, current = [], ""
    for year_cell, cell in zip(year.cells, part.cells, strict=True):
        current = as_text(year_cell) or current
        text = as_text(cell)
        number = re.fullmatch(r"[qt]?0?(\d\d?)(?:o|°)? ?(?:t|tri|trim\.?|trimestre)?", fold(text))
        cells.append(f"{current}{letter}{number[1]}" if number else f"{current} {text}" if text else "")
    return year._replace(cells=cells)


def _holds_years(column: Column) -> bool:
    """Whether a column under any name is meant as dates, which must then be read or refused."""
    return all(
        (_YEAR_AS_NUMBER.fullmatch if is_number(cell) else _YEAR_IN_TEXT.search)(as_text(cell)) for cell in column.cells
    )


def _has_numbers(body: list[Row], position: int) -> bool:
    return any(is_number(row.at(position)) for row in body)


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
    columns = {
        n: column_of(body, n, name)
        for n, name in enumerate(names_in(header))
        if name.casefold() not in wanted and any(row.at(n) != "" for row in body)
    }
    named = {n: column for n, column in columns.items() if is_date_name(column.name)}
    dated = {n: c for n, c in columns.items() if 2 * sum(map(is_date, c.cells)) > len(body)}
    used = named.keys() | dated.keys()
    _check_one_calendar([columns[n] for n in sorted(used) if n + 1 not in used and _has_numbers(body, n + 1)])
    if dated:
        return dated[min(dated.keys() & named.keys() or dated)], used
    by_name = {fold(column.name): column for column in named.values()}
    years = next((by_name[name] for name in by_name if name in _YEAR), None)
    for names, letter in ((_MONTH, "M"), (_QUARTER, "Q")):
        if years and (found := sorted(names & by_name.keys())):
            return _joined(years, by_name[found[0]], letter), used
    if named:
        return named[min(named)], used
    first = next((n for n, name in enumerate(names_in(header)) if name), 0)
    for n, column in columns.items():
        # With no names asked for, numbers near 2000 under a name of their own are a series.
        may_be_series = column.name and not wanted and is_number(column.cells[0])
        if n <= first and not may_be_series and _holds_years(column):
            return column, {n}
    return None, set()


def looks_like_periods(column: Column) -> bool:
    """Whether labels that are no known dates may still order the rows otherwise than from top to bottom."""
    texts = [as_text(cell) for cell in column.cells]
    if all(text.isdecimal() and len(text) < 10 for text in texts):
        return len(texts) > 2 and all(int(above) == int(below) + 1 for above, below in pairwise(texts))
    return len(set(texts)) == len(texts) and all(re.search(r"\d", text) and not is_number(text) for text in texts)


def check_undated(header: Row, body: list[Row], separator: str) -> None:
    """With no dates to tell, a row without values may be a missing period or just decoration."""
    if body[0].filled and all(str(cell).startswith("-") and not is_number(cell) for cell in body[0].filled):
        raise DataError(f"{body[0].place} has only dashes. Write NA if it is a missing period, or else delete it.")
    for row in body:
        blank_line = separator and len(row.cells) < 2 <= len(header.cells)  # a missing period would have separators
        if not row.filled and not blank_line:
            raise DataError(
                f"{row.place} is empty, and the table has no dates. "
                f"Write NA under {quoted(header.filled[0])} if it is a missing period, or else delete it."
            )
