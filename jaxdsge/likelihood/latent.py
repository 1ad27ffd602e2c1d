"""The first state and the shocks that standard normal η stand for, and their joint density with the data."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import block_diag

from jaxdsge.likelihood.recursions import times
from jaxdsge.likelihood.start import offsets
from jaxdsge.likelihood.statespace import state_space
from jaxdsge.likelihood.transport import Roles, Transport
from jaxdsge.likelihood.walk import Date, Walk, linear_slope, walk
from jaxdsge.model.structure import Structure
from jaxdsge.solver import pruned
from jaxdsge.solver.linalg import largest
from jaxdsge.solver.linearise import plan, selector
from jaxdsge.solver.lyapunov import stationary
from jaxdsge.solver.rule import Rule

LATENT = "latent_shock"  # the name of η among the parameters
_RIDGE = 1e-12  # of each state's variance, so that states which move as one still have a Cholesky factor


class Start(NamedTuple):
    """The first-order part of s(0) is normal, and each higher part is at its mean."""

    factor: jax.Array
    higher: jax.Array  # by order from the second, and entry of x

    def parts(self, standardised: jax.Array, states: tuple[int, ...]) -> jax.Array:
        return jnp.vstack([self.factor @ standardised, self.higher[:, np.array(states, np.int32)]])


def stationary_parts(structure: Structure, rule: Rule) -> Start:
    states = selector(plan(structure.equations).indices.states, len(rule.G))
    basis, _, _, P = stationary(states @ rule.G, states @ rule.H @ rule.factor)
    variances, higher = jnp.diag(P), jnp.zeros((rule.order - 1, len(rule.G)))
    factor = basis @ jnp.linalg.cholesky(P + jnp.diag(_RIDGE * variances + _RIDGE**3 * (1 + largest(variances))))
    if rule.curvature is not None:
        variance = block_diag(basis @ P @ basis.T, rule.factor @ rule.factor.T)
        higher = higher.at[0].set(pruned.mean_shift(rule, jnp.asarray(states), variance))
    return Start(factor, higher)


def baseline(
    structure: Structure, rule: Rule, series: tuple[int, ...], start: Start, dates: int, ahead: int = 0
) -> jax.Array:
    """What each variable holds beside its deviation, by date. Demeaned data lack the mean's shift too."""
    at = np.array(series)
    beyond = offsets(structure, rule, series, dates, ahead) - structure.filtering.demeaned * start.higher.sum(0)[at]
    return jnp.tile(rule.steady, (dates + ahead, 1)).at[:, at].add(beyond)


class History(NamedTuple):
    start: jax.Array  # the parts of s(0), by order
    shocks: jax.Array  # by date, in their own units
    log_weight: jax.Array  # log p(y, η) - log p(η), whose exponential has the likelihood as its mean over η
    reproduces: jax.Array  # by date: whether the solved shocks give the exact series
    certainty: jax.Array  # the largest ratio of a first state's standard deviation to that given the data


def latent_history(structure: Structure, rule: Rule, series: tuple[int, ...], roles: Roles, y: jax.Array) -> History:
    """At η = `rule.parameters[LATENT]`. The density is that of the shocks and the errors, times the map's Jacobian:

        log N(s(0), ε, errors) + log |∂(s(0), b) / ∂η| - Σ log |∂(exact series) / ∂(solved shocks)|.

    The map is exact at first order. Beyond it, it takes the higher parts as known, from a first walk at η = 0.
    """
    states, exact, noisy = plan(structure.equations).indices.states, *(np.array(r, np.int32) for r in roles[:2])
    start, p, seen = stationary_parts(structure, rule), len(series), ~jnp.isnan(y)
    d = jnp.where(seen, y, 0) - baseline(structure, rule, series, start, len(y))[:, np.array(series)]
    errors = structure.measurement_factor(rule.parameters, [series[i] for i in noisy])
    whiten, own = jnp.linalg.inv(errors), pruned.of_rows(rule, series + states)
    transport = Transport.of(state_space(structure, rule, series), roles, whiten, start.factor, 1.0 * seen[:, noisy])

    def walked(eta: jax.Array, higher: jax.Array, exactly: bool) -> tuple[jax.Array, Walk]:
        """`higher` is a guess at the series' and the states' higher parts, from period 0."""
        opening, centres = transport.centres(d - higher[1:, :p])
        opening += transport.opening @ eta[: len(states)]
        centres += times(transport.spread, eta[len(states) :].reshape(centres.shape))
        dates = Date(centres - times(transport.feedback, higher[:-1, p:]), transport.feedback, d[:, exact])
        return opening, walk(own, roles, start.parts(opening, states), dates, exactly)

    eta = rule.parameters.get(LATENT, jnp.zeros(0))
    higher = jnp.tile(start.higher.sum(axis=0)[np.array(series + states)], (len(y) + 1, 1))
    if rule.curvature is not None and roles.free:
        higher = higher.at[1:].set(walked(jnp.zeros_like(eta), higher, False)[1].parts[:, 1:].sum(axis=1))
    opening, found = walked(eta, higher, True)

    misses, linear = seen * (d - found.parts[:, :, :p].sum(axis=1)), linear_slope(own, roles)
    tolerance = 1e-7 * jnp.abs(linear).sum(axis=1) + 1e-12 * jnp.abs(d[:, exact])
    reproduces = (jnp.abs(misses[:, exact]) <= tolerance).all(axis=1) & (found.determinant > 0)
    squares = sum(jnp.sum(part**2) for part in (opening, found.shocks, misses[:, noisy] @ whiten.T)) - eta @ eta
    scales = len(y) * jnp.linalg.slogdet(linear)[1] + jnp.log(found.determinant).sum()
    scales += seen[:, noisy].sum(axis=0) @ jnp.log(jnp.diag(errors))
    log_weight = transport.log_jacobian() - scales - (squares + seen.sum() * np.log(2 * np.pi)) / 2
    certainty = largest(1 / jnp.diag(transport.opening))
    return History(start.parts(opening, states), found.shocks @ rule.factor.T, log_weight, reproduces, certainty)
