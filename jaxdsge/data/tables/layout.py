"""Where the table is in a sheet: its header and its rows of data."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Collection

from jaxdsge.data.tables.dates import as_text, is_date, named_grain
from jaxdsge.data.tables.numbers import Cell, is_missing, is_number
from jaxdsge.data.tables.sheets import Row, check_extent, is_value
from jaxdsge.data.tables.text import fold, quoted
from jaxdsge.errors import DataError, listing

log = logging.getLogger("jaxdsge")
_NOTE = re.compile(r"#|.*:$|(fontes?|sources?|not[ae]s?|obs|totals?|soma|sum|media|mean|average)\b")
# Labels of rows whose numbers describe the series: statistics, and codes.
_ABOUT = re.compile(
    r"(totals?|subtotal|soma|sum|media|mean|average|avg|mediana|median|desvio|desv|dp|d\.p|std|stdev|sd|s\.d|standard"
    r"|variancia|variance|min|minimo|minimum|max|maximo|maximum|count|contagem|n|nobs|observations|observacoes"
    r"|skewness|assimetria|kurtosis|curtose|correlacao|correlation|autocorrelacao|autocorrelation|acumulado"
    r"|codigos?|codes?|cod|sgs|unidades?|units?|transform|tcode|factors)(\W+([a-z]+|\d{4})){0,3}\W*"
)
_PERIOD = re.compile(r"(19|20)\d\d([01]\d)?")
_FAILED_NUMBER = re.compile(r"#[a-z/0]+[!?]|[+-]?inf(inity)?|=.+")
_UNIT = re.compile(r"(?<=\S)(\s*\((?!\s*t?\s*[-+]?\s*\d*\s*\))[^()]*\)|\s+\[[^][]*\]|,?\s*%.*)$")  # not a lag, y(-1)


def is_date_name(name: str) -> bool:
    return named_grain(name) is not None


def without_unit(name: str) -> str:
    """The y of "y (% a year)"."""
    return _UNIT.sub("", name) if len(name) < 200 else name


def is_wanted(name: str, wanted: Collection[str]) -> bool:
    return name.casefold() in wanted or without_unit(name).casefold() in wanted


def names_statistic(cell: Cell) -> bool:
    is_word = isinstance(cell, str) and len(cell) < 60 and cell[:1].isalpha() and not is_missing(cell)  # N, but not N/A
    return is_word and bool(_ABOUT.fullmatch(fold(str(cell))))


def _is_about_series(row: Row) -> bool:
    """Whether it holds a statistic or a code of each series, by its label, and has no date."""
    cells = row.filled
    labelled = bool(cells) and names_statistic(cells[0])
    return (
        labelled and any(map(is_number, cells)) and not any(is_date(c) or _PERIOD.fullmatch(as_text(c)) for c in cells)
    )


def _is_data(row: Row) -> bool:
    cells = row.filled
    if not cells:
        return False
    first = fold(str(cells[0]))
    if _FAILED_NUMBER.fullmatch(first) or all(map(is_missing, cells)):
        return True
    if _NOTE.match(first) and not is_missing(first):  # a footnote or a total, unless it has its own date
        return any(map(is_date, cells)) and any(map(is_number, cells))
    if any(cell in ("Fonte", "Fonte:") for cell in cells[1:3]):  # behind a column that was added on the left
        return any(map(is_date, cells))
    return any(map(is_value, cells))


def _without_statistics(rows: list[Row]) -> list[Row]:
    """Rows that are labelled as statistics go, wherever they are, and so do the percentiles that follow them."""
    kept, dropped = list[Row](), list[Row]()
    for above, row in zip([None, *rows], rows, strict=False):
        percentile = dropped and above is dropped[-1] and re.fullmatch(r"\d\d?%", str(row.at(0)))
        (dropped if percentile or _is_about_series(row) else kept).append(row)
    if len({row.filled[0] for row in dropped}) < len(dropped) > len(kept):  # the label is a category, as "Total" can be
        return rows
    if dropped:
        labels = listing((quoted(row.filled[0]) for row in dropped), 4)
        log.info("%s: rows that are not observations are left out: %s.", dropped[0].place, labels)
    return kept


def names_in(row: Row) -> list[str]:
    return [as_text(cell).strip() for cell in row.cells]


def matching(names: list[str], wanted: list[str], place: str) -> list[int]:
    """The positions of the wanted names. One spelt exactly as wanted hides those that differ by case or a unit."""
    exact, folded, bare = defaultdict(list), defaultdict(list), defaultdict(list)
    for n, name in enumerate(names):
        if name:
            exact[name].append(n)
            folded[name.casefold()].append(n)
            bare[without_unit(name).casefold()].append(n)
    chosen: set[int] = set()
    for want in wanted:
        if len(matches := exact[want] or folded[want.casefold()] or bare[want.casefold()]) > 1:
            raise DataError(f"{place}: {len(matches)} columns are called {quoted(want)}. Keep one.")
        chosen.update(matches)
    if not chosen:
        lacks = f"none of the columns {listing(wanted)}" if any(wanted) else "no series"
        raise DataError(f"{place}: the table has {lacks}. It has: {listing(filter(None, names)) or 'only dates'}.")
    return sorted(chosen)


def _are_units(row: Row, above: Row) -> bool:
    names_dates = [any(map(is_date_name, names_in(r))) for r in (above, row)]
    marked = all(str(cell).startswith(("%", "(", "[")) for cell in row.filled)
    return names_dates == [True, False] or marked


def _header(rows: list[Row], wanted: Collection[str], name: str) -> Row:
    """The row of column names: the first with a wanted name, else the first that is as wide as the data."""
    data = [_is_data(row) for row in rows]
    if not any(data):
        raise DataError(f"{name} has no rows of numbers.")
    width = Counter(len(r.filled) for r, found in zip(rows, data, strict=True) if found).most_common(1)[0][0]
    wide = [len(row.filled) >= max(width - 1, min(width, 2)) for row in rows]
    named = [n for n, row in enumerate(rows) if wanted and any(c.casefold() in wanted for c in names_in(row))]
    named = named or [n for n, row in enumerate(rows[:200]) if any(is_wanted(c, wanted) for c in names_in(row))]
    above_data = [n for n in range(len(rows) - 1) if not data[n] and data[n + 1]]
    candidates = [n for n in named if wide[n]] + [n for n in above_data if wide[n]] + named + above_data
    first = data.index(True)
    below = (cell for row in rows[first + 1 :] for cell in row.cells)
    if sum(map(is_date, rows[first].cells)) > 2 and not any(map(is_date, below)):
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
        extra = next((cell for cell in row.cells[width:] if cell != ""), None)
        is_note = extra is not None and not is_value(extra) and not is_missing(extra)
        if not (separator and row.filled) or (is_note and len(row.cells) == len(header.cells)):
            continue  # a spreadsheet pads its header over the notes in its margin
        if len(row.cells) < width:
            advice = "Write NA for each missing value."
        elif is_note:
            advice = f"Name the column of {quoted(extra)}, or look for a stray separator."
        elif extra is not None:
            advice = "Quote numbers with decimal commas." if separator == "," else "Look for a stray separator."
        else:
            continue
        raise DataError(f"{row.place}: {len(row.cells)} fields, but the header has {width}. {advice}")


def find_table(
    rows: list[Row], wanted: Collection[str], name: str, separator: str, from_header: bool = False
) -> tuple[Row, list[Row]]:
    """The header and the rows below it, without titles, units and footnotes.

    Empty rows inside are kept, and if `from_header`, so are those above the first values.
    """
    top = next((n for n, row in enumerate(rows) if row.filled), 0) + 1
    rows = rows[:top] + _without_statistics(rows[top:])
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
    with_values = [row for row in body if not all(map(is_missing, row.cells))]
    if len(with_values) < len(body) and any(is_date(cell) for row in body for cell in row.cells):
        body = with_values  # among dates, a row of dashes stands for no period
    # R leaves the name of its first column out, separator and all.
    if separator and all(len(row.cells) == len(header.cells) + 1 and row.cells[-1] != "" for row in body if row.filled):
        labels = [as_text(row.at(0)) for row in body if row.filled]
        if all(map(is_date, labels)) and not any(map(is_date_name, names_in(header))):
            header = header._replace(cells=["", *header.cells])
    _check_width(header, body, separator)
    check_extent([header, *body], name)
    return header, body
