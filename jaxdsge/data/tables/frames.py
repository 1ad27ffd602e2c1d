"""A user's DataFrame, checked as a file would be."""

import copy
import numbers
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from jaxdsge.data.tables.assembly import assemble, casefolded, choose_series, wanted_names
from jaxdsge.data.tables.date_columns import holds_years
from jaxdsge.data.tables.files import check_size, checksum
from jaxdsge.data.tables.layout import is_date_name, is_wanted
from jaxdsge.data.tables.numbers import LARGEST, Cell, Column, is_number
from jaxdsge.data.tables.sheets import Row
from jaxdsge.errors import DataError

Series = tuple[dict[str, np.ndarray], pd.Index]  # values by name, and their dates
_NAME = "The DataFrame"
_YEARS = pd.PeriodDtype("Y")
_MONTHS_IN = {pd.PeriodDtype("M"): 1, pd.PeriodDtype("Q"): 3, _YEARS: 12}
_FEWEST = 5  # rows: January to April might be quarters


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


def _calendar(index: pd.Index) -> pd.Index | None:
    """The index that a table would get, if this one plainly runs forwards with no period skipped."""
    if isinstance(index, pd.RangeIndex):
        return pd.RangeIndex(len(index)) if index.name is None and index.start in (0, 1) and index.step == 1 else None
    if isinstance(index, pd.PeriodIndex) and index.dtype in _MONTHS_IN:
        months = index.asi8 * _MONTHS_IN[index.dtype]
    elif isinstance(index, pd.DatetimeIndex) and index.tz is None:
        months = index.to_numpy().astype("datetime64[M]").view("int64")
    else:
        return None
    step = int(months[1]) - int(months[0])
    kind = next((kind for kind, length in _MONTHS_IN.items() if length == step), None)
    first, last = 1970 + months[[0, -1]] // 12
    if kind is None or (np.diff(months) != step).any() or first < 1600 or last > 2999:
        return None
    return pd.PeriodIndex(pd.arrays.PeriodArray(months // step, dtype=kind), name="date")


def _may_be_dates(name: str, first: float, undated: bool) -> bool:
    return is_date_name(name) or (undated and (first.is_integer() or holds_years(Column(name, [first], []))))


def _as_it_stands(frame: pd.DataFrame, wanted: list[str] | None) -> Series | None:
    """What reading it cell by cell would give, for a frame of numbers in order. None wherever there is any doubt."""
    if len(frame) < _FEWEST or frame.columns.nlevels > 1 or (dates := _calendar(frame.index)) is None:
        return None
    values = frame.to_numpy()
    if values.dtype.kind not in "fiu" or (np.abs(values := values.astype(float)) >= LARGEST).any():
        return None
    names, asked = [str(column).strip() for column in frame.columns.tolist()], casefolded(wanted)
    if not all(names) or "date" in asked or is_wanted(str(frame.index.name), asked):
        return None
    undated = not isinstance(dates, pd.PeriodIndex) or dates.dtype == _YEARS  # years are numbers like any other
    for name, first in zip(names, values[0].tolist(), strict=True):
        if not is_wanted(name, asked) and _may_be_dates(name, first, undated):
            return None
    chosen = choose_series(names, wanted, _NAME, _NAME)
    check_size(len(dates) * len(chosen), _NAME)
    return {name: values[:, n] for n, name in chosen.items()}, dates


def series_in(frame: pd.DataFrame, columns: Iterable[str] | None) -> Series:
    """The columns and index of `as_table`, for a caller that is called often."""
    wanted = wanted_names(columns)
    if (series := _as_it_stands(frame, wanted)) is not None:
        return series
    table = _from_frame(frame, wanted, _NAME)
    return {name: table[name].to_numpy() for name in table.columns}, table.index


def as_table(frame: pd.DataFrame, *, columns: Iterable[str] | None = None) -> pd.DataFrame:
    """Check a DataFrame and put it in the form that `read_table` returns. Its `attrs` are kept.

    The dates may be a column or the index. The frame itself is left as it is.
    """
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"The data must be a pandas DataFrame, not {type(frame).__name__}.")
    table = pd.DataFrame(*series_in(frame, columns))
    table.attrs = copy.deepcopy(frame.attrs)
    if not isinstance(table.attrs.get("origin"), dict):
        digest = checksum(table.to_csv(lineterminator="\n").encode())
        table.attrs["origin"] = {"source": "DataFrame", "sha256": digest, "preparation": []}
    return table
