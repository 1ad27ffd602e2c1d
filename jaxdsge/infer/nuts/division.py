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
# A mode's Laplace share, for each parameter. It is far under the least weight, as that approximation can be far off.
_LEAST_SHARE = 1e-5
_MOST_CROSSINGS = 0.25  # past this share of its draws, a mode is only a shoulder of the one that they lead to


def cells_around(modes: list[Rival]) -> Cells:
    return Cells.of(
        [from_covariance(m.point, m.covariance) for m in modes], log_softmax(np.log([m.share for m in modes]))
    )


def candidates(laplace: Laplace) -> list[Rival]:
    """The modes that may matter, the heaviest first. One that stands in another's cell is a part of that one."""
    modes = [mode for mode in laplace.modes if mode.share >= _LEAST_SHARE * len(mode.point)][:MOST_MODES]
    own = cells_around(modes).at(np.array([mode.point for mode in modes]))
    return [mode for i, mode in enumerate(modes) if own[i] == i or i == 0]


def crossings(draws: list[Draw]) -> np.ndarray:
    """The share of each mode's draws (rows) that led to each cell."""
    return np.array([np.bincount(own.reached.ravel(), minlength=len(draws)) / own.reached.size for own in draws])


def narrowed(state: State, weights: Weights, draws: list[Draw]) -> State:
    """With these weights, and without the modes that prove too small, or not apart from a heavier one."""
    heavier = weights.weight > weights.weight[:, None]
    is_shoulder = (crossings(draws) * heavier).sum(axis=1) > _MOST_CROSSINGS
    is_small = log_softmax(weights.log_mass) + 3 * np.minimum(weights.log_error, 1) < np.log(LEAST_WEIGHT)
    kept = np.flatnonzero(~is_shoulder & ~is_small)
    log_weights = log_softmax(weights.log_mass[kept])
    streams = (state.streams[k]._replace(log_weight=w) for k, w in zip(kept, log_weights, strict=True))
    return state._replace(streams=tuple(streams))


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
        lost = streams.index(None)
        return inside_cells(state._replace(streams=state.streams[:lost] + state.streams[lost + 1 :]))
    return state._replace(streams=tuple(filter(None, streams)))
