"""Starts for the search that a few draws of the prior seldom give."""

import itertools
from collections.abc import Iterator

import numpy as np

from jaxdsge.priors.joint import JointPrior

_PERSISTENT, _PASSING = 0.98, 0.2


def further_starts(prior: JointPrior, modes: np.ndarray, draws: np.ndarray) -> Iterator[np.ndarray]:
    """The most promising first, from the `modes` found so far, the highest first, and `draws` of the prior."""
    yield from _swaps(prior, modes[0])
    for pair in zip(
        _outlying(modes, draws), itertools.chain(_ends(modes, draws), itertools.repeat(None)), strict=False
    ):
        yield from (start for start in pair if start is not None)


def _with(point: np.ndarray, coordinate: int, value: float) -> np.ndarray:
    return np.where(np.arange(len(point)) == coordinate, value, point)


def _swaps(prior: JointPrior, mode: np.ndarray) -> Iterator[np.ndarray]:
    """Each parameter that can be a persistence, made high or low, so that another shock explains the slow movements."""
    values, (low, high) = prior.values(mode), prior.bounds()
    for slot in np.flatnonzero((low >= -1) & (low < _PASSING) & (high > _PERSISTENT) & (high <= 1)):
        wanted = [_PERSISTENT] * bool(values[slot] < 0.93) + [_PASSING] * bool(values[slot] > 0.6)
        for value in wanted if prior.labelled[slot] in prior.coordinates else []:
            odds = (value - low[slot]) / (high[slot] - value)
            yield _with(mode, prior.coordinates.index(prior.labelled[slot]), np.log(odds))


def _ends(modes: np.ndarray, draws: np.ndarray) -> Iterator[np.ndarray]:
    """A mode with one parameter at an end of its prior, the longest moves first."""
    ends = np.array([draws.min(axis=0), draws.max(axis=0)])
    for mode in modes:
        lengths = np.abs(ends - mode) / np.ptp(draws, axis=0)
        for side, i in zip(*np.unravel_index(np.argsort(-lengths, axis=None), ends.shape), strict=True):
            yield _with(mode, i, ends[side, i])


def _outlying(modes: np.ndarray, draws: np.ndarray) -> Iterator[np.ndarray]:
    """Each is the draw farthest from the modes and from those before it."""

    def distances(point: np.ndarray) -> np.ndarray:
        return np.linalg.norm((draws - point) / np.ptp(draws, axis=0), axis=1)

    nearest = np.min([distances(mode) for mode in modes], axis=0)
    for _ in draws:
        yield (farthest := draws[nearest.argmax()])
        nearest = np.minimum(nearest, distances(farthest))
