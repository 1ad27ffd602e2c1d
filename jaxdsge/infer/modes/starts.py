"""Starts for the search that draws of the prior seldom give: a known mode, with one parameter moved far away."""

from collections.abc import Iterator

import numpy as np

from jaxdsge.priors.joint import JointPrior

_PERSISTENT, _PASSING = 0.98, 0.2


def _shares(prior: JointPrior) -> dict[int, int]:
    """The slot of each parameter that can be a persistence, by its coordinate."""
    low, high = prior.bounds()
    slots = np.flatnonzero((low >= -1) & (low < _PASSING) & (high > _PERSISTENT) & (high <= 1))
    return {prior.coordinates.index(name): i for i in slots if (name := prior.labelled[i]) in prior.coordinates}


def moved_starts(prior: JointPrior, mode: np.ndarray, draws: np.ndarray) -> Iterator[np.ndarray]:
    """First each persistence made high, or low, which swaps the shock that explains the slow movements. Then each
    other parameter at either end of the prior's `draws`, beginning with the moves that are longest for that prior.
    """
    shares, values, (low, high) = _shares(prior), prior.values(mode), prior.bounds()
    for coordinate, slot in shares.items():
        for value in [_PERSISTENT] * bool(values[slot] < 0.93) + [_PASSING] * bool(values[slot] > 0.6):
            share = (value - low[slot]) / (high[slot] - low[slot])
            yield _with(mode, coordinate, np.log(share / (1 - share)))
    ends, spread = np.quantile(draws, [0.002, 0.998], axis=0), draws.std(axis=0)
    moves = [(end[i], i) for end in ends for i in range(len(mode)) if i not in shares]
    for value, i in sorted(moves, key=lambda move: -abs(move[0] - mode[move[1]]) / spread[move[1]]):
        yield _with(mode, i, value)


def _with(point: np.ndarray, coordinate: int, value: float) -> np.ndarray:
    return np.where(np.arange(len(point)) == coordinate, value, point)
