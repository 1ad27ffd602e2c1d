"""What `check` finds, in JAX models and .mod files alike, and what an estimation does about it."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import jaxdsge as dsge
from jaxdsge.cli import main
from jaxdsge.simulated import TRUE_VALUES, sao_paulo_model, simulated_sample
from tests.toys import ar1, ar1_sample, linear

either = pytest.fixture(scope="module", params=["JAX", ".mod"])
RHO = {"rho": dsge.Beta(0.5, 0.2)}
SPENDING = """var y c i; varexo u v; parameters rho; rho = 0.5;
model(linear); y = c + i; c = rho*c(-1) + u; i = 0.3*i(-1) + v; end;
shocks; var u; stderr 1; var v; stderr 1; end; varobs y c i;
estimated_params; rho, beta_pdf, 0.5, 0.2; end;"""


@pytest.fixture(scope="module")
def mod(tmp_path_factory):
    def load(text):
        (file := tmp_path_factory.mktemp("mod") / "theirs.mod").write_text(text)
        return dsge.load_model(file)

    return load


def estimated(model, data, **settings):
    with warnings.catch_warnings(action="ignore", category=dsge.DSGEWarning):
        return dsge.estimate(model, data, **{"chains": 2, "draws": 300, "warmup": 150, "progress": False} | settings)


@either
def spending(request, mod):
    if request.param == ".mod":
        return mod(SPENDING)
    return linear(
        lambda x, e, p: [x.y - x.c - x.i, x.c - p.rho * x(-1).c - e.u, x.i - 0.3 * x(-1).i - e.v],
        "y c i",
        "u v",
        parameters={"rho": 0.5},
        observables="y c i",
        priors=RHO,
    )


@pytest.mark.slow
def test_series_tied_by_an_identity_are_refused_and_one_measurement_error_cures_it(spending):
    data = simulated_sample(spending, 40)
    (error,) = dsge.check(spending, data).errors
    assert "stochastically singular" in error and "y, c, i" in error and "measurement error" in error
    with pytest.raises(dsge.SolveError, match="stochastically singular"):
        dsge.estimate(spending, data, progress=False)
    cured = dsge.check(spending.replace(measurement_errors={"y": 0.1}), data)
    assert (cured.errors, cured.warnings) == ([], [])


@pytest.mark.slow
def test_two_series_and_one_shock_are_refused_unless_their_dates_never_overlap():
    model = linear(
        lambda x, e, p: [x.a - p.rho * x(-1).a - e.e, x.b - 0.2 * x(-1).b - e.e], "a b", parameters={"rho": 0.5}
    ).replace(observables="a b", priors=RHO)
    data = simulated_sample(model, 60)
    (error,) = dsge.check(model, data, quick=True).errors
    assert "stochastically singular" in error and "a, b" in error
    data.iloc[:30, 0] = data.iloc[30:, 1] = np.nan
    apart = dsge.check(model, data, quick=True)
    assert (apart.errors, apart.warnings) == ([], [])


@pytest.mark.slow
def test_the_commands_stop_with_status_2_before_any_folder_is_left(tmp_path, capsys):
    (file := tmp_path / "theirs.mod").write_text(SPENDING)
    simulated_sample(dsge.load_model(file), 40).to_csv(tmp_path / "table.csv")
    for command in (["check", "--json"], ["estimate", "--out", str(tmp_path / "run")]):
        with pytest.raises(SystemExit, match="2"):
            main([*command, str(file), "--data", str(tmp_path / "table.csv")])
    output, errors = capsys.readouterr()
    assert errors.count(f"Error: {json.loads(output)['errors'][0]}") == 2
    assert not (tmp_path / "run").exists()


@either
def product(request, mod):
    if request.param == ".mod":
        return mod(
            """var y; varexo e; parameters a b; a = 0.7; b = 0.6; model(linear); y = a*b*y(-1) + e; end;
            shocks; var e; stderr 1; end; varobs y;
            estimated_params; a, uniform_pdf, , , 0, 1; b, uniform_pdf, , , 0, 1; end;"""
        )
    priors = dict.fromkeys("ab", dsge.Uniform(lower=0, upper=1))
    equations = lambda x, e, p: [x.y - p.a * p.b * x(-1).y - e.e]  # noqa: E731
    return linear(equations, "y", parameters={"a": 0.7, "b": 0.6}, priors=priors, observables="y")


@pytest.mark.slow
def test_a_flat_direction_is_named_and_nuts_still_gives_the_posterior(product):
    data = ar1_sample(60, rho=0.5)
    (warning,) = dsge.check(product, data).warnings
    assert warning.startswith("The data cannot tell a, b apart")
    fit = estimated(product, data, draws=1000)
    assert any(re.search("flat along (a, b|b, a)", text) for text in fit.warnings)
    # A product of two uniforms has the density -log(rho).
    rho, y = np.linspace(0.001, 0.999, 999)[:, None], data.y.to_numpy()
    squares = ((y[1:] - rho * y[:-1]) ** 2).sum(axis=1, keepdims=True) + (1 - rho**2) * y[0] ** 2
    exact = np.average(rho, weights=-np.log(rho) * np.sqrt(1 - rho**2) * np.exp(-squares / 2))
    assert (fit.posterior.a * fit.posterior.b).mean() == pytest.approx(exact, abs=0.015)


@pytest.mark.slow
def test_a_mode_on_a_bound_is_named(product):
    fit = estimated(product, ar1_sample(60, rho=-0.5))
    assert re.search(r"on the bound of the prior of [ab] \(0\)", " ".join(fit.warnings))
    assert 0 < fit.posterior.a.median() < 0.5


@either
def simple(request, mod):
    if request.param == ".mod":
        return mod(
            """var y; varexo e; parameters rho; rho = 0.5; model(linear); y = rho*y(-1) + e; end;
            shocks; var e; stderr 1; end; varobs y;
            estimated_params; rho, beta_pdf, 0.5, 0.2; stderr e, gamma_pdf, 1, 0.5; end;"""
        )
    return ar1(priors=RHO | {"sd_e": dsge.Gamma(1, 0.5)}, observables="y")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda y, t: 100 * y, r"standard deviation is 1\d\d in the data and 1\.\d+ in the model"),
        (lambda y, t: y / 100, r"standard deviation is 0\.01\d+ in the data and 1\.\d+ in the model"),
        (lambda y, t: 4 * y, r"standard deviation is 4\.\d+ in the data.*an annual rate is four times"),
        (lambda y, t: y / 4, r"standard deviation is 0\.2\d+ in the data.*an annual rate is four times"),
        (lambda y, t: y + 5, r"mean is 4\.9\d in the data and 0 in the model"),
        (lambda y, t: y + 0.2 * (t - t.mean()), r"trend of 0\.[12]\d* a period in the data and 0 in the model"),
        (lambda y, t: y + 2 * np.array([1, -1, -1, 1])[t % 4], r"seasonal pattern with a standard deviation of [12]"),
        (lambda y, t: np.where(t == 41, -15, y), "an outlier: -15 in 2010Q2"),
    ],
    ids=["percent", "fraction", "annual", "quarterly", "mean", "trend", "season", "outlier"],
)
def test_a_series_unlike_the_models_is_named_with_both_moments(simple, spoil, message):
    data = ar1_sample(80, rho=0.5)
    (warning,) = dsge.check(simple, data.assign(other=0.0, y=spoil(data.y, np.arange(80))), quick=True).warnings
    assert warning.startswith("y ") and re.search(message, warning) and ";" not in warning


def test_an_annual_rate_is_caught_under_a_prior_with_a_long_tail():
    model, data = ar1(priors=RHO | {"sd_e": dsge.InvGamma(1, 0.5)}, observables="y"), ar1_sample(80, rho=0.5)
    (warning,) = dsge.check(model, 3.6 * data / data.std(), quick=True).warnings
    assert "an annual rate is four times" in warning


@pytest.mark.slow
def test_data_simulated_from_the_model_get_no_warning(simple):
    for seed, rho in enumerate(np.linspace(0.05, 0.9, 12)):
        assert dsge.check(simple, ar1_sample(80, rho, seed), quick=True).warnings == []


@pytest.mark.slow
def test_a_warning_reaches_the_run_folder_and_the_report(tmp_path):
    model = ar1(priors=RHO | {"sd_e": dsge.Gamma(1, 0.5)})
    estimated(model, ar1_sample(60) + 9, out=tmp_path, draws=50)
    assert "y does not look like the model's" in json.loads((tmp_path / "run.json").read_text())["warnings"][0]
    assert "y does not look like the model" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_priors_are_held_against_their_parameters_ranges(simple):
    priors = {"rho": dsge.Uniform(lower=0.6, upper=0.9), "sd_e": dsge.Normal(1, 1)}
    negative, excluded = dsge.check(simple, ar1_sample(80), priors, quick=True).warnings
    assert re.search(r"sd_e \(1[4-8]%\) is out of range", negative)
    assert "rho (0.5, not in 0.6 to 0.9)" in excluded


@either
def fisher(request, mod):
    """Determinate if |phi| > 1, which holds for 69% of the prior."""
    if request.param == ".mod":
        return mod(
            """var pi r; varexo e; parameters phi; phi = 1.5;
            model(linear); phi*pi = pi(+1) + r; r = 0.3*r(-1) + e; end; shocks; var e; stderr 1; end; varobs pi;
            estimated_params; phi, normal_pdf, 1.15, 0.3; end;"""
        )
    return linear(
        lambda x, e, p: [p.phi * x.pi - x(+1).pi - x.r, x.r - 0.3 * x(-1).r - e.e],
        "pi r",
        parameters={"phi": 1.5},
        observables="pi",
        priors={"phi": dsge.Normal(1.15, 0.3)},
    )


@pytest.mark.slow
def test_the_indeterminate_share_of_the_prior_and_divergences_at_its_edge_are_explained(fisher):
    data = simulated_sample(fisher.set(phi=1.01), 40)
    assert dsge.check(fisher, data, quick=True).warnings == []
    (warning,) = dsge.check(fisher, data).warnings
    assert float(re.search(r"indeterminate in ([\d.]+)%", warning)[1]) == pytest.approx(30.9, abs=4)
    assert "phi is low" in warning
    fit = estimated(fisher, data)
    assert any("at a boundary, in phi, beyond which the model is indeterminate" in text for text in fit.warnings)
    assert fit.posterior.phi.min() > 1
    (error,) = dsge.check(fisher.set(phi=0.8), data).errors
    assert "cannot start" in error and "indeterminate" in error


@pytest.mark.slow
def test_a_parameter_or_shock_that_no_equation_uses_is_named():
    model = linear(lambda x, e, p: [x.y - p.rho * x(-1).y - e.e], "y", "e idle", parameters={"rho": 0.5, "unused": 1})
    text = " ".join(
        dsge.check(model, ar1_sample(), RHO | dict.fromkeys(["unused", "sd_idle"], dsge.Gamma(1, 1))).warnings
    )
    assert "No equation uses the shock idle" in text
    assert re.search("The data say nothing of (unused, sd_idle|sd_idle, unused)", text)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in dsge.loading.library_models() if name != "brazil_states"])
def test_library_models_and_their_simulated_data_get_no_finding(name):
    """`brazil_states` has annual series, and so its own test."""
    model = dsge.load_model(name)
    checkup = dsge.check(model, simulated_sample(model))
    assert (checkup.errors, checkup.warnings) == ([], [])
    assert {"singularity", "data", "whole prior", "identification"} < set(checkup.facts)
    for seed in range(1, 6):
        assert dsge.check(model, simulated_sample(model, seed=seed), quick=True).warnings == []


@pytest.mark.slow
def test_sao_paulos_data_get_no_finding_whatever_the_order_of_the_columns(shared):
    model, data = sao_paulo_model(), dsge.data.observables("SP", shared / "data")
    for table in (data, data[data.columns[::-1]], simulated_sample(model.set(TRUE_VALUES))):
        checkup = dsge.check(model, table, quick=True)
        assert (checkup.errors, checkup.warnings) == ([], [])
    for factor in (100, 4, 0.25):
        (warning,) = dsge.check(model, data.assign(rate_obs=pd.Series(data.rate_obs) * factor), quick=True).warnings
        assert warning.startswith("rate_obs does not look like")
