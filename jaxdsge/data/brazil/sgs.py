"""BCB's SGS: exports from its web pages, and its API's CSV and JSON."""

import re
from functools import partial
from typing import Any

import pandas as pd

from jaxdsge.data.brazil.catalogue import SELIC_TARGET, SGS_KEYS, Key
from jaxdsge.data.brazil.series import Columns, Found, at_own_frequency, dated_columns, to_series
from jaxdsge.data.tables.files import check_sheet
from jaxdsge.data.tables.numbers import Column
from jaxdsge.data.tables.sheets import Sheet
from jaxdsge.data.tables.text import fold
from jaxdsge.errors import DataError

_CODED_TITLE = re.compile(r"(\d{1,6})(?: ?[-–] ?\D.*)?", re.DOTALL)


def _key_in_name(name: str) -> Key | None:
    """The API does not name its series, but a browser saves it as bcdata.sgs.433.csv."""
    keys = {SGS_KEYS[int(code)] for code in re.findall(r"\d+", name) if int(code) in SGS_KEYS}
    return keys.pop() if len(keys) == 1 else None


def _series(key: Key | None, columns: Columns, separator: str = "") -> pd.Series:
    if key and key.series != SELIC_TARGET:
        return at_own_frequency(key, *columns(), separator)
    return to_series(*columns(), "D" if key else None, separator)


def read_sgs_table(sheet: Sheet, name: str) -> list[Found]:
    found = []
    for title, columns in dated_columns(sheet, name, lambda t: fold(t) == "valor" or _CODED_TITLE.fullmatch(fold(t))):
        key = SGS_KEYS.get(int(code[1])) if (code := _CODED_TITLE.fullmatch(fold(title))) else _key_in_name(name)
        found.append(Found(title, key, partial(_series, key, columns, sheet.separator)))
    return found


def is_sgs_json(reply: Any) -> bool:
    return isinstance(reply, list) and any(isinstance(r, dict) and {"data", "valor"} <= r.keys() for r in reply)


def _records(reply: list[Any], name: str) -> tuple[Column, Column]:
    check_sheet(len(reply), len(reply), name)
    places = [f"{name}, record {n}" for n in range(1, len(reply) + 1)]
    for record, place in zip(reply, places, strict=True):
        if not (isinstance(record, dict) and {"data", "valor"} <= record.keys()):
            raise DataError(f"{place}: an SGS record needs 'data' and 'valor'.")
    values = ["" if record["valor"] is None else str(record["valor"]).strip() for record in reply]
    return Column("data", [str(record["data"]) for record in reply], places), Column("valor", values, places)


def read_sgs_json(reply: list[Any], name: str) -> list[Found]:
    key = _key_in_name(name)
    return [Found("valor", key, partial(_series, key, partial(_records, reply, name)))]


def parse_sgs_reply(key: Key, reply: Any) -> pd.Series:
    if not is_sgs_json(reply):
        raise DataError("the reply holds no observations")
    return at_own_frequency(key, *_records(reply, "the reply"))
