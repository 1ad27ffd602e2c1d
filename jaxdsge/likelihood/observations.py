"""A user's data, matched by name to a model's variables."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxdsge.data.tables.frames import series_in
from jaxdsge.data.tables.layout import is_date_name
from jaxdsge.errors import DataError, DSGEWarning, listing, unknown
from jaxdsge.likelihood.calendar import at_period_ends, spacing, with_calendar
from jaxdsge.model.doors import structure_of
from jaxdsge.model.labelled import in_order
from jaxdsge.model.layout import Layout
from jaxdsge.model.model import Model
from jaxdsge.model.structure import Structure
from jaxdsge.runtime.compiling import make_room_to_compile


class Observations(NamedTuple):
    values: Any  # date by series, with NaN where missing
    series: tuple[int, ...]  # positions among the model's variables
    dates: pd.Index
    origin: Mapping[str, Any] | None = None  # the table's own record


def column_names(model: Model) -> list[str] | None:
    """The names that the model's series may go by in a table; None if any column may be one."""
    variables = structure_of(model).variables
    positions = variables.positions(model.observables)
    return list(dict.fromkeys(n[i] for n in (variables.flat, variables.labelled) for i in positions)) or None


def observe(model: Model, data: Any) -> Observations:
    """`data` is a DataFrame, or a dict of arrays by name, which may be traced and may span a dimension."""
    structure = structure_of(model)
    variables = structure.variables
    make_room_to_compile()
    if isinstance(data, Mapping) and data and all(isinstance(column, pd.Series) for column in data.values()):
        data = _joined(_in_shortest_periods(data) if structure.aggregations else data)
    if isinstance(data, pd.DataFrame):
        offered = [str(name) for name in data.columns.tolist()]
        columns, dates = series_in(data, column_names(model))
    elif isinstance(data, Mapping):
        columns = _from_arrays(variables, data)
        offered, dates = list(data), pd.RangeIndex(max(map(len, columns.values()), default=0))
    else:
        raise DataError(f"The data must be a DataFrame or a dict of arrays by name, not {type(data).__name__}.")

    wanted = variables.positions(model.observables)
    found = match_columns(variables, list(columns), wanted)
    if missing := [i for i in wanted if i not in found]:
        names = [" or ".join(dict.fromkeys([variables.flat[i], variables.labelled[i]])) for i in missing]
        raise DataError(
            f"The data have no column for {listing(names)}; they have {listing(offered) or 'none'}. Rename the "
            "columns, or choose other observables."
        )
    series = tuple(wanted or found)
    if not series or not len(dates):
        raise DataError("The data are empty.")
    series = with_calendar(structure, series, dates)
    chosen = [columns[found[i]] for i in series]
    if any(isinstance(column, jax.core.Tracer) for column in chosen):
        return Observations(jnp.column_stack(chosen), series, dates)
    values = np.column_stack(chosen)
    _check_values(values, [variables.labelled[i] for i in series])
    if structure.aggregations:
        values, dates = _when_complete(structure, values, series, dates)
    origin = getattr(data, "attrs", {}).get("origin")
    return Observations(values, series, dates, origin if isinstance(origin, Mapping) else None)


def _when_complete(
    structure: Structure, values: np.ndarray, series: tuple[int, ...], dates: pd.Index
) -> tuple[np.ndarray, pd.Index]:
    """With each value of a lower frequency in the last period of its quarter or year, which may add rows."""
    moved = {
        column: at_period_ends(values[:, column], dates, spacing(structure, i, dates), structure.variables.labelled[i])
        for column, i in enumerate(series)
        if i in structure.aggregations
    }
    count = max([len(dates), *(rows.max(initial=0) + 1 for rows, _ in moved.values())])
    values = np.pad(values, ((0, count - len(dates)), (0, 0)), constant_values=np.nan)
    for column, (rows, published) in moved.items():
        values[:, column] = np.nan
        values[rows, column] = published
    return values, pd.period_range(dates[0], periods=count, name=dates.name) if moved else dates


def _in_shortest_periods(series: Mapping[str, pd.Series]) -> Mapping[str, pd.Series]:
    if not all(isinstance(column.index, pd.PeriodIndex) and len(column) for column in series.values()):
        return series
    shortest = min((column.index[0] for column in series.values()), key=lambda date: date.end_time - date.start_time)
    return {name: column.set_axis(column.index.asfreq(shortest.freq)) for name, column in series.items()}


