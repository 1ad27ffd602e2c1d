"""From a target to its draws: compile, find the mode, warm up, sample. It can start from any state that it reached."""

import dataclasses
import logging
import math
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import multihost_utils

from jaxdsge.errors import DSGEError, ModelError
from jaxdsge.infer.diagnostics import more_draws_would_help
from jaxdsge.infer.modes.search import Laplace, Rival, search_modes
from jaxdsge.infer.nuts.chains import Runner, as_argument, join
from jaxdsge.infer.nuts.jumps import LEAST_TOTAL, Jumps, worth_jumping_to
from jaxdsge.infer.nuts.metric import Metric, from_covariance
from jaxdsge.infer.nuts.transition import Chain, Draw, Settings, nuts_program
from jaxdsge.infer.nuts.warmup import is_early, placeholder, retune, scatter, windows
from jaxdsge.infer.potential import Potential, lower_potential
from jaxdsge.infer.progress import Progress
from jaxdsge.infer.schedule import Schedule
from jaxdsge.infer.target import Inputs, Target
from jaxdsge.runtime import precision as float32
from jaxdsge.runtime.devices import Hardware


class State(NamedTuple):
    """All that the remaining draws depend on."""

    schedule: Schedule  # settled
    laplace: Laplace
    chains: Chain
    metric: Metric
    done: int  # draws of each chain, with the warm-up's
    chunks: tuple[Draw, ...]  # the warm-up's draws until it is over, and then the kept ones

    @property
    def warmup(self) -> int:
        return self.schedule.warmup or 0

    @property
    def kept(self) -> int:
        return max(0, self.done - self.warmup)

    @property
    def draws(self) -> Draw:
        """By chain and draw."""
        return join(self.chunks)


class Sample(NamedTuple):
    state: State
    potential: Potential  # in float64
    rounding_error: float | None  # of float32, over the draws


