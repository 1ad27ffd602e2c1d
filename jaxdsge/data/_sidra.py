"""Tables exported from IBGE's SIDRA, whose users choose what goes in the title, the rows and the columns."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial

from jaxdsge.data._brazil import AREAS, BRAZIL
from jaxdsge.data._catalogue import IPCA, Key
from jaxdsge.data._dates import is_date
from jaxdsge.data._ibge import without_marker
from jaxdsge.data._numbers import Cell, Column, is_missing, is_number
from jaxdsge.data._series import Found, to_series
from jaxdsge.data._sheets import Row, Sheet, check_extent
from jaxdsge.data._text import fold
from jaxdsge.errors import DataError

_LOCALITIES = {"brasil": BRAZIL} | {fold(area.name): state for state, area in AREAS.items()}
_LOCALITY = re.compile(r"(?:(?:rm|regiao metropolitana) d[aeo] )?(.+?)(?: [-–] [a-z]{2}| \([a-z]{2}\))?")
_MONTHLY_IPCA = re.compile(r"(variavel [-–] )?ipca [-–] variacao mensal( \(%\))?")
_GENERAL_INDEX = re.compile(r"(.* [-–] )?indice geral")
_TITLE = re.compile(r"tabela \d+ [-–] ")


def _blocks(rows: list[Row]) -> Iterator[list[Row]]:
    """Each table, from its title to its source. An export of several variables has one for each."""
    block: list[Row] = []
    title: list[Row] = []
    for row in (row for row in rows if row.filled):
        first = fold(str(row.filled[0]))
        if _TITLE.match(first) or first.startswith(("fonte:", "notas", "legenda")):
            yield block
            title = block[:1] or title
            block = [row] if _TITLE.match(first) else []
        elif block:
            block.append(row)
        elif title and first.startswith("variavel "):
            block = [*title, row]
    yield block


def _is_value(cell: Cell) -> bool:
    return cell != "" and (is_number(cell) or is_missing(without_marker(cell, dash="")))


def _spread(labels: list[Cell], previous: list[Cell]) -> list[Cell]:
    """A label is written once for the rows or columns that it spans, up to the next one outside it."""
    first = next((n for n, label in enumerate(labels) if label != ""), len(labels))
    return [*previous[:first], *labels[first:]]


def _cells(block: list[Row]) -> Iterator[tuple[list[Cell], Cell, str]]:
    """Each value with all the labels that apply to it, and its place."""
    check_extent(block, block[0].place)
    with_values = (n for n, row in enumerate(block) if n and any(map(_is_value, row.cells[1:])))
    start = next(with_values, len(block))
    head, body = block[:start], block[start:]
    positions = [
        n
        for n in range(1, max(len(row.cells) for row in block))
        if (any(_is_value(row.at(n)) for row in body) or any(is_date(row.at(n)) for row in head))
        and not any(fold(str(row.at(n))) == "cod." for row in head)
    ]
    if not positions:
        return
    headers = [row for row in head if any(row.at(n) != "" for n in positions)]
    titles = [row.filled[0] for row in head if all(row.at(n) == "" for n in positions)]
    width = max(len(row.cells) for row in head)
    above: list[list[Cell]] = [[""] * len(headers)]
    for n in positions:
        above.append(_spread([row.at(n) for row in headers], above[-1]))
    beside: list[Cell] = [""] * positions[0]
    for row in body:
        beside = _spread([row.at(n) for n in range(positions[0])], beside)
        if any(cell != "" for cell in row.cells[width:]):
            raise DataError(f"{row.place}: the row has more fields than the header.")
        for n, labels in zip(positions, above[1:], strict=True):
            yield [label for label in (*titles, *beside, *labels) if label != ""], row.at(n), row.place


def _key(labels: tuple[str, ...]) -> Key | None:
    title, *others = map(fold, labels)
    regions = {_LOCALITIES.get(match[1]) for label in others if (match := _LOCALITY.fullmatch(label))}
    regions.discard(None)
    by_item = any("subite" in label for label in (title, *others)) or not title.startswith("tabela 1737 ")
    is_general = not by_item or any(map(_GENERAL_INDEX.fullmatch, others))
    if is_general and any(map(_MONTHLY_IPCA.fullmatch, others)) and len(regions) == 1:
        return Key(IPCA, str(regions.pop()))
    return None


def _found(labels: tuple[str, ...], entries: list[tuple[Cell, Cell, str]]) -> Found:
    months, cells, places = zip(*entries, strict=True)
    title, key = " | ".join(labels[1:]), _key(labels)
    # An index cannot be zero, so there a dash means that nothing was measured.
    dash: Cell = "" if "numero-indice" in fold(title) else 0.0
    values = Column(str(key or labels[-1]), [without_marker(cell, dash) for cell in cells], places)
    return Found(title, key, partial(to_series, Column("month", months, places), values, "M" if key else None))


def read_sidra(sheet: Sheet) -> list[Found]:
    found = []
    for block in filter(None, _blocks(sheet.rows)):
        groups = defaultdict(list)
        undated = {}
        for labels, cell, place in _cells(block):
            if month := next((label for label in labels if is_date(label)), None):
                groups[tuple(str(label) for label in labels if label != month)].append((month, cell, place))
            elif cell != "":
                undated[tuple(map(str, labels))] = place
        for others, place in undated.items():
            if _key(others):
                raise DataError(f"{place}: a value of the IPCA has no month that can be read.")
        found += [_found(others, entries) for others, entries in groups.items()]
    return found
