import importlib
from pathlib import Path

import numpy as np
import pytest

import jaxdsge as dsge
from jaxdsge.cli.models import build_model
from jaxdsge.cli.options import ModelOptions, PreparationOptions, SeriesOptions, TableOptions
from jaxdsge.cli.tables import read_data
from jaxdsge.data.brazil.catalogue import IBCR_CODES
from jaxdsge.library import brazil_states
from jaxdsge.simulated import simulated_sample


def test_it_matches_dynare(assert_matches_dynare):
    model = brazil_states.model("SP,DF", prices=True).set(loading=[0.3, -0.8, 0], departure=[-0.1, 0.4, 0])
    assert_matches_dynare(model.set(bc=0.05, ac=0.02, o=0.6, bx=0.03), "baseline")


def test_states_that_are_alike_respond_as_the_nation_alone_does():
    shocks = {"shocks": "eM eD eC"}
    nation = dsge.solve(brazil_states.model("BR").set(bc=0.05)).irf(variables="y", **shocks)
    states = dsge.solve(brazil_states.model().set(bc=0.05)).irf(variables="h", **shocks)
    assert states.sizes["region"] == 27
    np.testing.assert_allclose(states - nation.squeeze("variable", drop=True), 0, atol=1e-9)


def test_the_model_and_the_data_agree_on_who_is_annual():
    assert set(brazil_states.WITH_IBCR) == set(IBCR_CODES)
    model = brazil_states.model("São Paulo,mt,Sul,AM", annual="SP")
    assert list(model.filtering.aggregated) == ["growth_obs_SP", "growth_obs_MT"]
    assert model.coords["region"][-1] == "rest" and "growth_obs_rest" not in model.observables
    with pytest.raises(dsge.DSGEError, match="`annual` takes states"):
        brazil_states.model("Sul", annual="Sul")


@pytest.mark.slow
def test_an_outlook_gives_the_gap_the_neutral_rate_and_trend_growth(tmp_path):
    solution = dsge.solve(brazil_states.model("BR", pandemic=False))
    outlook = solution.outlook(data := simulated_sample(solution.model, 24))
    smoothed = solution.smoothed(data, variables="y neutral trend").to_numpy().copy()
    smoothed[1:] = 100 * np.expm1(smoothed[1:] / 100)
    estimated = outlook["smoothed"].dropna("variable", how="all")
    assert estimated["variable"].to_numpy().tolist() == ["output_gap", "neutral_rate", "trend_growth"]
    np.testing.assert_allclose(estimated, smoothed, atol=1e-8)
    assert "neutral real rate" in dsge.report.write_briefing(outlook, tmp_path).read_text(encoding="utf-8")


def test_a_command_builds_the_regions_and_reads_the_series_that_they_need(shared):
    model = build_model(ModelOptions("brazil_states", ["prices=true", "annual=RJ"]), "SP,MT,RJ")
    data = read_data(model, None, TableOptions(), SeriesOptions([shared / "data"]), PreparationOptions())
    assert list(data) == sorted(model.observables, key=list(data).index)
    names = ["gdp_obs", "growth_obs_SP", "growth_obs_MT", "growth_obs_RJ", "prices_obs_SP"]
    assert data.count()[names].tolist() == [81, 81, 20, 20, 20]


@pytest.fixture
def scripts(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "estimation")
    return importlib.import_module("states_checks")


@pytest.mark.slow
def test_its_simulated_data_get_no_finding(scripts):
    model = brazil_states.model("SP,MT")
    checkup = dsge.check(model, scripts.simulated_like_brazil(dsge.solve(model)), quick=True)
    assert (checkup.errors, checkup.warnings) == ([], [])


@pytest.mark.slow
def test_the_findings_hold_the_selic_as_a_conditional_forecast_does(scripts):
    model = brazil_states.model("SP", pandemic=False).replace(observables="ipca_obs")
    solution, at_rest = dsge.solve(model.set(loading=[0.5, 0])), {"ipca_obs": np.zeros(4)}
    expected = solution.forecast(at_rest, periods=16, variables="h", given={"i": [1.0] * 4}, using="eM")
    np.testing.assert_allclose(scripts.held(solution)["h"], expected.squeeze("variable"), atol=1e-9)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::jaxdsge.errors.DSGEWarning")
def test_known_sensitivities_are_recovered_from_quarterly_and_annual_growth(scripts):
    model = brazil_states.model("SP,RJ,MT,DF", pandemic=False).set(sd_v=0.3, sd_w=0.3)
    truth = dsge.solve(model.set(loading=[0.6, -0.6, 0.6, -0.6, 0]))
    priors = {"loading": dsge.Normal(0, 0.7), "loading_rest": None}
    data = scripts.simulated_like_brazil(truth)
    fit = dsge.estimate(model, data, priors, chains=2, draws=200, warmup=100, starts=1, progress=False)
    found, true = (dsge.report.ranking(scripts.held(own)["h"], model.parameters["size"]) for own in (fit, truth))
    np.testing.assert_allclose(found["ratio"], true["ratio"][found.index], atol=0.2)
    assert found["P(stronger)"][["SP", "MT"]].min() > 0.9 and found["P(stronger)"][["RJ", "DF"]].max() < 0.1
