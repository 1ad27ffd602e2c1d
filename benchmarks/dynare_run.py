"""Run every .mod file under a folder to its last command, here and in Dynare, and compare each command's results.

    python -m benchmarks.dynare_run FOLDER [--cache DIR] [--only PATTERN]

An error is the largest difference in a table, relative to the value where that exceeds one; for a variance or a
response, relative to the table's largest value. Dynare's tolerances are tightened, and its simulations get jaxdsge's
random numbers. Both run without chains, so an estimation is compared by its mode, in standard errors. Dynare's
responses beyond first order are averages of 50 random paths, so a pruned path under fixed shocks stands in for them.
The exit status is 1 if any number differs. The folder is never written to.
"""

import collections
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import jaxdsge as dsge
from benchmarks.dynare_collection import chosen_files, reference
from benchmarks.dynare_dumps import COMPARED, PATH_PERIODS, run_dynare, without_chains
from benchmarks.dynare_paths import UNDETERMINED

# By table, where it is not 1e-6. What follows a search for a mode is as accurate as Dynare's search.
TOLERANCES = {"pruned path": 1e-7, "mode": 0.05, "log posterior": 1e-3, "after a search": 1e-2}
Errors = Iterator[tuple[str, float]]


def _gap(ours: Any, theirs: Any, scale: Any = None) -> float:
    """Where Dynare has a number."""
    theirs = np.real(np.reshape(np.asarray(theirs, complex), np.shape(ours)))
    gaps = np.abs(np.asarray(ours) - theirs) / (np.fmax(1, np.abs(theirs)) if scale is None else scale)
    return float(np.nan_to_num(gaps[np.isfinite(theirs)], nan=np.inf).max(initial=0))


def _largest(values: Any) -> float:
    return max(np.nan_to_num(np.abs(values), posinf=0).max(initial=0), 1e-8)


def _stochastic(result: dsge.Result, dump: dict[str, Any], names: list[str]) -> Errors:
    tables, solution = result.tables, result.solution
    if (
        "moments" in tables
        and "mean" in dump
        and not (solution.order == 3 and not (dump["pruning"] or dump["periods"]))
    ):
        moments, variances = tables["moments"], np.diag(np.atleast_2d(dump["var"]))
        yield "mean", _gap(moments["mean"], np.where(np.isfinite(variances), dump["mean"], np.nan))
        yield "variance", _gap(moments["variance"], variances, _largest(variances))
        moves = np.nan_to_num(variances) > 1e-10 * max(1, _largest(variances))  # the others' ratios are of roundings
        for name in {"skewness", "kurtosis"} & {*moments}:
            yield name, _gap(moments[name][moves], np.atleast_1d(dump[name])[moves])
        if "correlations" in tables:
            theirs = np.atleast_2d(dump["var"])[np.ix_(moves, moves)] / np.outer(*[variances[moves] ** 0.5] * 2)
            yield "correlations", _gap(tables["correlations"].loc[moves, moves], theirs)
        # Dynare 5.3's pruned autocorrelations of third order are wrong.
        if "autocorrelations" in tables and moves.any() and (solution.order < 3 or dump["periods"]):
            ours = tables["autocorrelations"]
            lags = [dump["autocorr"]] if ours.shape[1] == 1 else dump["autocorr"][: ours.shape[1]]
            yield "autocorrelations", _gap(ours[moves], np.transpose([np.diag(np.atleast_2d(k)) for k in lags])[moves])
        if (ours := tables.get("variance_decomposition")) is not None:
            large = moves & (np.nan_to_num(variances) > 1e-7)  # Dynare adds 1e-14 to each shock's variance
            yield "shares", _gap(ours[large], np.reshape(dump["variance_decomposition"], ours.shape)[large], 100)
        if (ours := tables.get("conditional_variance_decomposition")) is not None:
            theirs = np.reshape(dump["conditional_variance_decomposition"], (len(moves), -1, ours.shape[1]))
            yield (
                "conditional shares",
                _gap(
                    ours.fillna(0) / 100,
                    theirs.swapaxes(0, 1) * ours.notna().to_numpy().reshape(-1, len(moves), ours.shape[1]),
                ),
            )
    if "irf" in tables and solution.order == 1:
        for shock, own in tables["irf"].groupby("shock"):
            theirs = np.transpose([dump["irfs"][f"{name}_{shock}"] for name in own])
            yield "responses", _gap(own, theirs, _largest(theirs))
    if "pruned" in dump and solution.order > 1:
        shocks, count = solution.model.shocks, int(dump["own"])
        values = np.sin(np.outer(range(1, PATH_PERIODS + 1), range(1, len(shocks) + 1))) * dump["sd"]
        path = solution.path(dict(zip(shocks, values.T, strict=True)), variables=names[:count])
        yield "pruned path", _gap(path, dump["pruned"][:count, 1:])


