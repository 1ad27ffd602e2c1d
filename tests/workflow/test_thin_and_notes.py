"""What a thinned fit holds, and which divergences are worth a warning."""

import logging
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import jaxdsge as dsge
from jaxdsge.infer.diagnostics import summarise, unless_rare


@pytest.fixture(scope="module")
def fit():
    return dsge.load_run(Path(__file__).parents[1] / "released" / "format_1" / "run")


@pytest.mark.slow
def test_a_thinned_fit_gives_arviz_the_same_draws_as_every_analysis(fit):
    short = fit.thin(10).thin(5)
    for group in ("posterior", "sample_stats"):
        for name, values in fit.idata[group].data_vars.items():
            xr.testing.assert_equal(short.idata[group][name], values.isel(draw=slice(None, None, 4)))
    assert short.idata["observed_data"].equals(fit.idata["observed_data"])
    assert short.summary().loc["rho", "mean"] == pytest.approx(short.idata["posterior"]["rho"].mean().item())
    assert short.prior_shift().posterior_median.sel(parameter="rho") == short.posterior.rho.median()
    assert fit.idata["posterior"].sizes["draw"] == short.info["draws"] == 20


def test_a_thinned_fit_saves_the_whole_run(fit, tmp_path):
    fit.thin(5).save(tmp_path, report=False)
    assert dsge.load_run(tmp_path).posterior.equals(fit.posterior)


@pytest.mark.filterwarnings("ignore")
def test_one_draw_of_one_chain_has_a_mean_and_no_diagnostics():
    table = summarise(np.array([[[0.5, 2.0]]]), ["a", "b"])
    assert list(table["mean"]) == [0.5, 2.0] and table.r_hat.isna().all()


@pytest.mark.parametrize(
    ("count", "draws", "warns"), [(1, 4000, False), (4, 4000, False), (5, 4000, True), (1, 400, True)]
)
def test_up_to_one_divergence_in_a_thousand_is_a_note(count, draws, warns, caplog):
    with caplog.at_level(logging.INFO, "jaxdsge"):
        warned = unless_rare(iter(["1% diverged"]), (np.arange(draws) < count).reshape(4, -1))
    assert (warned, caplog.messages) == ((["1% diverged"], []) if warns else ([], ["1% diverged"]))
