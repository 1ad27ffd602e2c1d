"""The checks of `brazil_states` in README.md. Each but `forecasts` starts from the run folder of brazil.toml.

python estimation/states_checks.py recovery|held-out|forecasts|prices|reweighting [--runs RUNS] [--from PATH]
"""

import argparse
import tomllib
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr
from findings import print_table
from states import HERE, held

import jaxdsge as dsge
from jaxdsge.infer.importance import smoothed_weights
from jaxdsge.priors.spec import from_spec

ANNUAL_GROWTH = np.array([1, 2, 3, 4, 3, 2, 1]) / 4


def as_published(growth: pd.Series) -> pd.Series:
    """Each year's growth, in its last quarter."""
    return growth.rolling(7).apply(ANNUAL_GROWTH.dot).where(growth.index.quarter == 4)


def recovery(runs: Path, sources: Any) -> None:
    """Estimate again on a simulated sample like the real one, for which one draw of the posterior is the truth."""
    draw = dsge.load_run(runs / "brazil").posterior.isel(chain=0, draw=-1)
    model = dsge.load_model("brazil_states", pandemic=False)
    truth = dsge.solve(model.set({name: own for name, own in draw.items() if name in model.parameters}))
    if not (folder := runs / "brazil_simulated").exists():
        paths = truth.simulate(85, variables=model.observables).to_numpy()
        data = pd.DataFrame(paths.T, pd.period_range("2003Q1", periods=85, freq="Q"), model.observables)
        data = data.assign(**{name: as_published(data[name]) for name in model.filtering.aggregated})[4:]
        data.attrs["origin"] = {"simulated": True}
        dsge.estimate(model, data, warmup=200, draws=200, starts=1, out=folder, report=False)
    fit, size = dsge.load_run(folder), model.parameters["size"]
    table = dsge.report.ranking(held(fit), size).assign(true=dsge.report.ranking(held(truth), size)["ratio"])
    is_annual, rows = np.array([f"growth_obs_{state}" in model.filtering.aggregated for state in table.index]), []
    for name, own in {"with an IBCR": table[~is_annual], "with annual GDP": table[is_annual], "all": table}.items():
        inside, sure = (
            own["true"].between(own["ratio_q05"], own["ratio_q95"]),
            own[abs(own["P(stronger)"] - 0.5) >= 0.45],
        )
        right = (sure["true"] > 1) == (sure["ratio"] > 1)
        errors = (f"{np.sqrt(((guess - own['true']) ** 2).mean()):.2f}" for guess in (own["ratio"], 1))
        rows.append(
            [
                name,
                f"{inside.sum()} of {len(own)}",
                f"{own['ratio'].corr(own['true']):.2f}",
                *errors,
                f"{right.sum()} of {len(sure)}",
            ]
        )
    print_table(
        [
            "states",
            "truth in the 90% interval",
            "correlation",
            "error",
            "error of 'all alike'",
            "95% calls that are right",
        ],
        rows,
    )
    for name in ("loading", "departure"):
        print(f"{name}: correlation {xr.corr(fit.posterior[name].median(['chain', 'draw']), draw[name]).item():.2f}")
    ends = fit.posterior.quantile([0.05, 0.95], ["chain", "draw"])
    inside = np.concatenate([np.ravel((own[0] < draw[name]) & (draw[name] < own[1])) for name, own in ends.items()])
    print(
        f"{inside.sum()} of {inside.size} parameters lie in their 90% intervals. R-hat {fit.summary().r_hat.max():.3f}."
    )


def held_out(runs: Path, sources: Any) -> None:
    """Smoothed growth against each IBCR that a run did not see, outside 2020. The rival is Brazil's own growth."""
    quarterly, rows = dsge.data.state_observables("all", sources, annual="none"), []
    quarterly = quarterly[quarterly.index.year != 2020]
    for name in ("brazil", "brazil_annual"):
        fit = dsge.load_run(runs / name).thin(50)
        paths = fit.smoothed(variables="growth_obs").squeeze("variable").sel(date=quarterly.index.astype(str).tolist())
        for column in fit.model.filtering.aggregated:
            if (actual := quarterly[column].dropna()).index.quarter.nunique() == 1:
                continue
            own = (
                paths.sel(region=column[-2:], date=actual.index.astype(str).tolist())
                .to_numpy()
                .reshape(-1, len(actual))
            )
            own, actual = own - own.mean(), actual - actual.mean()  # the two samples have different means
            guesses = own.mean(axis=0), (nation := quarterly["gdp_obs"][actual.index]) - nation.mean()
            scores = [np.corrcoef(guess, actual)[0, 1] for guess in guesses]
            scores += [np.sqrt(np.mean((guess - actual) ** 2)) for guess in guesses]
            rows.append(
                [
                    name,
                    column[-2:],
                    len(actual),
                    *scores,
                    actual.between(*np.quantile(own, [0.05, 0.95], axis=0)).mean(),
                ]
            )
    header = ["study", "state", "quarters", "correlation", "Brazil's", "error", "Brazil's", "inside the 90% band"]
    rows.append(["brazil_annual", "mean", "", *np.mean([row[3:] for row in rows if row[0] == "brazil_annual"], axis=0)])
    print_table(header, [[*map(str, row[:3]), *(f"{score:.2f}" for score in row[3:])] for row in rows])


