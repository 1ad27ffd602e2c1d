"""Compare perfect-foresight and OccBin paths with Dynare's, or time them against the horizon.

    python -m benchmarks.dynare_paths FOLDER [--cache DIR] [--only PATTERN]
    python -m benchmarks.dynare_paths --horizons

Each experiment of each .mod file under FOLDER runs here and in Dynare under Octave. The error is the largest
difference over variables and periods, relative to the value where that exceeds one. Dynare's tolerances are
tightened, since by default it stops at errors near 1e-5. Where no equation determines a variable, any value is
a solution; the table says so, and that variable is compared up to there. The exit status is 1 if any path differs
or is refused. The folder is never written to.
"""

import argparse
import logging
import re
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

from benchmarks.dynare_collection import PLOTS, TOLERANCE, expanded_copy, octave, reference

SOLVER = re.compile(r"(?m)^\s*(perfect_foresight_solver|simul|occbin_solver)\b[^;]*;")
GRAPHS = re.compile(r"(?m)^\s*(?:rplot|occbin_graph)\b[^;]*;")
UNDETERMINED = re.compile(r"No equation determines (\w+) in \d+ periods, the first of which is (\d+)")
ACCURACY = "options_.solve_tolf = 1e-12; options_.dynatol.f = 1e-11; options_.dynatol.x = 1e-11;\n"
DUMP = "\ndump_(M_, {});\n"
HELPERS = {
    "dump_": """function dump_(M_, paths)
  file = fopen('dump.txt', 'a');
  for v = 1:M_.endo_nbr
    if v <= M_.orig_endo_nbr || strncmp(M_.endo_names{v}, 'MULT_', 5)
      fprintf(file, '%s%s\\n', M_.endo_names{v}, sprintf(' %.15g', paths(v, :)));
    end
  end
  fprintf(file, '\\n'); fclose(file);
end""",
    # Dynare 6's form of the call, for a Dynare 5.
    "core_": """function [paths, solved] = core_(paths, shocks, steady, rest, varargin)
  global oo_
  o = oo_; o.endo_simul = paths; o.exo_simul = shocks;
  o = perfect_foresight_solver_core(varargin{end-1}, varargin{end}, o);
  paths = o.endo_simul; solved = o.deterministic_simulation.status;
end""",
    **{
        name: f"function h = {name}(varargin), h = []; end"
        for name in [*PLOTS.split(), "print", "set", "send_endogenous_variables_to_workspace"]
    },
}


def _dumping(solver: re.Match[str]) -> str:
    if solver[1] == "occbin_solver":
        return solver[0] + DUMP.format("transpose(oo_.occbin.simul.piecewise)")
    return f"\n{ACCURACY}{solver[0]}" + DUMP.format("oo_.endo_simul / oo_.deterministic_simulation.status")


def run_dynare(mod: Path) -> list[dict[str, list[float]]]:
    """For each experiment, the paths by variable: `oo_.endo_simul`, or OccBin's piecewise ones."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        text = GRAPHS.sub("", expanded_copy(mod, folder))
        text = re.sub(r"(?m)^\s*steady\b", lambda found: f"\n{ACCURACY}{found[0]}", text)
        (folder / mod.name).write_text(SOLVER.sub(_dumping, text))
        for own in folder.glob("*.m"):
            own.write_bytes(own.read_bytes().replace(b"perfect_foresight_solver_core(oo_.", b"core_(oo_."))
        for helper, code in HELPERS.items():
            (folder / f"{helper}.m").write_text(code)
        output = octave(f"dynare {mod.name} nolog nograph nostrict", folder, 600)
        if not (folder / "dump.txt").exists():
            raise RuntimeError(f"Dynare gives no path for {mod.name}:\n{output[-1000:]}")
        tables = (map(str.split, part.splitlines()) for part in (folder / "dump.txt").read_text().split("\n\n")[:-1])
        return [{variable: list(map(float, values)) for variable, *values in table} for table in tables]


def compare(mod: Path, theirs: list[dict[str, list[float]]]) -> tuple[bool, str]:
    """Whether every path matches, and the details."""
    from jaxdsge.errors import DSGEError, collecting_warnings
    from jaxdsge.loading import load_experiments

    started = time.perf_counter()
    try:
        with collecting_warnings() as said:
            ours, _ = load_experiments(mod, {})
    except DSGEError as error:
        return False, " ".join(str(error).split())[:300]
    if len(ours) != len(theirs):
        return False, f"{len(ours)} experiments, and {len(theirs)} in Dynare"
    worst, free = [], {name: int(period) for name, period in UNDETERMINED.findall(" ".join(said))}
    for own, paths in zip(ours, theirs, strict=True):
        rows = dict(zip(own.model.variables, own.endo_simul, strict=True))
        gaps = {name: abs(rows[name] - path) / np.fmax(1, np.abs(path)) for name, path in paths.items()}
        errors = {name: np.max(gap[: own.lag + free[name] - 1] if name in free else gap) for name, gap in gaps.items()}
        worst.append(max(errors.items(), key=lambda item: np.nan_to_num(item[1], nan=np.inf)))
    details = ", ".join(f"{error:.0e} in {name}" for name, error in worst)
    details += "".join(f"  ({name} is undetermined from period {t}, and compared before)" for name, t in free.items())
    return all(error <= TOLERANCE for _, error in worst), f"{time.perf_counter() - started:4.1f} s  {details}"


def time_horizons() -> None:
    """A shock of five standard deviations to a nonlinear library model. Times are the least of three, in CPU time."""
    import jax

    import jaxdsge as dsge

    model = dsge.load_model("fiscal_union")
    shock = model.shocks[0]
    size = 5 * float(np.ravel(dsge.solve(model).parameters[f"sd_{shock.partition('_')[0]}"])[0])
    print(f"{model}, {shock} = {size:g}\nperiods  first call  later calls  per period")
    for periods in (100, 1000, 10_000):
        path = jax.jit(lambda model, periods=periods: dsge.perfect_foresight(model, periods, {shock: [size]}).levels)
        seconds = []
        for _ in range(4):
            started = time.process_time()
            assert np.isfinite(path(model)).all()
            seconds.append(time.process_time() - started)
        print(
            f"{periods:7}  {seconds[0]:8.2f} s  {min(seconds[1:]):9.3f} s  {1e3 * min(seconds[1:]) / periods:7.2f} ms"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--cache", type=Path, help="a folder that keeps Dynare's results between runs")
    parser.add_argument("--only", default="", help="a regular expression that a file's path must match")
    parser.add_argument("--horizons", action="store_true", help="time perfect foresight against the horizon")
    arguments = parser.parse_args()
    if arguments.horizons:
        return time_horizons()
    logging.getLogger("jaxdsge").setLevel(logging.ERROR)
    warnings.simplefilter("ignore")
    found = sorted(arguments.folder.rglob("*.mod")) if arguments.folder else []
    files = [mod for mod in found if re.search(arguments.only, mod.as_posix())]
    files = [mod for mod in files if SOLVER.search(mod.read_text(errors="replace"))]
    if not files:
        sys.exit("Name a folder that holds .mod files with a perfect-foresight or OccBin experiment.")
    matching = 0
    for mod in files:
        matches, details = compare(mod, reference(mod, arguments.cache, run_dynare, "paths"))
        matching += matches
        verdict = "matches" if matches else "DIFFERS"
        print(f"{mod.stem:<{max(len(m.stem) for m in files)}}  {verdict}  {details}", flush=True)
    print(f"\n{matching} of {len(files)} files match within {TOLERANCE:g}.")
    sys.exit(matching < len(files))


if __name__ == "__main__":
    main()
