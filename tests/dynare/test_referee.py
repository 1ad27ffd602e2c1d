"""The numbers are Dynare 5.3's, on simulated data."""

import json

import numpy as np
import pandas as pd
import pytest

import jaxdsge as dsge
from tests.dynare.test_cases import case

LOG_POSTERIORS = {
    "scaled": -63.293364916689,
    "given": -73.394081831250,
    "var": -57.336798176651,
    "weighed": -66.702250145947,
}


@pytest.mark.parametrize("name", LOG_POSTERIORS)
def test_heteroskedastic_shocks_and_dsge_var(files, name):
    model, data = dsge.load_estimation(files / "referee.mod", CASE=name)
    assert float(dsge.log_posterior(model, data)) == pytest.approx(LOG_POSTERIORS[name], abs=1e-8)


def test_the_smoother_under_heteroskedastic_shocks(files):
    model, data = dsge.load_estimation(files / "referee.mod", CASE="scaled")
    shocks = dsge.solve(model).smoothed_shocks(data)
    expected = [-0.090831373498, 0.668232977596, 0.864975203701, -0.696189222643, -0.059894687835]
    assert np.append(shocks.sel(shock="eg")[5:9], shocks.sel(shock="ec")[10]) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("entry", "options", "message"),
    [
        ("periods 3; scales 2;", "", "no effect without the option"),
        ("periods 1:3; scales 2;", ", heteroskedastic_filter", "first period keeps its usual variance"),
        ("periods 3, 5; scales 2;", ", heteroskedastic_filter", "one number in `scales` for each"),
        ("periods 3; scales 2; var e; periods 2:4; values 1;", ", heteroskedastic_filter", "both a scale and a value"),
    ],
)
def test_heteroskedastic_entries_that_need_a_word(load, entry, options, message):
    with pytest.warns(dsge.DSGEWarning, match=message):
        load(f"heteroskedastic_shocks; var e; {entry} end; varobs y; estimation(datafile=none{options});")


@pytest.mark.slow
def test_under_prefilter_results_are_in_the_datas_units(command):
    path, expected = case("prefilter_units")
    evaluated, forecast = (
        json.loads(command(name, path, "--set", "rho=0.6", "--json").out) for name in ("evaluate", "forecast")
    )
    assert evaluated["smoothed"]["y"][:3] == pytest.approx(expected["smoothed_first_3"])
    for result in (evaluated, forecast):
        assert result["forecast"]["y"][:3] == pytest.approx(expected["forecast_first_3"], abs=1e-7)


@pytest.mark.slow
def test_method_of_moments(files):
    """Under mom_method=GMM, weighting_matrix=['optimal'] and bartlett_kernel_lag=15.

    Dynare's errors and test take the weights as optimal for the covariance at the estimates. Ours do not.
    """
    data = pd.read_csv(files / "simulated_referee.csv")[["y", "pi"]]
    model = dsge.load_model(files / "referee.mod").replace(observables="y pi")
    found = dsge.match_moments(model, data - data.mean(), optimal=True, free="rho kappa sd_eu", starts=1)
    assert found.summary()["estimate"].tolist() == pytest.approx([0.6914, 0.2758, 0.2193], abs=1e-4)
    assert found.summary()["sd"].tolist() == pytest.approx([0.0265, 0.0224, 0.0191], rel=0.05)
    assert found.p_value == pytest.approx(0.109411, abs=0.03)
