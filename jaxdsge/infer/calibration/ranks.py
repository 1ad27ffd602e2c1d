"""Simulation-based calibration (Talts et al. 2018): a test of the likelihood and the sampler together."""

import dataclasses
import functools
from collections.abc import Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
import scipy.stats
import xarray as xr

from jaxdsge.errors import ModelError, whole_number
from jaxdsge.infer.calibration.synthetic import prior_data
from jaxdsge.infer.nuts.sampling import sample
from jaxdsge.infer.problem import Problem
from jaxdsge.infer.progress import Progress
from jaxdsge.infer.schedule import Schedule
from jaxdsge.infer.target import Inputs, Target
from jaxdsge.likelihood.factory import method_for
from jaxdsge.model.doors import structure_of
from jaxdsge.model.model import Model
from jaxdsge.priors.joint import joint_prior
from jaxdsge.runtime.devices import host
from jaxdsge.runtime.host import workers
from jaxdsge.runtime.memory import require_memory

_DEGREE = 4  # of the polynomials that look for a shift, a wrong spread, a skew and wrong tails


def sbc(
    model: Model,
    priors: Mapping[str, Any] | None = None,
    *,
    periods: int = 100,
    datasets: int = 200,
    draws: int = 200,
    thin: int = 4,
    warmup: int | None = None,
    source: Model | None = None,
    seed: int = 0,
    solver: str = "doubling",
    order: int = 1,
    progress: bool = True,
) -> xr.Dataset:
    """Draw parameters from the prior, simulate the observables, estimate, and rank the truth among the draws.

    If the posterior is right, each rank is uniform. The Kalman log likelihood is ranked too, as `log_likelihood`.

    periods, datasets: the length of each simulated data set, and their number.
    draws, warmup: of the one chain that each data set gets, by `estimate`'s sampler. Every `thin`-th draw is ranked.
    order: of the solution that simulates the data, and of the one that is estimated.
    source: the model that simulates the data, if not `model`. It needs the same estimated parameters.

    The result holds `ranks` by `dataset` and `parameter`, from 0 to `draws // thin`; a `p_value` of uniformity
    for each parameter, and `overall_p_value` for all; `divergences` by data set; and the `autocorrelation` of
    the ranked draws, which should be under about 0.1, or else `thin` is too small.
    """
    periods, datasets = whole_number("periods", periods, 1), whole_number("datasets", datasets, 10)
    thin = whole_number("thin", thin, 1)
    schedule = Schedule(1, whole_number("draws", draws, _DEGREE * thin), warmup, seed)
    source = model if source is None else source
    if not (isinstance(model, Model) and isinstance(source, Model)):
        raise ModelError("`model` and `source` must each be a Model, such as `load_model` gives.")
    if not model.observables:
        raise ModelError("The model declares no observables to simulate. Name them: `model.replace(observables=...)`.")
    require_memory(4 * datasets * periods * len(model.observables), "These data sets", "Ask for fewer or shorter ones.")
    blank = dict.fromkeys(model.observables, np.zeros(periods))
    problem = Problem.of(model, blank, priors, method := method_for(model, blank, solver, order, None))
    prior, display = joint_prior(structure_of(source), problem.model.priors), Progress(progress)
    if prior.flat != problem.parameters_prior.flat:
        raise ModelError("The estimated parameters differ in size between `model` and `source`. Give both the same.")

    rng = np.random.default_rng([schedule.seed, 3])
    with display.stage("compile", "Simulating and compiling"), workers() as pool:
        truths, samples = prior_data(source, prior, problem.series, datasets, periods, method, rng)
        seeds = rng.integers(2**31, size=datasets).tolist()
        jobs = list(
            zip(
                [dataclasses.replace(schedule.with_starts(prior.dimension), seed=s) for s in seeds],
                truths,
                samples,
                strict=True,
            )
        )
        results = [_estimate(problem, thin, pool, *jobs[0])]  # alone, so that the others find it compiled

    def on_one_core(job: Any) -> tuple[np.ndarray, int]:
        with ThreadPoolExecutor(1) as own:
            return _estimate(problem, thin, own, *job)

    with display.stage("sampling", f"Estimating {datasets} data sets", datasets, 1), workers() as pool:
        for result in pool.map(on_one_core, jobs[1:]):
            results.append(result)
            display.advance(1)
    values, divergences = map(np.array, zip(*results, strict=True))
    return _ranked(values[:, 0], values[:, 1:], divergences, [*prior.labelled, "log_likelihood"], rng)


def _estimate(
    problem: Problem, thin: int, pool: Executor, schedule: Schedule, truth: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, int]:
    """The truth and then the thinned draws, as rows that end in their log likelihood; and the divergences."""
    inputs, hardware = problem.inputs._replace(y=y), host()
    draws = sample(problem.target, inputs, schedule, hardware, Progress(False), pool).mixture.draws
    values = np.vstack([truth, draws.values[0, thin - 1 :: thin, : len(truth)]])
    linear = problem.linear()
    fits = _log_likelihoods(linear.target, values, linear.inputs._replace(y=y))
    return np.column_stack([values, fits]), int(draws.diverging.sum())


@functools.partial(jax.jit, static_argnums=0)
def _log_likelihoods(target: Target, values: jax.Array, inputs: Inputs) -> jax.Array:
    return jax.lax.map(lambda row: target.likelihood(target.prior.write(row, inputs.parameters), inputs.y)[0], values)


def uniformity(ranks: np.ndarray, most: int) -> np.ndarray:
    """By column, the p-value that the ranks are uniform from 0 to `most`, by Neyman's smooth test.

    With φ the polynomials that are orthonormal under that distribution, n Σ mean(φ(rank))² is χ².
    """
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, most + 1), _DEGREE + 1, increasing=True)).Q[:, 1:]
    statistic = len(ranks) * (most + 1) * np.square(basis[ranks].mean(axis=0)).sum(axis=-1)
    return scipy.stats.chi2.sf(statistic, _DEGREE)


def _ranked(
    truths: np.ndarray, draws: np.ndarray, divergences: np.ndarray, names: list[str], rng: np.random.Generator
) -> xr.Dataset:
    """From `draws` by data set, draw and parameter."""
    # Ties, as where no parameter moves the likelihood, are broken at random.
    ranks = rng.integers((draws < truths[:, None]).sum(axis=1), (draws <= truths[:, None]).sum(axis=1), endpoint=True)
    p_values, centred = uniformity(ranks, draws.shape[1]), draws - draws.mean(axis=1, keepdims=True)
    lagged, squares = (centred[:, 1:] * centred[:, :-1]).sum(axis=1), np.square(centred).sum(axis=1)
    autocorrelation = np.divide(lagged, squares, out=np.ones_like(lagged), where=squares > 0).mean(axis=0)
    return xr.Dataset(
        {
            "ranks": (("dataset", "parameter"), ranks, {"most": draws.shape[1]}),
            "p_value": ("parameter", p_values),
            "overall_p_value": min(1.0, len(names) * p_values.min()),  # Bonferroni's
            "divergences": ("dataset", divergences),
            "autocorrelation": ("parameter", autocorrelation),
        },
        coords={"dataset": np.arange(len(ranks)), "parameter": names},
    )
