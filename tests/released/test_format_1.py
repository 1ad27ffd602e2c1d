"""What users stored with the first release opens whole."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxdsge as dsge
from benchmarks import two_roots
from jaxdsge.cli import main
from jaxdsge.data.brazil import cache
from jaxdsge.data.brazil.catalogue import SELIC, Key
from jaxdsge.priors.joint import joint_prior
from jaxdsge.runs import checkpoint

STORED = Path(__file__).with_name("format_1")


def assert_opens(folder):
    fit, summary = dsge.load_run(folder), pd.read_csv(folder / "summary.csv", index_col="parameter")
    np.testing.assert_allclose(fit.summary()[["mean", "sd", "q05", "q95"]], summary.iloc[:, :4], rtol=1e-12)
    assert any("Too few effective draws" in text for text in fit.warnings)
    return fit


def test_a_run_opens_with_its_draws_data_and_model():
    fit, y = assert_opens(STORED / "run"), pd.read_csv(STORED / "simulated.csv").y
    np.testing.assert_allclose(fit.data.sel(variable="y"), y[:28], atol=1e-12)
    response = fit.irf(3).sel(shock="e", variable="y", period=2)
    np.testing.assert_allclose(response, fit.posterior.sd_e * fit.posterior.rho**2)
    assert fit.model.priors["rho"] == dsge.Normal(0.5, 0.3, lower=-0.9, upper=0.9)


@pytest.mark.slow
def test_a_run_of_the_regional_model_opens():
    fit = assert_opens(STORED / "regional_run")
    assert list(fit.posterior.theta.region) == ["SP", "rest"]
    assert fit.model.priors["theta"] == dsge.Pooled("theta_centre", "theta_spread")
    # A run goes on from unconstrained points, so they must stand for the same values as they did.
    draws = checkpoint.read(STORED / "regional_run").state.draws
    prior = joint_prior(fit.model._structure, fit.model.priors)
    np.testing.assert_allclose(prior.points(draws.values), draws.point, atol=1e-9)


def test_a_study_takes_its_run_to_more_draws(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    with pytest.raises(SystemExit, match="^0$"):
        main(["estimate", str(tmp_path / "study.toml"), "--resume", "--draws", "25"])
    before, after = (dsge.load_run(folder / "run").posterior for folder in (STORED, tmp_path))
    assert after.sizes["draw"] == 25
    assert after.isel(draw=slice(20)).equals(before)


@pytest.mark.slow
def test_a_run_that_jumped_between_modes_goes_on_jumping(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    for draws in ("30", "400"):  # the second time from a checkpoint of this release
        with pytest.raises(SystemExit, match="^0$"):
            main(["estimate", str(tmp_path / "jumping.toml"), "--resume", "--draws", draws])
    before, after = assert_opens(STORED / "jumping_run").posterior, dsge.load_run(tmp_path / "jumping_run").posterior
    assert after.isel(draw=slice(20)).equals(before)
    weight, _ = two_roots.by_quadrature(pd.read_csv(STORED / "ma.csv"))
    np.testing.assert_allclose((after.theta > 1).mean("draw"), weight, atol=0.07)


def test_a_cached_series_opens(monkeypatch):
    monkeypatch.setenv("JAXDSGE_CACHE", str(STORED / "cache"))
    assert cache.load(Key(SELIC)).values == {"2020-01": 4.5, "2020-02": 4.25, "2020-03": 4.0}


def test_a_users_copy_of_a_library_model_finds_what_it_imports():
    from jaxdsge.library._common import check_choice

    with pytest.raises(dsge.ModelError, match="'rule' is a or b"):
        check_choice("rule", "c", "a", "b")
