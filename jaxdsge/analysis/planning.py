"""Scenarios against one forecast's dates and data: where they fall, and whether they make sense."""

import contextlib
import functools
import itertools
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from jaxdsge.analysis.horizon import LONGEST, Horizon, ends_of
from jaxdsge.analysis.lines import Line, of_variable
from jaxdsge.analysis.scenarios import Conditions, Point, Scenario, conditions, points, target_named
from jaxdsge.analysis.vintages import Vintage
from jaxdsge.errors import DSGEError, DSGEWarning, listing, whole_number
from jaxdsge.likelihood.calendar import periods_a_year, phases
from jaxdsge.model.doors import structure_of
from jaxdsge.model.model import Model

BASELINE = "baseline"
_HUGE_SHOCK, _HUGE_EFFECT = 4, 8  # standard deviations: a shock's own, and the baseline forecast's


@contextlib.contextmanager
def within_scenario(name: str) -> Iterator[None]:
    try:
        yield
    except DSGEError as error:
        raise type(error)(f'In the scenario "{name}": {error}') from None


def points_of(model: Model, vintage: Vintage, lines: list[Line], scenario: Scenario) -> list[Point]:
    structure, (edge, today), series = structure_of(model), ends_of(vintage), list(vintage.table)
    every = [*lines, *(of_variable(model, i) for i in range(structure.variables.size) if i not in series)]

    def first_free(target: Line | int) -> int:
        if not isinstance(target, Line) or not target.weights.keys() <= set(series):
            return today
        return max([edge, *(1 + np.flatnonzero(~np.isnan(target.linear(vintage.table.to_numpy(), series))))])

    if scenario.announced and any(c.is_shock and c.shift > 0 for c in structure.equations.columns_in_use):
        raise DSGEError(
            "The equations read a future shock, which an announcement would have to move. Let a variable hold it."
        )
    named = functools.partial(target_named, lines=every, shocks=structure.shocks)
    return points(scenario, named, first_free, vintage.table.index, edge, structure.filtering.first_period)


def forecast_end(vintage: Vintage, periods: int | None, given: list[Point]) -> int:
    dates, today = vintage.table.index, ends_of(vintage)[1]
    year, last = periods_a_year(dates), max([0, *(point.row + 1 for point in given)])
    if last > today + LONGEST:
        raise DSGEError(
            f"A scenario reaches over {LONGEST} periods past the data, which is the limit. Check its dates."
        )
    if periods is not None:
        return max(last, today + whole_number("periods", periods, 1, LONGEST))
    end = max(last, today + max(8, 2 * year))
    return end + -(end + int(phases(dates, year)[0])) % year * isinstance(dates, pd.PeriodIndex)


def conditions_of(horizon: Horizon, scenario: Scenario, given: list[Point]) -> Conditions:
    shocks, first, history = horizon.structure.shocks, horizon.first, horizon.known
    for target, row, _, _ in given:
        name = target.names[0] if isinstance(target, Line) else shocks.labelled[target]
        if row < horizon.edge:
            [start] = horizon.label(slice(horizon.edge, horizon.edge + 1))
            raise DSGEError(f"{name} has a value for a date before the forecast, which starts in {start}. Remove it.")
        [date] = horizon.label(slice(row, row + 1))
        if isinstance(target, Line) and not np.isnan(known := target.shown(target.linear(history, horizon.kept))[row]):
            raise DSGEError(f"{name} is known in {date}: it was {known:.4g}. Leave that cell empty.")
        if isinstance(target, Line) and np.isnan(target.linear(horizon.taken, horizon.kept)[row]):
            raise DSGEError(f"{name} has no value in {date}. Give it in the last period of its quarter or year.")
    _warn_of_fractions(horizon, given)
    given, taken = [point._replace(row=point.row - first) for point in given], horizon.taken[first:]
    found = conditions(scenario, given, shocks, horizon.kept, history[first:] - taken, taken, horizon.edge - first)
    return found._replace(free=found.free[horizon.edge - first :], shocks=found.shocks[horizon.edge - first :])