def forecasts(runs: Path, sources: Any, region: str = "BR") -> None:
    """From 2014. Forecasts of 2020 are not scored, since the model is told beforehand that its shocks are large."""
    model, data = dsge.load_model("brazil_states", region=region), dsge.data.state_observables(region, sources)
    found, rows = dsge.backtest(model, data, start="2014Q1", draws=250, starts=1), []
    targets = pd.PeriodIndex(found["origin"].to_numpy(), freq="Q")
    years = xr.DataArray([(targets + h - 1).year for h in found["horizon"].to_numpy()], dims=["horizon", "origin"])
    found.to_netcdf(runs / f"backtest_{region.replace(',', '_')}.nc")
    scored = found[["error", "log_density", "pit"]].where(years != 2020)
    rmse, score = (scored["error"] ** 2).mean("origin") ** 0.5, scored["log_density"].mean("origin")
    ratio, gain = (
        rmse.sel(forecaster="model") / rmse.sel(forecaster="BVAR"),
        score.sel(forecaster="model") - score.sel(forecaster="BVAR"),
    )
    coverage = (
        (abs(scored["pit"] - 0.5) <= 0.45)
        .where(scored["pit"].notnull())
        .sel(forecaster="model")
        .mean(["origin", "horizon"])
    )
    for name in found["variable"].to_numpy():
        cells = [own.sel(variable=name, horizon=h) for own in (ratio, gain) for h in (1, 4)]
        rows.append([f"`{name}`", *(f"{cell:.2f}" for cell in [*cells, coverage.sel(variable=name)])])
    print_table(
        [
            "series",
            "error over the BVAR's, 1 ahead",
            "4 ahead",
            "log score less the BVAR's, 1 ahead",
            "4 ahead",
            "coverage",
        ],
        rows,
    )
    print(f"{found.sizes['origin']} origins, and {found['estimated'].sum().item()} estimations.")


def _log_likelihoods(model: dsge.Model, data: pd.DataFrame, draws: xr.Dataset) -> np.ndarray:
    at = jax.jit(lambda values: dsge.log_likelihood(model.set(values), data))
    flat = {name: np.concatenate(own.to_numpy()) for name, own in draws.items()}
    return np.array([at({name: own[i] for name, own in flat.items()}) for i in range(len(flat["b1"]))])


def reweighting(runs: Path, sources: Any) -> None:
    """Whether the baseline's draws can stand for the variants' posteriors."""
    fit = dsge.load_run(runs / "brazil")
    wider = tomllib.loads((HERE / "brazil_wide_priors.toml").read_text(encoding="utf-8"))["priors"]
    try:
        print(fit.prior_sensitivity({name: from_spec(spec) for name, spec in wider.items()})[["pareto_k", "ess"]])
    except dsge.DSGEError as error:
        print(f"Wider priors: {error}")
    data, draws = dsge.data.state_observables("all", sources), fit.thin(250).posterior
    weights, k = smoothed_weights(
        _log_likelihoods(fit.model, data[:"2019Q4"], draws) - _log_likelihoods(fit.model, data, draws)
    )
    print(f"To 2019: Pareto k {k:.2f}, and {1 / (weights**2).sum():.0f} of {weights.size} draws count.")


def main() -> None:
    checks = {"recovery": recovery, "held-out": held_out, "forecasts": forecasts, "reweighting": reweighting}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", choices=checks)
    parser.add_argument("--runs", type=Path, default=HERE.parent / "runs")
    parser.add_argument("--from", dest="sources", action="append", default=[])
    arguments = parser.parse_args()
    checks[arguments.check](arguments.runs, arguments.sources)


if __name__ == "__main__":
    main()
