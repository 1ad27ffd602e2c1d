"""Theoretical moments, by Dynare's conventions."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxdsge.analysis.doors import at_each, rule_of
from jaxdsge.analysis.moments import Form, covariances_of
from jaxdsge.analysis.scales import rounding
from jaxdsge.analysis.solution import Solution
from jaxdsge.driver.results import table, titled
from jaxdsge.driver.settings import Settings
from jaxdsge.errors import DSGEError
from jaxdsge.model.doors import structure_of


class Moments(NamedTuple):
    """NaN where there is none."""

    kind: str  # in the headings
    summary: dict[str, np.ndarray]  # the mean, and any columns after the variance
    covariance: np.ndarray
    autocorrelations: np.ndarray  # of x(t) with x(t - k), by k from 1
    shares: np.ndarray | None  # by variable and shock, from 0 to 1

    @property
    def correlation(self) -> np.ndarray:
        return as_correlations(self.covariance, self.covariance)

    def tables(self, names: Sequence[str], shocks: Sequence[str], settings: Settings) -> dict[str, pd.DataFrame]:
        variances, end = np.diag(self.covariance), f", {self.kind}{settings.filter}"
        columns = {"mean": self.summary["mean"], "std. dev.": np.sqrt(variances), "variance": variances} | self.summary
        found = {"moments": table(f"Moments{end}", np.transpose([*columns.values()]), names, columns)}
        if self.shares is not None and len(shocks) > 1:
            title = f"Variance decomposition in percent{end}"
            found["variance_decomposition"] = table(title, 100 * self.shares, names, shocks)
        if not settings.nocorr:
            found["correlations"] = table(f"Correlations{end}", self.correlation, names, names)
        if settings.ar:
            own = np.diagonal(self.autocorrelations, axis1=1, axis2=2).T
            found["autocorrelations"] = table(f"Autocorrelations{end}", own, names, range(1, settings.ar + 1))
        return found


def as_correlations(covariances: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    deviations = np.sqrt(np.where(np.diag(covariance) > 0, np.diag(covariance), np.nan))
    return covariances / np.outer(deviations, deviations)


def _filtered(solution: Solution, kept: Sequence[int], settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """Autocovariances, and each shock's part in the variances: means over Dynare's grid of ω of g² A A* exp(iωk),

    with A = H + G (exp(iω) I - T)⁻¹ R and the filter's gain g.
    """
    G, H, T, R = jax.device_get(Form.of(structure_of(solution.model), rule_of(solution)).of_variables(tuple(kept)))
    count = settings.filtered_theoretical_moments_grid
    frequencies = 2 * np.pi / count * np.arange(count)
    if settings.bandpass:
        high, low = 2 * np.pi / np.maximum(settings.bandpass, 2)
        passes = (frequencies >= low) & (frequencies <= high)
        gains = 1.0 * (passes | (frequencies <= 2 * np.pi - low) & (frequencies >= 2 * np.pi - high))
    else:
        gains = 1 - 1 / (1 + 4 * settings.hp_filter * (1 - np.cos(frequencies)) ** 2)
    covariances, parts = np.zeros((settings.ar + 1, len(G), len(G))), np.zeros(H.shape)
    for omega, gain in zip(frequencies[gains > 0], gains[gains > 0], strict=True):
        A = gain * (H + G @ np.linalg.solve(np.exp(1j * omega) * np.eye(len(T)) - T, R))
        covariances += np.multiply.outer(np.exp(1j * omega * np.arange(settings.ar + 1)), A @ A.conj().T).real / count
        parts += np.abs(A) ** 2 / count
    return covariances, parts


def theoretical(solution: Solution, first: Solution, names: Sequence[str], settings: Settings) -> Moments:
    """At second order without `pruning`, only the mean is of that order, and the rest is of the `first`."""
    is_pruned = solution.order == 3 or (solution.order == 2 and settings.pruning)
    if settings.one_sided_hp_filter or (is_pruned and settings.bandpass):
        raise DSGEError("This filter needs simulated moments. Add the option periods.")
    kept, shares = structure_of(solution.model).variables.positions(names), None
    if settings.filter and not is_pruned:
        covariances, parts = _filtered(first, kept, settings)
        shares = parts / np.where(parts.any(axis=1), parts.sum(axis=1), np.nan)[:, None]
    else:
        covariances = covariances_of(solution if is_pruned else first, kept, settings.ar, settings.hp_filter or None)
        if not (is_pruned or settings.nodecomposition):
            shares = first.variance_shares(variables=names).to_numpy()[..., 0].T
    drifts, still = np.isinf(np.diag(covariances[0])), np.diag(covariances[0]) <= at_each(first, rounding)[kept] ** 2
    covariances = np.where(drifts | drifts[:, None], np.nan, np.where(still | still[:, None], 0, covariances))
    shares = None if shares is None or settings.nodecomposition else np.where(still[:, None], np.nan, shares)
    mean = np.where(drifts, np.nan, solution.mean(names).to_numpy())
    kind = "theoretical" if solution.order == 1 else f"theoretical, pruned at order {solution.order}"
    kind = kind if is_pruned or solution.order == 1 else "theoretical, with only the mean at second order"
    return Moments(kind, {"mean": mean}, covariances[0], as_correlations(covariances[1:], covariances[0]), shares)


def conditional_shares(first: Solution, names: Sequence[str], horizons: Sequence[int]) -> pd.DataFrame:
    shares = 100 * first.variance_shares(horizons, variables=names).transpose("horizon", "variable", "shock")
    rows = pd.MultiIndex.from_product([horizons, names], names=["period", "variable"])
    found = pd.DataFrame(shares.to_numpy().reshape(len(rows), -1), rows, first.model.shocks)
    return titled(found, "Conditional variance decomposition in percent, at first order")
