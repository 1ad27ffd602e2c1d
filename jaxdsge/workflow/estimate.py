"""An estimation from end to end: check, sample, judge, save."""

import contextlib
import dataclasses
import logging
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax

from jaxdsge.errors import DSGEError, DSGEWarning, collecting_warnings
from jaxdsge.infer import coverage, diagnostics, geometry
from jaxdsge.infer.checks.quick import quick_checks
from jaxdsge.infer.nuts.sampling import Sample, sample
from jaxdsge.infer.problem import Problem
from jaxdsge.infer.progress import Progress
from jaxdsge.infer.schedule import Schedule
from jaxdsge.likelihood.factory import method_for
from jaxdsge.model.doors import structure_of
from jaxdsge.model.model import Model
from jaxdsge.plain import plain
from jaxdsge.runs import checkpoint, record
from jaxdsge.runs.folder import claimed
from jaxdsge.runs.groups import groups
from jaxdsge.runs.resume import require_same_inputs, require_same_settings, saved_run
from jaxdsge.runs.run import write_run
from jaxdsge.runtime import precision as float32
from jaxdsge.runtime.choice import for_sampling
from jaxdsge.runtime.devices import Hardware, choose_hardware, precision_on
from jaxdsge.runtime.host import on_cpu, workers
from jaxdsge.runtime.memory import require_memory
from jaxdsge.user_files import user_path
from jaxdsge.workflow.fit import Fit, try_report

_GRADIENTS_A_DRAW = 15  # few for NUTS, which favours the CPU


class Job(NamedTuple):
    """The circumstances of a run, which do not shape its draws."""

    folder: Path | None  # claimed already, by the first host
    resume: bool
    display: Progress
    earlier_warnings: Sequence[str] = ()  # shown already, as the model and the data were read
    study: dict[str, str] | None = None


def estimate(
    model: Model,
    data: Any,
    priors: Mapping[str, Any] | None = None,
    *,
    chains: int | None = None,
    draws: int | None = None,
    warmup: int | None = None,
    seed: int | None = None,
    solver: str | None = None,
    order: int | None = None,
    filter: str | None = None,
    target_accept: float | None = None,
    starts: int | None = None,
    many_chains: bool | None = None,
    device: str | None = None,
    precision: str | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = True,
    progress: bool = True,
) -> Fit:
    """Sample the posterior of the parameters that have a prior, with NUTS. The others keep their values.

    If the posterior has several modes, the draws come from all of them, each by its weight: see `Fit.modes`.

    data: a DataFrame or a dict of arrays, matched to the observables by name, with NaN where missing.
    priors: by parameter. They replace the model's own; amend those with `model.priors | {...}`.
    chains: 4 if left out.
    draws: for each chain. If left out, 1000, and up to 8000 if the chains need them to converge.
    warmup: for each chain. If left out, 250, or 150 for each of several modes.
    seed: 0 if left out. The same seed gives the same draws on the same machine and versions.
    solver: "doubling", the default, or "qz".
    order: of the solution: 1, the default, 2 or 3. Beyond the first, the shocks are sampled with the parameters.
    filter: "kalman", the default at first order; "inversion", the default beyond it where the series are as many as
        the shocks and have no measurement errors; or "joint", the default otherwise.
    target_accept: nearer to one gives smaller steps and fewer divergences. If left out, 0.8.
    starts: of the search for modes. If left out, 8, and one more for each parameter beyond 48, up to 64. With 1, the
        run looks for no mode but the one that the model's values lead to.
    many_chains: many short chains, which suit a GPU: by default 256, with 100 draws of warm-up and 25 to 200 kept.
        Their paths are cut at 31 steps, and the nested R-hat judges them.
    device: "cpu", "gpu" or "tpu". The chains are spread over all such devices. If left out, the CPU, unless a GPU
        should be much faster for this model and so many chains.
    precision: "float64", or "float32", which a TPU implies.
    out: a run folder, to save in as the run goes; at the end also its `report`. It must hold no files, unless:
    resume: continue the run in `out`, or take it to more `draws`. Settings that are left out are that run's.
    overwrite: replace the run in `out`.

    The quick part of `check` comes first. Each reason to doubt the result is a `DSGEWarning`, and stays in
    `Fit.warnings`.
    """
    if out is None and (resume or overwrite):
        raise DSGEError("`resume` and `overwrite` are about a run folder. Name it in `out`.")
    settings: dict[str, Any] = {"chains": chains, "draws": draws, "warmup": warmup, "seed": seed}
    settings |= {"target_accept": target_accept, "starts": starts, "many_chains": many_chains}
    settings |= {"order": order, "filter": filter}
    folder, writes = None if out is None else user_path(out), jax.process_index() == 0
    with claimed(folder, overwrite, resume) if folder and writes else contextlib.nullcontext():
        job = Job(folder, resume, Progress(progress))
        fit = run(model, data, priors, job, solver=solver, device=device, precision=precision, **settings)
        if folder and writes and report:
            try_report(fit, folder)
    return fit


