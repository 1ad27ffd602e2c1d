"""An accelerator beside this machine's CPU: whether they agree, their gradients a second, and one whole estimation.

python -m benchmarks.devices --quick     in under 8 minutes
python -m benchmarks.devices             more sizes and batches
python -m benchmarks.devices --counts    with no GPU: what one gradient would launch on an H100

The data are simulated, unless --from gives São Paulo's. The JSON is written after each result.
"""

import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from benchmarks import common, h100

QUICK_SECONDS = 450
# Batches by number of regions. Each is a program to compile.
QUICK = {"float64": {2: [4, 256, 4096], 11: [4, 64], 27: [4]}, "float32": {2: [4, 4096], 27: [4]}}
FULL = dict.fromkeys(QUICK, {2: [4, 16, 64, 256, 1024, 4096], 11: [4, 16, 64, 256], 27: [4, 16, 64]})


class Step(NamedTuple):
    name: str  # in `device_steps`
    arguments: dict[str, Any]
    one_core: bool = False


def accelerator() -> str | None:
    """Asked in another process, so that this one holds none of its memory."""
    probe = subprocess.run([sys.executable, "-c", "import jax; print(jax.default_backend())"], capture_output=True)
    return {b"gpu": "gpu", b"tpu": "tpu"}.get(probe.stdout.strip())


def steps(device: str | None, batches: dict[str, dict[int, list[int]]], source: str | None) -> Iterator[Step]:
    """The most telling first, since a slow machine may not reach the last."""

    def gradients(precision: str) -> Iterator[Step]:
        sizes = batches[precision]
        yield Step("gradients", {"device": "cpu", "precision": precision, "cases": [(n, 1) for n in sizes]}, True)
        if device == "gpu" or (device and precision == "float32"):
            cases = [(regions, batch) for regions in sizes for batch in sizes[regions]]
            yield Step("gradients", {"device": device, "precision": precision, "cases": cases})

    yield Step("agreement", {"device": "gpu" if device == "gpu" else "cpu", "source": source})  # a TPU has no float64
    yield from gradients("float64")
    yield Step("estimation", {"device": device or "cpu", "source": source})
    yield from gradients("float32")


def results_of(step: Step, seconds: float | None) -> Iterator[dict[str, Any]]:
    """The step's rows as they come. A step that fails, or outlasts its `seconds`, ends with a row that says so."""
    command = [sys.executable, "-m", "benchmarks.device_steps", step.name, json.dumps(step.arguments)]
    options = common.one_core() if step.one_core else {}
    with subprocess.Popen(command, cwd=common.ROOT, stdout=subprocess.PIPE, text=True, **options) as process:
        timer = threading.Timer(1e6 if seconds is None else seconds, process.kill)
        timer.daemon = True
        timer.start()
        yield from map(json.loads, process.stdout or [])
        late = timer.finished.wait(0.1)
        timer.cancel()
    if process.returncode:
        yield {"unfinished": "out of time" if late else f"failed with status {process.returncode}", **step.arguments}


def beside_one_core(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Each rate, with its ratio to that of one CPU core in float64 on the same model."""
    table = pd.DataFrame(rows, columns=["regions", "device", "precision", "batch", "per_second"])
    cpu = table[(table.device == "cpu") & (table.precision == "float64")].set_index("regions").per_second
    return table.assign(times_one_core=table.per_second / table.regions.map(cpu)).sort_values(list(table)[:4])


def plot(table: pd.DataFrame) -> Figure:
    sizes = max(1, table.regions.nunique())
    figure = Figure(figsize=(4.5 * sizes, 4), layout="constrained")
    for axes, (regions, own) in zip(
        figure.subplots(1, sizes, squeeze=False)[0], table.groupby("regions"), strict=False
    ):
        for (device, precision), rows in own.groupby(["device", "precision"]):
            colour = common.COLOURS[precision == "float32"]
            if device == "cpu":
                axes.axhline(rows.per_second.item(), color=colour, linestyle="--", label=f"one CPU core, {precision}")
            else:
                axes.plot(rows.batch, rows.per_second, "o-", color=colour, label=f"{device.upper()}, {precision}")
        axes.set(title=f"{regions} regions", xlabel="points in one call", ylabel="gradients a second", xscale="log")
        axes.set(yscale="log", ylim=(own.per_second.min() / 2, own.per_second.max() * 2))
        axes.set_xticks(own.batch.unique(), own.batch.unique())
        axes.set_xticks([], minor=True)
        axes.legend(frameon=False)
    figure.suptitle("regional_nk on simulated data")
    return figure


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer cases, and stop before 8 minutes have passed")
    parser.add_argument("--from", dest="source", type=os.path.abspath, help="a folder with São Paulo's series")
    parser.add_argument("--counts", action="store_true", help="compile the sampler for an H100, and count")
    parser.add_argument("--regions", type=int, default=2, help="of the model to count")
    parser.add_argument("--mod", help="a Dynare file to count instead")
    options = parser.parse_args()
    if options.counts:
        print(json.dumps(h100.count_sampler(options.regions, options.source, options.mod)))
        return

    start, device = time.monotonic(), accelerator()
    if not device:
        print("JAX finds no accelerator. The times are the CPU's, which also runs the accelerator's path to check it.")
    results: dict[str, list[Any]] = {"agreement": [], "gradients": [], "estimation": [], "unfinished": []}
    for step in steps(device, QUICK if options.quick else FULL, options.source):
        for row in results_of(step, QUICK_SECONDS - (time.monotonic() - start) if options.quick else None):
            results["unfinished" if "unfinished" in row else step.name].append({"step": step.name} | row)
            common.write_json("devices", options.out, results)
            print(f"{time.monotonic() - start:4.0f} s  {step.name}: {json.dumps(row)}", flush=True)
    table = beside_one_core(results["gradients"])
    print(table.round(1).to_string(index=False))
    common.save("devices", options.out, results, plot(table))
    if not any(row["agrees"] for row in results["agreement"]):
        raise SystemExit("The accelerator's path was not found to agree with the CPU's. Do not trust its results.")
    if any(row["unfinished"] != "out of time" for row in results["unfinished"]):
        raise SystemExit("A step failed. Its error is above.")


if __name__ == "__main__":
    main()
