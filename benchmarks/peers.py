"""jaxdsge beside Dynare and gEconpy: one core each, the same model and data, the likelihoods checked first.

python -m benchmarks.peers [--from PATH] [--geconpy PYTHON]
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

import jaxdsge as dsge
from benchmarks import common

FILES = Path(__file__).with_name("peer_files")
# Options of `estimation` that may speed Dynare up. The fastest that gives the right likelihood counts.
DYNARE_MODES = {
    "default": "",
    "lyapunov=doubling": "options_.lyapunov_db = true;",
    "dr=cycle_reduction": "options_.dr_cycle_reduction = true;",
    "dr=cycle_reduction, lyapunov=doubling": "options_.dr_cycle_reduction = true; options_.lyapunov_db = true;",
    "kalman_algo=2": "options_.kalman_algo = 2;",
}
DYNARE_LOOP = """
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
"""


def point(regions: int, source: str | None, folder: str) -> dict[str, Any]:
    """Write the data for the peers, and give the parameters and our likelihood there."""
    from jaxdsge.infer.record import by_flat_name

    model, table = common.case(regions, source=source)
    table.to_csv(Path(folder, "data.csv"), na_rep="NaN")
    parameters = by_flat_name(model._structure.parameters, model.parameters)
    return {"parameters": parameters, "series": list(table), "log_likelihood": float(dsge.log_likelihood(model, table))}


def default_run(source: str | None) -> dict[str, Any]:
    model, table = common.case(2, source=source)
    fit = dsge.estimate(model, table, device="cpu", progress=False)
    seconds = fit.info["seconds"]["sampling"]
    return {"ms": 1e3 * seconds / fit.info["gradients"], "ess_per_second": fit.summary().ess_bulk.min() / seconds}


def dynare(regions: int, ours: dict[str, Any], folder: Path) -> dict[str, Any] | None:
    if not (shutil.which("octave") and shutil.which("dynare-preprocessor")):
        return None
    shutil.copy(FILES / "regional_nk.mod", folder)
    data = pd.read_csv(folder / "data.csv", index_col=0)
    (folder / "observed.m").write_text("".join(f"{name} = {data[name].tolist()}';\n" for name in data))
    values = "".join(
        f"shocks; var {name[3:]}; stderr {value!r}; end;\n" if name.startswith("sd_") else f"{name} = {value!r};\n"
        for name, value in ours["parameters"].items()
    )
    text = (FILES / "estimate.mod").read_text()
    text = re.sub(r"size_1 = .*?\nvarobs .*?;", f"{values}varobs {' '.join(ours['series'])};", text, flags=re.S)
    text += "estimated_params_init(use_calibration); end;\n"
    text += "estimation(datafile=observed, mode_compute=0, mh_replic=0, nograph, plot_priors=0, cova_compute=0);\n"
    (folder / "timed.mod").write_text(text + DYNARE_LOOP % ", ".join(f"'{line}'" for line in DYNARE_MODES.values()))
    finished = common.on_one_core(["octave", "--no-gui", "--eval", f"dynare timed.mod -DN={regions} nolog"], cwd=folder)
    timed = re.findall(r"TIMED (\S+) (\S+) (\S+)", finished.stdout)
    if len(timed) != len(DYNARE_MODES):
        raise RuntimeError(f"Dynare failed:\n{finished.stdout[-2000:]}{finished.stderr[-2000:]}")
    modes = [
        {"mode": f"Octave, {mode}", "version": version, "log_likelihood": float(value), "ms": float(ms)}
        for mode, (version, value, ms) in zip(DYNARE_MODES, timed, strict=True)
    ]
    best = fastest("Dynare", modes, ours)
    if regions == 2:
        # Metropolis takes one value a draw; its effective share of draws is that of the reference chain.
        chain = pd.read_csv(common.ROOT / "tests/core/reference/sp_posterior.csv")
        best["ess_per_second"] = (chain.ess_bulk / chain.draws).min() / (best["ms"] / 1e3)
    return best


def geconpy(python: str, backends: list[str], ours: dict[str, Any], folder: Path) -> dict[str, Any] | None:
    if (
        not shutil.which(python)
        or subprocess.run([python, "-c", "import gEconpy, nutpie"], capture_output=True).returncode
    ):
        return None
    modes = []
    for backend in backends:
        job = {"backend": backend, "data": str(folder / "data.csv"), "parameters": ours["parameters"]}
        (folder / "job.json").write_text(json.dumps(job | {"warmup": 300, "draws": 400}))
        modes.append(common.last_json(common.on_one_core([python, FILES / "geconpy_worker.py", folder / "job.json"])))
    return fastest("gEconpy", modes, ours) | {"ess_per_second": max(mode["ess_per_second"] for mode in modes)}


def fastest(peer: str, modes: list[dict[str, Any]], ours: dict[str, Any]) -> dict[str, Any]:
    agreeing = [mode for mode in modes if abs(mode["log_likelihood"] - ours["log_likelihood"]) < 1e-5]
    if not agreeing:
        sys.exit(f"{peer} gives another likelihood than our {ours['log_likelihood']}: {modes}")
    return min(agreeing, key=lambda mode: mode["ms"]) | {"tried": modes}


def whole_command(source: str | None, folder: Path) -> dict[str, Any]:
    """The default run on all cores, from an empty compilation cache and then from a warm one."""
    arguments = ["estimate", "regional_nk", "--region", "SP", "--from", source] if source else ["demo"]
    environment = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
    results = {}
    for cache in ("cold", "warm"):
        command = [sys.executable, "-m", "jaxdsge", *arguments, "--out", str(folder / cache)]
        start, seen = time.time(), {}
        process = subprocess.Popen(
            command, env=environment | {"JAXDSGE_CACHE": str(folder)}, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        )
        for line in process.stderr or ():
            stage = (
                "first_draw" if b"Warming up" in line else "first_kept_draw" if b"Sampling" in line else "first_line"
            )
            seen.setdefault(stage, time.time() - start)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"{command} failed.")
        seen |= {"posterior_nc": (folder / cache / "posterior.nc").stat().st_mtime - start, "end": time.time() - start}
        results[cache] = seen | {"peak_gb": common.gigabytes(usage.ru_maxrss)}
    return results


def plot(rows: dict[str, dict[str, Any]], data: str) -> Figure:
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    units = {"ms": "ms for value and gradient (Dynare: value alone)", "ess_per_second": "smallest bulk ESS a second"}
    for axes, (key, unit) in zip(figure.subplots(1, 2), units.items(), strict=True):
        bars = {f"{peer}, {size}": r[key] for size, row in rows.items() for peer, r in row.items() if r and key in r}
        colours = [common.COLOURS[0 if name.startswith("jaxdsge") else 1] for name in bars]
        axes.bar_label(axes.barh(list(bars), list(bars.values()), color=colours, log=True), fmt="%.3g", padding=3)
        axes.set_xlabel(unit)
        axes.invert_yaxis()
        axes.margins(x=0.15)
    figure.suptitle(f"One core each. {data}")
    return figure


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--from", dest="source", help="official series; without them, simulated data")
    parser.add_argument("--geconpy", default=sys.executable, help="a Python that has gEconpy and nutpie")
    parser.add_argument("--backends", nargs="+", default=["numba", "jax"], help="gEconpy's")
    options = parser.parse_args()
    source = options.source and str(Path(options.source).resolve())

    rows: dict[str, dict[str, Any]] = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for regions in (2, 11):
            ours = common.in_worker("peers", "point", regions=regions, source=source, folder=name)
            if regions == 2:
                timing = common.in_worker("peers", "default_run", source=source)
            else:
                timing = common.in_worker("common", "nuts_timing", regions=regions)
            row = {
                "jaxdsge": timing | {"log_likelihood": ours["log_likelihood"]},
                "Dynare": dynare(regions, ours, folder),
            }
            if regions == 2:
                row["gEconpy"] = geconpy(options.geconpy, options.backends, ours, folder)
            rows[f"{regions} regions"] = row
        rows["27 regions"] = {"jaxdsge": common.in_worker("common", "nuts_timing", regions=27)}
        command = whole_command(source, folder)

    for size, row in rows.items():
        for peer, result in row.items():
            if result is None:
                print(f"{size:11} {peer:8} absent")
                continue
            line = f"{size:11} {peer:8} {result['ms']:8.2f} ms ({result['ms'] / row['jaxdsge']['ms']:5.1f} x ours)"
            rate = f", {result['ess_per_second']:.3g} ESS a second" if "ess_per_second" in result else ""
            print(line + rate, result.get("mode", ""))
    for cache, seconds in command.items():
        print(f"default run, {cache} cache:", ", ".join(f"{name} {value:.3g}" for name, value in seconds.items()))
    data = "2 regions: São Paulo's data (BCB, IBGE); others: simulated." if source else "Simulated data."
    common.save("peers", options.out, {"data": data, "rows": rows, "default_run": command}, plot(rows, data))


if __name__ == "__main__":
    main()
