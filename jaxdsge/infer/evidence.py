"""The marginal likelihood, p(y) = ∫ p(y | θ) p(θ) dθ."""

import math
import warnings
from typing import NamedTuple

import jax
import numpy as np
from scipy import special, stats

from jaxdsge.errors import DSGEError, DSGEWarning
from jaxdsge.infer.arviz_api import ess_and_r_hat
from jaxdsge.infer.modes.optimiser import hessian
from jaxdsge.infer.potential import Potential
from jaxdsge.priors.joint import JointPrior


class Estimate(NamedTuple):
    value: float  # log p(y)
    error: float  # its Monte Carlo standard error


def laplace(prior: JointPrior, potential: Potential, mode: np.ndarray, draws: np.ndarray) -> Estimate:
    """log p(y | θ) p(θ) + (d log 2π - log |H|) / 2 at the mode, in the parameters' own units, as in Dynare.

    The gradient is zero there, so |H| is the determinant in unconstrained space over |dθ/du|².
    """
    potential = potential.in_own_units()
    points = prior.points(np.vstack([mode, *draws]))
    point, sd = points[0], np.maximum(points[1:].std(axis=0), 1e-6)
    value, gradient = potential(point)
    curvature = hessian(potential, point, 1e-4 * sd) if math.isfinite(value) else np.zeros((len(sd), len(sd)))
    roots, axes = np.linalg.eigh(curvature * np.outer(sd, sd))
    # Towards a bound the density flattens out in unconstrained space, and Newton's step never shrinks.
    if roots[0] < 1e-3 or np.abs(axes @ ((gradient * sd) @ axes / roots)).max() > 0.1:
        raise DSGEError(
            "The Laplace approximation does not hold: the mode lies on an edge, or the posterior is flat there. "
            'Use bridge sampling (method="bridge").'
        )
    values, log_jacobian = jax.jit(prior.constrain)(point)
    log_jacobian -= prior.pooling_jacobian(values)  # which `value` holds already
    log_determinant = np.log(roots).sum() - 2 * np.log(sd).sum() - 2 * float(log_jacobian)
    return Estimate(-value + (len(sd) * math.log(2 * math.pi) - log_determinant) / 2, math.nan)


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
        normal = stats.multivariate_normal(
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
        from_normal, from_posterior = special.expit(others - value), special.expit(value - own)
        value += (step := math.log(max(from_normal.mean(), 1e-300) / from_posterior.mean()))
        if abs(step) < 1e-10:
            break
    effective = ess_and_r_hat(from_posterior.reshape(chains, count, 1))[0][0]
    error = math.sqrt(
        stats.variation(from_normal) ** 2 / len(others) + stats.variation(from_posterior) ** 2 / effective
    )
    if not (abs(step) < 1e-10 and error < 0.3):
        warnings.warn(
            "Bridge sampling is unreliable here: the posterior is too far from a normal density for so few draws. "
            "Estimate with more.",
            DSGEWarning,
            stacklevel=3,
        )
    return Estimate(value, error)
