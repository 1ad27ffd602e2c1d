import numpy as np
import pandas as pd
import pytest

import jaxdsge as dsge


def equations(x, e, p):
    return {
        "rate": x.r - p.rho * x(-1).r - e.m,
        "output": x.y - p.mean - p.a * (x(-1).y - p.mean) + p.b * x.r - e.v,
    }


@pytest.fixture(scope="session")
def model():
    """Two regions under one rate. It is backward-looking, so tests can write its matrices down."""
    return dsge.Model(
        equations,
        coords={"region": ["N", "S"]},
        variables="r y[region]",
        shocks={"m": 0.5, "v[region]": [1.0, 0.7]},
        parameters={"rho": 0.8, "mean": 2.0, "a[region]": [0.5, 0.2], "b[region]": [1.0, 0.4]},
        steady_state=lambda p: {"r": 0.0, "y": p.mean},
        correlations={("m", "v_N"): 0.3},
        measurement_errors={"y_S": 0.4},
        observables="y",
        priors={"rho": dsge.Beta(0.7, 0.1), "b": dsge.Normal(0.7, 0.2)},
        descriptions={"y": "output", "m": "monetary shock"},
    )


@pytest.fixture(scope="session")
def solution(model):
    return dsge.solve(model)


@pytest.fixture(scope="session")
def matrices():
    """T, R and Σ of x(t) = T x(t-1) + R e(t), for x = (r, y_N, y_S)."""
    T = np.array([[0.8, 0, 0], [-0.8, 0.5, 0], [-0.32, 0, 0.2]])
    R = np.array([[1, 0, 0], [-1, 1, 0], [-0.4, 0, 1]])
    return T, R, np.array([[0.25, 0.15, 0], [0.15, 1, 0], [0, 0, 0.49]])


@pytest.fixture(scope="session")
def data():
    values = 2 + np.random.default_rng(1).normal(size=(16, 2))
    values[3], values[7, 0], values[-1, 1] = np.nan, np.nan, np.nan
    return pd.DataFrame(values, pd.period_range("2010Q1", periods=16, freq="Q"), ["y_N", "y_S"])
