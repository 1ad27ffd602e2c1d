"""The analyses of data beyond first order, from the history that the sampler drew with each draw's parameters."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.analysis import forecasts, history, predictive
from jaxdsge.analysis.orders import at_any_order
from jaxdsge.analysis.paths import draw_future
from jaxdsge.errors import DSGEError
from jaxdsge.likelihood.latent import baseline, latent_history, stationary_parts
from jaxdsge.likelihood.transport import Roles
from jaxdsge.model.structure import Structure
from jaxdsge.solver.linearise import plan
from jaxdsge.solver.pruned import follow
from jaxdsge.solver.rule import Rule

Positions = tuple[int, ...]


def _along(
    structure: Structure,
    rule: Rule,
    series: Positions,
    kept: Positions,
    start: jax.Array,
    shocks: jax.Array,
    dates: int,
) -> jax.Array:
    """The kept variables' levels by date, for a sample of so many `dates` and for any after it."""
    level = baseline(structure, rule, series, stationary_parts(structure, rule), dates, len(shocks) - dates)
    parts = follow(rule, plan(structure.equations).indices.states, kept, shocks, start)[1]
    return level[:, np.array(kept)] + parts.sum(axis=1)


def simulated(structure: Structure, rule: Rule, series: Positions, dates: int, key: jax.Array) -> jax.Array:
    """Data from exactly the distribution that the joint filter assumes."""
    start, states = stationary_parts(structure, rule), plan(structure.equations).indices.states
    first = start.parts(jax.random.normal(jax.random.fold_in(key, 1), (len(states),)), states)
    shocks, errors = draw_future(structure, rule, rule.factor, dates, key)
    return _along(structure, rule, series, series, first, shocks, dates) + errors[:, np.array(series)]


@at_any_order
def _shocks(structure: Structure, rule: Rule, series: Positions, roles: Roles, y: jax.Array, **_: Any) -> jax.Array:
    return latent_history(structure, rule, series, roles, y).shocks.T


@at_any_order
def _levels(
    structure: Structure, rule: Rule, series: Positions, roles: Roles, kept: Positions, y: Any, on: Any, **_: Any
) -> jax.Array:
    past = latent_history(structure, rule, series, roles, y)
    return _along(structure, rule, series, kept, past.start, past.shocks * on, len(y)).T


@at_any_order
def _forecast(
    structure: Structure, rule: Rule, series: Positions, roles: Roles, kept: Positions, fixed: Positions, **given: Any
) -> tuple[jax.Array, jax.Array]:
    if fixed:
        raise DSGEError("Holding a path needs a linear solution. `.at_order(1)` gives that at the same parameters.")
    y, path = given["y"], given["path"]
    past = latent_history(structure, rule, series, roles, y)
    shocks, errors = draw_future(structure, rule, rule.factor, len(path), given["key"])
    levels = _along(structure, rule, series, kept, past.start, jnp.vstack([past.shocks, shocks]), len(y))
    return (levels[len(y) :] + errors[:, np.array(kept)]).T, jnp.zeros_like(path)


@at_any_order
def _replicated(structure: Structure, rule: Rule, series: Positions, roles: Roles, y: Any, key: Any) -> jax.Array:
    return predictive.statistics(jnp.where(jnp.isnan(y), jnp.nan, simulated(structure, rule, series, len(y), key)))


# By the first-order kernel. Each takes the filter's `Roles` after the series.
COUNTERPARTS: dict[Callable[..., Any], Callable[..., Any]] = {
    history._shocks: _shocks,
    history._levels: _levels,
    forecasts._forecast: _forecast,
    predictive._replicated: _replicated,
}
