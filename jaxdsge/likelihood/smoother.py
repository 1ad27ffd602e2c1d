"""The disturbance smoother and the simulation smoother of Durbin and Koopman (2002)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxdsge.likelihood.diffuse import DiffuseStart, diffuse_start, fit_start, responses_to_start
from jaxdsge.likelihood.kalman import Step, forward
from jaxdsge.likelihood.start import start_of
from jaxdsge.likelihood.statespace import StateSpace, state_space, stationary_start, variance_floor
from jaxdsge.model.structure import Structure
from jaxdsge.solver.linearise import plan
from jaxdsge.solver.rule import Rule


class Started(NamedTuple):
    """A state space with s(0) ~ N(flat.loading δ, covariance), and a flat prior on δ."""

    space: StateSpace
    covariance: jax.Array
    flat: DiffuseStart | None  # None unless the start is diffuse
    opening: jax.Array  # takes s(0) to every variable in the first period, before its shocks


class Causes(NamedTuple):
    """All that a history follows from."""

    start: jax.Array  # s(0)
    noise: jax.Array  # ε by date: the standardised shocks, then the measurement errors


def started(structure: Structure, rule: Rule, series: tuple[int, ...]) -> Started:
    """With the start that the likelihood has. Every analysis of data begins here."""
    space, kind = state_space(structure, rule, series), start_of(structure)
    if kind == "stationary":
        space, covariance, basis = stationary_start(space)
        return Started(space, covariance, None, rule.G @ basis)
    if kind == "diffuse":
        flat = diffuse_start(space)
        return Started(flat.space, flat.covariance, flat, rule.G @ flat.basis)
    # Extra states, which last one period, bring the first variance of each series and state up to the given one.
    kept = np.array(series + plan(structure.equations).indices.states)
    distinct, states = np.unique(kept), rule.G.shape[1]
    opening = jnp.hstack([rule.G, np.eye(len(rule.G))[:, distinct]])
    impact, below = rule.H[distinct] @ rule.factor, ((0, len(distinct)), (0, 0))
    covariance = jnp.pad(float(kind) * np.eye(len(distinct)) - impact @ impact.T, (states, 0))
    return Started(
        StateSpace(space.mean, jnp.pad(opening[kept], below), jnp.pad(space.H, below)), covariance, None, opening
    )


def _filtered(form: Started, y: jax.Array) -> tuple[Step, jax.Array]:
    """The filter's steps at δ = 0, which are all NaN if a forecast variance vanishes; and what is seen."""
    (mean, G, H), seen = form.space, (~jnp.isnan(y)).astype(y.dtype)
    steps = forward(G, H @ H.T, form.covariance, jnp.where(seen, y - mean, 0), seen)
    regular = steps.regular(seen, variance_floor(form.space, form.covariance)).all()
    return jax.tree.map(lambda leaf: jnp.where(regular, leaf, jnp.nan), steps), seen


def _carried(form: Started, change: jax.Array, step: Step) -> jax.Array:
    """What is left of a change in the filter's state after one step."""
    moved, states = jnp.split(form.space.G @ change, [len(form.space.mean)])
    return states - step.gain.T @ step.whiten @ moved


def predicted_states(form: Started, y: jax.Array) -> jax.Array:
    """E[s(t-1) | the data before t], by date t. A diffuse start adds A(t) δ, with δ fitted to those data."""
    steps, seen = _filtered(form, y)
    if form.flat is None:
        return steps.state
    by_value = steps.error.ravel(), *responses_to_start(form.space.G, form.flat, steps, seen)

    def step(A: jax.Array, at: tuple[jax.Array, Step]) -> tuple[jax.Array, jax.Array]:
        date, now = at
        delta, *_ = fit_start(*((part.T * (np.arange(y.size) < date * y.shape[1])).T for part in by_value))
        return _carried(form, A, now), now.state + A @ delta

    return lax.scan(step, form.flat.loading, (jnp.arange(len(y)), steps))[1]


def _expected(form: Started, y: jax.Array) -> Causes:
    """E[s(0), ε | y]. From r = 0 after the last date, with v the forecast error and K = F⁻¹ Cov(y, s),

    u = [F⁻¹ v - K r; r],   E ε(t) = H' u,   r <- G' u,   and at the end E s(0) = loading δ + covariance r.
    """
    (steps, seen), mean = _filtered(form, y), jnp.zeros(len(form.covariance))
    if form.flat is not None:
        moved, free = responses_to_start(form.space.G, form.flat, steps, seen)
        delta, *_ = fit_start(steps.error.ravel(), moved, free)
        steps, mean = steps._replace(error=steps.error - (moved @ delta).reshape(y.shape)), form.flat.loading @ delta

    def step(r: jax.Array, at: Step) -> tuple[jax.Array, jax.Array]:
        u = jnp.concatenate([(at.error - at.gain @ r) @ at.whiten, r])
        return u @ form.space.G, u @ form.space.H

    r, noise = lax.scan(step, jnp.zeros_like(mean), steps, reverse=True)
    return Causes(mean + form.covariance @ r, noise)


def draw_causes(form: Started, dates: int, key: jax.Array) -> Causes:
    """A draw that has seen no data, at δ = 0."""
    variances, axes = jnp.linalg.eigh(form.covariance)  # it may be singular
    shape = dates, form.space.H.shape[1]
    first, noise = jnp.split(jax.random.normal(key, (len(axes) + shape[0] * shape[1],)), [len(axes)])
    return Causes(axes @ (jnp.sqrt(jnp.maximum(variances, 0)) * first), noise.reshape(shape))


def _followed(space: StateSpace, causes: Causes) -> tuple[jax.Array, jax.Array]:
    """The last state, and y less its mean by date."""

    def step(s: jax.Array, impulse: jax.Array) -> tuple[jax.Array, jax.Array]:
        y, s = jnp.split(space.G @ s + impulse, [len(space.mean)])
        return s, y

    return lax.scan(step, causes.start, causes.noise @ space.H.T)


def observed(space: StateSpace, causes: Causes) -> jax.Array:
    """y less its mean, by date."""
    return _followed(space, causes)[1]


def _free(form: Started, dates: int, key: jax.Array, sample: jax.Array | bool) -> Causes:
    return jax.tree.map(lambda leaf: jnp.where(sample, leaf, 0), draw_causes(form, dates, key))


def smooth(form: Started, y: jax.Array, key: jax.Array, sample: jax.Array | bool) -> Causes:
    """A draw from p(s(0), ε | y) if `sample`, or else its mean: c + E[causes | y - y(c)], for c a free draw."""
    free = _free(form, len(y), key, sample)
    return jax.tree.map(jnp.add, free, _expected(form, y - observed(form.space, free)))


def last_state(form: Started, y: jax.Array, key: jax.Array, sample: jax.Array | bool) -> jax.Array:
    """Where the history that `smooth` gives ends. The filter alone knows that, so there is no pass backwards."""
    state, free = _followed(form.space, _free(form, len(y), key, sample))
    steps, seen = _filtered(form, jnp.pad(y - free, ((0, 1), (0, 0)), constant_values=jnp.nan))
    if form.flat is None:
        return state + steps.state[-1]
    delta, *_ = fit_start(steps.error.ravel(), *responses_to_start(form.space.G, form.flat, steps, seen))
    moved = lax.scan(lambda A, at: (_carried(form, A, at), A), form.flat.loading @ delta, steps)[1]
    return state + steps.state[-1] + moved[-1]
