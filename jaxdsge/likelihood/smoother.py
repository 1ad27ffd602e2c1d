"""The disturbance smoother and the simulation smoother of Durbin and Koopman (2002)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.likelihood.choice import for_cpu
from jaxdsge.likelihood.diffuse import fit_start, responses_to_start
from jaxdsge.likelihood.kalman import Step, forward, stack_periods, to_the_end
from jaxdsge.likelihood.started import Started
from jaxdsge.likelihood.statespace import StateSpace, scan_dates, variance_floor


class Causes(NamedTuple):
    """All that a history follows from."""

    start: jax.Array  # s(0)
    noise: jax.Array  # ε by date: the standardised shocks, then the measurement errors


def filtered(form: Started, y: jax.Array, seen: jax.Array | None = None) -> tuple[Step, jax.Array]:
    """The filter's steps at δ = 0, which are all NaN if a forecast variance vanishes; and what is seen.

    Under `vmap`, samples that are given one `seen` share the recursion of the variances, which is most of the work.
    """
    (mean, G, H), seen = form.space, (~jnp.isnan(y) if seen is None else seen).astype(y.dtype)
    steps = forward(G, H @ H.mT, form.covariance, jnp.where(seen, y - mean, 0), seen, form.state)
    regular = steps.regular(seen, variance_floor(form.space, form.covariance)).all()
    return jax.tree.map(lambda leaf: jnp.where(regular, leaf, jnp.nan), steps), seen


def skipping(form: Started, y: jax.Array, most: int) -> tuple[Started, int]:
    """The form given the first rows of y, up to the `most`, and their number. It filters them several at a time.

    The smoother of the later rows is then the same, for less work. A diffuse start and matrices by date skip none.
    """
    periods = for_cpu(len(form.covariance), y[:most], False)[0].periods
    if form.flat is not None or form.space.G.ndim == 3 or not (count := most // periods * periods):
        return form, 0
    G, H, deviations, seen = stack_periods(form.space, y[:count], periods)
    (state, covariance), steps = to_the_end(G, H @ H.T, form.covariance, deviations, seen)
    regular = steps.regular(seen, jnp.tile(variance_floor(form.space, form.covariance), periods)).all()
    return form._replace(covariance=covariance, state=jnp.where(regular, state, jnp.nan)), count


def _carried(G: jax.Array, change: jax.Array, step: Step) -> jax.Array:
    """What is left of a change in the filter's state after one step."""
    moved, states = jnp.split(G @ change, [len(step.error)])
    return states - step.gain.T @ step.whiten @ moved


def predicted_states(form: Started, y: jax.Array) -> jax.Array:
    """E[s(t-1) | the data before t], by date t. A diffuse start adds A(t) δ, with δ fitted to those data."""
    steps, seen = filtered(form, y)
    if form.flat is None:
        return steps.state
    by_value = steps.error.ravel(), *responses_to_start(form.space.G, form.flat, steps, seen)

    def step(A: jax.Array, G: jax.Array, at: tuple[jax.Array, Step]) -> tuple[jax.Array, jax.Array]:
        date, now = at
        delta, *_ = fit_start(*((part.T * (np.arange(y.size) < date * y.shape[1])).T for part in by_value))
        return _carried(G, A, now), now.state + A @ delta

    return scan_dates(step, form.flat.loading, [form.space.G], (jnp.arange(len(y)), steps))[1]


def expected(form: Started, y: jax.Array, seen: jax.Array) -> Causes:
    """E[s(0), ε | y]. From r = 0 after the last date, with v the forecast error and K = F⁻¹ Cov(y, s),

    u = [F⁻¹ v - K r; r],   E ε(t) = H' u,   r <- G' u,   and at the end E s(0) = loading δ + covariance r.
    """
    (steps, seen), mean = filtered(form, y, seen), jnp.zeros(len(form.covariance)) if form.state is None else form.state
    if form.flat is not None:
        moved, free = responses_to_start(form.space.G, form.flat, steps, seen)
        delta, *_ = fit_start(steps.error.ravel(), moved, free)
        steps, mean = steps._replace(error=steps.error - (moved @ delta).reshape(y.shape)), form.flat.loading @ delta

    def step(r: jax.Array, G: jax.Array, H: jax.Array, at: Step) -> tuple[jax.Array, jax.Array]:
        u = jnp.concatenate([(at.error - at.gain @ r) @ at.whiten, r])
        return u @ G, u @ H

    r, noise = scan_dates(step, jnp.zeros_like(mean), form.space[1:], steps, reverse=True)
    return Causes(mean + form.covariance @ r, noise)


def draw_causes(form: Started, dates: int, key: jax.Array) -> Causes:
    """A draw that has seen no data, at δ = 0."""
    variances, axes = jnp.linalg.eigh(form.covariance)  # it may be singular
    shape = dates, form.space.H.shape[-1]
    first, noise = jnp.split(jax.random.normal(key, (len(axes) + shape[0] * shape[1],)), [len(axes)])
    return Causes(axes @ (jnp.sqrt(jnp.maximum(variances, 0)) * first), noise.reshape(shape))


def by_date(matrix: jax.Array, vectors: jax.Array) -> jax.Array:
    """The product at each date, of a matrix that may itself be by date."""
    return vectors @ matrix.T if matrix.ndim == 2 else jnp.einsum("tij,tj->ti", matrix[: len(vectors)], vectors)


def _followed(space: StateSpace, causes: Causes) -> tuple[jax.Array, jax.Array]:
    """The last state, and y less its mean by date."""

    def step(s: jax.Array, G: jax.Array, impulse: jax.Array) -> tuple[jax.Array, jax.Array]:
        y, s = jnp.split(G @ s + impulse, [len(space.mean)])
        return s, y

    return scan_dates(step, causes.start, [space.G], by_date(space.H, causes.noise))


def observed(space: StateSpace, causes: Causes) -> jax.Array:
    """y less its mean, by date."""
    return _followed(space, causes)[1]


def _free(form: Started, dates: int, key: jax.Array, sample: jax.Array | bool) -> Causes:
    return jax.tree.map(lambda leaf: jnp.where(sample, leaf, 0), draw_causes(form, dates, key))


def smooth(form: Started, y: jax.Array, key: jax.Array, sample: jax.Array | bool) -> Causes:
    """A draw from p(s(0), ε | y) if `sample`, or else its mean: c + E[causes | y - y(c)], for c a free draw."""
    free = _free(form, len(y), key, sample)
    return jax.tree.map(jnp.add, free, expected(form, y - observed(form.space, free), ~jnp.isnan(y)))


def last_state(form: Started, y: jax.Array, key: jax.Array, sample: jax.Array | bool) -> jax.Array:
    """Where the history that `smooth` gives ends. The filter alone knows that, so there is no pass backwards."""
    state, free = _followed(form.space, _free(form, len(y), key, sample))
    steps, seen = filtered(form, jnp.pad(y - free, ((0, 1), (0, 0)), constant_values=jnp.nan))
    if form.flat is None:
        return state + steps.state[-1]
    delta, *_ = fit_start(steps.error.ravel(), *responses_to_start(form.space.G, form.flat, steps, seen))
    moved = scan_dates(lambda A, G, at: (_carried(G, A, at), A), form.flat.loading @ delta, [form.space.G], steps)[1]
    return state + steps.state[-1] + moved[-1]
