"""Forecasts of the data from each date of the sample, with their variances."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.likelihood.smoother import filtered
from jaxdsge.likelihood.start import offsets
from jaxdsge.likelihood.started import started
from jaxdsge.model.structure import Structure
from jaxdsge.solver.rule import Rule

_NEARLY_FLAT = 1e7  # a variance along the unit roots, in their natural units: the square root of the precision


class Predictions(NamedTuple):
    """By origin, which is the first date that is not known. The last two are then by horizon and series."""

    log_density: Any  # of the origin's data, given the earlier ones
    mean: Any
    variance: Any


def predictions(
    structure: Structure, rule: Rule, series: tuple[int, ...], first: int, periods: int, y: jax.Array
) -> Predictions:
    """From the filter's a and P at each origin from `first`: a <- T a and P <- T P T' + R R', a period at a time."""
    form, p, origins = started(structure, rule, series, len(y) + periods), len(series), np.arange(first, len(y))
    if form.flat is not None:
        form = form._replace(covariance=form.covariance + _NEARLY_FLAT * form.flat.loading @ form.flat.loading.T)
    level = jnp.broadcast_to(form.space.mean + offsets(structure, rule, series, len(y), periods), (len(y) + periods, p))
    steps, seen = jax.tree.map(lambda leaf: leaf[first:], filtered(form, y - level[: len(y)] + form.space.mean))
    state, spread, means, variances = steps.state, steps.spread, [], []
    for ahead in range(periods):
        G, H = (matrix if matrix.ndim == 2 else matrix[origins + ahead] for matrix in form.space[1:])
        joint = (G @ state[..., None])[..., 0]
        S = (G @ spread if ahead else spread) @ G.mT + H @ H.mT
        state, spread = joint[:, p:], S[:, p:, p:]
        means.append(level[origins + ahead] + joint[:, :p])
        variances.append(jnp.diagonal(S, axis1=1, axis2=2)[:, :p])
    density = (jnp.log(steps.pivots) - (steps.error**2 + seen * np.log(2 * np.pi)) / 2).sum(axis=1)
    return Predictions(density, jnp.stack(means, axis=1), jnp.stack(variances, axis=1))
