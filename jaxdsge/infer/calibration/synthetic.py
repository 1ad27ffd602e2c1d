"""Parameters from the prior, with data from exactly the distribution that the likelihood assumes."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.analysis.beyond import simulated
from jaxdsge.analysis.solution import solve
from jaxdsge.errors import SolveError
from jaxdsge.likelihood.protocol import Method
from jaxdsge.likelihood.smoother import Causes, draw_causes, observed, smooth
from jaxdsge.likelihood.start import offsets
from jaxdsge.likelihood.started import started
from jaxdsge.model.doors import structure_of, values_of
from jaxdsge.model.equations import Arrays
from jaxdsge.model.model import Model
from jaxdsge.model.structure import Structure
from jaxdsge.priors.joint import JointPrior
from jaxdsge.solver.higher import rule_of_order

_MOST_TRIES = 100  # for each data set


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def _simulate(
    structure: Structure, series: tuple[int, ...], method: Method, parameters: Arrays, given: jax.Array, seed: Any
) -> tuple[jax.Array, jax.Array]:
    """y, which keeps the values `given` that are not NaN; and what a standard normal δ of a diffuse start adds.

    NaN where the model has no such distribution.
    """
    rule = rule_of_order(structure, parameters, method.solver, method.order)
    key, other = jax.random.split(jax.random.key(seed))
    if method.order > 1:
        y = simulated(structure, rule, series, len(given), key)
        return jnp.where(rule.verdict.ok, y, jnp.nan), jnp.zeros_like(y)
    form = started(structure, rule, series, len(given))
    mean = form.space.mean + offsets(structure, rule, series, len(given))
    if structure.filtering.presample:
        causes = smooth(form, given - mean + form.space.mean, key, True)
    else:
        causes = draw_causes(form, len(given), key)
    y, level = mean + observed(form.space, causes), jnp.zeros_like(given)
    if form.flat is not None and not structure.filtering.presample:
        delta = jnp.linalg.pinv(form.flat.units[:, None] * form.flat.W) @ jax.random.normal(other, causes.start.shape)
        level = observed(form.space, Causes(form.flat.loading @ delta, 0 * causes.noise))
    variances = jnp.linalg.eigvalsh(form.covariance)
    proper = variances.min(initial=0) >= -1e-8 * variances.max(initial=0)
    return jnp.where(rule.verdict.ok & proper, y, jnp.nan), level


def prior_data(
    model: Model,
    prior: JointPrior,
    names: list[str],
    count: int,
    periods: int,
    method: Method,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """`count` draws from where the model solves, and the series `names` for each, by draw, date and series."""
    if model.filtering.dsge_var or model.filtering.aggregated or model.filtering.student_t:
        raise SolveError(
            "Calibration simulates no DSGE-VAR, mixed frequencies or Student-t shocks. Test the model without."
        )
    solve(model, solver=method.solver, order=method.order)  # which explains any failure at the model's own values
    series = tuple(structure_of(model).variables.positions(names))
    simulate = functools.partial(_simulate, structure_of(model), series, method)
    given = np.full((periods, len(series)), np.nan)
    # The likelihood takes a presample as given, so it must say nothing of the parameters that are drawn.
    opening, _ = simulate(values_of(model), given, rng.integers(2**31))
    given[: model.filtering.presample] = opening[: model.filtering.presample]

    kept = []
    for _ in range(_MOST_TRIES):
        for values in prior.sample(rng, count):
            y, level = jax.device_get(simulate(prior.placed(values, values_of(model)), given, rng.integers(2**31)))
            if np.isfinite(y).all():
                kept.append((values, y, level))
            if len(kept) == count:
                truths, samples, levels = map(np.array, zip(*kept, strict=True))
                # One wide prior for all data sets stands in for the flat one along the unit roots.
                return truths, samples + 1e3 * np.median(samples.std(axis=1).max(axis=1)) * levels
    raise SolveError(
        f"Only {len(kept)} of {_MOST_TRIES * count} draws from the prior can simulate data. Move the priors towards "
        "values at which `solve` succeeds. If the filter starts from a given variance, it must exceed the shocks' own."
    )
