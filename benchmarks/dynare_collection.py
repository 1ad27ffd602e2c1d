"""Run every .mod file under a folder through jaxdsge and through Dynare, and print how they compare.

    python benchmarks/dynare_collection.py FOLDER [--cache DIR] [--only PATTERN]

Both take a file as it stands at its first computation. The errors are the largest differences in the steady state
and in 20 periods of responses, relative to the value where that exceeds one. Dynare's steady-state search is
tightened, since by default it stops at errors near 1e-5. If it then fails, it runs again as it comes, and a match
within 1e-3 is called rough. A file that differs is compared again with Dynare's cycle reduction, since its QZ loses
digits on some large models. The exit status is 1 if any file gives a traceback or a wrong number. Needs Dynare
under Octave. The folder is never written to.
"""

import argparse
import collections
import hashlib
import logging
import os
import pickle
import re
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

TOLERANCE, ROUGH_TOLERANCE = 1e-6, 1e-3
PLOTS = "figure subplot plot title xlabel ylabel legend axis hold grid xlim ylim"  # Octave may have no graphics
COMPUTATION = re.compile(
    r"/\*.*?\*/|(?://|%)[^\n]*|'[^'\n]*'|\b(stoch_simul|estimation|ramsey_policy|discretionary_policy)\b([^;]*)", re.S
)
KEPT_OPTIONS = re.compile(r"\bloglinear\b|\b(?:instruments|planner_discount)\s*=\s*(?:\([^)]*\)|[^,)]*)")
FORESIGHT = re.compile(
    r"(?m)^\s*(?:perfect_foresight_\w+|simul|rplot)\b[^;]*;"
)  # Dynare cannot mix it with stoch_simul
OPTIONS = "order=1, irf=20, irf_plot_threshold=0, nograph, noprint, nomoments, periods=0"
ACCURACY = "options_.solve_tolf = 1e-10; options_.solve_tolx = 1e-12; options_.dynatol.f = 1e-10;"
CYCLE_REDUCTION = " options_.dr_cycle_reduction = true; options_.dr_cycle_reduction_tol = 1e-13;"
DUMP = """
verbatim;
  if info(1), error('no solution: code %d', info(1)); end
  dump_ = fopen('dump.txt', 'w');
  for v_ = 1:M_.orig_endo_nbr
    fprintf(dump_, '%s - %.16g\\n', M_.endo_names{v_}, oo_.dr.ys(v_));
    for e_ = 1:M_.exo_nbr
      key_ = [M_.endo_names{v_} '_' M_.exo_names{e_}];
      if isfield(oo_, 'irfs') && isfield(oo_.irfs, key_)
        fprintf(dump_, '%s %s%s\\n', M_.endo_names{v_}, M_.exo_names{e_}, sprintf(' %.14g', oo_.irfs.(key_)));
      end
    end
  end
  fclose(dump_);
end;
"""


def octave(command: str, folder: Path, seconds: float) -> str:
    """What Octave prints, on one thread."""
    run = subprocess.run(
        ["octave", "--no-gui", "--eval", command],
        cwd=folder,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        timeout=seconds,
    )
    return (run.stdout + run.stderr).decode(errors="replace")


def expanded_copy(mod: Path, folder: Path) -> str:
    """Copy the file's neighbours to `folder`, and return its text as Dynare's macro processor leaves it."""
    for neighbour in mod.parent.iterdir():
        if neighbour.is_dir():
            shutil.copytree(neighbour, folder / neighbour.name, copy_function=shutil.copyfile)
        else:
            shutil.copyfile(neighbour, folder / neighbour.name)
    (folder / mod.name).write_bytes(mod.read_bytes() + b"\n")
    command = ["dynare-preprocessor", mod.name, "onlymacro", "savemacro=flat_.txt", f"-I{mod.resolve().parent}"]
    subprocess.run(command, cwd=folder, capture_output=True, check=True)
    return (folder / "flat_.txt").read_text(errors="replace")


