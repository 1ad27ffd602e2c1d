"""Which modes get chains of their own: chosen from the search, and narrowed down during the warm-up."""

import numpy as np
from scipy.special import log_softmax

from jaxdsge.infer.modes.search import Laplace, Rival
from jaxdsge.infer.nuts.cells import MOST_MODES, Cells
from jaxdsge.infer.nuts.chains import take
from jaxdsge.infer.nuts.metric import from_covariance
from jaxdsge.infer.nuts.mixture import Weights
from jaxdsge.infer.nuts.state import State, Stream
from jaxdsge.infer.nuts.transition import Draw

LEAST_WEIGHT = 0.003
# Of a mode's Laplace share, for each parameter up to 100. That share can be far off, but large models are costly.
_LEAST_SHARE = 1e-5
_MOST_CROSSINGS = 0.25  # past this share of its draws, a mode is only a shoulder of the one that they lead to


def cells_around(modes: list[Rival]) -> Cells:
    return Cells.of(
        [from_covariance(m.point, m.covariance) for m in modes], log_softmax(np.log([m.share for m in modes]))
    )


def candidates(laplace: Laplace) -> list[Rival]:
    """The modes that may matter, the heaviest first. One that stands in another's cell is a part of that one."""
    modes = [mode for mode in laplace.modes if mode.share >= _LEAST_SHARE * min(len(mode.point), 100)][:MOST_MODES]
    own = cells_around(modes).at(np.array([mode.point for mode in modes]))
    return [mode for i, mode in enumerate(modes) if own[i] == i or i == 0]


def crossings(draws: list[Draw]) -> np.ndarray:
    """The share of each mode's draws (rows) that led to each cell."""
    return np.array([np.bincount(own.reached.ravel(), minlength=len(draws)) / own.reached.size for own in draws])


def _only(state: State, kept: np.ndarray) -> State:
    """With the cells numbered afresh. A draw that led to a cell that is gone counts as having stayed in its own."""

    def renumbered(cell: int, stream: Stream) -> Stream:
        numbers = np.full(len(state.streams), cell, np.int32)
        numbers[kept] = np.arange(len(kept))
        return stream._replace(chunks=tuple(own._replace(reached=numbers[own.reached]) for own in stream.chunks))

    return state._replace(streams=tuple(renumbered(cell, state.streams[k]) for cell, k in enumerate(kept)))


def narrowed(state: State, weights: Weights, draws: list[Draw]) -> State:
    """With these weights, and without the modes that prove too small, or not apart from a heavier one.

    Chains that are stuck understate their mode, so it is small only if the estimate before this one nearly agrees.
    """
    heavier = weights.weight > weights.weight[:, None]
    is_shoulder = (crossings(draws) * heavier).sum(axis=1) > _MOST_CROSSINGS
    is_small = (weights.bounds(3)[1] < LEAST_WEIGHT) & (state.log_weights < np.log(10 * LEAST_WEIGHT))
    state = _only(state, kept := np.flatnonzero(~is_shoulder & ~is_small))
    log_weights = log_softmax(weights.log_mass[kept])
    return state._replace(
        streams=tuple(s._replace(log_weight=w) for s, w in zip(state.streams, log_weights, strict=True))
    )


def with_chains(state: State) -> list[Rival]:
    """The modes of the search that still have chains of their own, whose numbers say which those are."""
    modes = candidates(state.laplace)
    return [modes[stream.chains.index[0] // len(stream.chains.index)] for stream in state.streams]


def inside_cells(state: State) -> State:
    """After the cells have moved, each chain that was left outside its own goes back to a draw within it."""
    cells = state.cells

    def inside(cell: int, stream: Stream) -> Stream | None:
        chains, draws = stream.chains, stream.draws
        if not (outside := cells.at(chains.point) != cell).any():
            return stream
        rows, columns = np.nonzero(cells.at(draws.point) == cell)
        if not rows.size:
            return None
        latest = np.resize(np.argsort(-columns, kind="stable"), len(outside))
        found = take(draws, (rows[latest], columns[latest]))
        moved = {
            "point": np.where(outside[:, None], found.point, chains.point),
            "gradient": np.where(outside[:, None], found.gradient, chains.gradient),
            "potential": np.where(outside, found.potential, chains.potential),
        }
        return stream._replace(chains=chains._replace(**moved))

    streams = [inside(cell, stream) for cell, stream in enumerate(state.streams)]
    if None in streams:  # the others' cells cover all that this mode's chains have seen
        return inside_cells(_only(state, np.delete(np.arange(len(streams)), streams.index(None))))
    return state._replace(streams=tuple(filter(None, streams)))
