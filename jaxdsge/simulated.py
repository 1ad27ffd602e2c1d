"""The demo's sample: simulated from `regional_nk` near the estimates for São Paulo. It is not real data."""

import pandas as pd

from jaxdsge.analysis.solution import solve
from jaxdsge.data import regions
from jaxdsge.loading import load_model
from jaxdsge.model.model import Model

TRUE_VALUES = {
    "sd_eM": 0.0019,
    "sd_eA": 0.017,
    "sd_eD": 0.028,
    "sd_eU": 0.0025,
    "sd_vA": [0.009, 0.007],
    "sd_vD": [0.07, 0.07],
    "sd_vU": [0.0034, 0.0049],
    "sigma": [1.9, 1.7],
    "varphi": [1.5, 1.6],
    "theta": [0.87, 0.9],
    "habit": 0.41,
    "kappa": 7.0,
    "iota": 0.1,
    "openness": 0.37,
    "gammaR": 0.9,
    "gammaPi": 2.1,
    "gammaY": 0.09,
    "rhoA": 0.96,
    "rhoD": 0.82,
    "rhoU": 0.2,
    "rhoM": 0.46,
}


def sao_paulo_model() -> Model:
    """At its default values, not the true ones."""
    return load_model("regional_nk", regions=regions("SP").gdp_share)


def simulated_sample(model: Model, quarters: int = 81, seed: int = 0) -> pd.DataFrame:
    """The model's observables from 2004Q1."""
    paths = solve(model).simulate(quarters, variables=model.observables, seed=seed).to_numpy()
    dates = pd.period_range("2004Q1", periods=quarters, freq="Q", name="date")
    table = pd.DataFrame(paths.T, index=dates, columns=model.observables)
    table.attrs["origin"] = {"simulated": True, "model": model.name, "seed": seed}
    return table
