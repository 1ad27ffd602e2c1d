"""The checks of `brazil_states` in README.md. Each but `forecasts` starts from the run folder of brazil.toml.

python estimation/states_checks.py recovery|held-out|forecasts|reweighting [--runs RUNS] [--from PATH] [--region BR]
"""

import argparse
import tomllib
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import xarray as xr
from states import HERE, held, print_frame

import jaxdsge as dsge
from jaxdsge.infer.importance import smoothed_weights
from jaxdsge.priors.spec import from_spec

ANNUAL_GROWTH = np.array([1, 2, 3, 4, 3, 2, 1]) / 4


def as_published(growth: pd.Series) -> pd.Series:
    """Each year's growth, in its last quarter."""
    return growth.rolling(7).apply(ANNUAL_GROWTH.dot).where(growth.index.quarter == 4)


def simulated_like_brazil(truth: dsge.Solution) -> pd.DataFrame:
    model = truth.model
    paths = truth.simulate(85, variables=model.observables).to_numpy()
    data = pd.DataFrame(paths.T, pd.period_range("2003Q1", periods=85, freq="Q"), model.observables)
    data = data.assign(**{name: as_published(data[name]) for name in model.filtering.aggregated})[4:]
    data.attrs["origin"] = {"simulated": True}
    return data


def _recovered(table: pd.DataFrame) -> dict[str, str | float]:
    sure = table[abs(table["P(stronger)"] - 0.5) >= 0.45]
    inside, right = (
        table["true"].between(table["ratio_q05"], table["ratio_q95"]),
        (sure["true"] > 1) == (sure["ratio"] > 1),
    )
    return {
        "truth in the 90% interval": f"{inside.sum()} of {len(table)}",
        "correlation": table["ratio"].corr(table["true"]),
        "error": _rms(table["ratio"] - table["true"]),
        'error of "all alike"': _rms(1 - table["true"]),
        "95% calls that are right": f"{right.sum()} of {len(sure)}",
    }


def recovery(asked: argparse.Namespace) -> None:
    """Estimate again on a simulated sample like the real one, for which one draw of the posterior is the truth."""
    draw = dsge.load_run(asked.runs / "brazil").posterior.isel(chain=0, draw=-1, drop=True)
    model = dsge.load_model("brazil_states", pandemic=False)
    truth = dsge.solve(model.set({name: own for name, own in draw.items() if name in model.parameters}))
    if not ((folder := asked.runs / "brazil_simulated") / "run.json").exists():
        data = simulated_like_brazil(truth)
        dsge.estimate(model, data, warmup=200, draws=200, starts=1, out=folder, report=False)
    fit, size = dsge.load_run(folder), model.parameters["size"]
    table = dsge.report.ranking(held(fit)["h"], size).assign(true=dsge.report.ranking(held(truth)["h"], size)["ratio"])
    is_annual = ("growth_obs_" + table.index).isin(model.filtering.aggregated)
    groups = {"with an IBCR": table[~is_annual], "with annual GDP": table[is_annual], "all": table}
    print_frame(pd.DataFrame({name: _recovered(own) for name, own in groups.items()}).T, "states")
    for name in ("loading", "departure"):
        print(f"{name}: correlation {xr.corr(fit.posterior[name].median(['chain', 'draw']), draw[name]).item():.2f}")
    ends = fit.posterior.quantile([0.05, 0.95], ["chain", "draw"])
    inside = np.concatenate([np.ravel((own[0] < draw[name]) & (draw[name] < own[1])) for name, own in ends.items()])
    print(f"{inside.sum()} of {inside.size} parameters lie in their 90% intervals. {_convergence(fit)}")


def _rms(errors: pd.Series) -> float:
    return float(np.sqrt((errors**2).mean()))


def _convergence(fit: dsge.Fit) -> str:
    summary = fit.summary()
    return f"Largest R-hat {summary.r_hat.max():.3f}, smallest ESS {summary.ess_bulk.min():.0f}."


