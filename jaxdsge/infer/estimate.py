"""An estimation from end to end: compile, find the mode, warm up, sample, judge."""

import contextlib
import dataclasses
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import numpy as np
import scipy.linalg  # noqa: F401  (loads the BLAS that JAX calls, so that its threads can be limited)
from jax.experimental import multihost_utils
from threadpoolctl import threadpool_limits

from jaxdsge.errors import DSGEError, DSGEWarning, ModelError, whole_number
from jaxdsge.infer import diagnostics, record
from jaxdsge.infer import precision as float32
from jaxdsge.infer.chains import Runner, as_argument
from jaxdsge.infer.devices import Hardware, choose_hardware
from jaxdsge.infer.fit import Fit
from jaxdsge.infer.groups import groups
from jaxdsge.infer.laplace import Laplace, find_mode
from jaxdsge.infer.metric import from_covariance
from jaxdsge.infer.nuts import Draw, Settings
from jaxdsge.infer.programs import gradient_program, nuts_program, objective
from jaxdsge.infer.progress import Progress
from jaxdsge.infer.target import Inputs, Target
from jaxdsge.infer.warmup import placeholder, scatter, warm_up
from jaxdsge.kalman.likelihood import Likelihood
from jaxdsge.kalman.observations import observe
from jaxdsge.machine import cores, require_memory
from jaxdsge.model.joint_prior import joint_prior
from jaxdsge.model.model import Model


@dataclasses.dataclass(frozen=True)
class Schedule:
    chains: int
    draws: int
    warmup: int
    seed: int
    target_accept: float

    def __post_init__(self) -> None:
        for name, least in [("chains", 1), ("draws", 4), ("warmup", 0), ("seed", 0)]:
            object.__setattr__(self, name, whole_number(name, getattr(self, name), least))
        if not (isinstance(self.target_accept, float) and 0 < self.target_accept < 1):
            raise DSGEError(f"`target_accept` must lie between 0 and 1, not {self.target_accept!r}.")


class Sample(NamedTuple):
    draws: Draw
    laplace: Laplace
    rounding_error: float | None  # of float32, over the draws


def estimate(
    model: Model,
    data: Any,
    priors: Mapping[str, Any] | None = None,
    *,
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 250,
    seed: int = 0,
    solver: str = "doubling",
    target_accept: float = 0.8,
    device: str | None = None,
    precision: str | None = None,
    progress: bool = True,
) -> Fit:
    """Sample the posterior of the parameters that have a prior, with NUTS. The others keep their values.

    data: a DataFrame or a dict of arrays, matched to the observables by name, with NaN where missing.
    priors: by parameter. They replace the model's own; amend those with `model.priors | {...}`.
    draws, warmup: for each chain. The same `seed` gives the same draws on the same machine and versions.
    solver: "doubling" or "qz".
    target_accept: nearer to one gives smaller steps and fewer divergences.
    device: "cpu", "gpu" or "tpu"; by default JAX's own. The chains are spread over all such devices.
    precision: "float64", or "float32", which a TPU implies.

    Each reason to doubt the result is a `DSGEWarning`, and stays in `Fit.warnings`.
    """
    display = Progress(progress)
    schedule = Schedule(chains, draws, warmup, seed, target_accept)
    hardware = choose_hardware(device, precision)
    prior = joint_prior(model._structure, model.priors if priors is None else priors)
    if not prior.dimension:
        raise ModelError("No parameter has a prior, so there is nothing to estimate. Give the model `priors`.")
    floats = 4 * chains * (draws + warmup) * (2 * prior.dimension + 6)
    require_memory(floats, "These draws", "Ask for fewer chains or draws.")
    model = model if priors is None else model.replace(priors=priors)
    observations = observe(model, data)
    target = Target(Likelihood.of(model._structure, observations, solver, hardware.precision), prior)

    with _workers() as pool:
        sample = _sample(target, Inputs(model._values, observations.values), schedule, hardware, display, pool)

    tree = groups(prior, model._structure.variables, sample.draws, observations)
    table = diagnostics.summarise(sample.draws.values, prior.labelled)
    findings = diagnostics.judge(table, sample.draws, sample.laplace, prior)
    if sample.rounding_error is not None and sample.rounding_error > float32.TOLERANCE:
        findings.append(float32.too_large(sample.rounding_error, "over the posterior"))
    info = {
        **record.of_inputs(model, observations, getattr(data, "attrs", {}).get("origin")),
        **dataclasses.asdict(schedule),
        **hardware.describe(),
        **target.likelihood.describe(),
        **record.of_results(prior, sample.draws, sample.laplace),
        "float32_error": sample.rounding_error,
        "warnings": findings,
        "seconds": {**display.seconds, "total": display.elapsed()},
    }
    fit = Fit(model, tree, record.plain(info))
    for finding in findings:
        warnings.warn(finding, DSGEWarning, stacklevel=2)
    return fit


