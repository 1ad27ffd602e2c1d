"""A file's data, read and prepared as its `estimation` says."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxdsge.data import as_table, read_table
from jaxdsge.errors import DataError, listing

_SUFFIXES = (".m", ".mat", ".csv", ".xls", ".xlsx")


def _find(name: str | None) -> Path:
    if name is None:
        raise DataError("The model's file names no datafile. Give the data (--data FILE; `data=` in Python).")
    found = [path for path in (Path(name + suffix) for suffix in ("", *_SUFFIXES)) if path.is_file()]
    if not found:
        raise DataError(f"The datafile {name} does not exist. Put it there, or give another (--data FILE).")
    if len(found) > 1:
        logging.getLogger("jaxdsge").warning("Of %s, the first is read.", listing(path.name for path in found))
    return found[0]


def read_sample(
    settings: Mapping[str, Any], columns: list[str] | None, data: Any = None, sheet: Any = None
) -> pd.DataFrame:
    """`data`, a path or a DataFrame, stands in for the datafile. The sheet and range go only with a workbook."""
    if isinstance(data, pd.DataFrame):
        table = as_table(data, columns=columns)
    else:
        path = _find(settings["datafile"]) if data is None else Path(data)
        own = settings if path.suffix.lower() in (".xls", ".xlsx") else {}
        if sheet is None and (named := own.get("xls_sheet")):
            sheet = int(named) - 1 if named.isdecimal() else named
        table = read_table(path, sheet=sheet, cells=own.get("xls_range"), columns=columns)
    origin, first, count = table.attrs["origin"], settings["first_obs"], settings["nobs"]
    if (needed := first - 1 + (count or 1)) > len(table):
        raise DataError(f"first_obs and nobs in the model's file need {needed} periods; the data have {len(table)}.")
    table = table.iloc[first - 1 : needed if count else None]
    steps: list[dict[str, Any]] = []
    if first > 1 or count:
        steps.append({"step": "sample", "first_obs": first, "nobs": len(table)})
    if settings["take_logs"]:
        if negative := [name for name in table if (table[name] <= 0).any()]:
            raise DataError(
                f"loglinear takes the data's logarithms, but {listing(negative)} is not positive. If the data are "
                "logarithms already, add the option logdata."
            )
        table, steps = np.log(table), [*steps, {"step": "log", "series": list(table)}]
    if settings["prefilter"]:
        table, steps = table - table.mean(), [*steps, {"step": "demean", "series": list(table)}]
    if steps:
        words = {"sample": f"{len(table)} periods from row {first}", "log": "logarithms", "demean": "means removed"}
        done = listing(words[step["step"]] for step in steps)
        logging.getLogger("jaxdsge").info("The data, as the model's file asks: %s.", done)
    table.attrs["origin"] = origin | {"preparation": [*origin.get("preparation", []), *steps]}
    return table