def _tracking(paths: xr.DataArray, actual: pd.Series, nation: pd.Series) -> dict[str, float]:
    """Each less its mean, since the samples differ."""
    own = paths.sel(date=actual.index.astype(str).tolist()).to_numpy().reshape(-1, len(actual))
    own, actual, nation = (each - each.mean() for each in (own, actual, nation[actual.index]))
    return {
        "correlation": np.corrcoef(own.mean(axis=0), actual)[0, 1],
        "correlation of Brazil's growth": nation.corr(actual),
        "error": _rms(actual - own.mean(axis=0)),
        "error of Brazil's growth": _rms(actual - nation),
        "inside the 90% band": actual.between(*np.quantile(own, [0.05, 0.95], axis=0)).mean(),
    }


def held_out(asked: argparse.Namespace) -> None:
    """Smoothed growth against each IBCR that a run did not see, outside 2020. The rival is Brazil's own growth."""
    data = dsge.data.state_observables("all", asked.sources, annual="none")
    data = data[data.index.year != 2020]
    for name in ("brazil", "brazil_annual"):
        fit = dsge.load_run(asked.runs / name)
        paths = fit.thin(50).smoothed(variables="growth_obs").squeeze("variable")
        rows = {
            column[-2:]: _tracking(paths.sel(region=column[-2:]), data[column].dropna(), data["gdp_obs"])
            for column in fit.model.filtering.aggregated
            if column not in data.attrs["origin"]["aggregated"]
        }
        table = pd.DataFrame(rows).T
        print(f"{name}. {_convergence(fit)}")
        print_frame(pd.concat([table, table.mean().to_frame("mean").T]), "state")


def forecasts(asked: argparse.Namespace) -> None:
    """From 2014. Forecasts of 2020 are not scored, since the model is told beforehand that its shocks are large."""
    model = dsge.load_model("brazil_states", region=asked.region)
    data = dsge.data.state_observables(asked.region, asked.sources)
    found = dsge.backtest(model, data, start="2014Q1", draws=250, starts=1)
    firsts = pd.PeriodIndex(found["origin"].to_numpy(), freq="Q")
    years = xr.DataArray([(firsts + h - 1).year for h in found["horizon"].to_numpy()], dims=["horizon", "origin"])
    scored = found[["error", "log_density", "pit"]].where(years != 2020)
    own, rival = (scored.sel(forecaster=name, drop=True) for name in ("model", "BVAR"))
    scores = {
        "error over the BVAR's": ((own["error"] ** 2).mean("origin") / (rival["error"] ** 2).mean("origin")) ** 0.5,
        "log score less the BVAR's": (own["log_density"] - rival["log_density"]).mean("origin"),
    }
    columns = {f"{name}, {h} ahead": score.sel(horizon=h) for name, score in scores.items() for h in (1, 4)}
    inside = (abs(own["pit"] - 0.5) <= 0.45).where(own["pit"].notnull())
    columns["inside the 90% band"] = inside.mean(["origin", "horizon"])
    print_frame(pd.DataFrame({name: column.to_pandas() for name, column in columns.items()}), "series")
    print(f"{found.sizes['origin']} origins, and {found['estimated'].sum().item()} estimations.")


def _log_likelihoods(model: dsge.Model, data: pd.DataFrame, draws: xr.Dataset) -> np.ndarray:
    at = jax.jit(lambda values: dsge.log_likelihood(model.set(values), data))
    flat = {name: np.concatenate(own.to_numpy()) for name, own in draws.items()}
    return np.array([at({name: own[i] for name, own in flat.items()}) for i in range(len(flat["b1"]))])


def reweighting(asked: argparse.Namespace) -> None:
    """Whether the baseline's draws can stand for the variants' posteriors."""
    fit = dsge.load_run(asked.runs / "brazil")
    wider = tomllib.loads((HERE / "brazil_wide_priors.toml").read_text(encoding="utf-8"))["priors"]
    try:
        print(fit.prior_sensitivity({name: from_spec(spec) for name, spec in wider.items()})[["pareto_k", "ess"]])
    except dsge.DSGEError as error:
        print(f"Wider priors: {error}")
    data, draws = dsge.data.state_observables("all", asked.sources), fit.thin(100).posterior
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
    parser.add_argument("--region", default="BR", help="of the forecasts")
    asked = parser.parse_args()
    checks[asked.check](asked)


if __name__ == "__main__":
    main()
