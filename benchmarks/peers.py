"""jaxdsge beside Dynare, gEconpy and puremacro: one core each, the same model and data, the likelihoods checked first.

python -m benchmarks.peers [--from PATH] [--geconpy PYTHON] [--puremacro PYTHON]
python -m benchmarks.peers --mod FILE.mod
"""

import json
import os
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
from benchmarks import common, peer_dynare
from benchmarks.peer_dynare import FILES

Rows = dict[str, dict[str, Any]]  # by model and tool
STAGES = {"checking": b"Checking", "checked": b"Compiling", "first_draw": b"Warming up", "first_kept_draw": b"Sampling"}


def point(regions: int, source: str | None, folder: str) -> dict[str, Any]:
    """Write the data for the peers, and give the parameters and our likelihood there."""
    from jaxdsge.plain import by_flat_name

    model, table = common.case(regions, source=source)
    table.to_csv(Path(folder, "data.csv"), na_rep="NaN")
    parameters = by_flat_name(model._structure.parameters, model.parameters)
    return {"parameters": parameters, "series": list(table), "log_likelihood": float(dsge.log_likelihood(model, table))}


def file_point(mod: str) -> dict[str, Any]:
    return {"log_likelihood": float(dsge.log_likelihood(*dsge.load_estimation(mod)))}


def default_run(source: str | None) -> dict[str, Any]:
    model, table = common.case(2, source=source)
    fit = dsge.estimate(model, table, device="cpu", progress=False)
    seconds = fit.info["seconds"]["sampling"]
    return {"ms": 1e3 * seconds / fit.info["gradients"], "ess_per_second": fit.summary().ess_bulk.min() / seconds}


def dynare(regions: int, ours: dict[str, Any], folder: Path) -> dict[str, Any] | None:
    if not peer_dynare.is_installed():
        return None
    best = fastest("Dynare", peer_dynare.time_regional(regions, ours, folder), ours)
    if regions == 2:
        # Metropolis takes one value a draw; its effective share of draws is that of the reference chain.
        chain = pd.read_csv(common.ROOT / "tests/reference/sp_posterior.csv")
        best["ess_per_second"] = (chain.ess_bulk / chain.draws).min() / (best["ms"] / 1e3)
    return best


def imports(python: str, modules: str) -> bool:
    command = [python, "-c", f"import {modules}"]
    return bool(shutil.which(python)) and not subprocess.run(command, capture_output=True).returncode


def puremacro(python: str, ours: dict[str, Any], folder: Path) -> dict[str, Any] | None:
    if not imports(python, "puremacro"):
        return None
    (mod := folder / "puremacro.mod").write_text(peer_dynare.regional_file(ours, folder))
    job = {"mod": str(mod), "data": str(folder / "data.csv"), "parameters": ours["parameters"]}
    (folder / "job.json").write_text(json.dumps(job))
    result = common.last_json(common.on_one_core([python, FILES / "puremacro_worker.py", folder / "job.json"]))
    return fastest("puremacro", [result], ours)


def geconpy(python: str, backends: list[str], ours: dict[str, Any], folder: Path) -> dict[str, Any] | None:
    if not imports(python, "gEconpy, nutpie"):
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


def regional_rows(source: str | None, pythons: dict[str, str], backends: list[str], folder: Path) -> Rows:
    rows: Rows = {}
    for regions in (2, 11):
        ours = common.in_worker("peers", "point", regions=regions, source=source, folder=str(folder))
        if regions == 2:
            timing = common.in_worker("peers", "default_run", source=source)
        else:
            timing = common.in_worker("common", "nuts_timing", regions=regions)
        row = {"jaxdsge": timing | {"log_likelihood": ours["log_likelihood"]}, "Dynare": dynare(regions, ours, folder)}
        if regions == 2:
            row["gEconpy"] = geconpy(pythons["gEconpy"], backends, ours, folder)
            row["puremacro"] = puremacro(pythons["puremacro"], ours, folder)
        rows[f"{regions} regions"] = row
    return rows | {"27 regions": {"jaxdsge": common.in_worker("common", "nuts_timing", regions=27)}}