@contextlib.contextmanager
def _workers() -> Iterator[Executor]:
    """A thread for each core. Compiled calls release the interpreter, so this works once JAX has started."""
    pool = ThreadPoolExecutor(cores())
    try:
        with threadpool_limits(1):
            yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _sample(
    target: Target, inputs: Inputs, schedule: Schedule, hardware: Hardware, display: Progress, pool: Executor
) -> Sample:
    chains, dimension, seed = schedule.chains, target.prior.dimension, schedule.seed
    state, settings = placeholder(chains, dimension)
    with display.stage("compile", "Compiling the gradient"):
        compiling = pool.submit(gradient_program(target, hardware.exact()).lower(state.point[0], inputs))
        sampler = pool.submit(
            nuts_program(target, hardware, hardware.batched).lower(as_argument(state, hardware), 0, 0, settings, inputs)
        )
        gradient = compiling.result()
    with display.stage("mode", "Finding the mode"):
        laplace = find_mode(target, gradient, inputs, seed, pool)
        exact = objective(gradient, inputs)
        state = scatter(exact, laplace.mode, laplace.covariance, chains, seed)
        mode, covariance, state = _agree((laplace.mode, laplace.covariance, state), hardware)
    single = None
    if hardware.precision == "float32":
        with display.stage("compile", "Checking float32"):
            single = objective(gradient_program(target, hardware.local()).lower(mode, inputs)(), inputs)
            points = np.random.default_rng([seed, 2]).multivariate_normal(mode, covariance, float32.POINTS)
            error = _agree(float32.rounding_error(single, exact, np.vstack([mode, points])), hardware)
        if error > float32.TOLERANCE:
            raise DSGEError(float32.too_large(error, "near the mode"))
        state = state._replace(potential=np.array([single(point)[0] for point in state.point]))
    with display.stage("compile", "Compiling the sampler"):
        variables = target.likelihood.structure.variables.size
        run = Runner(sampler.result(), inputs, hardware, pool, variables, display.advance)
    with display.stage("warmup", "Warming up", chains * schedule.warmup):
        settings = Settings(seed, from_covariance(mode, covariance), schedule.target_accept, False, False)
        state, settings = warm_up(run, state, schedule.warmup, settings)
    with display.stage("sampling", f"Sampling {chains} x {schedule.draws}", chains * schedule.draws):
        _, draws = run(state, schedule.warmup, schedule.draws, settings)
    if single is None:
        return Sample(draws, laplace, None)
    points = draws.point.reshape(-1, dimension)[:: max(1, chains * schedule.draws // float32.POINTS)]
    return Sample(draws, laplace, float32.rounding_error(single, exact, points))


def _agree(tree: Any, hardware: Hardware) -> Any:
    """The first host's values on every host, whose own may differ by rounding."""
    if jax.process_count() == 1:
        return tree
    return jax.tree.map(np.asarray, multihost_utils.broadcast_one_to_all(hardware.cast(tree)))
