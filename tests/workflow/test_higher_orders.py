"""Estimation with the shocks among the draws, on simulated data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxdsge as dsge
from benchmarks.sbc import bent

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::jaxdsge.errors.DSGEWarning")]
BRIEF = {"chains": 2, "warmup": 100, "starts": 1, "progress": False}


def test_at_first_order_the_joint_density_gives_the_kalman_posterior():
    model = bent({"q": 0.1})
    model = model.replace(priors={"rho": model.priors["rho"]})
    data = dsge.solve(model).simulate(20, variables="q").to_pandas().T
    grid = np.linspace(0.1, 0.95, 35)
    weights = np.exp([dsge.log_posterior(model.set(rho=rho), data) for rho in grid])
    mean = np.average(grid, weights=weights)
    sd = np.sqrt(np.average((grid - mean) ** 2, weights=weights))
    found = dsge.estimate(model, data, filter="joint", draws=800, **BRIEF).summary().loc["rho"]
    assert (found["mean"], found["sd"]) == (pytest.approx(mean, abs=0.12 * sd), pytest.approx(sd, rel=0.1))


def test_a_second_order_run_is_saved_resumed_and_reported(tmp_path):
    model = bent({})
    data = dsge.solve(model, order=2).simulate(20, variables="q").to_pandas().T
    first = dsge.estimate(model, data, order=2, draws=40, out=tmp_path, report=False, **BRIEF)
    with pytest.raises(dsge.DSGEError, match="order"):
        dsge.estimate(model, data, order=3, out=tmp_path, resume=True)
    dsge.estimate(model, data, draws=60, out=tmp_path, resume=True, progress=False)
    fit, page = dsge.load_run(tmp_path, model), (tmp_path / "report.html").read_text(encoding="utf-8")
    assert_allclose(fit.posterior["rho"][:, :40], first.posterior["rho"])
    assert fit.order == 2 and "order 2, inversion filter" in page and "Left out" not in page
    assert_allclose(fit.thin(2).smoothed(variables="q") - data["q"].to_numpy(), 0, atol=1e-9)
    assert np.isfinite(fit.thin(2).forecast(periods=2)).all()
