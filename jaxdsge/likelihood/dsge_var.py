"""A VAR whose prior comes from the model (Del Negro and Schorfheide 2004)."""

import dataclasses
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln

from jaxdsge.errors import DataError, ModelError
from jaxdsge.likelihood.calendar import is_dated
from jaxdsge.likelihood.linear import KalmanLikelihood
from jaxdsge.likelihood.observations import Observations
from jaxdsge.likelihood.protocol import Method
from jaxdsge.likelihood.start import start_of
from jaxdsge.likelihood.statespace import StateSpace, state_space, stationary_start
from jaxdsge.model.equations import Arrays
from jaxdsge.model.filtering import PRIOR_WEIGHT, Filtering
from jaxdsge.model.structure import Structure
from jaxdsge.solver.rule import Rule
from jaxdsge.solver.status import Status


def second_moments(space: StateSpace, start: jax.Array, lags: int) -> jax.Array:
    """Cov(z), for z = [y(t-lags); ...; y(t)], when the states have the stationary variance `start`."""
    (p, k), G, H = (len(space.mean), space.H.shape[1]), space.G, space.H
    state, rows = jnp.eye(len(start), len(start) + (lags + 1) * k), []
    for date in range(lags + 1):
        row, state = jnp.split(G @ state + H @ np.eye(k, state.shape[1], len(start) + date * k), [p])
        rows.append(row)
    by_state, by_shocks = jnp.split(jnp.vstack(rows), [len(start)], axis=1)
    return by_state @ start @ by_state.T + by_shocks @ by_shocks.T


def _log_integral(products: jax.Array, count: Any, p: int) -> jax.Array:
    """Of a regression's likelihood under the Jeffreys prior, from the cross-products of its k regressors and p series:

    Σ log Γ((ν - i) / 2) - (p log |X'X| + ν log |π S|) / 2,   for i from 0 to p - 1, ν = count - k, S the residuals'.
    """
    logs, freedom = jnp.log(jnp.diag(jnp.linalg.cholesky(products))), count - len(products) + p
    gammas = gammaln((freedom - np.arange(p)) / 2).sum()
    return gammas - p * logs[:-p].sum() - freedom * (logs[-p:].sum() + p * np.log(np.pi) / 2)


def _count(filtering: Filtering, dates: int) -> int:
    """T."""
    return max(1, dates - filtering.dsge_var * (not filtering.counts_initial_lags))


def least_weight(filtering: Filtering, shape: tuple[int, ...]) -> float:
    """At which the VAR's prior is proper, for data of this `shape`."""
    return (shape[1] * (filtering.dsge_var + 1) + 1) / _count(filtering, shape[0])


class DsgeVarLikelihood(KalmanLikelihood):
    """Given the first `dsge_var` periods. The prior is worth λ T periods of data simulated from the model."""

    @classmethod
    def of(cls, structure: Structure, data: Observations, method: Method, precision: str) -> Self:
        filtering = structure.filtering
        if is_dated(structure) or filtering.presample or filtering.trends or filtering.endogenous_prior:
            raise ModelError(
                "A DSGE-VAR takes no presample, trends, endogenous prior, mixed frequencies or scaled shocks."
            )
        if start_of(structure) != "stationary":
            raise ModelError("A DSGE-VAR's prior is the model's moments, so it needs a stationary start.")
        if len(data.values) <= 2 * filtering.dsge_var:
            raise DataError(f"A VAR with {filtering.dsge_var} lags needs more than {len(data.values)} periods.")
        if not isinstance(data.values, jax.core.Tracer) and np.isnan(data.values).any():
            first = data.dates[np.isnan(data.values).any(axis=1).argmax()]
            raise DataError(f"A DSGE-VAR takes no missing values, and the data have one in {first}. Cut the sample.")
        return dataclasses.replace(super().of(structure, data, method, precision), shortcut=None)

    def on_accelerator(self, y: Any, batch: int, precision: str = "float64") -> Self:
        return dataclasses.replace(super().on_accelerator(y, batch, precision), shortcut=None)

    def for_longer_samples(self, y: Any) -> tuple[Self, Any]:
        return self, y

    def _of_rule(self, rule: Rule, y: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The integral over the real and the simulated data, less that over the simulated alone."""
        lags, p, weight = self.structure.filtering.dsge_var, len(self.series), rule.parameters[PRIOR_WEIGHT]
        space, start, _ = stationary_start(state_space(self.structure, rule, self.series))
        count, rows = _count(self.structure.filtering, len(y)), len(y) - lags
        # About the steady state, which changes no determinant here, and keeps a large mean from costing digits.
        z = jnp.hstack([np.ones((rows, 1)), *(y[lag : lag + rows] - space.mean for lag in range(lags + 1))])
        prior = weight * count * jax.scipy.linalg.block_diag(1, second_moments(space, start, lags))
        value = _log_integral(prior + z.T @ z, (1 + weight) * count, p) - _log_integral(prior, weight * count, p)
        causes = Status.STOCHASTIC_SINGULARITY.value, Status.NONSTATIONARY.value
        status = jnp.where(jnp.isfinite(start).all(), *causes).astype(jnp.int32)
        return jnp.where(weight >= least_weight(self.structure.filtering, y.shape), value, jnp.nan), status

    def explain(self, parameters: Arrays, y: Any, status: Status) -> str:
        if parameters[PRIOR_WEIGHT] < (least := least_weight(self.structure.filtering, y.shape)):
            return (
                f"{PRIOR_WEIGHT} is {float(parameters[PRIOR_WEIGHT]):g}, but with these lags and data the VAR's prior "
                f"is proper only from {least:.4g}. Raise it, or use fewer lags."
            )
        return super().explain(parameters, y, status)

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"filter": {"name": "dsge_var", "lags": self.structure.filtering.dsge_var}}
