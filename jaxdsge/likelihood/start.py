"""A model's `Filtering`, applied: the start that it gets, and the data less their trends."""

import functools
import logging
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.likelihood.statespace import StateSpace
from jaxdsge.model.filtering import trend_slopes
from jaxdsge.model.structure import Structure
from jaxdsge.solver.explain import roots
from jaxdsge.solver.linearise import plan, rows
from jaxdsge.solver.rule import Rule
from jaxdsge.solver.unit_roots import UNIT_ROOT


@functools.lru_cache(maxsize=64)
def start_of(structure: Structure) -> str | float:
    """It rests on the declared values alone, so that the density is one smooth function of the parameters."""
    start = structure.filtering.start
    if start in (None, "diffuse") and not plan(structure.equations).indices.states:
        return "stationary"
    if start is not None:
        return start
    if any(isinstance(value, jax.core.Tracer) for value in structure.defaults.values()):
        return "stationary"
    with jax.core.eval_context(), jax.enable_x64(True):
        moduli = roots(structure, structure.defaults).roots
    if not np.any((moduli > UNIT_ROOT) & (moduli < structure.cut_off)):
        return "stationary"
    logging.getLogger("jaxdsge").info("The model has a unit root, so its filter has an exact diffuse start.")
    return "diffuse"


def offsets(structure: Structure, rule: Rule, series: tuple[int, ...], dates: int, ahead: int = 0) -> Any:
    """What the data hold beyond the model's variables, by date and series, for `ahead` more dates too."""
    filtering = structure.filtering
    total = -rows(rule.steady, series) if filtering.demeaned else 0.0
    if filtering.trends is None:
        return total
    periods = np.arange(dates + ahead) + (-(dates - 1) / 2 if filtering.demeaned else filtering.first_period)
    return total + periods[:, None] * rows(trend_slopes(filtering, structure.variables, rule.parameters), series)


def first_period(structure: Structure, space: StateSpace, series: tuple[int, ...], variance: float) -> StateSpace:
    """The form of period 1, where each observable and each state has this variance and no covariance."""
    kept = np.array(series + plan(structure.equations).indices.states)
    draws = np.sqrt(variance) * (kept[:, None] == np.unique(kept))
    errors = space.H[:, structure.shocks.size :]
    return StateSpace(space.mean, jnp.zeros_like(space.G), jnp.hstack([draws, errors]))


def observe_first(first: StateSpace, y: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    """log p(y), and the mean and variance of the state given y, in a period whose series are independent."""
    p, seen = len(y), ~jnp.isnan(y)
    S = first.H @ first.H.T
    F, error = jnp.diag(S)[:p], jnp.where(seen, jnp.where(seen, y, 0) - first.mean, 0)
    gain = S[p:, :p] * seen / F
    return -(seen * jnp.log(2 * np.pi * F) + error**2 / F).sum() / 2, gain @ error, S[p:, p:] - gain @ S[:p, p:]
