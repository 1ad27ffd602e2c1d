"""The programs behind `outlook`. Each smooths the data, with the forecast's dates as missing."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.analysis import holding
from jaxdsge.analysis.history import Past, by_group, in_own_units
from jaxdsge.analysis.paths import baseline, retrace, with_heavy_tails
from jaxdsge.analysis.scenarios import Conditions
from jaxdsge.likelihood.calendar import dates_of, published_weights
from jaxdsge.likelihood.smoother import Causes, expected, observed, skipping, smooth
from jaxdsge.likelihood.start import offsets
from jaxdsge.likelihood.started import started
from jaxdsge.model.structure import Structure
from jaxdsge.solver.rule import Rule


class Frame(NamedTuple):
    """What fixes a program's shape."""

    kept: tuple[int, ...]  # the variables, with the observed ones first
    sample: int  # the periods of the estimation, on which its trends are centred
    window: int  # the last dates, which are returned
    changing: int  # the last of those, in which a scenario may change the shocks
    future: int  # the last of those, which have no data


class Smoother:
    """The model over the data's dates and the forecast's."""

    def __init__(self, structure: Structure, rule: Rule, series: tuple[int, ...], frame: Frame, dates: int) -> None:
        self.structure, self.rule, self.series, self.frame = structure, rule, series, frame
        self.form = started(structure, rule, series, dates)
        self.offsets = offsets(structure, rule, series, frame.sample, dates - frame.sample)
        self.level = baseline(structure, rule, series, frame.sample, dates - frame.sample)

    def from_window(self, y: jax.Array) -> jax.Array:
        """Forget the dates before the window, but for what their data say. It returns the rest, less their offsets."""
        self.form, first = skipping(self.form, y := y - self.offsets, len(y) - self.frame.window)
        self.level = self.level[first:]
        return y[first:]

    def history(self, causes: Causes) -> Past:
        return in_own_units(self.form, self.series, causes, self.level)

    def published(self, path: jax.Array) -> jax.Array:
        """The window of a path of the kept variables, with any of a lower frequency aggregated. It is zero before."""
        count, window = path.shape[-2], self.frame.window
        path = jnp.pad(path, [*[(0, 0)] * (path.ndim - 2), (max(0, window - count), 0), (0, 0)])
        result, dates = path[..., -window:, :], path.shape[-2]
        for column, position in enumerate(self.frame.kept):
            if len(weights := published_weights(self.structure, position, dates_of(self.series, 1))) > 1:
                matrix = sum(w * np.eye(window, dates, dates - window - lag) for lag, w in enumerate(weights))
                result = result.at[..., column].set(path[..., column] @ np.transpose(matrix))
        return result

    def errors(self, history: Past) -> jax.Array:
        return history.errors[-self.frame.window :, np.array(self.frame.kept)]

    def deviations(self, history: Past) -> jax.Array:
        path = retrace(self.structure, self.rule, history.opening, history.shocks, self.frame.kept)[1]
        return self.published(path) + self.errors(history)

    @property
    def steady(self) -> jax.Array:
        return self.published(self.level[:, np.array(self.frame.kept)])


class Projection(NamedTuple):
    paths: jax.Array  # by scenario, with the baseline first; by sample, with the mean first; by date and variable
    shocks: list[jax.Array]  # each scenario's change in them, in standard deviations, by date and shock
    misses: list[jax.Array]  # by condition, in its own scale


