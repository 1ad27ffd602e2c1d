"""From a target to its draws: compile, find the modes, warm up, sample. It can start from any state it reached."""

import dataclasses
import functools
import math
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import multihost_utils

from jaxdsge.errors import DSGEError, ModelError
from jaxdsge.infer.modes.search import Laplace, Rival, search_modes
from jaxdsge.infer.nuts.chains import Runner, as_argument, take
from jaxdsge.infer.nuts.division import candidates, cells_around
from jaxdsge.infer.nuts.jumps import Jumps, worth_jumping_to
from jaxdsge.infer.nuts.mixture import Mixture
from jaxdsge.infer.nuts.pooling import unchanged
from jaxdsge.infer.nuts.stages import Stages
from jaxdsge.infer.nuts.state import State, Stream
from jaxdsge.infer.nuts.transition import nuts_program
from jaxdsge.infer.nuts.warmup import placeholder, scatter
from jaxdsge.infer.potential import Potential, lower_potential
from jaxdsge.infer.progress import Progress
from jaxdsge.infer.schedule import Schedule
from jaxdsge.infer.target import Inputs, Target
from jaxdsge.runtime import precision as float32
from jaxdsge.runtime.devices import Hardware


class Sample(NamedTuple):
    state: State
    mixture: Mixture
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
    chains, settings = placeholder(schedule.chains, target.prior.dimension, unchanged(target.prior))
    with display.stage("compile", "Compiling the gradient"):
        together = -(-schedule.chains // len(hardware.devices))
        compiling = pool.submit(lower_potential(target, inputs, hardware.exact(), pool.map, together))
        program = nuts_program(target, schedule.tree_depths, hardware, hardware.batched)
        sampler = pool.submit(program.lower(as_argument(chains, hardware), 0, 0, settings, inputs))
        exact = compiling.result()
    if state is None:
        with display.stage("mode", "Finding the modes"):
            schedule = schedule.with_starts(target.prior.dimension)
            state = _start(search_modes(target, exact, schedule), exact, schedule, hardware)
    else:
        _require_same_density(exact.in_own_units(), state.laplace)
        state = state._replace(schedule=dataclasses.replace(state.schedule, draws=schedule.draws))
    single = None
    if hardware.precision == "float32":
        with display.stage("compile", "Checking float32"):
            single = lower_potential(target, inputs, hardware.local(), pool.map, together)()
            state = state if state.streams[0].done else _in_float32(state, single, exact, hardware)
    keep(state)
    rivals = worth_jumping_to(state.laplace, exact, schedule.seed) if state.undivided else []
    jumps = Jumps(state.laplace, rivals, single or exact, schedule.seed) if rivals else None
    with display.stage("compile", "Compiling the sampler"):
        variables = target.likelihood.structure.variables.size
        run = Runner(sampler.result(), inputs, hardware, pool, variables, display.advance, jumps)
    stages = Stages(run, target.prior, single or exact, display, keep, functools.partial(_agree, hardware=hardware))
    state, mixture = stages.keep_draws(stages.warm_up(state))
    if single is None:
        return Sample(state, mixture, exact, None)
    points = np.vstack(mixture.draws.point)
    points = points[:: max(1, len(points) // float32.POINTS)]
    return Sample(state, mixture, exact, float32.rounding_error(single.at(points)[0], exact.at(points)[0]))


def _start(laplace: Laplace, potential: Potential, schedule: Schedule, hardware: Hardware) -> State:
    # Hosts may find other modes, and must broadcast as many.
    filler, count = Rival(laplace.mode, laplace.covariance, 0.0), int(_agree(len(laplace.rivals), hardware))
    modes = laplace.mode, laplace.covariance, [*laplace.rivals, *[filler] * count][:count]
    mode, covariance, rivals = jax.tree.map(np.float64, _agree(modes, hardware))
    laplace = Laplace(mode, covariance, rivals, laplace.peak)
    cells = cells_around(candidates(laplace))
    streams = [
        Stream(_agree(scatter(potential, cells, cell, schedule), hardware), take(cells.metrics, cell), log_weight)
        for cell, log_weight in enumerate(cells.log_weights)
    ]
    return State(schedule.settled(len(streams) > 1), laplace, tuple(streams))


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
    streams = (s._replace(chains=s.chains._replace(potential=single.at(s.chains.point)[0])) for s in state.streams)
    return state._replace(streams=tuple(streams))


def _agree(tree: Any, hardware: Hardware) -> Any:
    """The first host's values on every host, whose own may differ by rounding."""
    if jax.process_count() == 1:
        return tree
    return jax.tree.map(np.asarray, multihost_utils.broadcast_one_to_all(hardware.cast(tree)))
