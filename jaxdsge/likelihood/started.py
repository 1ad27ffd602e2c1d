"""The state space with the start that the likelihood has, and with its matrices by date where they differ."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxdsge.errors import ModelError
from jaxdsge.likelihood.calendar import dates_of, is_dated, phases, published_weights, shock_factors, spacing
from jaxdsge.likelihood.diffuse import DiffuseStart, diffuse_start
from jaxdsge.likelihood.start import start_of
from jaxdsge.likelihood.statespace import StateSpace, state_space, stationary_start
from jaxdsge.model.structure import Structure
from jaxdsge.solver.linalg import from_basis
from jaxdsge.solver.linearise import plan
from jaxdsge.solver.rule import Rule


class Started(NamedTuple):
    """A state space with s(0) ~ N(flat.loading δ, covariance), and a flat prior on δ."""

    space: StateSpace
    covariance: jax.Array
    flat: DiffuseStart | None  # None unless the start is diffuse
    opening: jax.Array  # takes s(0) to every variable in the first period, before its shocks
    factor: jax.Array  # takes the standardised shocks to their own units; by date if they are scaled
    state: jax.Array | None = None  # the mean of s(0), if earlier data have moved it from zero


def started(structure: Structure, rule: Rule, series: tuple[int, ...], dates: int) -> Started:
    """For so many `dates`. Every analysis of data begins here."""
    if not is_dated(structure):
        return _constant(structure, rule, series)[0]
    factors = shock_factors(structure, rule.parameters, series, dates)
    is_given = not isinstance(start_of(structure), str)
    form, basis = _constant(structure, rule._replace(factor=factors[0]) if is_given else rule, series)
    unit = unit_impacts(structure, rule, series, basis)
    unit = jnp.pad(unit, ((0, len(form.space.H) - len(unit)), (0, 0)))
    G, H = (jnp.tile(matrix, (dates, 1, 1)) for matrix in form.space[1:])
    space = StateSpace(form.space.mean, G, H.at[..., : structure.shocks.size].set(unit @ factors))
    if any(structure.aggregations[i].kind != "end" for i in series if i in structure.aggregations):
        if is_given or structure.filtering.trends:
            raise ModelError("Series of a lower frequency go neither with trends nor with a start of given variance.")
        form, space = _accumulated(structure, series, form, space)
    return form._replace(space=space, factor=factors, flat=form.flat and form.flat._replace(space=space))


def unit_impacts(structure: Structure, rule: Rule, series: tuple[int, ...], basis: jax.Array | None) -> jax.Array:
    """H for shocks of size one, since a shock may have no variance but at its own dates."""
    unit, p = rule.H[np.array(series + plan(structure.equations).indices.states)], len(series)
    return unit if basis is None else jnp.vstack([unit[:p], from_basis(basis, unit[p:])])


def published_means(structure: Structure, series: tuple[int, ...], mean: jax.Array) -> jax.Array:
    """Of the series as they are published, from their `mean` in one of the model's periods."""
    totals = [published_weights(structure, i, dates_of(series, 1)).sum() for i in series]
    return mean * (1 if structure.filtering.demeaned else np.array(totals))


def _constant(structure: Structure, rule: Rule, series: tuple[int, ...]) -> tuple[Started, jax.Array | None]:
    """And the basis of its states, unless they are the model's own."""
    space, kind = state_space(structure, rule, series), start_of(structure)
    if kind == "stationary":
        space, covariance, basis = stationary_start(space)
        return Started(space, covariance, None, rule.G @ basis, rule.factor), basis
    if kind == "diffuse":
        flat = diffuse_start(space)
        return Started(flat.space, flat.covariance, flat, rule.G @ flat.basis, rule.factor), flat.basis
    # Extra states, which last one period, bring the first variance of each series and state up to the given one.
    kept = np.array(series + plan(structure.equations).indices.states)
    distinct, states = np.unique(kept), rule.G.shape[1]
    opening = jnp.hstack([rule.G, np.eye(len(rule.G))[:, distinct]])
    impact, below = rule.H[distinct] @ rule.factor, ((0, len(distinct)), (0, 0))
    covariance = jnp.pad(float(kind) * np.eye(len(distinct)) - impact @ impact.T, (states, 0))
    space = StateSpace(space.mean, jnp.pad(opening[kept], below), jnp.pad(space.H, below))
    return Started(space, covariance, None, opening, rule.factor), None


def _accumulators(structure: Structure, series: tuple[int, ...], dates: pd.Index) -> tuple[np.ndarray, ...]:
    """D and W by date, in c(t) = D c(t-1) + W x(t); and the matrix that reads the published values from c.

    A sum or a mean takes one running total (Harvey 1989). The growth of an average takes a second, which gathers
    what this quarter or year adds to the next one's value.
    """
    weights = {row: w for row, i in enumerate(series) if len(w := published_weights(structure, i, dates)) > 1}
    size = sum(1 + (structure.aggregations[series[row]].kind == "growth") for row in weights)
    D, W, read = (
        np.zeros((len(dates), size, size)),
        np.zeros((len(dates), size, len(series))),
        np.zeros((len(series), size)),
    )
    first = 0
    for row, own in weights.items():
        periods = spacing(structure, series[row], dates)
        phase, read[row, first] = phases(dates, periods), 1
        for n, part in enumerate(np.pad(own, (0, -len(own) % periods)).reshape(-1, periods)):
            W[:, first + n, row], D[:, first + n, first + n] = part[periods - 1 - phase], phase > 0
            if n:
                D[:, first, first + n] = phase == 0
        first += n + 1
    return D, W, read


def _accumulated(
    structure: Structure, series: tuple[int, ...], form: Started, space: StateSpace
) -> tuple[Started, StateSpace]:
    """With the accumulators as the last states. They start from zero, as far before the sample as a value reaches."""
    p, count, shocks = len(series), len(space.G), structure.shocks.size
    weights = [published_weights(structure, i, dates_of(series, 1)) for i in series]
    lead = max(map(len, weights)) - 1
    D, W, read = _accumulators(structure, series, dates_of(series, count, lead))
    G, H = (jnp.concatenate([jnp.tile(a, (lead, 1, 1)), b]) for a, b in zip(form.space[1:], space[1:], strict=True))
    is_error, plain, extra = (
        np.arange(H.shape[-1]) >= shocks,
        ~read.any(axis=1, keepdims=True),
        ((0, 0), (0, D.shape[1])),
    )
    totals, G = jnp.concatenate([W @ G[:, :p], D], axis=2), jnp.pad(G, ((0, 0), *extra))
    G = jnp.concatenate([plain * G[:, :p] + read @ totals, G[:, p:], totals], axis=1)
    totals = W @ (H[:, :p] * ~is_error)  # a measurement error is that of the published value
    H = jnp.concatenate([(plain | is_error) * H[:, :p] + read @ totals, H[:, p:], totals], axis=1)

    def step(carry: Any, at: Any) -> Any:
        (P, loading), (T, R) = carry, at
        return (T @ P @ T.T + R @ R.T, T @ loading), None

    loading = form.flat.loading if form.flat else jnp.zeros((len(form.covariance), 0))
    first = jnp.pad(form.covariance, extra[1]), jnp.pad(loading, extra[::-1])
    covariance, loading = jax.lax.scan(step, first, (G[:lead, p:], H[:lead, p:]))[0]
    flat = form.flat and form.flat._replace(covariance=covariance, loading=loading)
    form = form._replace(covariance=covariance, flat=flat, opening=jnp.pad(form.opening, extra))
    return form, StateSpace(published_means(structure, series, space.mean), G[lead:], H[lead:])
