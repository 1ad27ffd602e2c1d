"""A file's data, read and prepared as its `estimation` says."""

import logging
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxdsge.data import Preparation, as_table, prepare
from jaxdsge.data.tables.reading import read_file
from jaxdsge.data.tables.removed import recording
from jaxdsge.dynare.dates import row_of
from jaxdsge.errors import DataError, listing
from jaxdsge.user_files import is_file

log = logging.getLogger("jaxdsge")
_SUFFIXES = (".m", ".mat", ".csv", ".xls", ".xlsx")


def _find(name: str | None) -> Path:
    if not name:
        raise DataError("The model's file names no datafile. Give the data (--data FILE; `data=` in Python).")
    found = [path for path in (Path(name + suffix) for suffix in ("", *_SUFFIXES)) if is_file(path)]
    if not found:
        raise DataError(f"The datafile {name} does not exist. Put it there, or give another (--data FILE).")
    if len(found) > 1:
        log.warning("Of %s, the first is read.", listing(path.name for path in found))
    return found[0]


def read_datafile(settings: Mapping[str, Any], columns: list[str] | None, data: Any, sheet: Any) -> pd.DataFrame:
    """The sheet and range go only with a workbook."""
    if not isinstance(data, str | os.PathLike | None):
        return as_table(data, columns=columns)
    path = _find(settings["datafile"]) if data is None else Path(data)
    own = settings if path.suffix.lower() in (".xls", ".xlsx") else {}
    if sheet is None and (named := own.get("xls_sheet")):
        sheet = int(named) - 1 if re.fullmatch(r"[1-9][0-9]?", named) else named
    elif sheet is None and own and data is None:
        sheet = 0  # Dynare's choice
    if cells := own.get("xls_range"):
        log.info("Only the cells %s of %s are read, as the model's file asks.", cells, path.name)
    return read_file(path, sheet, columns, cells, as_dynare=True)


def _span(settings: Mapping[str, Any], index: pd.Index) -> tuple[int, int | None]:
    """The sample's first row, from 1, and its length if that is given. Early runs' settings hold no dates."""
    dates, count = settings.get("dates", {}), settings["nobs"]
    first, last = (
        row_of(dates[name], index, dates.get("initial")) if name in dates else settings.get(name)
        for name in ("first_obs", "last_obs")
    )
    first = first or 1
    if last is None:
        return first, count
    if last < first or count not in (None, last - first + 1):
        raise DataError(f"In the model's file, first_obs is row {first} and last_obs row {last}. Check them, and nobs.")
    return first, last - first + 1


def read_sample(
    settings: Mapping[str, Any],
    columns: list[str] | None,
    data: Any = None,
    sheet: Any = None,
    preparation: Preparation | None = None,
) -> pd.DataFrame:
    """`data`, a path or a DataFrame, stands in for the datafile.

    `preparation` comes after the cut, so that first_obs counts the file's rows, and before the means are removed.
    """
    table = read_datafile(settings, columns, data, sheet)
    first, count = _span(settings, table.index)
    if lags := settings.get("initial_lags", 0):
        if first <= lags:
            raise DataError(
                f"A DSGE-VAR's {lags} lags come before the sample, so first_obs must be {lags + 1} or more."
            )
        log.info(
            "As in Dynare, the VAR's %d initial lags count among its observations, which shifts its likelihood.", lags
        )
        first, count = first - lags, count and count + lags
    if (needed := first - 1 + (count or 1)) > len(table):
        raise DataError(f"first_obs and nobs in the model's file need {needed} periods; the data have {len(table)}.")
    if first > 1 or count:
        table = table.iloc[first - 1 : needed if count else None].copy()
        _record(table, f"{len(table)} periods from row {first}", step="sample", first_obs=first, nobs=len(table))
    if preparation and preparation.start and settings.get("counts_rows"):
        raise DataError(
            "heteroskedastic_shocks counts the file's rows, which --start would shift. Set first_obs instead."
        )
    if preparation:
        table = prepare(table, preparation)
    if settings["take_logs"]:
        if negative := [name for name in table if (table[name] <= 0).any()]:
            raise DataError(
                f"loglinear takes the data's logarithms, but {listing(negative)} is not positive. If the data are "
                "logarithms already, add the option logdata."
            )
        table[:] = np.log(table)
        _record(table, "logarithms", step="log", series=list(table))
    if settings["prefilter"]:
        with recording(table, "demean", list(table)):
            table[:] = table - table.mean()
        _record(table, "means removed", step="demean", series=list(table))
    return table


def _record(table: pd.DataFrame, words: str, **step: Any) -> None:
    log.info("The data, as the model's file asks: %s.", words)
    origin = table.attrs["origin"]
    table.attrs["origin"] = origin | {"preparation": [*origin.get("preparation", []), step]}