def _estimates(result: dsge.Result, dump: dict[str, Any]) -> Errors:
    ours, kind = result.tables["mode"], "posterior" if "posterior_mode" in dump else "mle"

    def flat(groups: dict[str, Any]) -> dict[str, float]:
        prefixes = {"parameters": "", "shocks_corr": "corr_"}
        return {prefixes.get(group, "sd_") + name: own[name] for group, own in groups.items() for name in own}

    theirs = flat(dump[f"{kind}_mode"])
    theirs = [theirs.get(name, theirs.get(name.removesuffix("_"))) for name in ours.index]
    yield "mode", _gap(ours["mode"], theirs, ours["sd"].fillna(1).to_numpy() if "sd" in ours else 1e-6)
    density = result.tables["densities"]["value"].get("log posterior", result.tables["densities"]["value"].iloc[0])
    if np.size(stored := dump["posterior"]["optimization"]["log_density"]):
        yield "log posterior", abs(density - stored)


def errors_of(result: dsge.Result, dump: dict[str, Any], free: dict[str, int]) -> Errors:
    tables, names = result.tables, np.atleast_1d(dump["names"]).tolist()
    if result.command == "steady":
        yield (
            "steady state",
            _gap(tables["steady_state"]["value"], np.atleast_1d(dump["steady_state"])[: int(dump["own"])]),
        )
    elif result.command == "check":  # Dynare's added variables bring other roots of zero and infinity
        ours, theirs = (np.sort(np.ravel(own)) for own in (tables["eigenvalues"], dump["roots"]))
        ours, theirs = (own[(own > 1e-2) & (own < 1e2)] for own in (ours, theirs))
        yield "roots", _gap(ours, theirs) if len(ours) == len(theirs) else np.inf
    elif "paths" in tables:
        for name, path in tables["paths"].items():
            if name in names:
                end = free[name] - 1 if name in free else None
                yield "paths", _gap(path[:end], np.atleast_2d(dump["paths"])[names.index(name), :end])
    elif "shock_covariance" in tables:
        yield from _stochastic(result, dump, names)
    elif "mode" in tables:
        yield from _estimates(result, dump)
    if "objective" in tables:
        value = dump["planner_objective_value"]
        yield (
            "objective",
            _gap(tables["objective"], [value["unconditional"], value["conditional"]["steady_initial_multiplier"]]),
        )
    for name, field in {"smoothed_variables": "SmoothedVariables", "smoothed_shocks": "SmoothedShocks"}.items():
        for column in {*tables.get(name, ())} & {*dump.get(field, ())}:
            # Under lik_init=2 the first period is a convention: Dynare leaves what is no state at its steady state.
            first = isinstance(result.solution.model.filtering.start, float) and field == "SmoothedVariables"
            yield name.replace("_", " "), _gap(tables[name][column][int(first) :], dump[field][column][int(first) :])
    for name, own in tables["shock_decomposition"].groupby("variable") if "shock_decomposition" in tables else ():
        yield "decomposition", _gap(own, dump["shock_decomposition"][names.index(name), :-1].T)


def compare(mod: Path, theirs: dict[str, Any]) -> tuple[str, str]:
    """The verdict, and its details."""
    started = time.perf_counter()
    with tempfile.TemporaryDirectory() as name:
        copy = Path(shutil.copytree(mod.parent, Path(name, "copy"), copy_function=shutil.copyfile), mod.name)
        copy.write_bytes(without_chains(mod.read_text("latin-1")).encode("latin-1"))
        try:
            ours = dsge.run_file(copy)
        except dsge.DSGEError as error:
            return "stops", "(Dynare stops too) " * bool(theirs["error"]) + " ".join(str(error).split())[:300]
    seconds, results = time.perf_counter() - started, [own for own in ours.results if own.command in COMPARED]
    if not theirs["error"] and [own.command for own in results] != [dump["word"] for dump in theirs["dumps"]]:
        return "DIFFERS", f"{len(results)} commands ran, and {len(theirs['dumps'])} in Dynare"
    free, shares = {name: int(t) for name, t in UNDETERMINED.findall(" ".join(ours.warnings))}, {}
    searched = False
    for result, dump in zip(results, theirs["dumps"], strict=False):
        searched |= "sd" in result.tables.get("mode", ())
        for name, error in errors_of(result, dump, free):
            tolerance = TOLERANCES.get(name, TOLERANCES["after a search"] if searched else 1e-6)
            shares[name] = max(shares.get(name, (0, 0)), (error / tolerance, error))
    wrong = [name for name in shares if shares[name][0] > 1]
    shown = dict.fromkeys(wrong or [max(shares, key=shares.get), *{"pruned path"} & {*shares}]) if shares else {}
    details = f"{len(results):2} commands {seconds:5.1f} s  " + ", ".join(f"{k} {shares[k][1]:.0e}" for k in shown)
    if theirs["error"]:
        details += f"  Dynare stops after {len(theirs['dumps'])}: {theirs['error']}"
    return "DIFFERS" if wrong else "unchecked" if theirs["error"] or not shares else "matches", details


def main() -> None:
    files, cache = chosen_files(__doc__)
    counts: collections.Counter[str] = collections.Counter()
    for mod in files:
        verdict, details = compare(mod, reference(mod, cache, run_dynare, "run"))
        counts[verdict] += 1
        print(f"{mod.stem:<{max(len(m.stem) for m in files)}}  {verdict:<9}  {details}", flush=True)
    print(f"\n{len(files)} files: " + ", ".join(f"{count} {verdict}" for verdict, count in counts.most_common()))
    sys.exit(bool(counts["DIFFERS"]))


if __name__ == "__main__":
    main()
