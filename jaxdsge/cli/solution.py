"""What `solve` prints and draws."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxdsge as dsge
from jaxdsge.analysis import scales
from jaxdsge.analysis.doors import at_each
from jaxdsge.analysis.labels import with_descriptions
from jaxdsge.cli.printing import note, print_json, print_table
from jaxdsge.errors import DSGEError, unknown
from jaxdsge.model.doors import declared, structure_of
from jaxdsge.model.layout import Layout
from jaxdsge.plain import by_flat_name

_MOST_VARIABLES, _MOST_SHOCKS = 24, 8  # in the plot, unless they are named


def show_solution(solution: dsge.Solution, as_json: bool) -> None:
    model, structure = solution.model, structure_of(solution.model)
    steady, std = (f(model.variables).to_numpy() for f in (solution.steady_state, solution.std))
    mean = solution.mean(model.variables).to_numpy() if solution.order > 1 else steady
    if as_json:
        responses = solution.irf(variables=model.variables).to_numpy()
        result: dict[str, Any] = {
            "parameters": by_flat_name(structure.parameters, solution.parameters),
            "shock_std": dict(zip(model.shocks, np.asarray(structure.shock_sd(solution.parameters)), strict=True)),
            "steady_state": dict(zip(model.variables, steady, strict=True)),
            "std": dict(zip(model.variables, std, strict=True)),
            "irf": {
                e: dict(zip(model.variables, r, strict=True)) for e, r in zip(model.shocks, responses, strict=True)
            },
        }
        if solution.order > 1:
            result |= {"order": solution.order, "mean": dict(zip(model.variables, mean, strict=True))}
        return print_json(result)
    roots, states = solution.roots(), len(solution.states)
    unstable = len(roots) - states
    print(f"{model.name} is determinate: {unstable} unstable roots for {unstable} forward-looking variables.")
    edges = [f"Largest stable root {roots[states - 1]:.6g}."] if states else []
    print(*edges, *([f"Smallest unstable root {roots[states]:.6g}."] if unstable else []), end="\n\n")
    index = pd.Index(structure.variables.labelled, name="variable")
    moves = std / at_each(solution, scales.units)
    std = np.where(moves < 1e-12 * moves[np.isfinite(moves)].max(initial=0), 0, std)  # rounding error
    columns = {"steady state": at_each(solution, scales.levels)}
    if solution.order > 1:
        print(f"The means and standard deviations are those of the pruned solution of order {solution.order}.\n")
        columns |= {"stochastic steady state": solution.stochastic_steady_state(model.variables), "mean": mean}
    table = pd.DataFrame(columns | {"std": std}, index)
    return print_table(with_descriptions(table, model, structure.variables))


def _to_plot(model: dsge.Model, names: list[str]) -> tuple[list[str], list[str]]:
    """The shocks and the variables among `names`. For a kind that is not named: the headline's, or else the first."""
    structure, headline = structure_of(model), declared(model)["headline"]
    names = [name for text in names for name in text.replace(",", " ").split()]
    if odd := [name for name in names if name not in structure.shocks and name not in structure.variables]:
        raise DSGEError(f"In --show: {unknown('shock or variable', odd[0], [*model.shocks, *model.variables])}")

    def of_kind(layout: Layout, default: Sequence[str], most: int) -> list[str]:
        given = [name for name in names if name in layout] or list(default)
        if not given and layout.size > most:
            note(f"The plot has the first {most} of {layout.size} {layout.kind}s. --show names others.")
        return [layout.labelled[i] for i in dict.fromkeys(layout.positions(given))] or list(layout.labelled[:most])

    return of_kind(structure.shocks, headline[:1], _MOST_SHOCKS), of_kind(
        structure.variables, headline[1:], _MOST_VARIABLES
    )


def plot_responses(solution: dsge.Solution, names: list[str], path: Path) -> None:
    from jaxdsge.report.sheet import save_sheet  # late, since matplotlib is slow to import

    shocks, variables = _to_plot(solution.model, names)
    responses = solution.irf(shocks=shocks, variables=variables)
    noise = at_each(solution, scales.rounding)[structure_of(solution.model).variables.positions(variables)]
    save_sheet(responses.where(abs(responses) > noise[:, None], 0), solution.model.name, path)
    note(f"Drew the responses in {path}")
