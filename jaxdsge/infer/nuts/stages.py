"""The warm-up and the sampling of every mode's chains, on from any state that a run has reached."""

import dataclasses
import logging
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxdsge.infer.diagnostics import is_mixed, more_draws_would_help
from jaxdsge.infer.nuts.chains import Runner, take
from jaxdsge.infer.nuts.chart import Chart
from jaxdsge.infer.nuts.division import inside_cells, narrowed
from jaxdsge.infer.nuts.mixture import Mixture, Weights, mix, weigh
from jaxdsge.infer.nuts.pooling import unchanged
from jaxdsge.infer.nuts.state import State
from jaxdsge.infer.nuts.transition import Draw, Settings
from jaxdsge.infer.nuts.warmup import is_early, rescued, retune, weighs_at, windows
from jaxdsge.infer.potential import Potential
from jaxdsge.infer.progress import Progress
from jaxdsge.priors.joint import JointPrior

# The standard errors that are asked of the weights: to share out the work, and in the result.
_ROUGH, _FINE = 0.05, 0.005


@dataclasses.dataclass(frozen=True)
class Stages:
    run: Runner
    prior: JointPrior
    potential: Potential  # in the chains' precision
    display: Progress
    keep: Callable[[State], None]
    agree: Callable[[Any], Any]  # gives every host the first one's numbers

    def _advance(self, state: State, cell: int, end: int) -> State:
        stream, schedule, adapt = state.streams[cell], state.schedule, end <= state.warmup
        if stream.done >= end:
            return state
        early, cells = is_early(end, state.warmup), state.cells.padded()
        chart = stream.pooled or Chart(stream.metric, unchanged(self.prior))
        settings = Settings(schedule.seed, chart, schedule.target_accept, adapt, early, cells, cell)
        for chains, draws in self.run(stream.chains, stream.done, end - stream.done, settings):
            if not adapt and len(state.streams) == 1:  # only tuning and weighing read the gradients
                draws = draws._replace(gradient=draws.gradient[..., :0].copy())
            done, chunks = stream.done + draws.steps.shape[1], (*stream.chunks, draws)
            stream = stream._replace(chains=chains, done=done, chunks=chunks)
            self.keep(state := state.with_stream(cell, stream))
        return state

    def _weigh(self, state: State, draws: list[Draw], precision: float, stage: int) -> Weights:
        found = weigh(self.prior, self.potential, state.cells, draws, precision, [state.schedule.seed, 5, stage])
        return Weights(*np.array(self.agree(found), float))

    def _retuned(self, state: State) -> State:
        """A state is kept before this and after the next draw, so a resumed run does it exactly once too."""
        state = state._replace(streams=tuple(rescued(stream, state.warmup) for stream in state.streams))
        if len(state.streams) > 1 and weighs_at(state.done, state.warmup):
            draws = [take(stream.draws, np.s_[:, state.done // 3 :]) for stream in state.streams]
            state = narrowed(state, self._weigh(state, draws, _ROUGH, state.done), draws)
        return inside_cells(state._replace(streams=tuple(retune(s, self.prior, state.warmup) for s in state.streams)))

    def warm_up(self, state: State) -> State:
        if not state.warmup or any(stream.done > state.warmup for stream in state.streams):
            return state
        chains, count = state.schedule.chains, len(state.streams)
        title = "Warming up" + f" {count} modes" * (count > 1)
        with self.display.stage("warmup", title, chains * count * state.warmup, chains * count * state.done):
            for first, end in windows(state.warmup):
                if first and all(stream.done == first for stream in state.streams):
                    state = self._retuned(state)
                for cell in range(len(state.streams)):
                    state = self._advance(state, cell, end)
        state = self._retuned(state)
        return state._replace(streams=tuple(stream._replace(chunks=()) for stream in state.streams))

    def _extended(self, state: State, counts: np.ndarray) -> tuple[State, list[Draw]]:
        """With so many kept draws in each mode's chains, and just those: a resumed run may hold more already."""
        for cell, count in enumerate(counts.tolist()):
            state = self._advance(state, cell, state.warmup + count)
        return state, [take(s.draws, np.s_[:, :count]) for s, count in zip(state.streams, counts, strict=True)]

    def _mixture(self, state: State, length: int) -> tuple[State, Mixture]:
        """Each mode gets draws by its weight, which is known better after half of them. None depends on past rounds."""
        counts = _counts(state, np.exp(state.log_weights) / 2, length)
        state, draws = self._extended(state, counts)
        counts = np.maximum(counts, _counts(state, self._weigh(state, draws, _ROUGH, 0).weight, length))
        state, draws = self._extended(state, counts)
        while (short := (counts < length) & [not is_mixed(d.values, state.schedule.superchains) for d in draws]).any():
            counts = np.where(short, np.minimum(counts + counts // 3 + 1, length), counts)
            state, draws = self._extended(state, counts)
        weights = self._weigh(state, draws, _FINE, 1)
        state, draws = self._extended(state, np.maximum(counts, _counts(state, weights.weight, length)))
        return state._replace(mixed=length), mix(
            draws, weights, length, np.random.default_rng([state.schedule.seed, 6])
        )

    def keep_draws(self, state: State) -> tuple[State, Mixture]:
        schedule = state.schedule
        rounds = [length for length in schedule.rounds if length >= state.kept] or [state.kept]
        for length in rounds:
            total = length if len(state.streams) == 1 else _counts(state, np.exp(state.log_weights), length).sum()
            done = sum(stream.done - state.warmup for stream in state.streams)
            title = f"Sampling {schedule.chains} x {length}"
            with self.display.stage("sampling", title, schedule.chains * total, schedule.chains * done):
                if len(state.streams) == 1:
                    state = self._advance(state, 0, state.warmup + length)
                    mixture = Mixture.of_one(state.draws)
                else:
                    state, mixture = self._mixture(state, length)
                    self.keep(state)
            if length == rounds[-1] or not more_draws_would_help(mixture, schedule.superchains):
                break
            logging.getLogger("jaxdsge").info("The chains have not converged yet, so the run takes more draws.")
        return state, mixture


def _counts(state: State, weights: np.ndarray, length: int) -> np.ndarray:
    """The draws that a chain of each mode needs: its share of `length`, and enough to weigh and judge it."""
    least = max(8, math.ceil(max(400, 4 * len(state.laplace.mode)) / state.schedule.chains))
    return np.clip(np.ceil(weights * length).astype(int) + 1, min(least, length), length)
