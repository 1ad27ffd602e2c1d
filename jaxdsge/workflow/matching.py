"""Estimation by matching responses or moments."""

import dataclasses
import math
import warnings
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
import pandas as pd
import scipy

from jaxdsge.analysis.doors import rule_of
from jaxdsge.analysis.solution import Solution, solve
from jaxdsge.errors import DataError, DSGEWarning, ModelError, whole_number
from jaxdsge.infer.distance import Targets, of_moments, of_responses
from jaxdsge.infer.potential import lower_potential
from jaxdsge.infer.schedule import Schedule
from jaxdsge.infer.target import Inputs, Target
from jaxdsge.likelihood.observations import observe
from jaxdsge.model.doors import structure_of, values_of
from jaxdsge.model.model import Model
from jaxdsge.priors.flat import flat_prior, with_flat_priors
from jaxdsge.priors.joint import JointPrior, joint_prior
from jaxdsge.runtime.devices import host
from jaxdsge.runtime.host import on_cpu, workers
from jaxdsge.workflow.mode import highest_peak


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Match(Solution):
    """The model solved where it is nearest to its targets, with every analysis of a `Solution`.

    targets: each `target` with its standard error `sd`, and the `model`'s value.
    distance: the weighted sum of the squared gaps.
    p_value: of the test that the model can meet all the targets. NaN if it has as many parameters, or if one
        of those has no standard error.
    covariance: of the estimates, by labelled name. NaN for a parameter on a bound or not identified.
    warnings: each reason to doubt the result, in words.
    """

    targets: pd.DataFrame
    distance: float
    p_value: float
    covariance: pd.DataFrame
    warnings: list[str]
    _estimates: np.ndarray

    def summary(self) -> pd.DataFrame:
        """The `estimate` and its standard error, `sd`, by labelled name."""
        columns = {"estimate": self._estimates, "sd": np.sqrt(np.diag(self.covariance))}
        return pd.DataFrame(columns, self.covariance.index)

    def __repr__(self) -> str:
        return f"<Match of {self.model.name}: distance {self.distance:.4g}, {len(self.warnings)} warnings>"


def match_responses(
    model: Model,
    responses: pd.DataFrame,
    *,
    covariance: Any = None,
    free: str | Sequence[str] = (),
    starts: int | None = None,
) -> Match:
    """The parameters whose responses to one standard deviation are nearest to given ones, such as a VAR's.

    responses: a row for each period from 0, and columns such as "y to eM" and "sd of y to eM", in the variable's own
        units. An empty cell is not matched. Each gap is weighed by one over its standard error.
    covariance: of the responses, column by column, in place of their standard errors. Without it the estimates'
        standard errors and the test take the responses' errors as independent, which a VAR's are not.
    free: the parameters to estimate; by default those that have a prior. Only a prior's bounds are used.
    starts: as in `estimate`.
    """
    if not isinstance(responses, pd.DataFrame):
        raise DataError(f"`responses` must be a DataFrame, not {type(responses).__name__}.")
    return _matched(model, of_responses(structure_of(model), responses, covariance), False, free, starts)


def match_moments(
    model: Model,
    data: Any,
    *,
    lags: int = 1,
    optimal: bool = False,
    free: str | Sequence[str] = (),
    starts: int | None = None,
) -> Match:
    """The generalised method of moments, on the data's means, their covariances, and autocovariances up to `lags`.

    optimal: weigh the gaps by the inverse of the moments' whole covariance, which takes a long sample to estimate.
        Otherwise each is weighed by its own variance. The standard errors allow for either.

    Means that were removed are not matched. The other arguments are as in `match_responses`.
    """
    targets = of_moments(structure_of(model), observe(model, data), whole_number("lags", lags, 0, 40))
    return _matched(model, targets, optimal, free, starts)


