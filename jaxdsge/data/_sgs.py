"""BCB's SGS: exports from its web pages, and its API's CSV and JSON."""

import re
from functools import partial
from typing import Any

import pandas as pd

from jaxdsge.data._catalogue import SELIC_TARGET, SGS_KEYS, Key
from jaxdsge.data._layout import find_table, names_in
from jaxdsge.data._numbers import Column
from jaxdsge.data._series import Found, to_series
from jaxdsge.data._sheets import Sheet, column_of
from jaxdsge.data._text import fold
from jaxdsge.errors import DataError

_CODED_TITLE = re.compile(r"(\d{1,6})(?: ?[-–] ?\D.*)?", re.DOTALL)


def _key_in_name(name: str) -> Key | None:
    """The API does not name its series, but a browser saves it as bcdata.sgs.433.csv."""
    keys = {SGS_KEYS[int(code)] for code in re.findall(r"\d+", name) if int(code) in SGS_KEYS}
    return keys.pop() if len(keys) == 1 else None


def _series(key: Key | None, dates: Column, values: Column, separator: str = "") -> pd.Series:
    frequency = None if key is None else "D" if key.series == SELIC_TARGET else "M"
    return to_series(dates, values, frequency, separator)


def _read_column(sheet: Sheet, name: str, date: int, position: int, key: Key | None) -> pd.Series:
    titles = names_in(sheet.rows[0])
    _, body = find_table(sheet.rows, [titles[date].casefold()], name, sheet.separator)
    rows = [row for row in body if row.at(date) != "" or row.at(position) != ""]
    dates, values = column_of(rows, date, titles[date]), column_of(rows, position, titles[position])
    return _series(key, dates, values, sheet.separator)


def read_sgs_table(sheet: Sheet, name: str) -> list[Found]:
    if sheet.separator == " ":  # prose, which may well mention a date and a code
        return []
    for start, row in enumerate(sheet.rows[:50]):
        titles = [fold(title) for title in names_in(row)]
        keys = {n: SGS_KEYS.get(int(m[1])) for n, t in enumerate(titles) if (m := _CODED_TITLE.fullmatch(t))}
        if "valor" in titles:
            keys[titles.index("valor")] = _key_in_name(name)
        dates = [n for n, title in enumerate(titles) if title in ("data", "date")]
        if keys and dates:
            table = sheet._replace(rows=sheet.rows[start:])
            # Exports that were pasted side by side keep their own dates, on their left.
            own = {n: max((date for date in dates if date < n), default=dates[0]) for n in keys}
            return [
                Found(names_in(row)[n], key, partial(_read_column, table, name, own[n], n, key))
                for n, key in keys.items()
            ]
    return []


def is_sgs_json(reply: Any) -> bool:
    return isinstance(reply, list) and any(isinstance(r, dict) and {"data", "valor"} <= r.keys() for r in reply)


def _records(reply: list[Any], name: str) -> tuple[Column, Column]:
    places = [f"{name}, record {n}" for n in range(1, len(reply) + 1)]
    for record, place in zip(reply, places, strict=True):
        if not (isinstance(record, dict) and {"data", "valor"} <= record.keys()):
            raise DataError(f"{place}: an SGS record needs 'data' and 'valor'.")
    values = ["" if record["valor"] is None else str(record["valor"]).strip() for record in reply]
    return Column("data", [str(record["data"]) for record in reply], places), Column("valor", values, places)


def read_sgs_json(reply: list[Any], name: str) -> list[Found]:
    key = _key_in_name(name)
    return [Found("valor", key, lambda: _series(key, *_records(reply, name)))]


def parse_sgs_reply(reply: Any) -> pd.Series:
    if not is_sgs_json(reply):
        raise DataError("the reply holds no observations")
    return to_series(*_records(reply, "the reply"))
