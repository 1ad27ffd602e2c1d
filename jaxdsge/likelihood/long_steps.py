"""The filter under mixed frequencies or scaled shocks, a quarter or a year in each step.

Within such a step a slower series is one row, and a fixed sum of the others' rows. So a sum or a mean adds no state,
and the growth of an average adds one: what this step's periods give to the next step's value.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.likelihood.calendar import dates_of, phases, published_weights, shock_sds, spacing, within
from jaxdsge.likelihood.choice import for_cpu
from jaxdsge.likelihood.kalman import log_density, span
from jaxdsge.likelihood.observations import Observations
from jaxdsge.likelihood.start import start_of
from jaxdsge.likelihood.started import published_means, unit_impacts
from jaxdsge.likelihood.statespace import Start
from jaxdsge.model.structure import Structure
from jaxdsge.solver.linearise import plan, rows
from jaxdsge.solver.rule import Rule

_LONGEST = 4  # periods. A longer step magnifies rounding errors


def periods_a_step(structure: Structure, data: Observations) -> int:
    """One where the filter must go date by date."""
    filtering = structure.filtering
    if start_of(structure) != "stationary" or filtering.student_t or filtering.trends:
        return 1
    if (periods := math.lcm(*(spacing(structure, i, data.dates) for i in data.series))) > 1:
        return periods if periods <= _LONGEST else 1
    return for_cpu(len(plan(structure.equations).indices.states), data.values, False)[0].periods


def _by_step(values: Any, before: int, periods: int, filler: Any, xp: Any = jnp) -> Any:
    """Rows by date as blocks by step, where the first date has so many periods `before` it in its step."""
    after = -(before + len(values)) % periods
    first, last = (xp.broadcast_to(filler, (count, values.shape[1])) for count in (before, after))
    return xp.concatenate([first, values, last]).reshape(-1, periods, values.shape[1])


def _sizes(
    structure: Structure, rule: Rule, series: tuple[int, ...], count: int, before: int, periods: int
) -> tuple[jax.Array, np.ndarray]:
    """The shocks' standard deviations in each kind of step, of which the first is ordinary; and each step's kind."""
    ordinary, dates = structure.shock_sd(rule.parameters), dates_of(series, count)
    scaled = [within(episode, dates, structure.filtering.first_period) for episode in structure.episodes.values()]
    marks = _by_step(np.column_stack([np.zeros(count, bool), *scaled]), before + periods, periods, False, np)
    _, examples, kinds = np.unique(marks.reshape(len(marks), -1), return_index=True, return_inverse=True, axis=0)
    sd = _by_step(shock_sds(structure, rule.parameters, series, count), before + periods, periods, ordinary)
    return rows(sd, examples), kinds.ravel()[1:]


def in_long_steps(
    structure: Structure,
    rule: Rule,
    series: tuple[int, ...],
    start: Start,
    y: jax.Array,
    periods: int,
    floor: jax.Array,
) -> jax.Array:
    """log p(y) - log p(the presample), from the stationary `start`. With x the variables in a step's periods,

    [x of the fast series; a'x + c of each slow one; s; b'x] = G [s; c] + H ε,

    where s and c are the last two parts of the step before, and a and b split the weights of a published value.
    """
    space, p, n, dates = start.space, len(series), len(start.covariance), dates_of(series, len(y))
    is_slow = np.isin(series, list(structure.aggregations))
    slow, fast = np.flatnonzero(is_slow), np.flatnonzero(~is_slow)
    weights = np.zeros((len(slow), 2 * periods))
    for own, i in zip(weights, slow, strict=True):
        published = published_weights(structure, series[i], dates)
        own[-len(published) :] = published[::-1]
    (b, a), before = np.split(weights.T, 2), int(phases(dates, periods)[0]) if len(slow) else 0
    carried = np.flatnonzero(b.any(axis=0))
    # The series, and the period within the step, of each row that is observed.
    column = np.concatenate([np.tile(fast, periods), slow])
    phase = np.append(np.repeat(np.arange(periods), len(fast)), np.full(len(slow), periods - 1))

    whole = span(jnp.hstack([space.G, unit_impacts(structure, rule, series, start.basis)]), n, periods)
    x = whole[: periods * p].reshape(periods, p, -1)
    parts = [x[:, fast].reshape(-1, x.shape[-1]), (a[..., None] * x[:, slow]).sum(axis=0), whole[periods * p :]]
    whole = jnp.vstack([*parts, (b[:, carried, None] * x[:, slow[carried]]).sum(axis=0)])
    G = jnp.hstack([whole[:, :n], np.eye(len(whole))[:, periods * len(fast) + carried]])

    sd, kinds = _sizes(structure, rule, series, len(y), before, periods)
    H = whole[:, n:].reshape(len(whole), periods, -1) * sd[:, None]
    H = H @ structure.shock_correlation(rule.parameters) if structure.correlations else H
    Q, size = jnp.stack([own @ own.T for own in H.reshape(len(H), len(whole), -1)]), len(column)
    if (errors := space.H[column, structure.shocks.size :]).size:  # those of the published values
        Q = Q.at[:, :size, :size].add(errors @ errors.T * (phase == phase[:, None]))

    # An ordinary step with no data gives c its variance.
    covariance = G[size:, :n] @ start.covariance @ G[size:, :n].T + Q[0, size:, size:]

    def of_first(count: int) -> jax.Array:
        values = _by_step(y[:count], before, periods, jnp.nan)[:, phase, column]
        seen = ~jnp.isnan(values)
        deviations = jnp.where(seen, values, 0) - published_means(structure, series, space.mean)[column]
        inputs = G, Q, covariance, deviations, jnp.zeros(len(covariance))
        return log_density(inputs, seen.astype(G.dtype), floor[column], kinds[: len(values)])

    presample = structure.filtering.presample
    return of_first(len(y)) - (of_first(presample) if presample else 0)