@on_cpu()
def run(
    model: Model,
    data: Any,
    priors: Mapping[str, Any] | None,
    job: Job,
    solver: str | None,
    device: str | None,
    precision: str | None,
    order: int | None = None,
    filter: str | None = None,
    **settings: Any,
) -> Fit:
    """`estimate`, up to the saving of the draws."""
    schedule, display = Schedule.asked(**settings), job.display
    saved = saved_run(job.folder) if job.folder and job.resume else None
    if saved:
        require_same_settings(saved, solver=solver, precision=precision, order=order, filter=filter, **settings)
        schedule, display.earlier = saved.state.schedule.amended(**settings), saved.record["seconds"]
        method, precision, device = (
            record.method_of(saved.record),
            saved.record["precision"],
            device or saved.record["device"],
        )
    else:
        method = method_for(model, data, solver, order, filter)
    precision = precision_on(device, precision)
    asked = choose_hardware(device, precision) if device else None
    with collecting_warnings() as doubts:
        problem = Problem.of(model, data, priors, method, precision)
    hardware = _hardware(problem, schedule, precision, asked)
    problem = problem.on(hardware, -(-schedule.chains // len(hardware.devices)))
    prior, draws_at_most = problem.prior, schedule.rounds[-1] + (schedule.settled(False).warmup or 0)
    require_memory(
        4 * schedule.chains * draws_at_most * (2 * prior.dimension + 6), "These draws", "Ask for fewer chains or draws."
    )
    own = problem.parameters_prior
    schedule = schedule if saved else schedule.with_starts(own.dimension)
    info = record.of_inputs(problem.model, problem.data, getattr(data, "attrs", {}).get("origin"))
    info = plain(info | {"study": job.study} | hardware.describe() | problem.target.likelihood.describe())
    if saved:
        require_same_inputs(saved, info)
    with display.stage("compile", "Checking the model and the data"):
        doubts += [text for outcome in quick_checks(problem.linear()) for text in outcome.warnings]
    _warn(doubts)

    folder = job.folder if jax.process_index() == 0 else None
    with workers() as pool:
        with checkpoint.keeping(folder, lambda: plain(info | {"seconds": display.seconds})) as keep:
            result = sample(
                problem.target, problem.inputs, schedule, hardware, display, pool, saved and saved.state, keep
            )
        state, mixture = result.state, result.mixture
        info |= dataclasses.asdict(state.schedule) | {"draws": state.kept, "float32_error": result.rounding_error}
        info = plain(info | record.of_results(prior, len(own.flat), mixture, state))
        fit = Fit(problem.model, groups(own, structure_of(model).variables, mixture, problem.data), info, state)
        findings = _judge(problem, result, fit)
    info |= {"warnings": [*job.earlier_warnings, *doubts, *findings], "seconds": display.seconds}
    if folder:
        write_run(fit, folder)
    _warn(findings)
    return fit


def _hardware(problem: Problem, schedule: Schedule, precision: str, asked: Hardware | None) -> Hardware:
    """What was `asked` for, or else what should be faster, with the reason in the log."""
    if asked and asked.platform != "gpu":
        return asked
    likelihood, draws = problem.target.likelihood, schedule.rounds[0] + (schedule.settled(False).warmup or 0)
    work = likelihood.work(problem.data.values, schedule.chains, precision)
    hardware, reason = for_sampling(work, schedule.chains, _GRADIENTS_A_DRAW * draws, precision)
    if hardware.accelerated and likelihood.method.solver == "qz":
        hardware, reason = choose_hardware("cpu", precision), "the solver qz runs nowhere else"
    say = logging.getLogger("jaxdsge").info
    if not asked:
        say("Running on the %s: %s.", hardware.platform.upper(), reason)
    elif not hardware.accelerated:
        advice = "" if schedule.many_chains else " A GPU does better with --many-chains."
        say("Running on the GPU as asked, although %s.%s", reason, advice)
    return asked or hardware


def _judge(problem: Problem, result: Sample, fit: Fit) -> list[str]:
    draws, laplace, potential = result.mixture.draws, result.state.laplace, result.potential
    findings = diagnostics.judge(fit.summary(), draws, result.state.schedule)
    findings += coverage.judge_modes(result.state, result.mixture, problem.prior)
    causes = geometry.divergences(problem.target, potential, laplace.covariance, result.mixture)
    findings += diagnostics.unless_rare(causes, draws.diverging)
    findings += geometry.at_the_mode(problem.prior, potential, laplace.peak.point, draws)
    if result.rounding_error is not None and result.rounding_error > float32.TOLERANCE:
        findings.append(float32.too_large(result.rounding_error, "over the posterior"))
    return findings


def _warn(texts: Sequence[str]) -> None:
    for text in texts:
        warnings.warn(text, DSGEWarning, stacklevel=5)
