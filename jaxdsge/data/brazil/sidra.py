"""Tables exported from IBGE's SIDRA, whose users choose what goes in the title, the rows and the columns.

People also move columns and add their own, so a column is known by what it holds, and not by its place.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

from jaxdsge.data.brazil.catalogue import GDP, IPCA, TITLES, Key
from jaxdsge.data.brazil.ibge import without_marker
from jaxdsge.data.brazil.regions import AREAS, BRAZIL
from jaxdsge.data.brazil.series import Found, at_own_frequency, to_series
from jaxdsge.data.tables.dates import as_text, is_date, named_grain
from jaxdsge.data.tables.files import check_sheet
from jaxdsge.data.tables.numbers import Cell, Column, is_missing, is_number
from jaxdsge.data.tables.sheets import Row, Sheet, check_extent
from jaxdsge.data.tables.text import fold, quoted
from jaxdsge.errors import DataError

_LOCALITIES = {"brasil": BRAZIL} | {fold(area.name): state for state, area in AREAS.items()}
_LOCALITY = re.compile(r"(?:(?:rm|regiao metropolitana) d[aeo] )?(.+?)(?: [-–] [a-z]{2}| \([a-z]{2}\))?")
_MONTHLY_IPCA = re.compile(r"(variavel [-–] )?ipca [-–] variacao mensal( \(%\))?")
_GENERAL_INDEX = re.compile(r"(.* [-–] )?indice geral")
_ADJUSTED_VOLUME = re.compile(r".*indice de volume trimestral com ajuste sazonal.*")
_WHOLE_GDP = re.compile(r"(.* [-–] )?pib a precos de mercado")
_HEADING = re.compile(r"valor|geral, grupo, subgrupo, item e subitem|brasil(,| e) (regiao metropolitana|municipio).*")
_TITLE = re.compile(r"tabela \d+ [-–] ")
_CODES = re.compile(r"cod\.?|codigo|ano|.*\(codigo\)")
_MONTH_CODE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])")


class _Value(NamedTuple):
    month: Cell
    cell: Cell
    place: str


class _Labels(NamedTuple):
    """All that applies to a value, but for its month."""

    titles: tuple[str, ...]
    beside: tuple[str, ...]
    above: tuple[str, ...]


def _is_title(cell: Cell) -> bool:
    return isinstance(cell, str) and cell[:6].lower() == "tabela" and bool(_TITLE.match(fold(cell)))


def _blocks(rows: list[Row]) -> Iterator[list[Row]]:
    """Each table, from its title to its source. An export of several variables has one for each."""
    block: list[Row] = []
    title: list[Row] = []
    for row in (row for row in rows if row.filled):
        texts = [fold(cell) for cell in row.filled if isinstance(cell, str) and cell[0].isalpha()]
        heading = [row._replace(cells=[cell]) for cell in row.cells if _is_title(cell)][:1]
        if heading or any(text.startswith("fonte:") for text in texts) or texts in (["notas"], ["legenda"]):
            yield block
            title, block = block[:1] or title, heading
        elif block:
            block.append(row)
        elif {"valor", "variavel"} <= set(texts):  # a value in each row, and no title, as SIDRA's API gives
            block = [row._replace(cells=[", ".join(texts)]), row]
        elif title and any(text.startswith("variavel ") for text in texts):
            block = [*title, row]
    yield block


def _is_value(cell: Cell) -> bool:
    return cell != "" and (is_number(cell) or is_missing(without_marker(cell, dash="")))


def _is_month(cell: Cell) -> bool:
    return is_date(cell) or bool(_MONTH_CODE.fullmatch(as_text(cell)))


def _spread(labels: list[Cell], previous: list[Cell]) -> list[Cell]:
    """A label is written once for the columns that it spans, up to the next one outside it."""
    first = next((n for n, label in enumerate(labels) if label != ""), 0)
    return [*previous[:first], *labels[first:]]


def _is_code(column: list[Cell]) -> bool:
    """Whether its numbers are codes, or count the rows."""
    numbers = [as_text(cell) for cell in column if is_number(cell)]
    counts = len(numbers) > 2 and all(text.isdecimal() and len(text) < 10 for text in numbers)
    named = any(_CODES.fullmatch(fold(as_text(cell))) for cell in column[:8])
    return named or (counts and all(int(below) == int(above) + 1 for above, below in pairwise(numbers)))


def _layout(rows: list[Row]) -> tuple[int, list[int], int | None]:
    """The first row of values, their columns, and the column of months if those run down the table."""
    columns = [[row.at(n) for row in rows] for n in range(max(len(row.cells) for row in rows))]
    for test in (is_date, _is_month):
        months = [(r, n) for n, column in enumerate(columns) for r, cell in enumerate(column) if test(cell)]
        if months:
            break
    else:
        months = [(len(rows), len(columns))]
    ((top, across),) = Counter(r for r, _ in months).most_common(1)
    ((side, down),) = Counter(n for _, n in months).most_common(1)
    positions = [n for n, column in enumerate(columns) if any(map(_is_value, column)) and not _is_code(column)]
    if across > down or (across == down and top < len(rows) and not any(_is_value(rows[top].at(n)) for n in positions)):
        dated = [n for r, n in months if r == top]
        # A column with no month of its own is under the last one, or else it is the user's.
        headed = [n for n in positions if dated[0] < n < dated[-1] or _has_label(columns[n][top + 1 :])]
        positions = [
            n
            for n, column in enumerate(columns)
            if n in dated
            or (n in headed if column[top] == "" else n in positions and re.search(r"\d{4}", as_text(column[top])))
        ]
        below = (r for r, row in enumerate(rows) if r > top and any(_is_value(row.at(n)) for n in positions))
        return next(below, len(rows)), positions, None
    positions = [n for n in positions if n != side and not all(_is_month(c) for c in columns[n] if _is_value(c))]
    with_values = (
        r for r, row in enumerate(rows) if _is_month(row.at(side)) or any(_is_value(row.at(n)) for n in positions)
    )
    return next(with_values, len(rows)), positions, side


def _has_label(cells: list[Cell]) -> bool:
    return bool(cells) and cells[0] != "" and not _is_value(cells[0])


def _names_month(cell: Cell) -> bool:
    """As "Mês" and "Mês x Variável" do."""
    return any(named_grain(part) for part in as_text(cell).split(" x "))


def _titles_and_headers(head: list[Row], positions: list[int]) -> tuple[list[str], list[Row]]:
    """What holds for the whole table, and the rows that label its columns. Those begin by naming the month."""
    naming = (r for r, row in enumerate(head) if any(_is_month(c) or _names_month(c) for c in row.cells))
    first = next(naming, 0)
    titles, headers = list[str](), list[Row]()
    for r, row in enumerate(head):
        if sum(row.at(n) != "" for n in positions) > (r < first):
            headers.append(row)
        else:
            titles += map(as_text, row.filled)
    return titles, headers


def _month_and_labels(headers: list[Cell]) -> tuple[Cell, tuple[str, ...]]:
    """The word "Mês" stands over one column, but holds for all."""
    month = next(filter(_is_month, headers), "")
    return month, tuple(as_text(label) for label in headers if label not in ("", month) and not _names_month(label))


def _values(block: list[Row]) -> Iterator[tuple[_Labels, _Value]]:
    check_extent(block, block[0].place)
    title, *rows = block
    start, positions, side = _layout(rows)
    titles, headers = _titles_and_headers(rows[:start], positions)
    titles, width = [as_text(title.cells[0]), *titles], max(len(row.cells) for row in rows[: start + 1])
    above: list[list[Cell]] = [[""] * len(headers)]
    for n in positions:
        above.append(_spread([row.at(n) for row in headers], above[-1]))
    own = [_month_and_labels(labels) for labels in above[1:]]
    beside: dict[int, Cell] = dict.fromkeys(sorted(set(range(width)) - set(positions)), "")
    limit = max((len(row.cells) for row in rows[:start]), default=width)
    for row in rows[start:]:
        if any(map(_is_value, row.cells[limit:])):
            raise DataError(f"{row.place}: the row has more fields than the header.")
        beside |= {n: row.at(n) for n in beside if row.at(n) != ""}
        labels = tuple(
            as_text(label) for n, label in beside.items() if n != side and label != "" and not is_number(label)
        )
        for n, (month, over) in zip(positions, own, strict=True):
            value = _Value(month if side is None else beside.get(side, ""), row.at(n), row.place)
            yield _Labels(tuple(titles), labels, over), value


def _region(label: str) -> str | None:
    return _LOCALITIES.get(match[1]) if (match := _LOCALITY.fullmatch(label)) else None


def _is_known(label: str) -> bool:
    text, known = fold(label), (_MONTHLY_IPCA, _GENERAL_INDEX, _HEADING, _ADJUSTED_VOLUME, _WHOLE_GDP)
    return bool(_region(text)) or any(pattern.fullmatch(text) for pattern in known)


def _key(labels: _Labels) -> Key | None:
    title, *others = (fold(label) for part in labels for label in part)
    regions = {region for label in others if (region := _region(label))}
    by_item = any("subite" in label for label in (title, *others)) or re.match(r"tabela (?!1737 )", title)
    is_general = not by_item or any(map(_GENERAL_INDEX.fullmatch, others))
    if is_general and any(map(_MONTHLY_IPCA.fullmatch, others)) and len(regions) == 1:
        return Key(IPCA, regions.pop())
    is_adjusted = any(map(_ADJUSTED_VOLUME.fullmatch, [title, *others]))
    return Key(GDP) if is_adjusted and any(map(_WHOLE_GDP.fullmatch, others)) else None


def _found(labels: _Labels, key: Key | None, values: list[_Value]) -> Found:
    months, cells, places = zip(*values, strict=True)
    title = " | ".join([*labels.titles[1:], *labels.beside, *labels.above])
    # An index cannot be zero, so there a dash means that nothing was measured.
    dash: Cell = "" if "numero-indice" in fold(title) else 0.0
    column = Column(str(key or title), [without_marker(cell, dash) for cell in cells], places)
    dates = Column("month" if key else "", months, places)
    read = partial(at_own_frequency, key, dates, column) if key else partial(to_series, dates, column, None)
    return Found(title, key, read)


def _read_block(block: list[Row]) -> list[Found]:
    groups: dict[tuple[_Labels, Key | None], list[_Value]] = defaultdict(list)
    keys: dict[_Labels, Key | None] = {}
    for labels, value in _values(block):
        key = keys[labels] if labels in keys else keys.setdefault(labels, _key(labels))
        if _is_month(value.month):
            # A note beside some months does not make them another series.
            beside = tuple(filter(_is_known, labels.beside)) if key else labels.beside
            groups[labels._replace(beside=beside), key].append(value)
        elif key and value.cell != "":
            written = value.month or (labels.above or ("",))[-1]
            instead = f", but {quoted(written)}" if written else ". Put a name above each column that was added"
            raise DataError(
                f"{value.place}: a value of the {TITLES[key.series]} has no month that can be read{instead}."
            )
    # Where the titles alone say that it is the IPCA, a column under a name of the user's own is not.
    foreign = {group: sum(not _is_known(label) for label in group[0].above) for group in groups}
    fewest = {key: count for (_, key), count in sorted(foreign.items(), key=lambda item: -item[1])}
    return [
        _found(labels, key if foreign[labels, key] == fewest[key] else None, values)
        for (labels, key), values in groups.items()
    ]


def read_sidra(sheet: Sheet) -> list[Found]:
    return [found for block in _blocks(sheet.rows) if len(block) > 1 for found in _read_block(block)]


def is_sidra_json(reply: Any) -> bool:
    return isinstance(reply, list) and all(isinstance(record, dict) and "V" in record for record in reply or [None])


def read_sidra_json(reply: list[dict[str, Any]], name: str) -> list[Found]:
    """The first record names the fields of the others."""
    check_sheet(len(reply), len(reply) * len(reply[0]), name)
    rows = [
        Row(f"{name}, record {n}", [str(record.get(field) or "").strip() for field in reply[0]])
        for n, record in enumerate(reply, 1)
    ]
    return read_sidra(Sheet("", rows))
