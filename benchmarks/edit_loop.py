"""The waits of a working day, beside an earlier release and Dynare. Each job checks that their results agree.

git worktree add ../release 52b1db5
python -m benchmarks.edit_loop --baseline ../release [--from PATH] [--mod FILE] [--jobs solve mode ...]

The data are simulated, unless --from gives São Paulo's.
"""

import compileall
import dataclasses
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks import common, peer_dynare
from benchmarks.peer_dynare import FILES

_OURS, _EDITS = "jaxdsge", 3


class Timing(NamedTuple):
    job: str
    tool: str
    seconds: float
    remark: str = ""


@dataclasses.dataclass(frozen=True)
class Checkout:
    """A copy of jaxdsge, with a cache of its own that starts empty."""

    name: str
    root: Path
    folder: Path

    def python(self, *arguments: Any, cache: str = "cache") -> tuple[float, str]:
        env = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
        env |= {"PYTHONPATH": str(self.root), "JAXDSGE_CACHE": str(self.folder / self.name / cache)}
        command, started = [sys.executable, *map(str, arguments)], time.perf_counter()
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, env=env)
        if done.returncode:
            raise RuntimeError(f"{command} failed:\n{done.stderr[-3000:]}")
        return time.perf_counter() - started, done.stdout

    def command(self, *arguments: Any, cache: str = "cache") -> tuple[float, str]:
        return self.python("-m", "jaxdsge", *arguments, cache=cache)

    def session(self, *arguments: Any) -> list[dict[str, Any]]:
        result = json.loads(self.python(FILES / "session_worker.py", *arguments)[1])
        if not Path(result["package"]).is_relative_to(self.root):
            raise RuntimeError(f"Python took jaxdsge from {result['package']}, not from {self.root}.")
        return result["rows"]

    def programs(self) -> int:
        return len(list((self.folder / self.name / "cache").glob("compiled/*-cache")))


class Bench(NamedTuple):
    checkouts: list[Checkout]  # ours first
    folder: Path
    source: str | None
    mod: str | None


def require_same(what: str, results: list[Any], tolerance: float = 1e-7) -> None:
    for other in results[1:]:
        np.testing.assert_allclose(other, results[0], rtol=0, atol=tolerance * np.abs(results[0]).max(), err_msg=what)


def edited(text: str, old: str, new: str) -> str:
    if text.count(old) != 1:
        raise RuntimeError(f"The benchmark's file no longer has exactly one '{old}'.")
    return text.replace(old, new)


def rule_edits(original: Path, term: str, folder: Path) -> list[Path]:
    """The file, and then versions of it with a longer and longer Taylor rule."""
    files = [folder / f"edit_{i}{original.suffix}" for i in range(1 + _EDITS)]
    for i, file in enumerate(files):
        file.write_text(edited(original.read_text(), f"exp({term})", f"exp({term}{f' + 0.1*{term}' * i})"))
    return files


def solve(bench: Bench) -> Iterator[Timing]:
    """The median over the edits, after a first run that fills the cache."""
    seconds = statistics.median(bench.checkouts[0].python("-c", "import jax")[0] for _ in range(5))
    yield Timing("import JAX", _OURS, seconds)
    in_python = bench.checkouts[-1].root / "jaxdsge/library/regional_nk.py"  # the oldest, which all can read
    for original, term in [(FILES / "regional_nk.mod", "zM"), (in_python, "x.zM")]:
        files, deviations, responses = rule_edits(original, term, bench.folder), [], []
        job = f"solve an edited {original.suffix} file"
        for checkout in bench.checkouts:
            runs = [checkout.command("solve", file, "--json") for file in files][1:]
            deviations.append([list(json.loads(output)["std"].values()) for _, output in runs])
            yield Timing(f"{job}, new process", checkout.name, statistics.median(seconds for seconds, _ in runs))
            rows = checkout.session("responses", *files)
            responses.append([row["values"] for row in rows])
            yield Timing(f"{job}, open session", checkout.name, statistics.median(row["seconds"] for row in rows))
        if original.suffix == ".mod" and peer_dynare.is_installed():
            theirs = [peer_dynare.time_solution(file, bench.folder) for file in files][1:]
            deviations.append([values for _, values in theirs])
            yield Timing(f"{job}, new process", "Dynare", statistics.median(seconds for seconds, _ in theirs))
        require_same(job, deviations)
        require_same(job, responses)


