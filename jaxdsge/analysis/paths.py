"""Paths of the variables under given or random shocks."""

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from jaxdsge.analysis.labels import Names, grid
from jaxdsge.analysis.points import Points
from jaxdsge.errors import whole_number
from jaxdsge.likelihood.smoother import by_date
from jaxdsge.likelihood.start import offsets
from jaxdsge.model.doors import structure_of
from jaxdsge.model.filtering import trend_slopes
from jaxdsge.model.structure import Structure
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


def _simulated(
    structure: Structure, rule: Rule, kept: tuple[int, ...], periods: int, burn_in: int, key: jax.Array
) -> jax.Array:
    shocks, errors = draw_future(structure, rule, rule.factor, burn_in + periods, key)
    _, path = follow(structure, rule, jnp.zeros(len(rule.G)), shocks, kept)
    filtering = structure.filtering
    dates = filtering.first_period + jnp.arange(periods)[:, None]
    level = rule.steady + dates * trend_slopes(filtering, structure.variables, rule.parameters) + errors[burn_in:]
    return (path[burn_in:] + level[:, np.array(kept)]).T


class Simulations(Points):
    def simulate(self, periods: int, *, variables: Names = None, burn_in: int = 500, seed: int = 0) -> xr.DataArray:
        """A random path at each point, in levels, with any measurement errors and trends.

        It starts from the steady state `burn_in` periods before period 0.
        """
        chosen, periods = grid(structure_of(self.model).variables, variables), whole_number("periods", periods, 1)
        values = self._map(_simulated, chosen.kept, periods, whole_number("burn_in", burn_in, 0), seed=seed)
        return self._label(values, "simulation", {**chosen.coords, "period": range(periods)})
