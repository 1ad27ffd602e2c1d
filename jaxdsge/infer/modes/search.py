"""Where the posterior's mass lies: the best of several searches for the mode, and the curvature there."""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from jaxdsge.infer.modes.optimiser import Minimum, covariance_at, minimise
from jaxdsge.infer.modes.starts import further_starts
from jaxdsge.infer.modes.weights import log_mass
from jaxdsge.infer.potential import Potential, Walk
from jaxdsge.infer.schedule import Schedule
from jaxdsge.infer.start import first_point, prior_points, require_start
from jaxdsge.infer.target import Target

_WAVE = 8  # searches that run side by side on a CPU. Later ones stop as soon as they near a mode that these found
_NEAR = 4  # a squared distance, in standard deviations
_POWER, _MOST_TEMPERED = 3.0, 8
_FURTHER_STARTS = 24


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
    precision: np.ndarray

    def is_near(self, point: np.ndarray) -> bool:
        return bool((point - self.point) @ self.precision @ (point - self.point) < _NEAR)

    def has(self, point: np.ndarray, value: float) -> bool:
        """A narrow mode can stand within a wide one, but then it is the higher."""
        return self.is_near(point) and value > self.value - 0.01


def _solvable(potential: Potential, draws: np.ndarray, count: int) -> list[np.ndarray]:
    """The first `count` draws at which the model has a likelihood."""
    parts = np.array_split(draws, -(-len(draws) // (potential.batch or 8)))
    return list(itertools.islice((u for part in parts for u in part[np.isfinite(potential.at(part)[0])]), count))


def _unless_known(walk: Walk[Minimum], known: Sequence[_Mode]) -> Walk[Minimum | None]:
    point = next(walk)
    while True:
        value, gradient = yield point
        if any(mode.has(point, value) and value < mode.value + _NEAR for mode in known):
            return None
        try:
            point = walk.send((value, gradient))
        except StopIteration as end:
            return end.value


def _climbed(potential: Potential, walks: Iterable[Walk[Minimum]], known: list[_Mode], sd: np.ndarray) -> list[_Mode]:
    """The `known` modes, and after them the new ones that these walks end at."""
    modes, walks = list(known), iter(walks)
    depth = max(30, 10 + len(sd) / 5)  # a much lower mode can be wide enough to hold more
    while wave := list(itertools.islice(walks, max(_WAVE, potential.batch or 0))):
        ends = potential.follow([_unless_known(walk, tuple(modes)) for walk in wave])
        for point, value in sorted(filter(None, ends), key=lambda end: end.value):
            if value < min((m.value + depth for m in modes), default=np.inf) and not any(
                mode.has(point, value) for mode in modes
            ):
                covariance = covariance_at(potential, point, sd)
                modes.append(found := _Mode(point, value, covariance, np.linalg.inv(covariance)))
                modes = [m for m in modes if m is found or not found.has(m.point, m.value)]
    return modes


def _tempered(potential: Potential, modes: list[_Mode], sd: np.ndarray) -> list[_Mode]:
    """From each mode, the highest first, climb with a weaker prior and then come back to the posterior.

    A mode far out in the prior's tails has a small basin. It grows when the likelihood is raised to a power.
    """
    tried: list[_Mode] = []
    while waiting := [m for m in sorted(modes, key=lambda m: m.value) if not any(m is t for t in tried)][
        : _MOST_TEMPERED - len(tried)
    ]:
        tried += waiting
        factors = [np.linalg.cholesky(mode.covariance) for mode in waiting]
        away = (minimise(m.point, factor / _POWER**0.5, 100) for m, factor in zip(waiting, factors, strict=True))
        ends = potential.tempered(_POWER).follow(away)
        modes = _climbed(potential, map(minimise, [end.point for end in ends], factors), modes, sd)
    return modes


def search_modes(target: Target, potential: Potential, schedule: Schedule) -> Laplace:
    """With a single start, only the mode that the model's own values lead to."""
    draws, sd = prior_points(target.prior, schedule.seed)
    first = first_point(target.prior, potential.inputs.parameters)
    if target.likelihood.method.order > 1 and not np.isfinite(potential(first)[0]):
        first = next(iter(_solvable(potential, draws, 1)), first)  # a sound calibration may not reach every observation
    require_start(target, potential, first)
    widest = np.maximum(sd, np.ptp(draws, axis=0) / 8)  # a prior can be wider in its tails than in its bulk

    def from_each(starts: Iterable[np.ndarray], known: list[_Mode]) -> list[_Mode]:
        return _climbed(potential, (minimise(start, np.diag(sd)) for start in starts), known, widest)

    modes = from_each([first, *_solvable(potential, draws, (schedule.starts or 1) - 1)], [])
    if (schedule.starts or 1) > 1:
        known = np.array([mode.point for mode in sorted(modes, key=lambda mode: mode.value)])
        further = np.array(list(itertools.islice(further_starts(target.prior, known, draws), _FURTHER_STARTS)))
        modes = _tempered(potential, from_each(_solvable(potential, further, len(further)), modes), widest)

    modes.sort(key=lambda mode: mode.value)
    shares = softmax([log_mass(target.prior, *mode[:3]) for mode in modes]) if len(modes) > 1 else np.ones(1)
    best, *others = (i for i in np.argsort(-shares) if shares[i] > 1e-6 or modes[i].value < modes[0].value + 10)
    rivals = [Rival(modes[i].point, modes[i].covariance, shares[i]) for i in others]
    return Laplace(modes[best].point, modes[best].covariance, rivals, *_peaks([modes[best]], potential))


def _peaks(modes: Sequence[_Mode | Rival], potential: Potential) -> list[Minimum]:
    return potential.in_own_units().follow(minimise(m.point, np.linalg.cholesky(m.covariance), 200) for m in modes)


def peaks_of(found: Laplace, potential: Potential) -> list[Minimum]:
    """The `peak` beside each of its `modes`."""
    return [found.peak, *_peaks(found.rivals, potential)]