def file_rows(mod: Path, dynare_draws: int, folder: Path) -> Rows:
    """A .mod file's own estimation. Our default run takes all cores, and its seconds count once for each."""
    from jaxdsge.infer.diagnostics import summarise
    from jaxdsge.runtime.host import cores

    ours = common.in_worker("common", "nuts_timing", mod=str(mod), seconds=10)
    ours |= common.in_worker("peers", "file_point", mod=str(mod))
    theirs = fastest("Dynare", peer_dynare.time_file(mod, folder), ours) if peer_dynare.is_installed() else None
    command = [sys.executable, "-m", "jaxdsge", "estimate", mod, "--out", folder / "run", "--no-report"]
    subprocess.run(command, env=os.environ | {"JAX_COMPILATION_CACHE_DIR": str(folder / "cache")}, check=True)
    info, summary = json.loads((folder / "run/run.json").read_text()), pd.read_csv(folder / "run/summary.csv")
    ours |= {"r_hat": summary.r_hat.max(), "ess": summary.ess_bulk.min()}
    ours |= {key: info[key] for key in ("draws", "divergences", "seconds", "warnings")}
    ours["ess_per_second"] = ours["ess"] / info["seconds"]["sampling"] / min(cores(), info["chains"])
    if theirs and dynare_draws:
        print(
            f"Running Dynare's Metropolis chain, for {dynare_draws * theirs['ms'] / 6e4:.0f} minutes or more",
            flush=True,
        )
        chain = peer_dynare.metropolis(mod, folder, dynare_draws)
        ess = summarise(chain[None], list(map(str, range(chain.shape[1])))).ess_bulk.min()
        # Only its likelihoods count as Dynare's time, which favours it.
        theirs |= {"ess": ess, "draws": len(chain), "ess_per_second": ess / len(chain) / (theirs["ms"] / 1e3)}
    return {mod.stem: {"jaxdsge": ours, "Dynare": theirs}}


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
            stage = next((name for name, words in STAGES.items() if words in line), "first_line")
            seen.setdefault(stage, time.time() - start)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"{command} failed.")
        seen |= {"posterior_nc": (folder / cache / "posterior.nc").stat().st_mtime - start, "end": time.time() - start}
        seen["quick_checks"] = seen.pop("checked") - seen.pop("checking")
        results[cache] = seen | {"peak_gb": common.gigabytes(usage.ru_maxrss)}
    return results


def plot(rows: Rows, data: str) -> Figure:
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    units = {"ms": "ms for value and gradient (Dynare: value alone)", "ess_per_second": "smallest bulk ESS a second"}
    for axes, (key, unit) in zip(figure.subplots(1, 2), units.items(), strict=True):
        bars = {f"{peer}, {size}": r[key] for size, row in rows.items() for peer, r in row.items() if r and key in r}
        colours = [common.COLOURS[0 if name.startswith("jaxdsge") else 1] for name in bars]
        axes.bar_label(axes.barh(list(bars), list(bars.values()), color=colours, log=True), fmt="%.3g", padding=3)
        axes.set_xlabel(unit)
        axes.invert_yaxis()
        axes.set_xlim(min(bars.values()) / 10, max(bars.values()) * 3)
        axes.tick_params(axis="x", which="minor", labelbottom=False)
    figure.suptitle(f"One core each. {data}")
    return figure


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--from", dest="source", help="official series; without them, simulated data")
    parser.add_argument("--geconpy", default=sys.executable, help="a Python that has gEconpy and nutpie")
    parser.add_argument("--puremacro", default=sys.executable, help="a Python that has puremacro")
    parser.add_argument("--backends", nargs="+", default=["numba", "jax"], help="gEconpy's")
    parser.add_argument("--mod", type=Path, help="compare on this file's own estimation instead; it needs a mode_file")
    parser.add_argument("--dynare-draws", type=int, default=30_000, help="of its Metropolis chain; 0 for none")
    options = parser.parse_args()
    source = options.source and str(Path(options.source).resolve())

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if options.mod:
            rows, command = file_rows(options.mod.resolve(), options.dynare_draws, folder), {}
        else:
            pythons = {"gEconpy": options.geconpy, "puremacro": options.puremacro}
            rows = regional_rows(source, pythons, options.backends, folder)
            command = whole_command(source, folder)

    for size, row in rows.items():
        for peer, result in row.items():
            if result is None:
                print(f"{size:11} {peer:9} absent")
                continue
            line = f"{size:11} {peer:9} {result['ms']:8.2f} ms ({result['ms'] / row['jaxdsge']['ms']:5.1f} x ours)"
            rate = f", {result['ess_per_second']:.3g} ESS a second" if "ess_per_second" in result else ""
            print(line + rate, result.get("mode", ""))
    for cache, seconds in command.items():
        print(f"default run, {cache} cache:", ", ".join(f"{name} {value:.3g}" for name, value in seconds.items()))
    data = "2 regions: São Paulo's data (BCB, IBGE); others: simulated." if source else "Simulated data."
    name, data = (f"peers_{options.mod.stem}", "The file's own data.") if options.mod else ("peers", data)
    common.save(name, options.out, {"data": data, "rows": rows, "default_run": command}, plot(rows, data))


if __name__ == "__main__":
    main()
