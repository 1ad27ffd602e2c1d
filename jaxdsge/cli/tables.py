"""From DATA and its options to a table of observables."""

import dataclasses
import functools
from typing import TYPE_CHECKING, Any

import pandas as pd

from jaxdsge import data
from jaxdsge.cli.options import PreparationOptions, SeriesOptions, TableOptions
from jaxdsge.data.tiles import REST
from jaxdsge.errors import DSGEError

if TYPE_CHECKING:
    from jaxdsge.model.model import Model


def official_table(
    region: str, series: SeriesOptions, steps: PreparationOptions, states: dict[str, Any] | None = None
) -> pd.DataFrame:
    """Those of `state_observables`, if its own arguments are given as `states`."""
    read: Any = functools.partial(data.state_observables, **states) if states else data.observables
    preparation = data.Preparation(**dataclasses.asdict(steps))
    return read(region, series.sources or (), preparation=preparation, offline=series.offline, refresh=series.refresh)


def _states_recipe(model: "Model") -> dict[str, Any] | None:
    """None unless the model observes the national series of `brazil_states`, as a user's copy of it does too."""
    if not {"focus_obs", "target_obs", "commodities_obs"} <= set(model.observables):
        return None
    slow = model.filtering.aggregated or {}
    annual = [label for label in model.coords.get("region", ()) if f"growth_obs_{label}" in slow]
    return {"annual": annual, "prices": "prices_obs" in slow}


def read_data(
    model: "Model", region: str | None, table: TableOptions, series: SeriesOptions, steps: PreparationOptions
) -> pd.DataFrame:
    # The `data` command needs no JAX.
    from jaxdsge.dynare.sample import read_sample
    from jaxdsge.likelihood.observations import column_names
    from jaxdsge.loading import sample_settings

    settings, columns = sample_settings(model), column_names(model)
    if states := _states_recipe(model):
        region = ",".join(label for label in model.coords.get("region", ["BR"]) if label != REST)
    if table.data is None and (region is not None or not settings.get("datafile")):
        if region is None:
            raise DSGEError("No data. Give --data FILE, or --region SP for the official series.")
        if table.sheet is not None:
            raise DSGEError("--sheet goes with --data.")
        official = official_table(region, series, steps, states)
        return read_sample(settings, columns, official) if settings else official
    if series != SeriesOptions():
        raise DSGEError(
            "--from, --offline and --refresh are for the official series; they do not go with a table of observables."
        )
    preparation = None if steps == PreparationOptions() else data.Preparation(**dataclasses.asdict(steps))
    if table.data is None or settings:
        return read_sample(settings, columns, table.data, table.sheet, preparation)
    read = data.read_table(table.data, sheet=table.sheet, columns=columns)
    return data.prepare(read, preparation) if preparation else read