def _joined(series: Mapping[str, pd.Series]) -> pd.DataFrame:
    """Series meet by date, and not by position."""
    if len({(column.index.dtype.kind, getattr(column.index.dtype, "freq", None)) for column in series.values()}) > 1:
        raise DataError(f"The series {listing(map(str, series))} have dates of different kinds. Give them one kind.")
    if repeated := [str(name) for name, column in series.items() if column.index.has_duplicates]:
        raise DataError(f"{listing(repeated)} has a date twice. Remove one.")
    return pd.DataFrame(dict(series))


def _from_arrays(variables: Layout, data: Mapping[str, Any]) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    dated = [value.index for value in data.values() if isinstance(value, pd.Series | pd.DataFrame)]
    if not all(index.equals(dated[0]) for index in dated):
        raise DataError("The series have different dates. Join them in one DataFrame, with a column for each.")
    for name, value in data.items():
        if dims := variables.dims.get(name):
            value = in_order(name, value, {dim: variables.coords[dim] for dim in dims}, DataError)
        try:
            array = value if isinstance(value, jax.core.Tracer) else _floats(value)
        except (TypeError, ValueError):
            raise DataError(f"The series '{name}' must hold numbers, with NaN where one is missing.") from None
        shape = variables.shapes.get(name, ())
        if array.ndim == 0 or array.shape[1:] != shape:
            raise DataError(f"The series '{name}' has shape {array.shape}; it needs {('dates', *shape)}.")
        names = [variables.flat[i] for i in variables.positions([name])] if shape else [name]
        columns |= dict(zip(names, array.reshape(len(array), len(names)).T, strict=True))
    calendars = [index for index in dated[:1] if isinstance(index, pd.PeriodIndex | pd.DatetimeIndex)]
    for name, column in columns.items():
        if is_date_name(str(name)) and name not in variables and not isinstance(column, jax.core.Tracer):
            calendars.append(pd.Index(column))
    if any(len(index) > 1 and index[0] > index[-1] for index in calendars):
        raise DataError("The arrays have their newest date first. Reverse them, or give a DataFrame, which is sorted.")
    if len({len(column) for column in columns.values()}) > 1:
        lengths = listing(f"{name} {len(column)}" for name, column in columns.items())
        raise DataError(f"The series differ in length ({lengths}). Pad the shorter ones with NaN.")
    return columns


def _floats(value: Any) -> np.ndarray:
    """With NaN for every kind of missing value. Plain NumPy would read the number under a mask."""
    array = np.ma.asarray(value)
    return np.where(np.ma.getmaskarray(array) | pd.isna(array.data), np.nan, array.data).astype(float)


def match_columns(variables: Layout, columns: list[str], wanted: list[int]) -> dict[int, str]:
    """The column of each variable. Letter case matters only where it tells two variables apart."""
    exact = {names[i]: i for names in (variables.flat, variables.labelled) for i in wanted or range(variables.size)}
    found: dict[int, str] = {}
    for column in columns:
        alike = {i for name, i in exact.items() if name.lower() == column.lower()}
        if column in variables:
            # Y beside y is another variable's column, unless y's is absent.
            alike = {exact[column]} if column in exact else alike - {exact.get(c) for c in columns}
        if len(alike) != 1:
            if not wanted:
                raise DataError(
                    f"{unknown('column', column, exact)} The model declares no observables, so each column "
                    "must name a variable."
                )
            continue
        if found.setdefault(position := alike.pop(), column) != column:
            raise DataError(f"The columns '{found[position]}' and '{column}' are the same series. Remove one.")
    return found


def _check_values(values: np.ndarray, names: list[str]) -> None:
    if infinite := [names[i] for i in np.flatnonzero(np.isinf(values).any(axis=0))]:
        raise DataError(f"{listing(infinite)} holds an infinite value. Use NaN for a missing one.")
    empty = [names[i] for i in np.flatnonzero(np.isnan(values).all(axis=0))]
    if len(empty) == len(names):
        raise DataError("Every value in the data is missing.")
    if empty:
        warnings.warn(f"No value of {listing(empty)} is observed.", DSGEWarning, stacklevel=2)