def large(bench: Bench) -> Iterator[Timing]:
    """From an empty cache."""
    file, job, deviations = bench.folder / "large.mod", "solve a file of 362 variables", []
    file.write_text("@#define N = 17\n" + (FILES / "regional_nk.mod").read_text())
    for checkout in bench.checkouts:
        seconds, output = checkout.command("solve", file, "--json", cache="large")
        deviations.append(list(json.loads(output)["std"].values()))
        yield Timing(job, checkout.name, seconds)
    if peer_dynare.is_installed():
        seconds, values = peer_dynare.time_solution(file, bench.folder)
        deviations.append(values)
        yield Timing(job, "Dynare", seconds)
    require_same(job, deviations)


def mode(bench: Bench) -> Iterator[Timing]:
    """Each edit adds to the last. Dynare, which keeps nothing between runs, is timed on the final file."""
    ours, folder = bench.checkouts[0], bench.folder
    point = common.in_worker("peers", "point", regions=2, source=bench.source, folder=str(folder))
    shutil.copy(FILES / "regional_nk.mod", folder)
    peer_dynare.write_data(folder)
    text = edited((FILES / "estimate.mod").read_text(), "size_1 = 0.31781;", "delta = 0.025; size_1 = 0.31781;")
    text = peer_dynare.observing(text, point["series"]) + "estimation(datafile=observed, nobs=81, mh_replic=0);\n"
    edits = {"prior": ("2, 0.25", "1.9, 0.3"), "parameter": ("0.025", "0.02"), "sample": ("nobs=81", "nobs=80")}
    files = [folder / f"mode_{i}.mod" for i in range(1 + len(edits))]
    for file, edit in zip(files, [None, *edits.values()], strict=True):
        file.write_text(text := edited(text, *edit) if edit else text)

    yield Timing("the mode, empty cache", _OURS, ours.command("mode", files[0], "--json")[0])
    programs = ours.programs()
    runs = [ours.command("mode", file, "--json") for file in files[1:]]
    job, heights = "the mode after an edit, new process", [json.loads(runs[-1][1])["log_posterior"]]
    yield Timing(job, _OURS, statistics.median(s for s, _ in runs), f"{ours.programs() - programs} programs compiled")
    rows = ours.session("modes", *files)
    yield Timing("the mode after an edit, open session", _OURS, statistics.median(row["seconds"] for row in rows))
    heights += rows[-1]["values"]
    if peer_dynare.is_installed():
        seconds, height = peer_dynare.time_mode(files[-1], folder)
        heights.append(height)
        yield Timing(job, "Dynare", seconds)
    require_same(job, heights, 1e-5)


def estimations(bench: Bench, job: str, *arguments: Any) -> Iterator[Timing]:
    """The default run from an empty cache."""
    summaries = []
    for checkout in bench.checkouts:
        run = bench.folder / checkout.name / "run"
        seconds, _ = checkout.command(*arguments, "--out", run, cache="estimate")
        summaries.append(summary := pd.read_csv(run / "summary.csv"))
        yield Timing(job, checkout.name, seconds, f"smallest ESS {summary.ess_bulk.min():.0f}")
    if (abs(summaries[0]["mean"] - summaries[-1]["mean"]) > 0.2 * summaries[0]["sd"]).any():
        raise RuntimeError("The two posteriors differ by more than their Monte Carlo error.")


