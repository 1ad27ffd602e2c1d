"""From DATA and its options to a table of observables."""

import dataclasses
from typing import TYPE_CHECKING

import pandas as pd

from jaxdsge import data
from jaxdsge.cli.options import PreparationOptions, SeriesOptions, TableOptions
from jaxdsge.errors import DSGEError

if TYPE_CHECKING:
    from jaxdsge.model.model import Model


def official_table(region: str, series: SeriesOptions, steps: PreparationOptions) -> pd.DataFrame:
    preparation = data.Preparation(**dataclasses.asdict(steps))
    return data.observables(
        region, series.sources or (), preparation=preparation, offline=series.offline, refresh=series.refresh
    )


def read_data(
    model: "Model", region: str | None, table: TableOptions, series: SeriesOptions, steps: PreparationOptions
) -> pd.DataFrame:
    if table.data is None:
        if region is None:
            raise DSGEError("No data. Give --data FILE, or --region SP for the official series.")
        if table.sheet is not None:
            raise DSGEError("--sheet goes with --data.")
        return official_table(region, series, steps)
    if series != SeriesOptions():
        raise DSGEError("--from, --offline and --refresh are for the official series; they do not go with --data.")
    from jaxdsge.kalman.observations import column_names  # the `data` command needs no JAX

    read = data.read_table(table.data, sheet=table.sheet, columns=column_names(model))
    return read if steps == PreparationOptions() else data.prepare(read, data.Preparation(**dataclasses.asdict(steps)))
