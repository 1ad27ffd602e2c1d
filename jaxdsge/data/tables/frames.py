"""A user's DataFrame, checked as a file would be."""

import copy
import numbers
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import Any

import pandas as pd

from jaxdsge.data.tables.assembly import assemble, wanted_names
from jaxdsge.data.tables.files import checksum
from jaxdsge.data.tables.layout import is_date_name
from jaxdsge.data.tables.numbers import Cell, is_number
from jaxdsge.data.tables.sheets import Row
from jaxdsge.errors import DataError


def _cell(value: Any) -> Cell:
    if isinstance(value, pd.Period):
        # A fiscal quarter is named after another year than the calendar's.
        return str(value) if value.freqstr in ("Q-DEC", "Y-DEC", "M") else value.end_time.date()
    if pd.isna(value) is True:
        return "NA"
    if isinstance(value, date):
        return date(value.year, value.month, value.day)
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        return float(value)
    return str(value).strip()


def from_columns(names: list[str], columns: Iterable[Any], wanted: list[str] | None, name: str) -> pd.DataFrame:
    rows = [
        Row(f"{name}, row {n}", [_cell(value) for value in values])
        for n, values in enumerate(zip(*columns, strict=True), 1)
    ]
    return assemble(Row(name, [*names]), rows, wanted, name, "")


def _from_frame(frame: pd.DataFrame, wanted: list[str] | None, name: str) -> pd.DataFrame:
    if frame.empty:
        raise DataError(f"{name} is empty.")
    if isinstance(frame.columns, pd.MultiIndex):
        raise DataError(f"{name} has several levels of column names. Give each series one name.")
    levels = [frame.index.get_level_values(n) for n in range(frame.index.nlevels)]
    # Labels that are not numbers must be dates: to ignore them could leave the rows in the wrong order.
    level_names = [
        str(level.name) if is_date_name(str(level.name)) else "" if is_number(_cell(level[0])) else "date"
        for level in levels
    ]
    names = [*level_names, *(str(column).strip() for column in frame.columns)]
    return from_columns(names, [*levels, *(frame.iloc[:, n] for n in range(frame.shape[1]))], wanted, name)


def as_table(frame: pd.DataFrame, *, columns: Iterable[str] | None = None) -> pd.DataFrame:
    """Check a DataFrame and put it in the form that `read_table` returns. Its `attrs` are kept.

    The dates may be a column or the index. The frame itself is left as it is.
    """
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"The data must be a pandas DataFrame, not {type(frame).__name__}.")
    table = _from_frame(frame, wanted_names(columns), "The DataFrame")
    table.attrs = copy.deepcopy(frame.attrs)
    if not isinstance(table.attrs.get("origin"), dict):
        digest = checksum(table.to_csv(lineterminator="\n").encode())
        table.attrs["origin"] = {"source": "DataFrame", "sha256": digest, "preparation": []}
    return table
