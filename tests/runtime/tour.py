"""A run and each kind of analysis after it, for the tests that watch where the work goes."""

import os
import warnings

import pandas as pd

import jaxdsge as dsge
from tests.toys import growth


def with_devices(count):
    """XLA_FLAGS for a process that sees so many CPU devices."""
    return f"{os.environ.get('XLA_FLAGS', '')} --xla_force_host_platform_device_count={count}".strip()


def case():
    """A numerical steady state, a gap in the data, and two parameters."""
    model = growth(dsge.Numerical({"c": 1.0, "k": 0.5, "z": 0.0}))
    model = model.replace(observables="c", priors={"alpha": dsge.Beta(0.3, 0.05), "rho": dsge.Beta(0.7, 0.1)})
    values = dsge.solve(model).simulate(24, variables="c").to_numpy().T
    data = pd.DataFrame(values, pd.period_range("2000Q1", periods=24, freq="Q"), ["c"])
    return model, data.drop(data.index[5]).reindex(data.index)


def estimate(model, data, **settings):
    with warnings.catch_warnings(action="ignore", category=dsge.DSGEWarning):  # of so few draws
        return dsge.estimate(model, data, **{"draws": 20, "warmup": 20, "starts": 2, "progress": False} | settings)


ANALYSES = {
    "responses": lambda fit: fit.irf(4, variables="c", percent=True),
    "moments": lambda fit: fit.std(),
    "filtered moments": lambda fit: fit.autocorrelation(2, hp_lambda=1600),
    "shares": lambda fit: fit.variance_shares(),
    "simulation": lambda fit: fit.simulate(4, burn_in=3),
    "smoother": lambda fit: fit.smoothed(),
    "decomposition": lambda fit: fit.decomposition(),
    "forecast": lambda fit: fit.forecast(periods=3),
    "conditional forecast": lambda fit: fit.forecast(periods=3, given={"c": [0.4]}),
    "forecast errors": lambda fit: fit.forecast_errors(periods=2),
    "predictive check": lambda fit: fit.predictive_check(),
    "marginal likelihood": lambda fit: fit.log_marginal_likelihood(),
}
