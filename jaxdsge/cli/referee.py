"""The commands for what a referee asks: `backtest`, `match` and `sensitivity`."""

from pathlib import Path
from typing import Annotated

import typer

import jaxdsge as dsge
from jaxdsge.cli.options import (
    FilterOptions,
    Free,
    Json,
    ModelFile,
    ModelOptions,
    PreparationOptions,
    ProblemOptions,
    Region,
    RunOptions,
    SamplerOptions,
    SeriesOptions,
    Starts,
    TableOptions,
)
from jaxdsge.cli.printing import nested, note, print_json
from jaxdsge.cli.study import Study, study_of
from jaxdsge.cli.toml_files import read_toml
from jaxdsge.errors import DSGEError


def backtest(
    context: typer.Context,
    options: ModelOptions,
    problem: ProblemOptions,
    filters: FilterOptions,
    table: TableOptions,
    series: SeriesOptions,
    steps: PreparationOptions,
    sampler: SamplerOptions,
    first: Annotated[
        str | None, typer.Option(metavar="PERIOD", show_default="half-way", help="The first date forecast.")
    ] = None,
    periods: Annotated[int, typer.Option(help="The longest horizon.")] = 4,
    every: Annotated[int | None, typer.Option(metavar="N", help="Estimate again at least every N periods.")] = None,
    as_json: Json = False,
) -> None:
    """Score forecasts out of sample, beside a BVAR and an AR(1). MODEL may also be a study file, STUDY.toml."""
    study = study_of(context, options, problem, filters, table, series, steps, sampler, RunOptions())
    from jaxdsge.cli import problems, startup

    startup.start_jax(sampler.device)
    model, data = problems.read_problem(options, problem, filters, table, series, steps, study)
    result = dsge.backtest(model, data, start=first, periods=periods, every=every, **vars(sampler))
    scores, dates = result[["rmse", "log_score", "coverage"]], result["origin"].to_numpy()
    estimated = dates[result["estimated"].to_numpy()]
    if as_json:
        labels = {dim: result[dim].to_numpy().tolist() for dim in ("forecaster", "variable")}
        return print_json(
            {str(name): nested(score, labels) for name, score in scores.items()} | {"estimated": estimated}
        )
    titles = [
        "Root mean squared error",
        "Mean log score: higher is better",
        "Share of the data inside the 90% interval",
    ]
    for title, score in zip(titles, scores.values(), strict=True):
        rows = score.to_series().reorder_levels(["variable", "forecaster", "horizon"]).unstack(sort=False)
        print(
            f"{title}\n\n{rows.loc[result['variable'].to_numpy()].to_string(float_format='{:.3f}'.format, na_rep='')}\n"
        )
    print(f"Forecasts from {dates[0]} on. The model was estimated on the data before {', '.join(map(str, estimated))},")
    return print("and its draws were reweighted in between.")


def match(
    options: ModelOptions,
    table: TableOptions,
    series: SeriesOptions,
    steps: PreparationOptions,
    region: Region = None,
    responses: Annotated[Path | None, typer.Option(metavar="FILE", help="Responses to match, and their sd.")] = None,
    lags: Annotated[int | None, typer.Option(show_default="1", help="Of the autocovariances to match.")] = None,
    optimal: Annotated[bool, typer.Option("--optimal", help="Weigh the moments by their whole covariance.")] = False,
    free: Free = None,
    starts: Starts = None,
    as_json: Json = False,
) -> None:
    """Estimate by matching a table of responses, or else the data's moments."""
    if responses and (table.data or lags is not None or optimal):
        raise DSGEError("--data, --lags and --optimal are for matching moments, and do not go with --responses.")
    from jaxdsge.cli import models, results, startup, tables

    startup.start_jax()
    model, names = models.build_model(options, region), " ".join(free or ())
    note("Matching")
    if responses:
        found = dsge.match_responses(model, dsge.data.read_table(responses), free=names, starts=starts)
    else:
        data = tables.read_data(model, region, table, series, steps)
        found = dsge.match_moments(
            model, data, lags=1 if lags is None else lags, optimal=optimal, free=names, starts=starts
        )
    results.show_match(found, as_json)


def sensitivity(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    priors: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Other priors, in a table \\[priors].")
    ] = None,
    power: Annotated[float, typer.Option(help="Raise the prior's density to it: under 1 is a weaker prior.")] = 1.0,
    model: ModelFile = None,
    as_json: Json = False,
) -> None:
    """Say how a run's estimates would change under other priors, without estimating again."""
    specs = read_toml(priors)[0].get("priors") if priors else {}
    if not isinstance(specs, dict) or not specs and power == 1:
        raise DSGEError("Give --power 0.8, or --priors FILE.toml with a table [priors] as in a study file.")
    from jaxdsge.cli import problems, results, startup

    startup.start_jax()
    fit = dsge.load_run(folder, model)
    amended = problems.with_study_priors(fit.model, Study(priors or folder, "", {}, specs))
    results.show_sensitivity(fit, fit.prior_sensitivity(amended.priors, power=power), as_json)
