"""The marginal likelihood, p(y) = ∫ p(y | θ) p(θ) dθ."""

import math
import warnings
from typing import NamedTuple

import numpy as np
import scipy

from jaxdsge.errors import DSGEError, DSGEWarning
from jaxdsge.infer.arviz_api import ess_and_r_hat
from jaxdsge.infer.modes.curvature import Curvature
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


def bridge(prior: JointPrior, potential: Potential, draws: np.ndarray, seed: int) -> Estimate:
    """Meng and Wong's (1996) optimal bridge to a normal g, fitted to the first half of each chain.

    With w = p(y, u) / g(u), it solves  mean_g[w / (w + p(y))] = mean_posterior[p(y) / (w + p(y))]  over the second
    halves and as many draws from g. The error is Frühwirth-Schnatter's (2004), with the chains' effective size.
    """
    first, second = np.array_split(prior.points(draws), 2, axis=1)
    chains, count, dimension = second.shape
    if chains * count < 5 * dimension + 10 or count < 4:
        raise DSGEError(f"Bridge sampling needs at least {10 * dimension + 20} draws, and 8 in each chain.")
    first = first.reshape(-1, dimension)
    centre, sd = first.mean(axis=0), first.std(axis=0)
    try:
        normal = scipy.stats.multivariate_normal(
            np.zeros(dimension), np.cov((first - centre).T / np.where(sd, sd, 1)[:, None])
        )
    except np.linalg.LinAlgError:
        raise DSGEError("The chains have barely moved, so bridge sampling cannot use them. Estimate again.") from None
    proposed = normal.rvs(chains * count, np.random.default_rng(seed)).reshape(-1, dimension)
    standard = np.vstack([(second.reshape(-1, dimension) - centre) / sd, proposed])
    joint = -potential.at(centre + sd * standard)[0]
    own, others = np.split(joint - normal.logpdf(standard) + np.log(sd).sum(), 2)

    value = float(np.median(own))
    for _ in range(1000):
        from_normal, from_posterior = scipy.special.expit(others - value), scipy.special.expit(value - own)
        value += (step := math.log(max(from_normal.mean(), 1e-300) / from_posterior.mean()))
        if abs(step) < 1e-10:
            break
    effective = ess_and_r_hat(from_posterior.reshape(chains, count, 1))[0][0]
    error = math.sqrt(
        scipy.stats.variation(from_normal) ** 2 / len(others) + scipy.stats.variation(from_posterior) ** 2 / effective
    )
    if not (abs(step) < 1e-10 and error < 0.3):
        warnings.warn(
            "Bridge sampling is unreliable here: the posterior is too far from a normal density for so few draws. "
            "Estimate with more.",
            DSGEWarning,
            stacklevel=3,
        )
    return Estimate(value, error)
