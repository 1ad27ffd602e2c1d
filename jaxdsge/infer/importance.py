"""Importance weights with their tail smoothed (Vehtari et al. 2024), and a posterior under another prior."""

import math

import jax
import numpy as np
import scipy

from jaxdsge.errors import DSGEError, listing
from jaxdsge.priors.joint import JointPrior
from jaxdsge.runtime.host import on_cpu

LARGEST_K, _FEWEST = 0.7, 100


def smoothed_weights(log_ratios: np.ndarray) -> tuple[np.ndarray, float]:
    """Weights that sum to one, and the shape k of a generalised Pareto, whose quantiles replace the largest.

    Their variance is finite if k < 1/2. Past 0.7, no practical number of draws gives a reliable mean.
    """
    log_ratios = np.where(np.isnan(log_ratios), -np.inf, log_ratios)
    if not np.isfinite(log_ratios.max()):
        return np.full(len(log_ratios), np.nan), math.inf
    weights = np.exp(log_ratios - log_ratios.max())
    count = math.ceil(min(len(weights) / 5, 3 * math.sqrt(len(weights))))
    edge, *tail = np.argsort(weights)[-count - 1 :]
    excess = weights[tail] - weights[edge]
    if count < 5 or weights[edge] < 1e-100:
        return weights / weights.sum(), math.inf
    if np.median(excess) < 1e-9 * weights[edge] and excess.max() < 1e-3:  # the largest are all alike
        return weights / weights.sum(), -math.inf
    unit = np.mean(excess)
    k, _, scale = scipy.stats.genpareto.fit(excess / unit, 0.3, floc=0, scale=max(np.median(excess) / unit, 1e-6))
    weights[tail] = np.minimum(
        weights[edge] + scipy.stats.genpareto.ppf((np.arange(count) + 0.5) / count, k, 0, scale * unit), 1
    )
    return weights / weights.sum(), float(k)


@on_cpu()
def for_prior(own: JointPrior, other: JointPrior, power: float, draws: np.ndarray) -> tuple[np.ndarray, float]:
    """The `smoothed_weights` of q(θ)^power / p(θ), for `draws` under the prior p. The likelihood cancels."""
    if not (isinstance(power, int | float) and 0 < power < math.inf):
        raise DSGEError(f"`power` must be a positive number, not {power!r}.")
    if odd := set(own.labelled) ^ set(other.labelled):
        raise DSGEError(
            f"Only one of the two priors covers {listing(sorted(odd))}. Reweighting cannot free or fix a parameter."
        )
    order = [own.positions.index(position) for position in other.positions]
    (low, high), (lower, upper) = own.bounds()[:, order], other.bounds()
    if wider := [other.labelled[i] for i in np.flatnonzero((lower < low) | (upper > high))]:
        raise DSGEError(
            f"The new prior of {listing(wider)} reaches values that the run's excluded, so no draw is there. Give it "
            "the run's bounds, as `lower` and `upper`, or estimate again."
        )
    before, after = (
        np.asarray(jax.jit(jax.vmap(p.log_density))(x)) for p, x in [(own, draws), (other, draws[:, order])]
    )
    weights, k = smoothed_weights(power * after - before)
    if k > LARGEST_K or not (count := 1 / (weights**2).sum()) >= _FEWEST:
        cause = f"must be under {LARGEST_K}" if k > LARGEST_K else f"the weight falls on only {count:.0f} draws"
        raise DSGEError(
            f"These priors are too far from the run's to reweight its draws: the Pareto k is {k:.2f}, and {cause}. "
            "Try a smaller change, or estimate again under them."
        )
    return weights, k


def summary(draws: np.ndarray, weights: np.ndarray) -> dict[str, np.ndarray]:
    """By parameter. The `shift` of the mean is in the unweighted standard deviations."""
    mean = weights @ draws
    low, high = (
        np.array([np.quantile(x, q, weights=weights, method="inverted_cdf") for x in draws.T]) for q in (0.05, 0.95)
    )
    shift = (mean - draws.mean(axis=0)) / draws.std(axis=0)
    return {"mean": mean, "sd": np.sqrt(weights @ (draws - mean) ** 2), "q05": low, "q95": high, "shift": shift}
