"""How much of the posterior lies around one of its modes."""

import math

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import logsumexp

from jaxdsge.priors.doors import bounds_of, distribution_of
from jaxdsge.priors.joint import JointPrior

_GRID = np.linspace(-8, 2, 101)  # the log of a spread over its value at the mode
_SWEEPS = 3


def log_mass(prior: JointPrior, point: np.ndarray, value: float, covariance: np.ndarray) -> float:
    """Laplace's approximation, -U + (d log 2π + log |H⁻¹|) / 2, for the potential U and its Hessian H at a mode.

    The mode overstates a pool's spread, since a large one shrinks every z. With many elements, that costs this
    approximation tens of log points. So it serves only given the spreads, which are then summed over one by one.
    """
    spreads, at, members = prior.hierarchy()
    others = np.setdiff1d(np.arange(len(point)), at)
    hessian = np.linalg.inv(covariance)[np.ix_(others, others)]
    members = members[:, others]
    z = point[others] * members.sum(axis=0)

    def given(log_ratios: np.ndarray) -> float:
        """Spreads r times as large, with the same likelihood of θ: the mode's z then has the prior N(0, r²)."""
        log_ratio = np.minimum(log_ratios, 0) @ members  # under a wider prior, the quadratic may have no minimum
        extra = np.expm1(-2 * log_ratio)
        factor = np.linalg.cholesky(hessian + np.diag(extra))
        pull = solve_triangular(factor, z * extra, lower=True)
        return (pull @ pull - z**2 @ extra) / 2 - np.log(np.diag(factor)).sum() - log_ratio.sum()

    weights = [_weights(prior, point, slot, i) for slot, i in zip(spreads, at, strict=True)]
    best, gains = np.zeros(len(spreads)), np.zeros(len(spreads))
    for _ in range(_SWEEPS):
        for k, weight in enumerate(weights):
            masses = np.array([given(np.where(np.arange(len(best)) == k, ratio, best)) for ratio in _GRID])
            best[k] = _GRID[(top := np.argmax(masses + weight))]
            gains[k] = logsumexp(masses + weight) - masses[top]
    return -value + len(others) / 2 * math.log(2 * math.pi) + given(best) + gains.sum()


def _weights(prior: JointPrior, point: np.ndarray, slot: int, coordinate: int) -> np.ndarray:
    """The log of a spread's prior probability in each cell of the grid, over its density at the mode, in u."""
    step, cell = 1e-4 * (np.arange(len(point)) == coordinate), _GRID[1] - _GRID[0]
    low, spread, high = (float(prior.values(point + side * step)[slot]) for side in (-1, 0, 1))
    grid, own = spread * np.exp(_GRID), prior.priors[slot]
    inside = (bounds_of(own)[0] < grid) & (grid < bounds_of(own)[1])
    density = np.asarray(distribution_of(own).log_prob(np.append(grid, spread)))
    return np.where(inside, density[:-1] - density[-1] + np.log(grid * cell * 2e-4 / (high - low)), -np.inf)
