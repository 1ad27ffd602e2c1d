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


def _found(key: Key | None, dates: Column, values: Column, separator: str = "") -> Found:
    frequency = None if key is None else "D" if key.series == SELIC_TARGET else "M"
    return Found(values.name, key, partial(to_series, dates, values, frequency, separator))


def read_sgs_table(sheet: Sheet, name: str) -> list[Found]:
    for start, row in enumerate(sheet.rows[:50]):
        titles = [fold(title) for title in names_in(row)]
        keys = {n: SGS_KEYS.get(int(m[1])) for n, t in enumerate(titles) if (m := _CODED_TITLE.fullmatch(t))}
        if {*titles} - {"", "datafim"} == {"data", "valor"}:
            keys = {titles.index("valor"): _key_in_name(name)}
        date = next((n for n, title in enumerate(titles) if title in ("data", "date")), None)
        if keys and date is not None and not any(titles[:date]):
            wanted = [names_in(row)[date].casefold()]
            header, body = find_table(sheet.rows[start:], wanted, name, sheet.separator)
            rows = [line for line in body if line.filled]
            dates = column_of(rows, date, "data")
            return [
                _found(key, dates, column_of(rows, n, names_in(header)[n]), sheet.separator)
                for n, key in keys.items()
            ]
    return []


def is_sgs_json(reply: Any) -> bool:
    return isinstance(reply, list) and any(
        isinstance(r, dict) and {"data", "valor"} <= r.keys() for r in reply
    )


def _records(reply: list[Any], name: str) -> tuple[Column, Column]:
    places = [f"{name}, record {n}" for n in range(1, len(reply) + 1)]
    for record, place in zip(reply, places, strict=True):
        if not (isinstance(record, dict) and {"data", "valor"} <= record.keys()):
            raise DataError(f"{place}: an SGS record needs 'data' and 'valor'.")
    values = ["" if record["valor"] is None else str(record["valor"]).strip() for record in reply]
    return Column("data", [str(record["data"]) for record in reply], places), Column("valor", values, places)


def read_sgs_json(reply: list[Any], name: str) -> list[Found]:
    return [_found(_key_in_name(name), *_records(reply, name))]


def parse_sgs_reply(reply: Any) -> pd.Series:
    if not is_sgs_json(reply):
        raise DataError("the reply holds no observations")
    return to_series(*_records(reply, "the reply"))
