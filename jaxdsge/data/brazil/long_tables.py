"""Long tables: a row for each date, series and region."""

from collections import defaultdict
from functools import partial

from jaxdsge.data.brazil.catalogue import TITLES, Key
from jaxdsge.data.brazil.regions import find_label
from jaxdsge.data.brazil.series import Found, at_own_frequency
from jaxdsge.data.tables.layout import find_table, names_in
from jaxdsge.data.tables.numbers import Column
from jaxdsge.data.tables.sheets import Row, Sheet, column_of
from jaxdsge.data.tables.text import fold, quoted
from jaxdsge.errors import DataError

_COLUMNS = ("date", "series", "region", "value")


def _key(row: Row, series: int, region: int) -> Key | None:
    name, label = fold(str(row.at(series))), find_label(str(row.at(region)))
    if not name:
        raise DataError(f"{row.place}: the row names no series.")
    if name not in TITLES:
        return None
    if label is None:
        raise DataError(f"{row.place}: {quoted(row.at(region))} is not a state, a macro-region or BR.")
    return Key(name, label)


def read_long(sheet: Sheet, name: str) -> list[Found]:
    starts = (n for n, row in enumerate(sheet.rows[:50]) if {*map(fold, names_in(row))} >= {*_COLUMNS})
    if (start := next(starts, None)) is None:
        return []
    header, body = find_table(sheet.rows[start:], _COLUMNS, name, sheet.separator)
    date, series, region, value = map([*map(fold, names_in(header))].index, _COLUMNS)
    groups = defaultdict(list)
    for row in body:
        if row.filled and (key := _key(row, series, region)):
            groups[key].append(row)
    return [
        Found(str(key), key, partial(at_own_frequency, key, *_columns(rows, date, value), sheet.separator))
        for key, rows in groups.items()
    ]


def _columns(rows: list[Row], date: int, value: int) -> tuple[Column, Column]:
    return column_of(rows, date, "date"), column_of(rows, value, "value")
