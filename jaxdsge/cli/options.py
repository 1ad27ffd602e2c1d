"""The options that several commands share, each declared once."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, get_type_hints

import typer

_option = functools.partial(typer.Option, show_default=False)
_model = functools.partial(_option, rich_help_panel="Model")
_data = functools.partial(_option, rich_help_panel="Data")
_step = functools.partial(_option, rich_help_panel="Preparation (SERIES: names or patterns, all, or none)")
_filter = functools.partial(_option, rich_help_panel="How the model meets the data")
_sampler = functools.partial(typer.Option, rich_help_panel="Sampler")
_hardware = functools.partial(_option, rich_help_panel="Hardware")

Region = Annotated[str | None, _data(metavar="SP[,RJ...]", help="States or macro-regions; the rest comes last.")]
Solver = Annotated[str, typer.Option(metavar="qz|doubling", help="How to solve the model.")]
Starts = Annotated[
    int | None, _sampler(show_default="8, or up to 64 for a large model", help="Starts of the search for modes.")
]
Order = Annotated[int, typer.Option(min=1, max=3, help="Of the solution.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, by flat name.")]
ModelFile = Annotated[
    Path | None, typer.Option("--model", metavar="FILE.py", help="For a run of your own model: its file, as it was.")
]
Free = Annotated[list[str] | None, typer.Option(metavar="NAME", help="Estimate it without a prior.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the run that the folder holds.")]


@dataclasses.dataclass
class ModelOptions:
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A library name, or a .py or .mod file.")]
    define: Annotated[list[str] | None, _model("-D", metavar="NAME=VALUE", help="An option of the model.")] = None
    params: Annotated[Path | None, _model(metavar="FILE.json", help="Values in a `parameters` object.")] = None
    assign: Annotated[list[str] | None, _model("--set", metavar="NAME=VALUE", help="A parameter's value.")] = None


@dataclasses.dataclass
class FilterOptions:
    measures: Annotated[Path | None, _filter(metavar="FILE.toml", help="Figures for forecasts to give.")] = None
    aggregated: Annotated[
        list[str] | None, _filter(metavar="NAME=HOW", help='A series of a lower frequency, as "gdp=quarterly growth".')
    ] = None
    scale: Annotated[
        list[str] | None,
        _filter(
            metavar="DATES[=FACTOR]", help='Larger shocks, as "eD 2020Q2:2020Q3=5". With no factor, it is estimated.'
        ),
    ] = None
    dsge_var: Annotated[int | None, _filter(metavar="LAGS", help="Use the model as the prior of a VAR.")] = None


@dataclasses.dataclass
class SeriesOptions:
    sources: Annotated[
        list[Path] | None, _data("--from", metavar="PATH", help="Files or folders of official series.")
    ] = None
    offline: Annotated[bool, _data("--offline", help="Use downloaded series from the cache only.")] = False
    refresh: Annotated[bool, _data("--refresh", help="Download the series again.")] = False


@dataclasses.dataclass
class TableOptions:
    data: Annotated[Path | None, _data(metavar="FILE", help="A table of observables.")] = None
    sheet: Annotated[str | None, _data(metavar="NAME", help="Its worksheet.")] = None


@dataclasses.dataclass
class PreparationOptions:
    growth: Annotated[str | None, _step(metavar="SERIES", help="Take 100 times the log difference.")] = None
    hp_gap: Annotated[str | None, _step(metavar="SERIES", help="Take the one-sided HP gap.")] = None
    hp_lambda: Annotated[float | None, _step(metavar="NUMBER", help="The HP filter's smoothing.")] = None
    start: Annotated[str | None, _step(metavar="PERIOD", help="The sample's first period, as 2004Q1.")] = None
    end: Annotated[str | None, _step(metavar="PERIOD", help="The sample's last period.")] = None
    pandemic: Annotated[str | None, _step(metavar="SERIES", help="Drop the pandemic's quarters.")] = None
    pandemic_quarters: Annotated[str | None, _step(metavar="PERIODS", help="Which quarters those are.")] = None
    seasonal: Annotated[str | None, _step(metavar="SERIES", help="Remove seasonal means.")] = None
    detrend: Annotated[str | None, _step(metavar="SERIES", help="Remove a linear trend.")] = None
    demean: Annotated[str | None, _step(metavar="SERIES", help="Remove the mean.")] = None


@dataclasses.dataclass
class RunOptions:
    out: Annotated[Path | None, _option(metavar="DIR", help="The run folder to write.")] = None
    overwrite: Overwrite = False
    resume: Annotated[bool, _option("--resume", help="Continue the folder's run, or take it to more --draws.")] = False
    report: Annotated[bool, typer.Option(help="Write the plot and the report after the draws.")] = True


@dataclasses.dataclass
class ProblemOptions:
    region: Region = None
    fix: Annotated[list[str] | None, _model(metavar="NAME", help="Do not estimate this parameter.")] = None
    student_t: Annotated[
        list[str] | None, _filter(metavar="SHOCK=DOF", help="A Student-t shock, with its degrees of freedom.")
    ] = None


@dataclasses.dataclass
class SamplerOptions:
    """Named as `estimate` names them."""

    chains: Annotated[int | None, _sampler(show_default="4", help="Chains, run in parallel.")] = None
    draws: Annotated[
        int | None, _sampler(show_default="1000, or more until they converge", help="Draws a chain, after warm-up.")
    ] = None
    warmup: Annotated[
        int | None, _sampler(show_default="250, or 150 for each of several modes", help="Warm-up draws a chain.")
    ] = None
    seed: Annotated[int | None, _sampler(show_default="0", help="The same seed gives the same draws.")] = None
    target_accept: Annotated[
        float | None, _sampler(show_default="0.8", help="Nearer to 1 gives fewer divergences.")
    ] = None
    starts: Starts = None
    many_chains: Annotated[
        bool | None, _sampler("--many-chains", show_default=False, help="Many short chains, 256 by default, for a GPU.")
    ] = None
    solver: Annotated[
        str | None, _sampler(show_default="doubling", metavar="qz|doubling", help="How to solve the model.")
    ] = None
    order: Annotated[int | None, _sampler(show_default="1", metavar="1|2|3", help="Of the solution.")] = None
    filter: Annotated[
        str | None, _sampler(metavar="kalman|inversion|joint", help="By default, the one that suits the order.")
    ] = None
    device: Annotated[
        str | None, _hardware(metavar="cpu|gpu|tpu", help="By default, the one that should be faster.")
    ] = None
    precision: Annotated[str | None, _hardware(metavar="float64|float32", help="A TPU implies float32.")] = None


@dataclasses.dataclass
class ClusterOptions:
    coordinator: Annotated[
        str | None, _hardware(metavar="HOST:PORT|auto", help="Run on several hosts; auto for Slurm or a TPU pod.")
    ] = None
    hosts: Annotated[int | None, _hardware(help="How many hosts run this command.")] = None
    host_index: Annotated[int | None, _hardware(help="This host's number, from 0.")] = None


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each field of a dataclass argument as an option, and hand the command the dataclass."""
    groups = {name: kind for name, kind in get_type_hints(command).items() if dataclasses.is_dataclass(kind)}
    flat: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        flat += inspect.signature(groups[name]).parameters.values() if name in groups else [parameter]  # type: ignore[arg-type]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        built = {
            name: kind(**{field.name: given.pop(field.name) for field in dataclasses.fields(kind)})  # type: ignore[operator]
            for name, kind in groups.items()
        }
        command(**built, **given)

    run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run