def _warn_of_fractions(horizon: Horizon, given: list[Point]) -> None:
    """All the shocks together can take inflation to 0.045% with none of them large."""
    for line, past in zip(horizon.lines, horizon.history(), strict=True):
        values = np.abs([p.value for p in given if isinstance(p.target, Line) and p.target.names == line.names])
        if values.size and (past := past[~np.isnan(past)]).size:
            typical = np.median(past)
            if (typical / 300 < values).all() and (values < typical / 30).all():
                message = f"A path takes {line.names[0]} to {values.max():g}, where its data are near {typical:.3g}."
                warnings.warn(f"{message} Is that a fraction in place of a percentage?", DSGEWarning, stacklevel=2)


def require_held(horizon: Horizon, given: list[Point], misses: np.ndarray) -> None:
    if (missed := (misses > 1e-6).any(axis=0)).any():
        paths = [point for point in given if isinstance(point.target, Line)]
        what = "the data that are known already"
        if (worst := int(missed.argmax())) < len(paths):
            line, row, _, _ = paths[worst]
            what = f"{line.names[0]} on its path in {horizon.label(slice(row, row + 1))[0]}"  # type: ignore[union-attr]
        raise DSGEError(
            f"The shocks cannot hold {what}. Each path needs a shock of its own that moves it by then, and paths must "
            "not contradict each other. Name more shocks in `using`, give a tolerance, or free that date."
        )


def implausible(result: xr.Dataset) -> Iterator[str]:
    spread = result["paths"].sel(scenario=BASELINE).std("draw")
    spread = spread.fillna(0).max("date")
    for name in result["scenario"].to_numpy()[1:]:
        own = result.sel(scenario=name)
        effect = (abs(own["mean"] - result["mean"].sel(scenario=BASELINE)) / spread.where(spread > 1e-10)).fillna(0)
        if abs(shock := own["shocks"].isel(abs(own["shocks"]).fillna(0).argmax(...))) > _HUGE_SHOCK:
            yield (
                f'The scenario "{name}" takes a shock of {shock.item():.3g} standard deviations: '
                f"{shock['shock'].item()} in {shock['date'].item()}. A linear model says little so far out. Check the "
                "units: an annual rate is four times a quarterly one, and a percentage 100 times a fraction."
            )
        elif (worst := effect.isel(effect.argmax(...))) > _HUGE_EFFECT:
            yield (
                f'The scenario "{name}" moves {worst["variable"].item()} by {worst.item():.3g} standard deviations of '
                f"its forecast in {worst['date'].item()}. A path that is announced far ahead can have effects that are "
                "not credible. Shorten it, or hold it by surprises."
            )


def in_words(horizon: Horizon, scenario: Scenario, given: list[Point]) -> str:
    shocks, labels, parts = horizon.structure.shocks, horizon.label(slice(None)), dict[str, list[str]]()
    names = [p.target.names[0] if isinstance(p.target, Line) else shocks.labelled[p.target] for p in given]
    # A run of dates with one value is told once.
    for (name, value, _), run in itertools.groupby(
        range(len(given)), lambda n: (names[n], given[n].value, given[n].row - n)
    ):
        ends = dict.fromkeys(str(labels[given[n].row]) for n in np.array(list(run))[[0, -1]])
        parts.setdefault(name, []).append(f"{value:.4g} in {' to '.join(ends)}")
    what = "; ".join(f"{name} at {listing(values, 8)}" for name, values in parts.items())
    words = [f"Given: {what}."]
    if paths := [point for point in given if isinstance(point.target, Line)]:
        using = "all shocks" if scenario.using is None else listing(shocks.names(scenario.using))
        tolerances = listing(dict.fromkeys(f"{point.tolerance:g}" for point in paths if point.tolerance))
        words.append(f"Held by {using}{f', with a tolerance of {tolerances}' * bool(tolerances)}.")
    return " ".join(
        [*words, f"Announced in {labels[horizon.today]}." if scenario.announced else "Each period is a surprise."]
    )
