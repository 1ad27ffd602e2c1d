"""Starting the chains apart, and tuning one metric and one step size from all their draws."""

import itertools
from collections.abc import Iterator

import numpy as np

from jaxdsge.infer.nuts.cells import Cells
from jaxdsge.infer.nuts.chains import stack, take
from jaxdsge.infer.nuts.chart import Chart, pooled_chart
from jaxdsge.infer.nuts.metric import from_covariance, refine
from jaxdsge.infer.nuts.pooling import Pooling
from jaxdsge.infer.nuts.state import Stream
from jaxdsge.infer.nuts.transition import Chain, Settings
from jaxdsge.infer.potential import Potential, Walk
from jaxdsge.infer.schedule import Schedule
from jaxdsge.priors.joint import JointPrior

# The windows end at these shares of the warm-up. Each but the last refines the metric; that one fixes the step size.
_WINDOWS = (0.08, 0.18, 0.3, 0.5, 0.84, 1.0)


def _tuning(log_step_size: float, chains: int) -> np.ndarray:
    return np.tile([log_step_size, 0.0, 0.0, 0.0, log_step_size], (chains, 1))


def placeholder(chains: int, dimension: int, pooling: Pooling | None = None) -> tuple[Chain, Settings]:
    """Arguments of the right shapes, to compile with while the mode is still being sought."""
    zeros = np.zeros((chains, dimension))
    state = Chain(np.arange(chains), zeros, zeros[:, 0], zeros, _tuning(0, chains))
    metric = from_covariance(zeros[0], np.eye(dimension))
    return state, Settings(0, Chart(metric, pooling), 0.0, False, False, Cells.of([metric], np.zeros(1)).padded(), 0)


def scatter(potential: Potential, cells: Cells, cell: int, schedule: Schedule) -> Chain:
    """Starts twice as spread as the Laplace approximation, so that R-hat can tell if chains fail to meet.

    The chains of a superchain share one.
    """
    metric = take(cells.metrics, cell)
    mode, factor, offset = metric.centre, metric.scale[:, None] * metric.factor, cell * schedule.chains
    lowest, _ = potential(mode)

    def start(index: int) -> Walk[Chain]:
        rng = np.random.default_rng([schedule.seed, 1, offset + index])
        for spread in [*2 * 0.9 ** np.arange(200), 0]:
            point = mode + spread * factor @ rng.normal(size=len(mode))
            value, gradient = yield point
            # Neither where the model fails nor far up a wall.
            if value - lowest < 10 * len(mode) + 10 and cells.at(point) == cell:
                break
        return Chain(index, point, value, gradient, _tuning(-np.log(len(mode)) / 4 - 0.5, 1)[0])

    starts = stack(potential.follow(map(start, range(schedule.superchains or schedule.chains))))
    index = np.arange(schedule.chains)
    return take(starts, index % len(starts.index))._replace(index=offset + index)


def windows(warmup: int) -> Iterator[tuple[int, int]]:
    """The first draw of each, and that of the next."""
    return itertools.pairwise(sorted({0, *(round(share * warmup) for share in _WINDOWS)}))


def is_early(end: int, warmup: int) -> bool:
    return end <= 0.31 * warmup


def weighs_at(end: int, warmup: int) -> bool:
    """Early, so that little is spent on a mode that does not matter; and before the cells move for the last time."""
    return end >= 12 and end < warmup and end in (round(share * warmup) for share in (_WINDOWS[2], _WINDOWS[-2]))


def rescued(stream: Stream, warmup: int) -> Stream:
    """In the first half of the warm-up, a chain that is stuck up a wall takes another's place and draws.

    It has both a far lower density than the others and far smaller steps. A chain in a narrow mode has only the second.
    """
    if len(stream.chains.index) < 3 or not 10 <= stream.done <= round(warmup / 2):
        return stream
    potential, log_step = stream.draws.potential[:, stream.done // 2 :], stream.chains.tuning[:, 1]
    height = potential.mean(axis=1) - np.median(potential.mean(axis=1))
    stuck = (height > 3 * np.median(potential.std(axis=1))) & (log_step < np.median(log_step) - np.log(4))
    if not stuck.any():
        return stream
    sources = np.arange(len(stuck))
    sources[stuck] = np.resize(sources[~stuck], stuck.sum())
    chains = take(stream.chains, sources)._replace(index=stream.chains.index)
    return stream._replace(chains=chains, chunks=(take(stream.draws, sources),))


def retune(stream: Stream, prior: JointPrior, warmup: int) -> Stream:
    """At the end of a window, from all its draws so far."""
    # The median, so that one chain in a tight corner does not slow the others.
    tuning = _tuning(np.median(stream.chains.tuning[:, 1]), len(stream.chains.index))
    stream = stream._replace(chains=stream.chains._replace(tuning=tuning))
    if not 10 <= stream.done < warmup:
        return stream
    draws = take(stream.draws, np.s_[:, max(5, stream.done // 4) :])
    points, gradients, values = (np.vstack(leaf).astype(float) for leaf in (draws.point, draws.gradient, draws.values))
    metric = refine(stream.metric, points, gradients)
    return stream._replace(metric=metric, pooled=pooled_chart(prior, points, gradients, values))
