"""Tables with a row for each territory and periods across the columns, as Ipeadata exports them."""

import re

from jaxdsge.data.tables.dates import as_text
from jaxdsge.data.tables.layout import names_in
from jaxdsge.data.tables.sheets import Row, Sheet, check_extent
from jaxdsge.data.tables.text import fold
from jaxdsge.errors import DataError

_PERIOD = re.compile(r"(18|19|20)\d\d([.,]\d\d?| T[1-4])?")


def upright(sheet: Sheet) -> Sheet | None:
    """The same table with a row for each period and a column for each territory; None if it is not transposed."""
    starts = (n for n, row in enumerate(sheet.rows[:50]) if {"sigla", "codigo"} <= {*map(fold, names_in(row))})
    if (start := next(starts, None)) is None:
        return None
    header, titles = sheet.rows[start], [*map(fold, names_in(sheet.rows[start]))]
    periods = [n for n, title in enumerate(titles) if _PERIOD.fullmatch(title.upper())]
    body = [
        row for row in sheet.rows[start + 1 :] if any(row.at(n) != "" for n in periods) and row.cells != header.cells
    ]
    if not body:
        return None
    check_extent([header, *body], header.place)
    for row in body:
        if any(cell != "" for cell in row.cells[len(titles) :]):
            raise DataError(f"{row.place}: the row has more fields than the header.")
    # The towns of a state share its abbreviation.
    by_name = ([as_text(row.at(titles.index(title))) for row in body] for title in ("sigla", "codigo"))
    labels = next((labels for labels in by_name if len({*labels} - {""}) == len(body)), None)
    if labels is None:
        raise DataError(f"{header.place}: each row needs a 'Sigla' or a 'Código' of its own.")
    name = header.place.rpartition(", ")[0]
    rows = [
        Row(f"{name}, period {as_text(header.at(n))}", [header.at(n), *(row.at(n) for row in body)]) for n in periods
    ]
    return sheet._replace(rows=[Row(header.place, ["date", *labels]), *rows])
