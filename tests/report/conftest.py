import warnings

import matplotlib
import numpy as np
import pandas as pd
import pytest

import jaxdsge as dsge

matplotlib.use("agg")

# Its labels are hostile to HTML, to mathtext and to spreadsheets.
SOURCE = """
import jaxdsge as dsge

def equations(x, e, p):
    return {"output": x.y - p.rho * x(-1).y - e.common - e.own}

model = dsge.Model(
    equations,
    name="<script>alert(1)</script>",
    coords={"region": ["A", "B"]},
    variables="y[region]",
    shocks={"common": 1.0, "own[region]": 0.5},
    parameters={"rho[region]": 0.5},
    observables="y",
    priors={"rho": dsge.Beta(0.5, 0.2)},
    descriptions={"y": r"=<b>R$ \\\\frac{ and US$</b>"},
    units={"y": "R$ & US$"},
)
"""


@pytest.fixture(scope="session")
def model_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "two_regions.py"
    path.write_text(SOURCE)
    return path


@pytest.fixture(scope="session")
def table(model_file):
    truth = dsge.solve(dsge.load_model(model_file).set(rho=[0.8, 0.3]))
    dates = pd.period_range("2010Q1", periods=40, freq="Q")
    table = pd.DataFrame(np.transpose(truth.simulate(40, variables="y")[0].values), dates, ["y_1", "y_2"])
    table.iloc[5, 0] = np.nan
    table.attrs["origin"] = {"simulated": True}
    return table


@pytest.fixture(scope="session")
def fit(model_file, table):
    model = dsge.load_model(model_file).replace(coords={"region": ["SP", "rest"]}, measurement_errors={"y": 0.1})
    with warnings.catch_warnings(action="ignore", category=dsge.DSGEWarning):
        return dsge.estimate(model.set(sd_own_SP=0.6), table, chains=2, draws=1000, warmup=150, progress=False)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
