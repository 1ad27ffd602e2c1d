import json
from pathlib import Path

import numpy as np
import pytest

import jaxdsge as dsge

FOLDER = Path(__file__).with_name("reference")  # Dynare 5.3's results
PERIODS = [0, 1, 4, 19]  # of the responses kept there


@pytest.fixture(scope="session")
def reference():
    return lambda name: json.loads((FOLDER / f"{name}.json").read_text())


@pytest.fixture(scope="session")
def assert_matches_dynare(reference):
    def check(model, case):
        expected, solution = reference(model.name)[case], dsge.solve(model)
        layout = model._structure.parameters
        found = {
            "parameters": dict(zip(layout.flat, np.asarray(layout.pack(solution.parameters)), strict=True)),
            "steady_state": dict(zip(model.variables, np.asarray(solution.steady), strict=True)),
            "std": dict(zip(model.variables, solution.std(model.variables).to_numpy(), strict=True)),
        }
        found["shock_std"] = {shock: found["parameters"][f"sd_{shock}"] for shock in model.shocks}
        for part, values in found.items():
            assert {name: values[name] for name in expected[part]} == pytest.approx(expected[part], rel=0, abs=1e-8)
        responses = solution.irf(variables=model.variables).isel(period=PERIODS)
        for shock, paths in expected["irf"].items():
            actual = responses.sel(shock=shock, variable=list(paths))
            np.testing.assert_allclose(actual, list(paths.values()), rtol=0, atol=1e-8)

    return check
