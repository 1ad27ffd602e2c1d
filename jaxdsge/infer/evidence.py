"""The marginal likelihood, p(y) = ∫ p(y | θ) p(θ) dθ."""

import itertools
import math
import warnings
from typing import NamedTuple

import numpy as np
import scipy

from jaxdsge.errors import DSGEError, DSGEWarning
from jaxdsge.infer.arviz_api import ess_and_r_hat
from jaxdsge.infer.modes.curvature import Curvature
from jaxdsge.infer.nuts.metric import Metric, from_covariance
from jaxdsge.infer.potential import Potential
from jaxdsge.priors.joint import JointPrior


class Estimate(NamedTuple):
    value: float  # log p(y)
    error: float  # its Monte Carlo standard error


def laplace(prior: JointPrior, potential: Potential, mode: np.ndarray, draws: np.ndarray) -> Estimate:
    """At the mode, as in Dynare."""
    points = prior.points(np.vstack([mode, *draws]))
    sd = np.maximum(points[1:].std(axis=0), 1e-6)
    found = Curvature.at(potential.in_own_units(), points[0], sd, np.arange(len(sd)))
    if found.flat.any() or not found.is_peak:
        raise DSGEError(
            "The Laplace approximation does not hold: the mode lies on an edge, or the posterior is flat there. "
            'Use bridge sampling (method="bridge").'
        )
    return Estimate(found.laplace(prior.derivatives(points[0])[1]), math.nan)


def optimal_bridge(own: np.ndarray, others: np.ndarray) -> tuple[Estimate, float]:
    """Meng and Wong's (1996) log Z, from log w = log q - log g at chains of draws from q / Z and at `others` from g.

    With s the number of others for each effective draw, it solves  mean_g[w / (w + s Z)] = mean_q[Z / (w + s Z)].
    The error is Frühwirth-Schnatter's (2004), with the chains' effective size. If nothing overlaps, it is 10.
    Beside it comes the error that the `others` alone cause.
    """

    def effective(values: np.ndarray) -> float:
        ess = ess_and_r_hat(values[..., None])[0][0]
        return min(ess, values.size) if ess > 0 else len(values)

    if not np.isfinite(others).any():
        return Estimate(float(np.median(own)), 10.0), 10.0
    log_s = math.log(len(others) / effective(own))

    def terms(value: float) -> tuple[np.ndarray, np.ndarray]:
        return scipy.special.log_expit(others - value - log_s), scipy.special.log_expit(value + log_s - own) - log_s

    def gap(value: float) -> float:
        from_g, from_q = (scipy.special.logsumexp(logs) - math.log(logs.size) for logs in terms(value))
        return from_g - from_q

    ratios = np.concatenate([own.ravel(), others[np.isfinite(others)]])
    value = scipy.optimize.brentq(gap, ratios.min() - 50, ratios.max() + 50)
    from_g, from_q = (np.exp(logs - logs.max()) for logs in terms(value))
    errors = [x.std() / x.mean() / math.sqrt(size) for x, size in [(from_g, len(others)), (from_q, effective(from_q))]]
    return Estimate(value, math.hypot(*errors)), errors[0]


def _normal(points: np.ndarray) -> Metric:
    try:
        with np.errstate(divide="raise", invalid="raise"):
            return from_covariance(points.mean(axis=0), np.atleast_2d(np.cov(points.T)))
    except (np.linalg.LinAlgError, FloatingPointError):
        raise DSGEError("The chains have barely moved, so bridge sampling cannot use them. Estimate again.") from None


def bridge(prior: JointPrior, potential: Potential, draws: np.ndarray, modes: np.ndarray, seed: int) -> Estimate:
    """The `optimal_bridge` from the second half of each chain, to a normal for each mode fitted to the first half.

    A mode with too few draws for a normal of its own is still counted, through those draws.
    """
    first, second = np.array_split(prior.points(draws), 2, axis=1)
    chains, count, dimension = second.shape
    if chains * count < 5 * dimension + 10 or count < 4:
        raise DSGEError(f"Bridge sampling needs at least {10 * dimension + 20} draws, and 8 in each chain.")
    groups = [first[modes[:, : first.shape[1]] == mode] for mode in np.unique(modes)]
    groups = [group for group in groups if len(group) >= 3 * dimension + 10] or [first.reshape(-1, dimension)]
    normals, shares = [_normal(group) for group in groups], np.array([len(g) for g in groups]) / sum(map(len, groups))
    rng = np.random.default_rng(seed)
    proposed = map(Metric.sample, normals, itertools.repeat(rng), rng.multinomial(chains * count, shares))
    points = np.vstack([*second, *proposed])
    mixture = scipy.special.logsumexp([normal.log_density(points) for normal in normals], axis=0, b=shares[:, None])
    own, others = np.split(-potential.at(points)[0] - mixture, 2)
    found, _ = optimal_bridge(own.reshape(chains, count), others)
    if not found.error < 0.3:
        warnings.warn(
            "Bridge sampling is unreliable here: the posterior is too far from a normal density for so few draws. "
            "Estimate with more.",
            DSGEWarning,
            stacklevel=3,
        )
    return found