def project(
    structure: Structure,
    rule: Rule,
    series: tuple[int, ...],
    frame: Frame,
    samples: int,
    announced: tuple[bool, ...],
    *,
    y: jax.Array,
    scenarios: list[Conditions],
    key: jax.Array,
) -> Projection:
    smoother, changing = Smoother(structure, rule, series, frame, len(y)), frame.changing
    y = smoother.from_window(y)
    is_future = (jnp.arange(len(y)) >= len(y) - frame.future)[:, None]
    keys, is_random = jax.random.split(key, 1 + samples), jnp.arange(1 + samples) > 0

    def draw(key: jax.Array, sample: Any) -> tuple[jax.Array, ...]:
        history = smoother.history(smooth(smoother.form, y, key, sample))
        shocks = jnp.where(is_future, with_heavy_tails(structure, history.shocks, key), history.shocks)
        path = smoother.steady + smoother.deviations(history._replace(shocks=shocks))
        return path, smoother.errors(history), shocks[-changing:]

    paths, errors, shocks = jax.vmap(draw)(keys, is_random)
    factor = jnp.broadcast_to(smoother.form.factor, (len(y), *rule.factor.shape))[-changing:]
    sd, future, rounding = jnp.linalg.norm(factor, axis=2), is_future[-changing:], rule.rounding[np.array(frame.kept)]
    news = (holding.anticipation(structure, rule), future[:, 0]) if any(announced) else None

    def lever(given: Conditions, free: Any, news: Any) -> holding.Lever:
        def effect(shocks: jax.Array) -> jax.Array:
            return smoother.published(holding.effect(structure, rule, frame.kept, shocks, news))

        return (
            holding.lever(effect, factor, given, free, rounding)
            if len(given.targets)
            else holding.Lever(effect, jnp.zeros_like, jnp.zeros(0))
        )

    def scenario(given: Conditions, is_announced: bool) -> tuple[jax.Array, ...]:
        given = given._replace(shocks=given.shocks * jnp.where(given.in_sd, sd, 1))
        planned = lever(given, given.free, news if is_announced else None)
        later = lever(given, given.free & future, None) if is_announced else planned
        noise = is_random[:, None] * jax.random.normal(jax.random.fold_in(key, 1), (len(keys), len(given.targets)))
        own, changes = jax.vmap(functools.partial(holding.held, given, planned, later))(
            paths - given.exact * errors, shocks * ~future, shocks * future, noise
        )
        miss = jnp.abs((given.weights * own[0]).sum(axis=(1, 2)) - given.targets) * (given.tolerances == 0)
        scale = planned.reach + jnp.abs(given.targets)
        return own, changes[0] / jnp.where(sd > 0, sd, jnp.inf), miss / jnp.where(scale > 0, scale, 1)

    results = list(map(scenario, scenarios, announced))
    return Projection(jnp.stack([paths, *(r[0] for r in results)]), [r[1] for r in results], [r[2] for r in results])


def smoothed(structure: Structure, rule: Rule, series: tuple[int, ...], frame: Frame, *, y: jax.Array) -> jax.Array:
    """The mean path, by date and variable."""
    smoother = Smoother(structure, rule, series, frame, len(y))
    history = smoother.history(expected(smoother.form, y - smoother.offsets, ~jnp.isnan(y)))
    return smoother.steady + smoother.deviations(history)


def by_shock(
    structure: Structure, rule: Rule, series: tuple[int, ...], frame: Frame, *, y: jax.Array, members: jax.Array
) -> jax.Array:
    """The mean's parts: each group's, the start's, the measurement errors' and the steady state's."""
    smoother = Smoother(structure, rule, series, frame, len(y))
    history = smoother.history(expected(smoother.form, y - smoother.offsets, ~jnp.isnan(y)))
    parts = smoother.published(by_group(structure, rule, history, frame.kept, members).mT)
    parts = jnp.concatenate([parts, jnp.stack([smoother.errors(history), smoother.steady])])
    return jnp.where(jnp.isnan(parts).any(), jnp.nan, parts)


class Revision(NamedTuple):
    before: jax.Array  # the mean under the earlier vintage, by date and variable
    parts: jax.Array  # of its change: by revised series, by any withdrawn values, and by release
    surprises: jax.Array  # each new value less what was expected of it


def revision(
    structure: Structure,
    rule: Rule,
    series: tuple[int, ...],
    frame: Frame,
    withdrawn: bool,
    *,
    y: jax.Array,
    old: jax.Array,
    revised: jax.Array,
    releases: jax.Array,
) -> Revision:
    """The smoother is linear in the data, so each new value adds its weight in it times its surprise (Bańbura and
    Modugno 2014). The surprises are those given the earlier dates' values as revised.

    `revised` and `releases` hold a mask by date and series for each part.
    """
    smoother = Smoother(structure, rule, series, frame, len(y))
    form, is_new, was = smoother.form, ~jnp.isnan(y), ~jnp.isnan(old)

    def means(data: jax.Array, seen: jax.Array) -> tuple[jax.Array, Causes]:
        causes = jax.vmap(lambda one: expected(form, form.space.mean + one, seen))(data)
        return jax.vmap(lambda one: smoother.deviations(smoother.history(one)))(causes), causes

    y, old = (data - smoother.offsets - form.space.mean for data in (y, old))
    common, causes = means(jnp.concatenate([jnp.stack([y, old]), jnp.where(revised, y - old, 0)]), is_new & was)
    before = means(old[None], was)[0][0] if withdrawn else common[1]
    surprises = jnp.where(is_new & ~was, y - observed(form.space, jax.tree.map(lambda leaf: leaf[0], causes)), 0)
    parts = [common[2:], *[(common[1] - before)[None]] * withdrawn]
    parts += [means(releases * surprises, is_new)[0]] if len(releases) else []
    return Revision(smoother.steady + before, jnp.concatenate(parts), (releases * surprises).sum(axis=(1, 2)))
