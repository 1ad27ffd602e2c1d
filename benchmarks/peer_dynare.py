"""Dynare's side of the peer benchmark, under Octave."""

import re
import shutil
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import common
from benchmarks.dynare_collection import COMPUTATION, expanded_copy

FILES = Path(__file__).with_name("peer_files")
# Options of `estimation` that may speed Dynare up. The fastest that gives the right likelihood counts.
MODES = {
    "default": "",
    "lyapunov=doubling": "options_.lyapunov_db = true;",
    "dr=cycle_reduction": "options_.dr_cycle_reduction = true;",
    "dr=cycle_reduction, lyapunov=doubling": "options_.dr_cycle_reduction = true; options_.lyapunov_db = true;",
    "kalman_algo=2": "options_.kalman_algo = 2;",
}
TIMING = """
verbatim;
  xp = get_all_parameters(estim_params_, M_); bounds = prior_bounds(bayestopt_, options_.prior_trunc);
  base = options_; base.qz_criterium = 1 - 1e-6;
  logprior = priordens(xp, bayestopt_.pshape, bayestopt_.p6, bayestopt_.p7, bayestopt_.p3, bayestopt_.p4);
  posterior = @(o) -dsge_likelihood(xp, dataset_, dataset_info, o, M_, estim_params_, bayestopt_, bounds, oo_);
  changes = {%s};
  for i = 1:numel(changes)
    options_ = base; eval(changes{i}); value = posterior(options_) - logprior;
    count = 0; started = tic; while toc(started) < 3, posterior(options_); count = count + 1; end
    fprintf('TIMED %%s %%.12f %%.6f\\n', dynare_version(), value, 1e3 * toc(started) / count);
  end
end;
""" % ", ".join(f"'{line}'" for line in MODES.values())  # noqa: UP031
DRAWS = """
verbatim;
  files_ = dir([M_.dname '/metropolis/*_mh*_blck1.mat']); draws_ = [];
  for i_ = 1:numel(files_)
    chunk_ = load(sprintf('%s/metropolis/%s_mh%d_blck1.mat', M_.dname, M_.fname, i_)); draws_ = [draws_; chunk_.x2];
  end
  save('-ascii', '-double', 'draws.txt', 'draws_');
end;
"""
SAMPLER = re.compile(r"\b(?:mode_compute|mh_replic|mh_nblocks)\s*=\s*\w+|\b(?:tex|smoother|mode_check|bayesian_irf)\b")


def is_installed() -> bool:
    return bool(shutil.which("octave") and shutil.which("dynare-preprocessor"))


def _run(text: str, folder: Path, name: str, flags: str = "") -> str:
    (folder / name).write_text(text)
    command = ["octave", "--no-gui", "--eval", f"dynare {name} {flags} nolog nograph"]
    finished = common.on_one_core(command, cwd=folder, errors="replace")
    return finished.stdout + finished.stderr


def _timings(output: str) -> list[dict[str, Any]]:
    timed = re.findall(r"TIMED (\S+) (\S+) (\S+)", output)
    if len(timed) != len(MODES):
        raise RuntimeError(f"Dynare failed:\n{output[-3000:]}")
    return [
        {"mode": f"Octave, {mode}", "version": version, "log_likelihood": float(value), "ms": float(ms)}
        for mode, (version, value, ms) in zip(MODES, timed, strict=True)
    ]


def _timed(text: str, folder: Path, printed: str) -> tuple[float, list[float]]:
    """The seconds of a new process that runs the text, and the numbers of a MATLAB expression after it."""
    started = time.perf_counter()
    output = _run(f"{text}verbatim;\nfprintf('RESULT %.15g\\n', {printed});\nend;\n", folder, "theirs.mod")
    if not (found := re.findall(r"RESULT (\S+)", output)):
        raise RuntimeError(f"Dynare failed:\n{output[-3000:]}")
    return time.perf_counter() - started, list(map(float, found))


def time_solution(mod: Path, folder: Path) -> tuple[float, list[float]]:
    """With the variables' standard deviations."""
    command = "stoch_simul(order=1, nograph, noprint, nodecomposition, nocorr);\n"
    return _timed(mod.read_text() + command, folder, "sqrt(diag(oo_.var))")


def time_mode(mod: Path, folder: Path) -> tuple[float, float]:
    """With the log posterior there, by its default optimiser and the fastest of `MODES` for São Paulo."""
    text = mod.read_text().replace("estimation(", "estimation(lyapunov=doubling, plot_priors=0, nograph, ")
    seconds, [height] = _timed(text, folder, "oo_.posterior.optimization.log_density")
    return seconds, height


def write_data(folder: Path) -> None:
    """The folder's data.csv as observed.m."""
    data = pd.read_csv(folder / "data.csv", index_col=0)
    (folder / "observed.m").write_text("".join(f"{name} = {data[name].tolist()}';\n" for name in data))


def observing(text: str, series: list[str]) -> str:
    return re.sub(r"varobs .*?;", f"varobs {' '.join(series)};", text)


def regional_file(ours: dict[str, Any], folder: Path) -> str:
    """The text of the model with its priors, at our parameters."""
    shutil.copy(FILES / "regional_nk.mod", folder)
    values = "".join(
        f"shocks; var {name[3:]}; stderr {value!r}; end;\n" if name.startswith("sd_") else f"{name} = {value!r};\n"
        for name, value in ours["parameters"].items()
    )
    return observing(re.sub(r"size_1 = .*", values, (FILES / "estimate.mod").read_text()), ours["series"])


def time_regional(regions: int, ours: dict[str, Any], folder: Path) -> list[dict[str, Any]]:
    """Each mode's likelihood and time, at our parameters and on the folder's data.csv."""
    write_data(folder)
    text = regional_file(ours, folder) + "estimated_params_init(use_calibration); end;\n"
    text += "estimation(datafile=observed, mode_compute=0, mh_replic=0, nograph, plot_priors=0, cova_compute=0);\n"
    return _timings(_run(text + TIMING, folder, "timed.mod", f"-DN={regions}"))


def _own_estimation(mod: Path, folder: Path, options: str, afterwards: str) -> str:
    """Dynare's output for the file's own `estimation` under other sampler options, and then some code."""
    text = expanded_copy(mod, folder)
    command = next(match for match in COMPUTATION.finditer(text) if match[1] == "estimation")
    own = SAMPLER.sub("", command[2][command[2].index("(") + 1 : command[2].rindex(")")])
    own = re.sub(r"(\s*,)+", ",", f"mode_compute=0, plot_priors=0, {options}, {own}").rstrip(", \n")
    return _run(f"{text[: command.start()]}estimation({own});\n{afterwards}", folder, mod.name)


def time_file(mod: Path, folder: Path) -> list[dict[str, Any]]:
    """Each mode's likelihood and time, at the file's start."""
    return _timings(_own_estimation(mod, folder, "mh_replic=0", TIMING))


def metropolis(mod: Path, folder: Path, draws: int) -> np.ndarray:
    """One chain from the file's `mode_file`, with its own scale; by draw and parameter, less the first fifth."""
    output = _own_estimation(mod, folder, f"mh_replic={draws}, mh_nblocks=1", DRAWS)
    if not (folder / "draws.txt").exists():
        raise RuntimeError(f"Dynare failed:\n{output[-3000:]}")
    return np.loadtxt(folder / "draws.txt")[draws // 5 :]
