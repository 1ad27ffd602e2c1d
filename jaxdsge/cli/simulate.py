"""A path under the shocks of a table, or a Dynare file's own experiment."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import jaxdsge as dsge
from jaxdsge.cli.options import Json, ModelOptions, Order, Region
from jaxdsge.cli.printing import note, print_json, print_table
from jaxdsge.errors import DataError, DSGEError, counted, listing, unknown

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def simulate(
    options: ModelOptions,
    order: Order = 1,
    shocks: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A column for each shock, and a row for each period.")
    ] = None,
    experiment: Annotated[
        int | None, typer.Option(min=1, metavar="N", show_default="1", help="Which of a .mod file's experiments.")
    ] = None,
    region: Region = None,
    as_json: Json = False,
) -> None:
    """Print a path under given shocks, or run a .mod file's perfect-foresight or OccBin experiment."""
    if shocks and experiment:
        raise DSGEError("--shocks takes the place of the file's experiments. Leave --experiment out.")
    if not shocks and Path(options.model).suffix.lower() not in (".mod", ".dyn"):
        raise DSGEError("Only a .mod file holds an experiment of its own. Give the shocks with --shocks FILE.")
    flags = {"--order": order > 1, "--set": options.assign, "--params": options.params, "--region": region}
    if not shocks and (given := [flag for flag, value in flags.items() if value]):
        raise DSGEError(f"The file's experiment runs as it is written, without {given[0]}. Add --shocks FILE.")
    from jaxdsge.cli import startup

    startup.start_jax()
    import pandas as pd

    from jaxdsge.model.doors import structure_of

    model, paths = _given(options, region, shocks, order) if shocks else _own(options, experiment or 1)
    if as_json:
        return print_json({"paths": dict(zip(model.variables, paths.to_numpy(), strict=True))})
    index = pd.Index([str(period + 1) for period in range(paths.sizes["period"])], name="period")
    return print_table(pd.DataFrame(paths.to_numpy().T, index, structure_of(model).variables.labelled))


def _own(options: ModelOptions, number: int) -> "tuple[dsge.Model, xr.DataArray]":
    from jaxdsge.cli.models import options_of
    from jaxdsge.loading import load_experiments

    found, later = load_experiments(options.model, options_of(options.define), number)
    if len(found) < number:
        raise DSGEError(f"{options.model} runs {counted(len(found), 'experiment')}, so there is no number {number}.")
    line = found[-1].line
    note(f"Ran the experiment of {line.file}, line {line.number}." + " --experiment chooses a later one." * later)
    return found[-1].model, found[-1].paths()


def _given(options: ModelOptions, region: str | None, file: Path, order: int) -> "tuple[dsge.Model, xr.DataArray]":
    from jaxdsge.analysis.piecewise import numbered_from_one
    from jaxdsge.cli.models import at_order, build_model
    from jaxdsge.model.doors import structure_of

    with at_order(order):
        model = build_model(options, region, estimating=False)
    shocks, regimes = _read_shocks(file, model), structure_of(model).regimes
    if not regimes:
        return model, dsge.solve(model, order=order).path(shocks, variables=model.variables)
    if order > 1:
        raise DSGEError(f"The constraint {listing(map(repr, regimes))} is applied at first order only. Drop --order.")
    note(f"The path is the piecewise-linear one, under the constraint {listing(map(repr, regimes))}.")
    return model, numbered_from_one(dsge.piecewise(model)).path(shocks, variables=model.variables)["piecewise"]


def _read_shocks(file: Path, model: "dsge.Model") -> "pd.DataFrame":
    """Every column must be a shock, or count the rows: a mistyped name must not leave a shock at zero."""
    from jaxdsge.data.tables.reading import read_table
    from jaxdsge.model.doors import structure_of

    table, layout = read_table(file), structure_of(model).shocks
    if first := table.attrs.get("numbered_from"):
        raise DataError(f"{file} starts at period {first}. Give it a row for each period from 1, with 0 for no shock.")
    known, names = dict.fromkeys([*layout.flat, *layout.labelled]), {}
    for column, values in table.items():
        close = [column] if column in known else [name for name in known if name.casefold() == str(column).casefold()]
        if len(close) == 1:
            names[column] = close[0]
        elif column != table.columns[0] or values.iloc[0] not in (0, 1) or (values.diff().iloc[1:] != 1).any():
            raise DataError(f"{file}: {unknown('shock', str(column), known)}")
    if not names:
        raise DataError(f"{file} has no column for a shock. {unknown('shock', str(table.columns[0]), known)}")
    for column in names:
        if (missing := table[column].isna().to_numpy()).any():
            raise DataError(f"{file} has no value of {column} in period {missing.argmax() + 1}. Write 0 for no shock.")
    return table[list(names)].rename(columns=names)
