"""The data that a plot draws beside a result."""

import itertools
import json
from collections.abc import Container
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from jaxdsge.analysis.dates import date_labels
from jaxdsge.data import as_table
from jaxdsge.errors import DataError, DSGEError, listing
from jaxdsge.report import style

History: TypeAlias = xr.DataArray | pd.DataFrame | pd.Series | None


def aligned(history: History, result: xr.DataArray) -> xr.DataArray | None:
    """A table's columns under the labels of `result`, as `fit.data` has them. NaN where a series has no column."""
    if history is None or isinstance(history, xr.DataArray):
        return history
    if not isinstance(history, pd.DataFrame | pd.Series):
        raise DSGEError(f"`history` is a DataFrame, a Series or `fit.data`, not {type(history).__name__}.")
    if "date" not in result.dims:
        raise DSGEError("`history` goes with a result by date, such as a forecast or a smoothed series.")
    dims = [dim for dim in style.own_dims(result) if dim != "date"]
    lines = result.isel({dim: 0 for dim in result.dims if dim not in dims})
    frame = pd.DataFrame(history).rename(columns=str)
    flat = json.loads(result["variable"].attrs.get("flat_names", "{}")) if "variable" in result.coords else {}
    other = flat | {name: labelled for labelled, name in flat.items()}  # each of the model's names, to its other form
    names = {at: _names(lines[at], other) for at in np.ndindex(lines.shape)}
    columns = {at: _column(own, list(frame.columns), other) for at, own in names.items()}
    if not dims and not columns[()] and (isinstance(history, pd.Series) or not names[()] and frame.shape[1] == 1):
        columns[()] = frame.columns[0]
    if not (found := list(dict.fromkeys(filter(None, columns.values())))):
        wanted = listing(dict.fromkeys(own[0] for own in names.values() if own)) or "this result"
        raise DataError(f"`history` has no column for {wanted}; it has {listing(frame.columns) or 'none'}.")
    table = as_table(frame, columns=found)
    if isinstance(table.index, pd.PeriodIndex) == (result["date"].dtype.kind in "if"):
        raise DataError(
            f"The dates of `history`, such as {table.index[0]}, are not like the result's, such as "
            f"{result['date'][0].item()}. Give it the index of the data that made the result."
        )
    values = np.full((*lines.shape, len(table)), np.nan)
    for at, column in columns.items():
        values[at] = table[column] if column else np.nan
    coords = {dim: lines[dim].to_numpy() for dim in map(str, lines.dims)} | {"date": date_labels(table.index)}
    return xr.DataArray(values, coords, list(coords))


def _names(line: xr.DataArray, other: dict[str, str]) -> list[str]:
    """What a line's column may be called: `y_SP` or `y_1`, or `y` if the variable only repeats by region."""
    if "variable" not in line.coords:
        return []
    variable = line["variable"].item()
    words = ("variable", "long_name", "units", "date", "chain", "draw", "shock", "shock_name")
    labels = [str(coord.item()) for name, coord in line.coords.items() if name not in words]
    orders = [order for count in range(len(labels), -1, -1) for order in itertools.permutations(labels, count)]
    names = ["_".join([variable, *order]) for order in orders]
    return list(dict.fromkeys(name for own in names for name in (own, other.get(own, own))))


def _column(names: list[str], columns: list[str], known: Container[str]) -> str | None:
    """Letter case matters only where it tells two variables apart, as in the data of an estimation."""
    exact = [name for name in names if name in columns]
    alike = [column for name in names for column in columns if column.lower() == name.lower() and column not in known]
    return next(iter(exact + alike), None)


def matching(history: xr.DataArray, line: xr.DataArray) -> xr.DataArray | None:
    """The series of `history` that has the labels of `line`, if there is one."""
    for dim in set(history.dims) - {"date"}:
        if dim in line.coords and line[dim].item() not in history[dim]:
            return None
        history = history.sel({dim: line[dim].item()}) if dim in line.coords else history
    history = style.reduced(history, ["date"])
    return history if history.dims == ("date",) and history.notnull().any() else None
