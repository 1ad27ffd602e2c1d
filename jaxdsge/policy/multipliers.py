"""Multipliers, measured in a model as they are in data."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.analysis.analyses import Analyses
from jaxdsge.analysis.labels import one_element
from jaxdsge.errors import DSGEError, whole_number
from jaxdsge.model.doors import structure_of
from jaxdsge.model.model import Model
from jaxdsge.model.structure import Structure
from jaxdsge.model.views import Namespace, blame
from jaxdsge.policy.pinned import pinned
from jaxdsge.policy.quadratic import covariance, expectation, solved, statistic
from jaxdsge.solver.rule import Rule


def multiplier(
    source: Model | Analyses,
    /,
    output: str,
    spending: str,
    shock: str,
    *,
    horizon: int = 8,
    average: int = 4,
    unbounded: Callable[[Any], Any] | None = None,
) -> Any:
    """The population slope of the change in `output` on the change in `spending`, when only `shock` occurs.

    Changes are over `horizon` periods, between means of `average` periods: by default, two-year differences
    of annual data. Both variables must be in the same units, such as shares of steady-state output.
    `unbounded`, a function of `p`, says where the result is infinite although the equations have a solution.
    The result's type is that of `expected_loss`.
    """
    source = solved(source)
    structure = structure_of(source.model)
    pair = one_element(structure.variables, output, "output"), one_element(structure.variables, spending, "spending")
    lengths = whole_number("horizon", horizon, 1, 200), whole_number("average", average, 1, 200)
    impulse = one_element(structure.shocks, shock, "shock")
    value, still = statistic(source, _slope, pair, impulse, *lengths, pinned(unbounded, structure))
    if not isinstance(still, jax.core.Tracer) and np.any(np.asarray(still) == 1):
        raise DSGEError(f"'{spending}' does not respond to '{shock}', so it has no multiplier. Name another shock.")
    return value


def _slope(
    structure: Structure, rule: Rule, pair: tuple[int, int], shock: int, horizon: int, average: int, unbounded: Any
) -> tuple[jax.Array, jax.Array]:
    """Cov(F y, F g) / Var(F g), for the filter F = (1 - Lʰ)(1 + L + ... + Lᵃ⁻¹); and whether g stays still."""
    weights = np.convolve(np.ones(average), [1, *np.zeros(horizon - 1), -1])
    terms = [(position, lag) for position in pair for lag in range(len(weights))]
    # Without correlations the shock's size cancels, and may be zero.
    impulse = (rule.factor if structure.correlations else jnp.eye(structure.shocks.size))[:, [shock]]
    moments = covariance(structure, rule, terms, impulse)
    y, g = np.kron(np.eye(2), weights)
    variance = expectation(jnp.outer(g, g), *moments)
    still = variance <= (1e3 * jnp.finfo(variance.dtype).eps) ** 2 * jnp.square(rule.impact(impulse)).max()
    slope = jnp.where(still, jnp.nan, expectation(jnp.outer(y, g), *moments) / variance)
    if unbounded is not None:
        with blame(unbounded):
            slope = jnp.where(unbounded(Namespace("parameter", rule.parameters)), jnp.inf, slope)
    return slope, still
