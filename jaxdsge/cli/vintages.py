"""From the options of `forecast` to what makes the forecast, its newest data and an earlier vintage."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import jaxdsge as dsge
from jaxdsge.analysis.analyses import Analyses
from jaxdsge.cli import models, tables
from jaxdsge.cli.filters import with_measures
from jaxdsge.cli.options import FilterOptions, ModelOptions, PreparationOptions, SeriesOptions, TableOptions
from jaxdsge.data.tiles import REST
from jaxdsge.dynare.sample import read_datafile
from jaxdsge.errors import DSGEError, DSGEWarning
from jaxdsge.likelihood.calendar import published_weights
from jaxdsge.likelihood.observations import column_names, observe
from jaxdsge.likelihood.start import start_of
from jaxdsge.loading import sample_settings
from jaxdsge.model.doors import structure_of


class Asked(NamedTuple):
    options: ModelOptions
    filters: FilterOptions
    table: TableOptions
    series: SeriesOptions
    steps: PreparationOptions
    region: str | None
    model_file: Path | None
    since: Path | None
    draws: int | None


def _table(model: dsge.Model, path: Path, sheet: str | None) -> pd.DataFrame:
    """As the file has it. A .mod file's range of cells would leave new rows out."""
    if settings := sample_settings(model):
        return read_datafile({**settings, "xls_range": None}, column_names(model), path, sheet)
    return dsge.data.read_table(path, sheet=sheet, columns=column_names(model))


def _official(origin: dict[str, Any], series: SeriesOptions, end: str | None = None) -> pd.DataFrame:
    """The series that `origin` describes, with nothing removed."""
    steps = {step["step"]: step for step in reversed(origin["preparation"])}
    gap = {"hp_gap": "all", "hp_lambda": steps["hp_gap"]["hp_lambda"]} if "hp_gap" in steps else {}
    plain: dict[str, Any] = dict.fromkeys(["pandemic", "seasonal", "demean"], "none")
    recipe = PreparationOptions(start=steps["sample"]["start"], end=end, **gap, **plain)
    region = ",".join(label for label in origin["regions"] if label != REST)
    return tables.official_table(region, series, recipe, origin.get("states"))


def _earlier(asked: Asked, model: dsge.Model, origin: dict[str, Any]) -> pd.DataFrame | None:
    """It is of the same kind as the newest data: a table, or official series."""
    if asked.since is None:
        return None
    if "regions" in origin and asked.table.data is None:
        return _official(origin, SeriesOptions([asked.since]))
    return _table(model, asked.since, asked.table.sheet)


def _warn_of_means(solution: dsge.Solution, data: pd.DataFrame) -> None:
    """No estimation has checked these data against the model."""
    structure, (values, series, dates, _) = structure_of(solution.model), observe(solution.model, data)
    if start_of(structure) != "stationary" or structure.filtering.trends or structure.filtering.demeaned:
        return
    for own, i in zip(map(pd.Series, values.T), series, strict=True):
        steady = float(solution.steady[i]) * published_weights(structure, i, dates).sum()
        if own.count() >= 20 and abs(own.mean() - steady) > 2 * own.std():
            message = (
                f"The mean of {structure.variables.labelled[i]} is {own.mean():.3g} in the data and {steady:.3g} in"
            )
            warnings.warn(
                f"{message} the model, which its forecast returns to. --demean keeps the data's.",
                DSGEWarning,
                stacklevel=2,
            )


def at_one_point(asked: Asked) -> tuple[Analyses, pd.DataFrame, Any]:
    if asked.model_file or asked.draws:
        raise DSGEError(f"--model and --draws go with a run folder, and {asked.options.model} is not one.")
    model = models.build_model(asked.options, asked.region, asked.filters)
    data = tables.read_data(model, asked.region, asked.table, asked.series, asked.steps)
    _warn_of_means(solution := dsge.solve(model), data)
    return solution, data, _earlier(asked, model, data.attrs["origin"])


def of_run(asked: Asked) -> tuple[Analyses, pd.DataFrame | None, Any]:
    fixed = {**vars(asked.options), **vars(asked.filters), **vars(asked.steps), "region": asked.region}
    if odd := [name for name, value in fixed.items() if value is not None and name not in ("model", "measures", "end")]:
        flag = {"define": "-D", "assign": "--set"}.get(odd[0], f"--{odd[0].replace('_', '-')}")
        raise DSGEError(f"A run has its own model and its own preparation of the data, so {flag} does not go with it.")
    fit = dsge.load_run(asked.options.model, asked.model_file)
    fit.model = with_measures(fit.model, asked.filters.measures)
    origin, end, data = fit.info["data"]["origin"] or {}, asked.steps.end, None
    if asked.series != SeriesOptions():
        if asked.table.data or "regions" not in origin:
            raise DSGEError("--from, --offline and --refresh go with a run of the official series, and no --data.")
        data = _official(origin, asked.series, end)
    elif asked.table.data:
        data = _table(fit.model, asked.table.data, asked.table.sheet)
        data = dsge.data.prepare(data, dsge.data.Preparation(end=end)) if end else data
    elif end or asked.table.sheet:
        raise DSGEError("--end and --sheet go with a new vintage. Give it with --data FILE or --from PATH.")
    since = _earlier(asked, fit.model, origin)
    return fit if asked.draws is None else fit.thin(asked.draws), data, data is not None if since is None else since
