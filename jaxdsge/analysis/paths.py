"""Paths of the variables under given or random shocks."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from jaxdsge.analysis.labels import Names, grid, one_element
from jaxdsge.analysis.orders import at_any_order
from jaxdsge.analysis.points import Points
from jaxdsge.errors import DSGEError, whole_number
from jaxdsge.likelihood.smoother import by_date
from jaxdsge.likelihood.start import offsets
from jaxdsge.model.doors import structure_of
from jaxdsge.model.filtering import trend_slopes
from jaxdsge.model.layout import Layout
from jaxdsge.model.structure import Structure
from jaxdsge.solver import pruned
from jaxdsge.solver.linearise import plan, rows
from jaxdsge.solver.rule import Rule


def follow(
    structure: Structure, rule: Rule, start: jax.Array, shocks: jax.Array, kept: tuple[int, ...]
) -> tuple[jax.Array, jax.Array]:
    """From x(0) = start, through the shocks of each date: the last x, and the kept ones by date."""
    states = plan(structure.equations).indices.states

    def step(x: jax.Array, e: jax.Array) -> tuple[jax.Array, jax.Array]:
        x = rule.step(rows(x, states), e)
        return x, x[np.array(kept)]

    return jax.lax.scan(step, start, shocks)


def retrace(
    structure: Structure, rule: Rule, opening: jax.Array, shocks: jax.Array, kept: tuple[int, ...]
) -> tuple[jax.Array, jax.Array]:
    """`follow`, from the smoother's `opening`, which is x(1) before its shocks."""
    first = opening + rule.impact(shocks[0])
    last, later = follow(structure, rule, first, shocks[1:], kept)
    return last, jnp.concatenate([first[np.array(kept)][None], later])


def baseline(structure: Structure, rule: Rule, series: tuple[int, ...], dates: int, ahead: int = 0) -> jax.Array:
    """Each variable's level without shocks, by date. An observed one has the trend and mean of its data."""
    level = jnp.tile(rule.steady, (dates + ahead, 1))
    return level.at[:, np.array(series)].add(offsets(structure, rule, series, dates, ahead))


def of_each_period(structure: Structure, errors: jax.Array) -> jax.Array:
    """Without the measurement errors of series that are published less often, which belong to no one period."""
    return errors * ~np.isin(range(structure.variables.size), list(structure.aggregations))


def with_heavy_tails(structure: Structure, shocks: jax.Array, key: jax.Array) -> jax.Array:
    """From normal shocks by date. Times √((ν - 2) / χ²), one is Student-t with the same variance."""
    for n, (name, dof) in enumerate((structure.filtering.student_t or {}).items()):
        own = np.array(structure.shocks.positions([name]))
        squares = jax.random.chisquare(jax.random.fold_in(key, 10 + n), dof, (len(shocks), len(own)))
        shocks = shocks.at[:, own].multiply(jnp.sqrt((dof - 2) / squares))
    return shocks


def draw_future(
    structure: Structure, rule: Rule, factor: jax.Array, periods: int, key: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Shocks, and every variable's measurement error, by date. The shocks' `factor` may be by date too."""
    first, second = jax.random.split(key)
    shocks = by_date(factor, jax.random.normal(first, (periods, structure.shocks.size)))
    noisy = structure.noisy
    errors = jax.random.normal(second, (periods, len(noisy))) @ structure.measurement_factor(rule.parameters, noisy).T
    errors = jnp.zeros((periods, structure.variables.size)).at[:, np.array(noisy, int)].set(errors)
    return with_heavy_tails(structure, shocks, key), of_each_period(structure, errors)


def from_rest(structure: Structure, rule: Rule, kept: tuple[int, ...], shocks: jax.Array) -> jax.Array:
    """The kept variables' deviations by date, pruned."""
    if rule.curvature is None:
        return follow(structure, rule, jnp.zeros(len(rule.G)), shocks, kept)[1]
    return pruned.follow(rule, plan(structure.equations).indices.states, kept, shocks)[1].sum(axis=1)


@at_any_order
def _path(structure: Structure, rule: Rule, kept: tuple[int, ...], shocks: jax.Array) -> jax.Array:
    return (from_rest(structure, rule, kept, shocks) + rule.steady[np.array(kept)]).T


def _by_period(layout: Layout, shocks: Any) -> np.ndarray:
    if not hasattr(shocks, "items") or not (given := list(shocks.items())):
        raise DSGEError('`shocks` must be a table or a dict with a column for each shock, as in {"eM": [0.25, 0, 0]}.')
    columns: dict[int, np.ndarray] = {}
    for name, column in given:
        if (position := one_element(layout, str(name), "shocks")) in columns:
            raise DSGEError(f"`shocks` has two columns for {layout.labelled[position]}. Remove one.")
        try:
            columns[position] = np.array(column, float)
        except (TypeError, ValueError):
            columns[position] = np.array(np.nan)
        if columns[position].ndim != 1 or not columns[position].size or not np.isfinite(columns[position]).all():
            raise DSGEError(f"The shock {name} needs a number for each period, with 0 where there is none.")
    values = np.zeros((max(map(len, columns.values())), layout.size))
    for position, column in columns.items():
        values[: len(column), position] = column
    return values


@at_any_order
def _simulated(
    structure: Structure, rule: Rule, kept: tuple[int, ...], periods: int, burn_in: int, key: jax.Array
) -> jax.Array:
    shocks, errors = draw_future(structure, rule, rule.factor, burn_in + periods, key)
    path = from_rest(structure, rule, kept, shocks)
    filtering = structure.filtering
    dates = filtering.first_period + jnp.arange(periods)[:, None]
    level = rule.steady + dates * trend_slopes(filtering, structure.variables, rule.parameters) + errors[burn_in:]
    return (path[burn_in:] + level[:, np.array(kept)]).T


class Simulations(Points):
    def simulate(self, periods: int, *, variables: Names = None, burn_in: int = 500, seed: int = 0) -> xr.DataArray:
        """A random path at each point, in levels, with any measurement errors and trends.

        It starts from the steady state `burn_in` periods before period 0. Beyond first order it is pruned.
        """
        chosen, periods = grid(structure_of(self.model).variables, variables), whole_number("periods", periods, 1)
        values = self._map(_simulated, chosen.kept, periods, whole_number("burn_in", burn_in, 0), seed=seed)
        return self._label(values, "simulation", {**chosen.coords, "period": range(periods)})

    def path(self, shocks: Any, *, variables: Names = None) -> xr.DataArray:
        """The levels under given `shocks`, each a surprise, from the steady state. Beyond first order it is pruned.

        shocks: a DataFrame, or a dict of lists, in the shocks' own units from period 0. The others are zero.
        """
        structure = structure_of(self.model)
        chosen, values = grid(structure.variables, variables), _by_period(structure.shocks, shocks)
        coords = {**chosen.coords, "period": range(len(values))}
        return self._label(self._map(_path, chosen.kept, shocks=values), "path", coords)