def sample(
    target: Target,
    inputs: Inputs,
    schedule: Schedule,
    hardware: Hardware,
    display: Progress,
    pool: Executor,
    state: State | None = None,
    keep: Callable[[State], None] = lambda _: None,
) -> Sample:
    """Draw from the start, or on from `state`. Each state on the way is offered to `keep`."""
    chains, settings = placeholder(schedule.chains, target.prior.dimension)
    with display.stage("compile", "Compiling the gradient"):
        together = -(-schedule.chains // len(hardware.devices))
        compiling = pool.submit(lower_potential(target, inputs, hardware.exact(), pool.map, together))
        program = nuts_program(target, schedule.tree_depths, hardware, hardware.batched)
        sampler = pool.submit(program.lower(as_argument(chains, hardware), 0, 0, settings, inputs))
        exact = compiling.result()
    if state is None:
        with display.stage("mode", "Finding the mode"):
            schedule = schedule.with_starts(target.prior.dimension)
            state = _start(search_modes(target, exact, schedule), exact, schedule, hardware)
    else:
        _require_same_density(exact.in_own_units(), state.laplace)
        state = state._replace(schedule=dataclasses.replace(state.schedule, draws=schedule.draws))
    single = None
    if hardware.precision == "float32":
        with display.stage("compile", "Checking float32"):
            single = lower_potential(target, inputs, hardware.local(), pool.map, together)()
            state = state if state.done else _in_float32(state, single, exact, hardware)
    rivals = worth_jumping_to(state.laplace, exact, schedule.seed)
    state = state._replace(schedule=state.schedule.settled(bool(rivals)))
    keep(state)
    _announce(state, rivals)
    jumps = Jumps(state.laplace, rivals, single or exact, schedule.seed) if rivals else None
    with display.stage("compile", "Compiling the sampler"):
        variables = target.likelihood.structure.variables.size
        run = Runner(sampler.result(), inputs, hardware, pool, variables, display.advance, jumps)
    state = _keep_draws(run, _warm_up(run, state, display, keep), display, keep)
    if single is None:
        return Sample(state, exact, None)
    points = np.vstack(state.draws.point)
    points = points[:: max(1, len(points) // float32.POINTS)]
    return Sample(state, exact, float32.rounding_error(single.at(points)[0], exact.at(points)[0]))


def _announce(state: State, rivals: list[Rival]) -> None:
    """Now, since a large model's warnings are an hour away."""
    say = logging.getLogger("jaxdsge").info
    if (found := 1 + len(state.laplace.rivals)) > 2:
        say("The search found %d local modes, so it may have missed one that matters. --starts widens it.", found)
    if rivals:
        message = "%d modes hold much of the posterior. The chains jump between them, with a target acceptance of %g."
        say(message, 1 + len(rivals), state.schedule.target_accept)
    if (left := sum(r.share for r in state.laplace.rivals) - sum(r.share for r in rivals)) >= LEAST_TOTAL:
        say("Other modes hold roughly %.0f%% of the posterior, and the chains cannot jump to them.", 100 * left)


def _start(laplace: Laplace, potential: Potential, schedule: Schedule, hardware: Hardware) -> State:
    chains = scatter(potential, laplace.mode, laplace.covariance, schedule)
    # Hosts may find other modes, and must broadcast as many.
    filler, count = Rival(laplace.mode, laplace.covariance, 0.0), int(_agree(len(laplace.rivals), hardware))
    modes = laplace.mode, laplace.covariance, [*laplace.rivals, *[filler] * count][:count]
    (mode, covariance, found), chains = _agree((modes, chains), hardware)
    mode, covariance, found = jax.tree.map(np.float64, (mode, covariance, found))
    laplace = Laplace(mode, covariance, found, laplace.peak)
    return State(schedule, laplace, chains, from_covariance(mode, covariance), 0, ())


def _require_same_density(own_units: Potential, laplace: Laplace) -> None:
    """It catches what no record shows: other equations in a `Model`, or in a file that the model's imports."""
    now, before = -own_units(laplace.peak.point)[0], -laplace.peak.value
    if not math.isclose(now, before, rel_tol=1e-9, abs_tol=1e-6):
        raise ModelError(
            f"Cannot resume: the model has changed. Its log posterior at the run's mode is now {now:.6f}, and was "
            f"{before:.6f}. Restore the model, or start a new run."
        )


def _in_float32(state: State, single: Potential, exact: Potential, hardware: Hardware) -> State:
    mode, rng = state.laplace.mode, np.random.default_rng([state.schedule.seed, 2])
    points = np.vstack([mode, rng.multivariate_normal(mode, state.laplace.covariance, float32.POINTS)])
    error = _agree(float32.rounding_error(single.at(points)[0], exact.at(points)[0]), hardware)
    if error > float32.TOLERANCE:
        raise DSGEError(float32.too_large(error, "near the mode"))
    return state._replace(chains=state.chains._replace(potential=single.at(state.chains.point)[0]))


def _advance(run: Runner, state: State, end: int, keep: Callable[[State], None]) -> State:
    adapt, schedule = end <= state.warmup, state.schedule
    settings = Settings(schedule.seed, state.metric, schedule.target_accept, adapt, is_early(end, state.warmup))
    for chains, draws in run(state.chains, state.done, end - state.done, settings):
        draws = draws if adapt else draws._replace(gradient=draws.gradient[..., :0].copy())  # only tuning reads them
        state = state._replace(chains=chains, done=state.done + draws.steps.shape[1], chunks=(*state.chunks, draws))
        keep(state)
    return state


def _retuned(state: State) -> State:
    """A state is kept before this and after the next draw, so a resumed run does it exactly once too."""
    chains, metric = retune(state.chains, state.metric, state.draws, state.warmup)
    return state._replace(chains=chains, metric=metric)


def _warm_up(run: Runner, state: State, display: Progress, keep: Callable[[State], None]) -> State:
    if state.kept or not state.warmup:
        return state
    with display.stage("warmup", "Warming up", *(len(state.chains.index) * n for n in (state.warmup, state.done))):
        for first, end in windows(state.warmup):
            if state.done < end:
                state = _advance(run, _retuned(state) if state.done == first > 0 else state, end, keep)
    return _retuned(state)._replace(chunks=())


def _keep_draws(run: Runner, state: State, display: Progress, keep: Callable[[State], None]) -> State:
    count, rounds = len(state.chains.index), state.schedule.rounds
    for draws in rounds:
        if state.kept < draws:
            with display.stage("sampling", f"Sampling {count} x {draws}", count * draws, count * state.kept):
                state = _advance(run, state, state.warmup + draws, keep)
        if state.kept == draws < rounds[-1]:
            if not more_draws_would_help(state.draws.values, state.schedule.superchains):
                break
            logging.getLogger("jaxdsge").info("The chains have not converged yet, so the run takes more draws.")
    return state


def _agree(tree: Any, hardware: Hardware) -> Any:
    """The first host's values on every host, whose own may differ by rounding."""
    if jax.process_count() == 1:
        return tree
    return jax.tree.map(np.asarray, multihost_utils.broadcast_one_to_all(hardware.cast(tree)))
