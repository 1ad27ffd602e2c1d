"""Small files with simulated data. Each `expected.json` holds Dynare 5.3's value, or a closed form."""

import json
from pathlib import Path

import numpy as np
import numpyro.distributions as dist
import pytest

import jaxdsge as dsge
from jaxdsge.priors.doors import poles

CASES = Path(__file__).with_name("cases")


def case(name):
    return CASES / name / "model.mod", json.loads((CASES / name / "expected.json").read_text())


def assert_responses(model, expected):
    found = dsge.solve(model).irf(5).sel(shock=expected["shock"], variable=expected["variable"])
    assert found.to_numpy() == pytest.approx(expected["values"])


@pytest.mark.parametrize("name", ["harmless_option", "set_stderr", "steady_state_file", "surprise_overwrite"])
def test_responses(name):
    path, expected = case(name)
    assert_responses(dsge.load_model(path), expected["irf"])


def test_a_drifting_level_under_nocheck():
    path, expected = case("drift_nocheck")
    with pytest.warns(dsge.DSGEWarning, match="residual of -0.5 in 'equation 1, line 2'"):
        assert_responses(dsge.load_model(path), expected["irf"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "data_command",
        "endogenous_prior",
        "fixed_covariance",
        "matlab_script_values",
        "unbounded_prior",
        "unit_root_vars",
    ],
)
def test_log_posteriors(name):
    path, expected = case(name)
    assert float(dsge.log_posterior(*dsge.load_estimation(path))) == pytest.approx(expected["log_posterior"], abs=1e-7)


@pytest.mark.parametrize(
    ("prior", "ends"),
    [
        (dsge.Beta(0.5, 0.4), [0, 1]),
        (dsge.Beta(0.9, 0.15, upper=0.99), []),
        (dsge.Gamma(2, 1.5, shift=1), [1]),
        (dsge.Gamma(0.3, 0.3), []),
        (dsge.Weibull(1, 2), [0]),
        (dsge.RootInvGamma(0.1, 2), []),
        (dist.Beta(0.5, 2), [0]),
    ],
)
def test_where_a_density_is_infinite(prior, ends):
    assert poles(prior) == ends


def test_variance_shares_with_a_measurement_error():
    path, expected = case("error_variance_share")
    shares = dsge.solve(dsge.load_model(path)).variance_shares(measurement_errors=True)
    assert np.ravel(shares.sel(variable="y")) == pytest.approx(expected["variance_shares"])


@pytest.mark.slow
def test_the_check_names_a_prior_with_an_infinite_density():
    (warning,) = dsge.check(*dsge.load_estimation(case("unbounded_prior")[0]), quick=True).warnings
    assert "rho (at 1) has an infinite density" in warning
