"""The commands. Each imports what it needs when it runs, so that the first line appears at once."""

import contextlib
import inspect
import itertools
import sys
import time
from pathlib import Path
from typing import Annotated

import typer

import jaxdsge as dsge
from jaxdsge.cli.forecast import forecast
from jaxdsge.cli.multipliers import multipliers
from jaxdsge.cli.options import (
    ClusterOptions,
    FilterOptions,
    Free,
    Json,
    ModelOptions,
    Order,
    Overwrite,
    PreparationOptions,
    ProblemOptions,
    Region,
    RunOptions,
    SamplerOptions,
    SeriesOptions,
    Solver,
    Starts,
    TableOptions,
    with_groups,
)
from jaxdsge.cli.printing import note, noting_warnings
from jaxdsge.cli.referee import backtest, match, sensitivity
from jaxdsge.cli.report import report
from jaxdsge.cli.simulate import simulate
from jaxdsge.cli.study import study_of
from jaxdsge.cli.whole_file import run
from jaxdsge.errors import DSGEError
from jaxdsge.runs.folder import CHECKPOINT, claimed
from jaxdsge.user_files import user_path

app = typer.Typer(
    help="Estimate DSGE models with JAX and NUTS.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


@app.command()
@with_groups
def demo(
    sampler: SamplerOptions,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="By default, a new one under runs/.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Estimate the regional model on simulated data, offline."""
    started = time.perf_counter()
    note("The data are SIMULATED from regional_nk, near the estimates for São Paulo against the rest of Brazil.")
    from jaxdsge.cli import runs, startup
    from jaxdsge.simulated import TRUE_VALUES, sao_paulo_model, simulated_sample

    names = (Path("runs", f"demo-{n}" if n > 1 else "demo") for n in itertools.count(1))
    with claimed(out or next(path for path in names if overwrite or not path.exists()), overwrite) as folder:
        startup.start_jax(sampler.device)
        model = sao_paulo_model()
        truth = model.set(TRUE_VALUES)
        runs.run(model, simulated_sample(truth), sampler, folder, started, RunOptions(), truth=truth)


@app.command()
def models() -> None:
    """List the library's models and their options."""
    from jaxdsge.loading import library_models

    for name, factory in library_models().items():
        summary, _, options = (inspect.getdoc(factory) or "").partition("\n\n")
        print(f"{name}: {summary}")
        meanings = dict(line.split(": ", 1) for line in options.splitlines() if ": " in line)
        for option in inspect.signature(factory).parameters.values():
            default = option.default if isinstance(option.default, str) else str(option.default).lower()
            print(f"  {f'-D {option.name}={default}':<28} {meanings.get(option.name, '')}")


@app.command()
@with_groups
def solve(
    options: ModelOptions,
    region: Region = None,
    solver: Solver = "qz",
    order: Order = 1,
    as_json: Json = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the responses, as PNG, PDF or SVG.")] = None,
    show: Annotated[list[str] | None, typer.Option(metavar="NAME", help="A shock or a variable to draw.")] = None,
    watch: Annotated[bool, typer.Option("--watch", help="Do it again whenever the model's file is saved.")] = False,
) -> None:
    """Print a model's determinacy, steady state and standard deviations."""
    if show and plot is None:
        raise DSGEError("--show chooses what --plot draws. Add --plot FILE.png.")
    if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise DSGEError(f"--plot takes a file that ends in .png, .pdf or .svg, not {plot}.")
    from jaxdsge.cli import startup

    startup.start_jax()
    from jaxdsge.cli import models, solution

    def once() -> None:
        with models.at_order(order):
            model = models.build_model(options, region, estimating=False)
        solved = dsge.solve(model, solver=solver, order=order)
        solution.show_solution(solved, as_json)
        if plot:
            solution.plot_responses(solved, show or [], user_path(plot))

    if watch:
        from jaxdsge.cli.watch import on_each_save

        return on_each_save(once, user_path(options.model), options.params and user_path(options.params))
    return once()


@app.command()
@with_groups
def data(series: SeriesOptions, steps: PreparationOptions, region: Region = None) -> None:
    """Print regions' quarterly observables as CSV."""
    from jaxdsge.cli.tables import official_table

    if region is None:
        raise DSGEError("Name the regions, as in --region SP.")
    official_table(region, series, steps).to_csv(sys.stdout, float_format="%.10f", lineterminator="\n")


@app.command()
@with_groups
def evaluate(
    options: ModelOptions,
    filters: FilterOptions,
    table: TableOptions,
    series: SeriesOptions,
    steps: PreparationOptions,
    region: Region = None,
    solver: Solver = "qz",
    as_json: Json = False,
) -> None:
    """Print the log likelihood, its gradient and the log prior at one parameter point."""
    from jaxdsge.cli import models, results, startup, tables

    startup.start_jax()
    model = models.build_model(options, region, filters)
    results.show_evaluation(model, tables.read_data(model, region, table, series, steps), solver, as_json)


@app.command()
@with_groups
def check(
    context: typer.Context,
    options: ModelOptions,
    problem: ProblemOptions,
    filters: FilterOptions,
    table: TableOptions,
    series: SeriesOptions,
    steps: PreparationOptions,
    quick: Annotated[bool, typer.Option("--quick", help="Leave out the whole prior and identification.")] = False,
    solver: Solver = "doubling",
    as_json: Json = False,
) -> None:
    """Say what would go wrong in an estimation. MODEL may also be a study file, STUDY.toml."""
    sampler = SamplerOptions(solver=solver)
    study = study_of(context, options, problem, filters, table, series, steps, sampler, RunOptions())
    from jaxdsge.cli import problems, results, startup

    startup.start_jax()
    with noting_warnings() as noted:
        model, observed = problems.read_problem(options, problem, filters, table, series, steps, study)
    results.show_checks(model, observed, noted, quick, sampler.solver or solver, as_json)


@app.command()
@with_groups
def mode(
    context: typer.Context,
    options: ModelOptions,
    problem: ProblemOptions,
    filters: FilterOptions,
    table: TableOptions,
    series: SeriesOptions,
    steps: PreparationOptions,
    free: Free = None,
    starts: Starts = None,
    seed: Annotated[int | None, typer.Option(show_default="0", help="It chooses those starts.")] = None,
    solver: Solver = "doubling",
    as_json: Json = False,
) -> None:
    """Find the posterior's mode, or the maximum likelihood. MODEL may also be a study file, STUDY.toml."""
    sampler = SamplerOptions(solver=solver, starts=starts, seed=seed)
    study = study_of(context, options, problem, filters, table, series, steps, sampler, RunOptions())
    from jaxdsge.cli import startup

    startup.start_jax()
    from jaxdsge.cli import problems, results
    from jaxdsge.workflow.mode import mode_under_priors

    with noting_warnings() as noted:
        model, observed = problems.read_problem(options, problem, filters, table, series, steps, study, free or [])
    note("Finding the mode")
    results.show_mode(mode_under_priors(model, observed, sampler.starts, sampler.seed, sampler.solver), noted, as_json)


@app.command()
@with_groups
def estimate(
    context: typer.Context,
    options: ModelOptions,
    run: RunOptions,
    problem: ProblemOptions,
    filters: FilterOptions,
    table: TableOptions,
    series: SeriesOptions,
    steps: PreparationOptions,
    sampler: SamplerOptions,
    cluster: ClusterOptions,
) -> None:
    """Sample the posterior with NUTS, and save a run folder. MODEL may also be a study file, STUDY.toml."""
    started = time.perf_counter()
    study = study_of(context, options, run, problem, filters, table, series, steps, sampler)
    if run.out is None:
        raise DSGEError("Name a folder for the run, as in --out runs/first.")
    from jaxdsge.cli import models, problems, runs, startup

    startup.start_jax(sampler.device)
    folder = user_path(run.out)
    if run.resume and (folder / CHECKPOINT).exists() and problem.region and not table.data:
        # A new vintage would replace the only copy of the data that the run can go on with.
        series.offline = series.offline or not (series.sources or series.refresh)
    with claimed(folder, run.overwrite, run.resume) if runs.join_cluster(cluster) else contextlib.nullcontext():
        with noting_warnings() as noted, models.at_order(sampler.order or 1):
            model, observed = problems.read_problem(options, problem, filters, table, series, steps, study)
        runs.run(model, observed, sampler, folder, started, run, noted, study)


app.command()(run)
app.command()(report)
app.command()(with_groups(forecast))
app.command()(with_groups(simulate))
app.command()(with_groups(backtest))
app.command()(with_groups(match))
app.command()(sensitivity)
app.command()(multipliers)
