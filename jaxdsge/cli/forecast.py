"""The `forecast` command."""

import dataclasses
import functools
from pathlib import Path
from typing import Annotated

import typer

from jaxdsge.cli.options import (
    FilterOptions,
    Json,
    ModelFile,
    ModelOptions,
    PreparationOptions,
    Region,
    SeriesOptions,
    TableOptions,
)
from jaxdsge.cli.printing import note
from jaxdsge.errors import DSGEError
from jaxdsge.runs.folder import require_no_briefing
from jaxdsge.user_files import user_path

_scenario = functools.partial(typer.Option, show_default=False, rich_help_panel="Scenarios")


@dataclasses.dataclass
class ScenarioOptions:
    given: Annotated[list[Path] | None, _scenario(metavar="FILE", help="Paths to hold: a table, or TOML.")] = None
    using: Annotated[list[str] | None, _scenario(metavar="SHOCK", help="A shock that holds them; by default all.")] = (
        None
    )
    announced: Annotated[bool, _scenario("--announced", help="Agents know the paths in advance.")] = False
    tolerance: Annotated[float | None, _scenario(metavar="SD", help="By how much the paths may be missed.")] = None


@dataclasses.dataclass
class OutlookOptions:
    periods: Annotated[int | None, typer.Option(show_default="two years, to a year's end", help="After the data.")] = (
        None
    )
    show: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Another variable to forecast.")] = None
    since: Annotated[Path | None, typer.Option(metavar="PATH", help="An earlier vintage, to explain the revision.")] = (
        None
    )
    draws: Annotated[int | None, typer.Option(show_default="all", help="Use at most so many of each chain's.")] = None
    seed: Annotated[int, typer.Option(help="It draws the paths behind the bands.")] = 0


def forecast(
    options: ModelOptions,
    outlook: OutlookOptions,
    scenario: ScenarioOptions,
    filters: FilterOptions,
    table: TableOptions,
    series: SeriesOptions,
    steps: PreparationOptions,
    region: Region = None,
    model_file: ModelFile = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write a briefing page and a spreadsheet.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the briefing that is there.")] = False,
    as_json: Json = False,
) -> None:
    """Forecast in the data's own units, with scenarios. MODEL may also be a run folder, which has its own data."""
    flags = {
        name: value
        for name, value in vars(scenario).items()
        if value is not None and value is not False and name != "given"
    }
    if flags and not scenario.given:
        raise DSGEError(f"--{next(iter(flags))} says how a scenario is held. Give one with --given FILE.")
    if out:
        require_no_briefing(user_path(out), overwrite)
    note(f"Loading {options.model}")
    from jaxdsge.cli import startup

    is_run = user_path(options.model).is_dir()
    startup.start_jax(None if is_run else "cpu")
    from jaxdsge.cli import outlooks, scenario_files, vintages

    flags |= {"using": " ".join(scenario.using)} if scenario.using else {}
    scenarios = scenario_files.read_scenarios(scenario.given or (), flags)
    opened = vintages.of_run if is_run else vintages.at_one_point
    source, data, since = opened(
        vintages.Asked(options, filters, table, series, steps, region, model_file, outlook.since, outlook.draws)
    )
    note("Forecasting")
    variables = " ".join(outlook.show) if outlook.show else None
    result = source.outlook(
        data,
        periods=outlook.periods,
        variables=variables,
        scenarios=scenarios,
        since=since,
        by_shock=bool(out),
        seed=outlook.seed,
    )
    if doubts := getattr(source, "warnings", ()):
        note(f"Warning: The estimation has warnings, which its report lists. The first: {doubts[0]}")
    (outlooks.show_json if as_json else outlooks.show_tables)(result)
    if out:
        from jaxdsge.report import write_briefing

        note(f"Open {write_briefing(result, out, overwrite=overwrite)}")
