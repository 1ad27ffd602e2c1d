"""Where the posterior's mass lies: the best of several searches for the mode, and the curvature there."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from jaxdsge.infer.modes.optimiser import Minimum, covariance_at, minimise
from jaxdsge.infer.modes.weights import log_mass
from jaxdsge.infer.potential import Potential
from jaxdsge.infer.schedule import Schedule
from jaxdsge.infer.start import first_point, prior_points, require_start
from jaxdsge.infer.target import Target


class Rival(NamedTuple):
    """Another local mode."""

    point: np.ndarray
    covariance: np.ndarray
    share: float  # of the mass around all the modes found, by the Laplace approximation at each


class Laplace(NamedTuple):
    """In unconstrained space."""

    mode: np.ndarray
    covariance: np.ndarray
    rivals: list[Rival]
    peak: Minimum  # the mode of the density over the parameters' own units, as Dynare reports it

    @property
    def modes(self) -> list[Rival]:
        """All of them, the heaviest first."""
        return [Rival(self.mode, self.covariance, 1 - sum(rival.share for rival in self.rivals)), *self.rivals]


class _Mode(NamedTuple):
    point: np.ndarray
    value: float
    covariance: np.ndarray

    def distance(self, point: np.ndarray) -> float:
        """Squared, in standard deviations."""
        return (point - self.point) @ np.linalg.solve(self.covariance, point - self.point)


def _solvable(potential: Potential, draws: np.ndarray, count: int) -> list[np.ndarray]:
    """The first `count` draws at which the model has a likelihood."""
    parts = np.array_split(draws, -(-len(draws) // (potential.batch or 8)))
    return list(itertools.islice((u for part in parts for u in part[np.isfinite(potential.at(part)[0])]), count))


def search_modes(target: Target, potential: Potential, schedule: Schedule) -> Laplace:
    draws, sd = prior_points(target.prior, schedule.seed)
    first = first_point(target.prior, potential.inputs.parameters)
    require_start(target, potential, first)
    starts = [first, *_solvable(potential, draws, (schedule.starts or 1) - 1)]

    modes: list[_Mode] = []
    depth = 10 + len(sd) / 5  # among many parameters, a much lower mode can be wide enough to hold more
    for found in sorted(potential.follow(minimise(u, np.diag(sd)) for u in starts), key=lambda m: m.value):
        if not modes or (found.value < modes[0].value + depth and all(m.distance(found.point) > 1 for m in modes)):
            modes.append(_Mode(*found, covariance_at(potential, found.point, sd)))
    shares = softmax([log_mass(target.prior, *mode) for mode in modes]) if len(modes) > 1 else np.ones(1)
    best = modes[np.argmax(shares)]
    rivals = [Rival(m.point, m.covariance, share) for m, share in zip(modes, shares, strict=True) if m is not best]
    return Laplace(best.point, best.covariance, rivals, *_peaks([best], potential))


def _peaks(modes: Sequence[_Mode | Rival], potential: Potential) -> list[Minimum]:
    return potential.in_own_units().follow(minimise(m.point, np.linalg.cholesky(m.covariance), 200) for m in modes)


def peaks_of(found: Laplace, potential: Potential) -> list[Minimum]:
    """The `peak` beside each of its `modes`."""
    return [found.peak, *_peaks(found.rivals, potential)]
