"""São Paulo against Dynare. The reference holds the official series, so it stays outside the project."""

import json

import numpy as np
import pandas as pd
import pytest

import jaxdsge as dsge
from jaxdsge.cli import main

pytestmark = pytest.mark.slow


def assert_holds(result, reference, where):
    if isinstance(reference, dict):
        for key, part in reference.items():
            assert_holds(result[key], part, f"{where}.{key}")
    else:
        np.testing.assert_allclose(result, reference, rtol=0, atol=1e-6, err_msg=where)


@pytest.fixture
def folder(shared):
    return shared / "models" / "regional_nk" / "reference"


def test_evaluate_gives_every_part_of_dynares_point(folder, capsys):
    point, data = folder / "sp_point.json", folder / "sp_observables.csv"
    with pytest.raises(SystemExit, match="0"):
        main(["evaluate", "regional_nk", "--data", str(data), "--params", str(point), "--json"])
    result, reference = json.loads(capsys.readouterr().out), json.loads(point.read_text())
    del reference["source"]
    assert_holds(result, reference, "result")
    assert len(result["decomposition"]) == len(result["forecast"]) == 5 and len(result["variance_shares"]) == 47


@pytest.mark.filterwarnings("ignore::jaxdsge.errors.DSGEWarning")  # Laplace needs the mode, not the draws
def test_the_laplace_figure_of_a_reloaded_run_is_dynares(folder, tmp_path):
    model = dsge.load_model("regional_nk", regions=dsge.data.regions("SP").gdp_share)
    data = pd.read_csv(folder / "sp_observables.csv")
    dsge.estimate(model, data, chains=2, draws=60, warmup=50, progress=False).save(tmp_path, report=False)
    assert dsge.load_run(tmp_path).log_marginal_likelihood(method="laplace").value == pytest.approx(-406.57, abs=0.05)
