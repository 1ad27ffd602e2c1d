"""Tempered sequential Monte Carlo with Hamiltonian moves, from BlackJAX's parts, on jaxdsge's own gradient."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import blackjax
import jax
import numpy as np
from scipy.special import logsumexp, softmax

from jaxdsge.infer.potential import lower_potential
from jaxdsge.infer.problem import Problem
from jaxdsge.infer.target import Inputs, Target
from jaxdsge.likelihood.density import linear_in_tangents
from jaxdsge.runtime.compiling import Program
from jaxdsge.runtime.devices import host
from jaxdsge.runtime.host import cores, workers

LEAPFROGS, KEPT_ESS, ACCEPTANCE = 6, 0.5, 0.7


class Particles(NamedTuple):
    points: np.ndarray  # unconstrained, and equally weighted
    log_marginal_likelihood: float
    gradients: int


def _moved(target: Target, points: Any, seed: Any, step: Any, covariance: Any, inputs: Inputs) -> tuple[Any, Any]:
    """One Hamiltonian move of each point, and its probability of acceptance."""
    both = functools.partial(target.value_and_grad, inputs=inputs)
    potential = linear_in_tangents(lambda point: both(point)[0], both)
    hmc = blackjax.hmc(lambda point: -potential(point), step, covariance, LEAPFROGS)

    def move(row: Any) -> tuple[Any, Any]:
        state, info = hmc.step(row[1], hmc.init(row[0]))
        return state.position, info.acceptance_rate

    return jax.lax.map(move, (points, jax.random.split(jax.random.key(seed), len(points))))


def compiled(problem: Problem, particles: int) -> Callable[[int], Particles]:
    """The sampler, as a function of the seed. Each stage takes the largest power that keeps half the effective size."""
    prior, inputs, share = problem.prior, problem.inputs, particles // cores()
    program = Program(functools.partial(_moved, problem.target), host(), False)
    move = program.lower(np.zeros((share, prior.dimension)), 0, 0.0, np.eye(prior.dimension), inputs)()

    def run(seed: int) -> Particles:
        rng, power, step, stages = np.random.default_rng(seed), 0.0, prior.dimension**-0.25, 0
        with workers() as pool:
            potential = lower_potential(problem.target, inputs, host(), pool.map)()
            points = prior.points(prior.sample(rng, share * cores()))
            points = points[solved := np.isfinite(potential.at(points)[0])]
            log_mass = math.log(solved.mean())
            while power < 1:
                fits = potential.tempered(0.0).at(points)[0] - potential.at(points)[0]
                rise = _rise(fits, 1 - power)
                log_mass += logsumexp(rise * fits) - math.log(len(fits))
                key = jax.random.key(rng.integers(2**31))
                points = points[np.asarray(blackjax.smc.resampling.systematic(key, softmax(rise * fits), len(solved)))]
                power, stages = min(1.0, power + rise), stages + 1
                settings = step, np.cov(points.T), inputs._replace(power=power)
                jobs = [pool.submit(move, part, rng.integers(2**31), *settings) for part in np.split(points, cores())]
                points, accepted = map(np.concatenate, zip(*(job.result() for job in jobs), strict=True))
                step *= math.exp(accepted.mean() - ACCEPTANCE)
        return Particles(points, log_mass, stages * len(points) * (LEAPFROGS + 3))

    return run


def _rise(fits: np.ndarray, most: float) -> float:
    """By bisection on its logarithm, as a log likelihood under the prior spans many orders of magnitude."""
    low, high = 1e-14, most
    for _ in range(40):
        rise = math.sqrt(low * high)
        enough = 1 / np.square(softmax(rise * fits)).sum() >= KEPT_ESS * len(fits)
        low, high = (rise, high) if enough else (low, rise)
    return high