def _bounds_alone(model: Model, free: str | Sequence[str]) -> JointPrior:
    structure, values = structure_of(model), values_of(model)
    own, names = joint_prior(structure, model.priors), structure.parameters.names(free)
    if not names and not own.dimension:
        raise ModelError("No parameter has a prior, so name those to estimate (--free NAME; `free=` in Python).")
    flat = with_flat_priors(model.replace(priors={}), names or own.flat).priors
    for name, start, *ends in zip(own.flat, own.among(values), *own.bounds(), strict=True):
        if name in flat:
            flat[name] = flat_prior(start, max(ends[0], flat[name].lower), min(ends[1], flat[name].upper))
    return joint_prior(structure, flat)


def _whitener(covariance: np.ndarray, optimal: bool) -> np.ndarray:
    """R, for the weights R' R."""
    sd = np.sqrt(np.diag(covariance))
    if not optimal:
        return np.diag(1 / sd)
    if np.linalg.cond(correlation := covariance / np.outer(sd, sd)) > 1e10:
        raise DataError(
            "The moments' covariance is singular, so there are no optimal weights. Match fewer lags, or do without."
        )
    return np.linalg.inv(np.linalg.cholesky(correlation)) / sd


def _inference(J: np.ndarray, gaps: np.ndarray, V: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, float]:
    """In whitened units: the covariance J⁺ V J⁺', and the p-value of g' (M V M)⁺ g for M = I - J J⁺ (Newey 1985)."""
    size = np.where(J.any(axis=0), np.linalg.norm(J, axis=0), 1)
    inverse = np.linalg.pinv(J / size, rtol=1e-8) / size[:, None]
    M = np.eye(len(J)) - J @ inverse
    variances, axes = np.linalg.eigh(M @ V @ M)
    kept = variances > 1e-9 * np.trace(V)
    p_value = (
        scipy.special.chdtrc(kept.sum(), ((gaps @ axes[:, kept]) ** 2 / variances[kept]).sum())
        if kept.any() and known.all()
        else math.nan
    )
    return np.where(known & known[:, None], inverse @ V @ inverse.T, np.nan), float(p_value)


@on_cpu()
def _matched(model: Model, targets: Targets, optimal: bool, free: str | Sequence[str], starts: int | None) -> Match:
    prior, schedule, distance = _bounds_alone(model, free), Schedule.asked(starts=starts), targets.distance
    if prior.dimension > len(targets.names):
        raise DataError(
            f"{len(targets.names)} targets cannot determine {prior.dimension} parameters. Add some, or free fewer."
        )
    R, target = _whitener(targets.covariance(targets.values), optimal), Target(distance, prior)  # type: ignore[arg-type]
    with workers() as pool:
        inputs = Inputs(values_of(model), (targets.values, R), prior.numbers)
        peak, doubts = highest_peak(target, lower_potential(target, inputs, host(), pool.map)(), schedule)
    for text in doubts:
        warnings.warn(text, DSGEWarning, stacklevel=4)

    def statistics(estimates: jax.Array) -> tuple[jax.Array, jax.Array]:
        return (distance.statistics(prior.write(estimates, values_of(model)))[0],) * 2

    J, values = map(np.asarray, jax.jit(jax.jacfwd(statistics, has_aux=True))(peak.values))
    gaps, names = R @ (values - targets.values), pd.Index(prior.labelled, name="parameter")
    # About the model's values, as in Dynare. About the data's own, the test rejects more readily.
    V = R @ targets.covariance(values) @ R.T
    covariance, p_value = _inference(R @ J, gaps, V, np.isfinite(np.diag(peak.covariance)))
    columns = {"target": targets.values, "sd": np.sqrt(np.diag(targets.covariance(targets.values))), "model": values}
    solution = solve(model.set(dict(zip(prior.flat, peak.values, strict=True))))
    table = pd.DataFrame(columns, pd.Index(targets.names, name="statistic"))
    return Match(
        solution.model,
        rule_of(solution),
        table,
        float(gaps @ gaps),
        p_value,
        pd.DataFrame(covariance, names, names),
        doubts,
        peak.values,
    )
