"""What the benchmarks share: the models and data, one-core workers, timing inside NUTS, and the output."""

import argparse
import json
import os
import platform
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import jaxdsge as dsge
from jaxdsge.infer.nuts.chains import take
from jaxdsge.infer.nuts.chart import Chart
from jaxdsge.infer.nuts.metric import from_covariance
from jaxdsge.infer.nuts.transition import nuts_program
from jaxdsge.infer.nuts.warmup import placeholder
from jaxdsge.infer.problem import Problem
from jaxdsge.infer.schedule import Schedule
from jaxdsge.likelihood.protocol import Method
from jaxdsge.runtime.compiling import Program
from jaxdsge.runtime.devices import Hardware, choose_hardware
from jaxdsge.simulated import TRUE_VALUES, sao_paulo_model, simulated_sample

ROOT = Path(__file__).resolve().parents[1]
ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]


def parser(description: str | None) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    result.add_argument(
        "--out", type=Path, default=ROOT / "runs" / "benchmarks", help="folder for the JSON and the plot"
    )
    return result


def one_core(env: dict[str, str] | None = None) -> dict[str, Any]:
    """Options for a process that sees one core from its start, so that it builds no thread pools."""
    pin = getattr(os, "sched_setaffinity", None)
    return {
        "env": os.environ | ONE_THREAD | (env or {}),
        "preexec_fn": pin and (lambda: pin(0, {max(os.sched_getaffinity(0))})),
    }


def on_one_core(command: list[Any], env: dict[str, str] | None = None, **options: Any) -> subprocess.CompletedProcess:
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, **one_core(env), **options)


def last_json(finished: subprocess.CompletedProcess) -> Any:
    if finished.returncode:
        raise RuntimeError(f"{finished.args} failed:\n{finished.stdout[-2000:]}{finished.stderr[-3000:]}")
    return json.loads(finished.stdout.splitlines()[-1])


def in_worker(module: str, function: str, **arguments: Any) -> Any:
    """`function` in a new process on one core, with no compilation cache. Its result gains the peak memory."""
    code = f"import json, sys, benchmarks.{module} as m, benchmarks.common as c; c.serve(m.{function})"
    command = [sys.executable, "-c", code, json.dumps(arguments)]
    return last_json(on_one_core(command, cwd=ROOT, env={"JAX_ENABLE_COMPILATION_CACHE": "false"}))


def serve(function: Callable[..., dict[str, Any]]) -> None:
    result = function(**json.loads(sys.argv[1]))
    print(json.dumps(result | {"peak_gb": gigabytes(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)}))


def gigabytes(max_rss: int) -> float:
    return max_rss / 1e9 * (1 if sys.platform == "darwin" else 1024)


def case(regions: int, quarters: int = 81, source: str | None = None) -> tuple[Any, pd.DataFrame]:
    """regional_nk near São Paulo's estimates, and data: the real ones from `source`, else simulated with their gaps."""
    model = sao_paulo_model() if regions == 2 else dsge.load_model("regional_nk", regions=regions)
    spread = {name: [v[0]] + [v[1]] * (regions - 1) if isinstance(v, list) else v for name, v in TRUE_VALUES.items()}
    model = model.set(spread)
    if source and regions == 2:
        return model, dsge.data.observables("SP", source)
    table = simulated_sample(model, quarters)
    table.iloc[-16:-14, :regions] = np.nan  # as the pandemic's two quarters of growth
    return model, table


def sampler(problem: Problem, hardware: Hardware, batch: int | None) -> tuple[Program, tuple[Any, ...]]:
    """The NUTS program, and arguments for short steps from the model's own point. A `batch` is one program."""
    prior = problem.prior
    chains, settings = placeholder(batch or 1, prior.dimension)
    point = prior.points(prior.among(problem.model._values))
    # A potential too high makes NUTS accept its first step, after which the chain carries its true state.
    chains = chains._replace(point=chains.point + point, potential=chains.potential + 1e9)
    settings = settings._replace(chart=Chart(from_covariance(point, 1e-6 * np.eye(len(point)))), early=True)
    program = nuts_program(problem.target, Schedule().tree_depths, hardware, bool(batch))
    return program, (chains if batch else take(chains, 0), 0, 0, settings, problem.inputs)


def nuts_timing(
    regions: int = 2,
    quarters: int = 81,
    source: str | None = None,
    solver: str = "doubling",
    device: str = "cpu",
    precision: str = "float64",
    batch: int | None = None,
    seconds: float = 3.0,
    mod: str | None = None,
) -> dict[str, Any]:
    """Seconds of NUTS over its gradients on one device, from the point of `case` or of a `mod` file."""
    model, table = dsge.load_estimation(mod) if mod else case(regions, quarters, source)
    hardware = choose_hardware(device, precision).local()
    problem = Problem.of(model, table, None, Method(solver), precision).on(hardware, batch or 1)
    program, (chains, _, _, settings, inputs) = sampler(problem, hardware, batch)

    start = time.perf_counter()
    run = program.lower(chains, 0, 0, settings, inputs)()
    compiling = time.perf_counter() - start
    chains, _ = run(chains, 0, 1, settings, inputs)
    start, draw, gradients = time.perf_counter(), 1, 0
    while time.perf_counter() - start < seconds:
        chains, draws = run(chains, draw, 1, settings, inputs)
        draw, gradients = draw + 1, gradients + int(draws.steps[..., 0].sum())
        if draws.diverging.any() or not np.all(np.abs(chains.potential) < 1e8):
            raise RuntimeError("The chain left the region where the model solves, so the timing would mean nothing.")
    return {
        "ms": 1e3 * (time.perf_counter() - start) / gradients,
        "gradients": gradients,
        "compile_seconds": compiling,
        "variables": len(model.variables),
        "filter": problem.target.likelihood.describe()["filter"],
    }


def hardware() -> dict[str, Any]:
    cpuinfo = Path("/proc/cpuinfo")
    names = [line for line in cpuinfo.read_text().splitlines() if "model name" in line] if cpuinfo.exists() else []
    return {
        "processor": names[0].partition(": ")[2] if names else platform.processor(),
        "cores": os.cpu_count(),
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in ("jaxdsge", "jax", "numpyro")},
    }


def write_json(name: str, folder: Path, results: dict[str, Any]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.json").write_text(json.dumps({"hardware": hardware(), **results}, indent=1) + "\n")


def save(name: str, folder: Path, results: dict[str, Any], figure: Figure) -> None:
    write_json(name, folder, results)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(folder / f"{name}.png", dpi=110)
    print(f"Wrote {name}.json and {name}.png in {folder}")
