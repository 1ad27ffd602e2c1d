"""What `evaluate`, `check`, `mode`, `match` and `sensitivity` print."""

import math
import warnings
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr

import jaxdsge as dsge
from jaxdsge.analysis.dates import following
from jaxdsge.analysis.history import STEADY
from jaxdsge.analysis.labels import with_descriptions
from jaxdsge.analysis.vintages import own_vintage
from jaxdsge.cli.printing import nested, note, print_json, print_table
from jaxdsge.errors import counted, listing
from jaxdsge.infer.checks.checkup import facts_table
from jaxdsge.likelihood.observations import observe
from jaxdsge.model.doors import structure_of, values_of
from jaxdsge.plain import by_flat_name
from jaxdsge.priors.joint import joint_prior

_HORIZONS = (1, 4, 20, math.inf)


def _analyses(solution: dsge.Solution, table: pd.DataFrame) -> dict[str, Any]:
    model = solution.model
    data = observe(model, table)
    series, taken = [model.variables[i] for i in data.series], np.zeros((len(data.series), len(data.dates) + 8))
    if model.filtering.demeaned:  # under prefilter, Dynare puts the means back
        taken = own_vintage(model, data).removed(data.dates.append(following(data.dates, 8)), data.series).T
    parts = solution.decomposition(table, variables=series).drop_sel(shock=STEADY)  # in deviations, as in Dynare
    sources = model.shocks + parts["shock"].to_numpy().tolist()[len(model.shocks) :]
    shares = solution.variance_shares(_HORIZONS, variables=model.variables)
    return {
        "smoothed_shocks": nested(solution.smoothed_shocks(table), {"shock": model.shocks}),
        "smoothed": nested(solution.smoothed(table, variables=series) + taken[:, :-8], {"variable": series}),
        "decomposition": nested(parts, {"variable": series, "shock": sources}),
        "variance_shares": nested(
            shares, {"variable": model.variables, "horizon": list(map(str, _HORIZONS)), "shock": model.shocks}
        ),
        "forecast": nested(solution.forecast(table, variables=series) + taken[:, -8:], {"variable": series}),
    }


def show_evaluation(model: dsge.Model, table: pd.DataFrame, solver: str, as_json: bool) -> None:
    layout, prior = structure_of(model).parameters, joint_prior(structure_of(model), model.priors)
    value, gradient = jax.value_and_grad(lambda m: dsge.log_likelihood(m, table, solver=solver))(model)
    if not math.isfinite(value):
        dsge.log_likelihood(model, table, solver=solver)  # untraced, it raises the cause
    log_prior = float(dsge.log_prior(model))
    values, slopes = (np.asarray(prior.read(m.parameters)) for m in (model, gradient))
    if not math.isfinite(log_prior):
        outside = [key for key, p in model.priors.items() if not np.isfinite(dsge.log_prior(model, {key: p}))]
        warnings.warn(f"The prior gives no density to the value of {listing(outside)}.", dsge.DSGEWarning, stacklevel=2)
    densities: dict[str, Any] = {"log_likelihood": float(value), "log_prior": log_prior}
    densities["log_posterior"] = densities["log_likelihood"] + log_prior
    if as_json:
        parameters = by_flat_name(layout, structure_of(model).steady_state(values_of(model)).parameters)
        gradient = dict(zip(prior.flat, slopes, strict=True))
        analyses = _analyses(dsge.solve(model, solver=solver), table)
        return print_json({"parameters": parameters, **densities, **analyses, "gradient": gradient})
    for name, density in densities.items():
        print(f"{name.replace('_', ' '):<15}{density:16.6f}")
    print()
    index = pd.Index(prior.labelled, name="parameter")
    point = pd.DataFrame({"value": values, "d log likelihood": slopes}, index)
    return print_table(with_descriptions(point, model, layout))


def show_checks(
    model: dsge.Model, table: pd.DataFrame, noted: list[str], quick: bool, solver: str, as_json: bool
) -> None:
    """`noted` are the warnings that reading the model and the data gave, which have been shown."""
    note("Checking")
    checkup = dsge.check(model, table, quick=quick, solver=solver)
    count = len(noted) + len(checkup.warnings)
    if as_json:
        print_json({"errors": checkup.errors, "warnings": [*noted, *checkup.warnings], "facts": checkup.facts})
    else:
        print(facts_table(checkup), flush=True)
    for text in checkup.warnings:
        note(f"Warning: {text}")
    if checkup.errors:
        raise dsge.DSGEError(checkup.errors[0])
    if not as_json:
        print(f"\nThe estimation can start, with {counted(count, 'warning')}." if count else "\nNothing is wrong.")


def show_mode(mode: "dsge.Mode", noted: list[str], as_json: bool) -> None:
    layout, table = structure_of(mode.model).parameters, mode.summary()
    densities = {"log_likelihood": mode.log_likelihood, "log_posterior": mode.log_posterior, "laplace": mode.laplace}
    if as_json:
        columns = table.rename(index=dict(zip(layout.labelled, layout.flat, strict=True))).to_dict()
        parameters = by_flat_name(layout, mode.parameters)
        return print_json(columns | densities | {"parameters": parameters, "warnings": [*noted, *mode.warnings]})
    print("Maximum likelihood estimates\n" if mode.log_posterior is None else "The posterior's mode\n")
    print_table(with_descriptions(table, mode.model, layout))
    print()
    for name, density in zip(
        ["log likelihood", "log posterior", "log marginal likelihood (Laplace)"], densities.values(), strict=True
    ):
        if density is not None:
            print(f"{name:<34}{density:16.6f}")
    return None


def show_match(found: "dsge.Match", as_json: bool) -> None:
    layout, table = structure_of(found.model).parameters, found.summary()
    if as_json:
        columns = table.rename(index=dict(zip(layout.labelled, layout.flat, strict=True))).to_dict()
        facts = {"distance": found.distance, "p_value": found.p_value, "targets": found.targets.to_dict("index")}
        return print_json(
            columns | facts | {"parameters": by_flat_name(layout, found.parameters), "warnings": found.warnings}
        )
    print_table(found.targets)
    print()
    print_table(with_descriptions(table, found.model, layout))
    test = (
        ""
        if math.isnan(found.p_value)
        else f" The test of the overidentifying restrictions has a p-value of {found.p_value:.3f}."
    )
    return print(f"\nThe weighted squared distance is {found.distance:.6g}.{test}")


def show_sensitivity(fit: "dsge.Fit", result: xr.Dataset, as_json: bool) -> None:
    layout, table = structure_of(fit.model).parameters, result[["mean", "sd", "q05", "q95", "shift"]].to_dataframe()
    ess, k = result["ess"].item(), result["pareto_k"].item()
    if as_json:
        columns = table.rename(index=dict(zip(layout.labelled, layout.flat, strict=True))).to_dict()
        return print_json(columns | {"ess": ess, "pareto_k": k})
    table.insert(0, "run's mean", fit.summary()["mean"])
    print_table(table)
    print(f"\nShift is the mean's move, in the run's standard deviations. Pareto k {k:.2f}, {ess:.0f} effective draws.")
    return print("Reweighting cannot reveal a mode that the run has no draws from.")