def estimate(bench: Bench) -> Iterator[Timing]:
    """And then a forecast from the last checkout's folder, which all can open."""
    data = ["estimate", "regional_nk", "--region", "SP", "--from", bench.source] if bench.source else ["demo"]
    yield from estimations(bench, "São Paulo, to the report", *data)
    run, forecasts = bench.folder / bench.checkouts[-1].name / "run", []
    for checkout in bench.checkouts:
        [row] = checkout.session("first_forecast", run)
        forecasts.append(row["values"])
        yield Timing("load_run and a forecast", checkout.name, row["seconds"])
    require_same("the forecast", forecasts)
    ours, scenario = bench.checkouts[0], bench.folder / "scenario.toml"
    scenario.write_text(f'paths.selic = {[15 if bench.source else 1] * 4}\nusing = "eM"')
    for job in ("a scenario from a saved run, the first", "a scenario from a saved run, again"):
        yield Timing(
            job, _OURS, ours.command("forecast", bench.folder / _OURS / "run", "--given", scenario, cache="estimate")[0]
        )


def mod(bench: Bench) -> Iterator[Timing]:
    if bench.mod:
        yield from estimations(bench, f"estimate {Path(bench.mod).name}", "estimate", bench.mod, "--no-report")


def gradients(bench: Bench) -> Iterator[Timing]:
    """On one core, inside NUTS, by each checkout's own `nuts_timing`."""
    code = "import benchmarks.common as c, json; print(json.dumps(c.in_worker('common', 'nuts_timing', **{})))"
    for regions in (2, 11, 27):
        for checkout in bench.checkouts:
            row = json.loads(checkout.python("-c", code.format({"regions": regions, "seconds": 10}))[1])
            remark = f"peak {row['peak_gb']:.2f} GB, compiled in {row['compile_seconds']:.0f} s"
            yield Timing(f"value and gradient, {regions} regions", checkout.name, row["ms"] / 1e3, remark)


def conditional(bench: Bench) -> Iterator[Timing]:
    lengths, forecasts = (200, 2000), []
    for checkout in bench.checkouts:
        rows = checkout.session("conditional_forecasts", 8, *lengths)
        forecasts.append([value for row in rows for value in row["values"]])
        for length, row in zip(lengths, rows, strict=True):
            yield Timing(f"conditional forecast, {length} periods", checkout.name, row["seconds"])
    require_same("the conditional forecast", forecasts)


JOBS: dict[str, Callable[[Bench], Iterator[Timing]]] = {
    job.__name__: job for job in (solve, large, mode, estimate, mod, gradients, conditional)
}


def plot(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(9, 1.2 + 0.32 * len(table)), layout="constrained")
    axes = figure.subplots()
    for tool, colour, marker in zip(table, common.COLOURS, "osD", strict=False):
        axes.semilogx(table[tool], table.index, marker, color=colour, label=tool)
    axes.set(xlabel="seconds", ylim=(len(table) - 0.5, -0.5))
    axes.grid(axis="y", color="0.9")
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--baseline", type=Path, help="a checkout of an earlier release")
    parser.add_argument("--from", dest="source", type=os.path.abspath, help="a folder with São Paulo's series")
    parser.add_argument("--mod", type=os.path.abspath, help="a Dynare file to estimate too")
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    options = parser.parse_args()
    roots = {_OURS: common.ROOT} | ({"baseline": options.baseline.resolve()} if options.baseline else {})
    for root in roots.values():
        compileall.compile_dir(root / "jaxdsge", quiet=1)  # as pip does
    timings = []
    for job in options.jobs:
        with tempfile.TemporaryDirectory() as name:
            checkouts = [Checkout(tool, root, Path(name)) for tool, root in roots.items()]
            for timing in JOBS[job](Bench(checkouts, Path(name), options.source, options.mod)):
                print(f"{timing.job:<44}{timing.tool:<10}{timing.seconds:9.4g} s  {timing.remark}", flush=True)
                timings.append(timing)
    rows = pd.DataFrame(timings)
    table = rows.pivot_table("seconds", "job", "tool", sort=False)
    common.save("edit_loop", options.out, {"timings": rows.to_dict("records")}, plot(table))


if __name__ == "__main__":
    main()
