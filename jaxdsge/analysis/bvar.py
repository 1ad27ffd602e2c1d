"""A Bayesian VAR with a Minnesota prior, as a yardstick for a model's forecasts."""

from typing import NamedTuple

import numpy as np
import scipy

TIGHTNESS = np.geomspace(0.02, 2, 15)
_DRAWS, _PERSISTENT = 1000, 0.8


class Posterior(NamedTuple):
    """Σ ~ IW(scale, freedom), and B ~ N(mean, Σ ⊗ precision⁻¹), in y(t) = B' [1; y(t-1); ...] + u(t)."""

    mean: np.ndarray
    precision: np.ndarray
    scale: np.ndarray
    freedom: int
    log_evidence: float


def regression(y: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray]:
    """X and Y, over the dates at which no value is missing."""
    rows = np.hstack([np.ones((len(y) - lags, 1)), *(y[lags - lag : len(y) - lag] for lag in [*range(1, lags + 1), 0])])
    rows = rows[~np.isnan(rows).any(axis=1)]
    return rows[:, : -y.shape[1]], rows[:, -y.shape[1] :]


def minnesota(y: np.ndarray, lags: int, tightness: float) -> Posterior:
    """Under the conjugate prior of Giannone, Lenza and Primiceri (2015), with σ² each series' AR(1) residual variance:

    Σ ~ IW(diag σ², p + 2), and lag l of series j has the variance Σ tightness² / (l σ_j)². The constant is free. A
    series' own first lag has a mean of one if its AR(1) coefficient is over 0.8, and all else a mean of zero.
    """
    (X, Y), p = regression(y, lags), y.shape[1]
    fits = [(x, z[:, 0], np.linalg.lstsq(x, z[:, 0])[0]) for x, z in (regression(y[:, [j]], 1) for j in range(p))]
    variances = np.array([np.mean((z - x @ b) ** 2) for x, z, b in fits]) + 1e-30
    prior = np.append(1e-8, np.outer(np.arange(1, lags + 1) ** 2, variances) / tightness**2)
    centre = np.eye(X.shape[1], p, -1) * [b[1] > _PERSISTENT for *_, b in fits]
    precision = X.T @ X + np.diag(prior)
    mean = np.linalg.solve(precision, X.T @ Y + prior[:, None] * centre)
    scale = np.diag(variances) + (Y - X @ mean).T @ (Y - X @ mean) + (mean - centre).T * prior @ (mean - centre)
    before, after = p + 2, p + 2 + len(Y)
    gammas = scipy.special.multigammaln(after / 2, p) - scipy.special.multigammaln(before / 2, p)
    logs = p * (np.log(prior).sum() - np.linalg.slogdet(precision)[1] - len(Y) * np.log(np.pi))
    logs += before * np.log(variances).sum() - after * np.linalg.slogdet(scale)[1]
    return Posterior(mean, precision, scale, after, gammas + logs / 2)


def _last_rows(y: np.ndarray, B: np.ndarray, covariance: np.ndarray, lags: int, rng: np.random.Generator) -> np.ndarray:
    """By draw, the last `lags` rows, newest first. A missing value is drawn given the earlier rows and its own."""
    end = next(t for t in range(len(y), lags - 1, -1) if not np.isnan(y[t - lags : t]).any())
    rows = np.tile(y[end - lags : end][::-1], (len(B), 1, 1))
    for row in y[end:]:
        seen, noise = ~np.isnan(row), np.linalg.cholesky(covariance) @ rng.normal(size=(len(B), len(row), 1))
        drawn = B[:, 0] + np.einsum("dk,dkp->dp", rows.reshape(len(B), -1), B[:, 1:]) + noise[..., 0]
        drawn += (
            covariance[:, :, seen] @ np.linalg.solve(covariance[:, seen][:, :, seen], (row - drawn)[:, seen, None])
        )[..., 0]
        rows = np.concatenate([drawn[:, None], rows[:, :-1]], axis=1)
    return rows


def predict(
    y: np.ndarray, lags: int, grid: np.ndarray, periods: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The means and variances by draw, horizon and series, at the tightness in `grid` with the most evidence.

    NaN for a series that has under half its values, and for all if too few dates are left.
    """
    results, kept = np.full((2, _DRAWS, periods, y.shape[1]), np.nan), np.isnan(y).mean(axis=0) < 0.5
    if not kept.any() or len(y) <= lags or len(regression(y[:, kept], lags)[0]) < 4:
        return results[0], results[1]
    centre = np.nanmean(y[:, kept], axis=0)  # so that the free constant costs no digits
    y, p = y[:, kept] - centre, kept.sum()
    found = max((minnesota(y, lags, tightness) for tightness in grid), key=lambda posterior: posterior.log_evidence)
    covariance = scipy.stats.invwishart.rvs(found.freedom, found.scale, _DRAWS, rng).reshape(_DRAWS, p, p)
    root, factor = np.linalg.inv(np.linalg.cholesky(found.precision)).T, np.linalg.cholesky(covariance)
    B = found.mean + root @ rng.normal(size=(_DRAWS, *found.mean.shape)) @ factor.mT
    rows, responses = (
        _last_rows(y, B, covariance, lags, rng).reshape(_DRAWS, -1),
        np.pad(factor.mT, ((0, 0), (0, 0), (0, p * (lags - 1)))),
    )
    variance = np.zeros((_DRAWS, p))
    for ahead in range(periods):
        mean, variance = (
            B[:, 0] + np.einsum("dk,dkp->dp", rows, B[:, 1:]),
            variance + (responses[..., :p] ** 2).sum(axis=1),
        )
        results[:, :, ahead, kept] = centre + mean, variance
        rows, responses = (
            np.hstack([mean, rows[:, :-p]]),
            np.concatenate([responses @ B[:, 1:], responses[..., :-p]], axis=2),
        )
    return results[0], results[1]