def run_dynare(mod: Path, accuracy: str = ACCURACY) -> dict:
    """`values` by "variable shock", with "-" for the steady state; or the `error`."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        try:
            text = expanded_copy(mod, folder)
            first = next((match for match in COMPUTATION.finditer(text) if match[1]), None)
            command = first[1] if first and first[1].endswith("policy") else "stoch_simul"
            kept = KEPT_OPTIONS.findall(first[2]) if first else []
            text = text[: first.start()] if first else FORESIGHT.sub("", text)
            (folder / mod.name).write_text(f"{text}\n{accuracy}\n{command}({', '.join([OPTIONS, *kept])});\n{DUMP}")
            for plot in PLOTS.split():
                (folder / f"{plot}.m").write_text(f"function h = {plot}(varargin), h = []; end")
            output = octave(f"dynare {mod.name} nolog nograph nostrict", folder, 240)
        except subprocess.SubprocessError as error:
            return {"error": type(error).__name__}
        if not (folder / "dump.txt").exists():
            error = next(iter(re.findall(r"(?im)^error: *(.*)", output)), "no result")
            if accuracy and re.search("steady state|code (19|20)", error):
                return run_dynare(mod, "") | {"rough": True}
            return {"error": error}
        rows = map(str.split, (folder / "dump.txt").read_text().splitlines())
        return {"values": {f"{variable} {shock}": list(map(float, values)) for variable, shock, *values in rows}}


def reference(mod: Path, cache: Path | None, run: Callable[[Path], Any], kind: str) -> Any:
    """`run(mod)`, kept in the `cache` for as long as the file stays the same."""
    if cache is None:
        return run(mod)
    kept = cache / f"{mod.stem}-{kind}-{hashlib.sha256(mod.read_bytes()).hexdigest()[:12]}.pickle"
    if not kept.exists():
        cache.mkdir(parents=True, exist_ok=True)
        kept.write_bytes(pickle.dumps(run(mod)))
    return pickle.loads(kept.read_bytes())


def chosen_files(description: str | None) -> tuple[list[Path], Path | None]:
    """From the command line, with the cache."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cache", type=Path, help="a folder that keeps Dynare's results between runs")
    parser.add_argument("--only", default="", help="a regular expression that a file's path must match")
    arguments = parser.parse_args()
    logging.getLogger("jaxdsge").setLevel(logging.ERROR)
    warnings.simplefilter("ignore")

    files = sorted(mod for mod in arguments.folder.rglob("*.mod") if re.search(arguments.only, mod.as_posix()))
    if not files:
        sys.exit(f"{arguments.folder} holds no such .mod file.")
    return files, arguments.cache


def compare(mod: Path, theirs: dict) -> tuple[str, str]:
    """The verdict, and its details."""
    import jax

    import jaxdsge as dsge

    jax.clear_caches()
    started = time.perf_counter()
    try:
        model = dsge.load_model(mod)
        solution = dsge.solve(model)
        steady, responses = solution.steady_state().to_series(), solution.irf(20) if model.shocks else None
    except dsge.DSGEError as error:
        verdict = "unsolved" if isinstance(error, dsge.SolveError) else "refused"
        return verdict, "(Dynare fails too) " * ("error" in theirs) + " ".join(str(error).split())[:300]
    except Exception as error:
        return "TRACEBACK", repr(error)
    size = f"{len(model.variables):3} variables {time.perf_counter() - started:5.1f} s"
    if "error" in theirs:
        return "unchecked", f"{size}  Dynare fails: {theirs['error']}"
    errors = {"steady state": [0.0], "responses": [0.0]}
    for key, values in theirs["values"].items():
        variable, shock = key.split()
        ours = steady[variable] if shock == "-" else responses.sel(variable=variable, shock=shock).to_numpy()
        errors["steady state" if shock == "-" else "responses"] += [
            *abs(ours - np.array(values)) / np.fmax(1, np.abs(values))
        ]
    worst = {name: np.max(found) for name, found in errors.items()}
    verdict = "matches" if all(error <= TOLERANCE for error in worst.values()) else "DIFFERS"
    if verdict == "DIFFERS" and theirs.get("rough") and all(error <= ROUGH_TOLERANCE for error in worst.values()):
        verdict = "rough"
    return verdict, "  ".join([size, *(f"{name} {error:.0e}" for name, error in worst.items())])


def main() -> None:
    files, cache = chosen_files(__doc__)
    counts: collections.Counter[str] = collections.Counter()
    accepted: list[str] = []
    for mod in files:
        theirs = reference(mod, cache, run_dynare, "first")
        verdict, details = compare(mod, theirs)
        if verdict == "DIFFERS" and "values" in (again := run_dynare(mod, ACCURACY + CYCLE_REDUCTION)):
            verdict, details = compare(mod, again)
            details += "  (against cycle reduction)"
        accepted += [verdict] * ("values" in theirs)
        counts[verdict] += 1
        print(f"{mod.stem:<{max(len(m.stem) for m in files)}}  {verdict:<9}  {details}", flush=True)
    print(f"\n{len(files)} files: " + ", ".join(f"{count} {verdict}" for verdict, count in counts.most_common()))
    matching = accepted.count("matches") + accepted.count("rough")
    print(f"Dynare solves {len(accepted)} of them, and {matching} of those match.")
    sys.exit(bool(counts["DIFFERS"] or counts["TRACEBACK"]))


if __name__ == "__main__":
    main()
