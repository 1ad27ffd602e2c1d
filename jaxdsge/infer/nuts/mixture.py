"""Weighing the modes by bridge sampling, and mixing their draws into chains of equally weighted ones."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from jaxdsge.infer.evidence import Estimate, optimal_bridge
from jaxdsge.infer.nuts.cells import Cells
from jaxdsge.infer.nuts.chains import stack, take
from jaxdsge.infer.nuts.chart import Chart, pooled_chart
from jaxdsge.infer.nuts.metric import refine
from jaxdsge.infer.nuts.transition import Draw
from jaxdsge.infer.potential import Potential
from jaxdsge.priors.joint import JointPrior

_FIRST_PROPOSALS, _STRETCHES = 256, 4


class Weights(NamedTuple):
    """By mode."""

    log_mass: np.ndarray  # of the joint density of data and parameters over its cell
    log_error: np.ndarray

    @property
    def weight(self) -> np.ndarray:
        return softmax(self.log_mass)

    @property
    def error(self) -> np.ndarray:
        """The weights' standard errors, from dw_k = w_k (d log Z_k - Σ w_j d log Z_j) and independent Z."""
        return np.linalg.norm((np.diag(self.weight) - np.outer(self.weight, self.weight)) * self.log_error, axis=1)

    def bounds(self, errors: float) -> np.ndarray:
        """The least and the most that each weight can be, if one mass is wrong by so many standard errors.

        Near 0 or 1 a weight's `error` vanishes, however little is known of the masses.
        """
        shifts = errors * np.diag(self.log_error)
        weights = softmax(self.log_mass + np.vstack([shifts, -shifts]), axis=1)
        return np.array([weights.min(axis=0), weights.max(axis=0)])


class Mixture(NamedTuple):
    """The posterior's draws. Its modes are numbered by weight, the heaviest first."""

    draws: Draw
    modes: np.ndarray  # of each draw
    weights: Weights
    parts: list[Draw]  # all that each mode's chains drew
    streams: np.ndarray  # each mode's place before they were ranked

    @classmethod
    def of_one(cls, draws: Draw) -> "Mixture":
        return cls(
            draws, np.zeros(draws.steps.shape, np.int32), Weights(np.zeros(1), np.zeros(1)), [draws], np.arange(1)
        )


def cell_mass(
    prior: JointPrior,
    potential: Potential,
    cells: Cells,
    cell: int,
    draws: Draw,
    wanted: float,
    rng: np.random.Generator,
) -> Estimate:
    """log ∫ exp(-U) over one cell, from its draws. Proposals are added while they help to reach the `wanted` error.

    Each stretch of the chains is bridged to a density that was fitted to the other stretches: one fitted to the same
    draws would look closer to them than it is.
    """
    chains, length = draws.steps.shape
    stretches = np.broadcast_to(np.arange(length) * _STRETCHES // length, (chains, length))
    fitted, own = [], np.zeros((chains, length))
    for held in (stretches == stretch for stretch in range(_STRETCHES)):
        every = math.ceil((~held).sum() / (30 * prior.dimension + 300))  # more draws would improve it little
        rest = [leaf[~held][::every].astype(float) for leaf in (draws.point, draws.gradient, draws.values)]
        fitted.append(pooled_chart(prior, *rest) or Chart(refine(take(cells.metrics, cell), *rest[:2])))
        own[held] = -draws.potential[held] - fitted[-1].log_density(draws.point[held])

    def proposed(proposal: Chart, count: int) -> np.ndarray:
        (points, log_density), ratios = proposal.sample(rng, count), np.full(count, -np.inf)
        if (inside := cells.at(points) == cell).any():
            ratios[inside] = -potential.at(points[inside])[0] - log_density[inside]
        return ratios

    others = np.zeros(0)
    while True:
        count = max(_FIRST_PROPOSALS, len(others) // 4) // _STRETCHES
        others = np.concatenate([others, *(proposed(g, count) for g in fitted)])
        found, of_others = optimal_bridge(own, others)
        if found.error <= wanted or of_others < 0.6 * found.error or len(others) >= own.size // 2 + _FIRST_PROPOSALS:
            return found


def weigh(
    prior: JointPrior, potential: Potential, cells: Cells, draws: Sequence[Draw], precision: float, key: Sequence[int]
) -> Weights:
    """With standard errors of about `precision` in the weights, as far as the draws allow."""
    weights = softmax(cells.log_weights)
    wanted = np.minimum(precision / np.maximum(math.sqrt(2) * weights * (1 - weights), 1e-9), 20 * precision)
    rngs = [np.random.default_rng([*key, cell]) for cell in range(len(draws))]
    found = [cell_mass(prior, potential, cells, k, own, wanted[k], rngs[k]) for k, own in enumerate(draws)]
    return Weights(*np.array(found).T)


def mix(draws: Sequence[Draw], weights: Weights, length: int, rng: np.random.Generator) -> Mixture:
    """Chains of this `length`, with each mode's draws in proportion to its weight and in random places.

    Chain c takes its draws of a mode from that mode's chain c, evenly spaced and in their order. So what that chain
    did badly still shows in R-hat and in the effective sample size.
    """
    ranked, chains = np.argsort(-weights.log_mass, kind="stable"), len(draws[0].steps)
    draws = [draws[k]._replace(reached=np.argsort(ranked)[draws[k].reached]) for k in ranked]
    weights = take(weights, ranked)
    positions = (np.arange(chains * length) + 0.5) / (chains * length)
    labels = np.searchsorted(np.cumsum(weights.weight[:-1]), positions).astype(np.int32)
    labels = rng.permuted(labels.reshape(length, chains).T, axis=1)

    def chain(c: int) -> Draw:
        counts, sizes = np.bincount(labels[c], minlength=len(draws)), [own.steps.shape[1] for own in draws]
        picks = [np.linspace(0, size, count, False, dtype=int) for size, count in zip(sizes, counts, strict=True)]
        parts = [take(own, (c, pick)) for own, pick in zip(draws, picks, strict=True)]
        order = np.argsort(np.argsort(labels[c], kind="stable"))
        return Draw(*(np.concatenate(leaves)[order] for leaves in zip(*parts, strict=True)))

    return Mixture(stack([chain(c) for c in range(chains)]), labels, weights, draws, ranked)
