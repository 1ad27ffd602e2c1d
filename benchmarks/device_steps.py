"""The steps of the device benchmark. Each yields its results one by one, and runs in a process of its own."""

import dataclasses
import json
import sys
import time
import warnings
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

import jaxdsge as dsge
from benchmarks import common
from jaxdsge.infer.potential import gradient_program
from jaxdsge.infer.problem import Problem
from jaxdsge.infer.start import prior_points
from jaxdsge.likelihood.protocol import Method
from jaxdsge.runtime.devices import choose_hardware, host
from jaxdsge.runtime.host import on_cpu, workers
from jaxdsge.runtime.memory import require_memory

POINTS = 64
Row = dict[str, Any]


def _near_the_model(problem: Problem, count: int) -> np.ndarray:
    prior = problem.prior
    point = prior.points(prior.among(problem.model._values))
    return point + 0.02 * np.random.default_rng(0).normal(size=(count, len(point)))


def agreement(device: str, source: str | None) -> Iterator[Row]:
    """The accelerator's path on `device` against the CPU's: near São Paulo's estimates, over the prior, and beyond.

    Beyond the prior the CPU's own two solvers differ by over 1e-9, so the values there need agree only to 1e-8.
    """
    problem = Problem.of(*common.case(2, source=source), None, Method())
    hardware = dataclasses.replace(choose_hardware(device, None).local(), accelerated=True)
    draws = prior_points(problem.prior)[0][: POINTS // 2]
    points = np.vstack([_near_the_model(problem, POINTS // 2), draws, 1.5 * draws])
    programs = (
        gradient_program(problem.target, host()).lower(points[0], problem.inputs),
        gradient_program(problem.on(hardware, POINTS).target, hardware).lower(points, problem.inputs),
    )
    with workers() as pool:
        one, batch = pool.map(lambda compile_: compile_(), programs)
    values, gradients = map(np.array, zip(*(one(point, problem.inputs) for point in points), strict=True))
    there, slopes = batch(points, problem.inputs)
    solved = np.isfinite(values)
    value_error = np.abs(there[solved] - values[solved]) / np.maximum(1, np.abs(values[solved]))
    usual, beyond = (part.max(initial=0) for part in np.split(value_error, [solved[:POINTS].sum()]))
    gradient_error = np.abs(slopes - gradients)[solved].max(axis=1) / np.abs(gradients[solved]).max(axis=1)
    same_failures = bool(np.array_equal(solved, np.isfinite(there)))
    yield {
        "device": device,
        "points": len(points),
        "points_that_fail": int((~solved).sum()),
        "same_failures": same_failures,
        "value_error": float(usual),
        "value_error_beyond_the_prior": float(beyond),
        "gradient_error": float(gradient_error.max()),
        "agrees": bool(same_failures and usual < 1e-9 and beyond < 1e-8 and gradient_error.max() < 1e-6),
    }


def gradients(device: str, precision: str, cases: list[tuple[int, int]]) -> Iterator[Row]:
    """Gradients of the log posterior a second, for each number of regions and of points in one call."""
    hardware = choose_hardware(device, precision).local()
    with workers() as pool:
        ready = []
        for regions, batch in cases:
            problem = Problem.of(*common.case(regions), None, Method(), precision).on(hardware, batch)
            program, points = gradient_program(problem.target, hardware), _near_the_model(problem, batch)
            try:
                floats = batch * program.floats_a_row(points[0], problem.inputs)
                require_memory(floats, f"{batch} points of {regions} regions", "Left out.", hardware.devices[0])
            except dsge.DSGEError as error:
                print(error, file=sys.stderr)
                continue
            arguments = points if hardware.accelerated else points[0], problem.inputs
            ready.append((regions, batch, arguments, pool.submit(program.lower(*arguments))))
        ready = [(*case, compiling.result()) for *case, compiling in ready]  # nothing compiles while another is timed
        for regions, batch, arguments, call in ready:
            if not np.isfinite(call(*arguments)[0]).all():
                raise RuntimeError("The model fails at a point, so the timing would mean nothing.")
            start, calls = time.perf_counter(), 0
            while (seconds := time.perf_counter() - start) < 1.5:
                call(*arguments)
                calls += 1
            key = {"device": device, "precision": precision, "regions": regions, "batch": batch}
            yield key | {"per_second": calls * batch / seconds, "device_kind": hardware.devices[0].device_kind}


def estimation(device: str, source: str | None) -> Iterator[Row]:
    """São Paulo from nothing compiled: with many chains on an accelerator, and with four on the CPU."""
    model, table = common.case(2, source=source)
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=dsge.DSGEWarning):  # they are in the result
        fit = dsge.estimate(model, table, device=device, many_chains=device != "cpu", progress=False)
    seconds, summary = time.perf_counter() - start, fit.summary()
    yield {name: fit.info[name] for name in ("device", "device_kind", "chains", "draws", "warnings")} | {
        "data": "real" if source else "simulated",
        "seconds": seconds,
        "stages": fit.info["seconds"],
        "smallest_ess": float(summary.ess_bulk.min()),
        "largest_r_hat": float(summary.r_hat.max()),
    }


STEPS = {step.__name__: step for step in (agreement, gradients, estimation)}

if __name__ == "__main__":
    jax.config.update("jax_enable_compilation_cache", False)
    with on_cpu():
        for row in STEPS[sys.argv[1]](**json.loads(sys.argv[2])):
            print(json.dumps(row), flush=True)
