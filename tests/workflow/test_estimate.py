import json
import warnings

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.stats
import xarray as xr

import jaxdsge as dsge
from jaxdsge.infer import diagnostics
from jaxdsge.infer.arviz_api import _arviz
from jaxdsge.infer.modes import optimiser as mode
from jaxdsge.infer.modes.search import Laplace, Rival
from jaxdsge.infer.nuts import chains, metric
from jaxdsge.infer.nuts.jumps import Jumps, worth_jumping_to
from jaxdsge.infer.nuts.transition import Chain
from jaxdsge.infer.schedule import Schedule
from tests.quadrature import DATA, PRIORS, assert_exact_posterior, exact_posterior
from tests.toys import ar1, ar1_sample, as_potential, linear


@pytest.fixture(scope="module")
def model():
    return ar1(priors=PRIORS).set(rho=0.0)  # outside the prior's support, and still a state


@pytest.fixture(scope="module")
def fit(model):
    return dsge.estimate(model, DATA, draws=2500, progress=False)


def quiet(*arguments, **settings):
    with warnings.catch_warnings(action="ignore", category=dsge.DSGEWarning):
        return dsge.estimate(*arguments, **{"draws": 30, "warmup": 40, "progress": False} | settings)


def test_the_posterior_and_its_mode_equal_quadrature(fit):
    assert_exact_posterior(fit, 0.04)
    _, log = exact_posterior()
    assert fit.info["mode"]["log_posterior"] == pytest.approx(log.max(), abs=1e-3)
    assert fit.warnings == []


def test_responses_follow_each_draw(fit):
    irf = fit.irf(3).sel(shock="e", variable="y", period=2)
    np.testing.assert_allclose(irf, fit.posterior.sd_e * fit.posterior.rho**2)


def test_the_seed_alone_fixes_the_draws(model, monkeypatch):
    first = quiet(model, DATA, seed=1).posterior
    monkeypatch.setattr(chains, "CHUNK", 7)
    monkeypatch.setattr("jaxdsge.runtime.host.cores", lambda: 1)
    xr.testing.assert_identical(quiet(model, DATA, seed=1).posterior, first)
    assert not np.any(quiet(model, DATA, seed=2).posterior.rho == first.rho)
    assert len(np.unique(first.rho.isel(draw=0))) == 4


def test_a_short_single_chain_warns_in_words(model, capsys):
    with pytest.warns(dsge.DSGEWarning) as caught:
        fit = dsge.estimate(model, DATA, chains=1, draws=20, warmup=0)
    assert [str(warning.message) for warning in caught] == fit.warnings
    assert any("Too few effective draws" in text for text in fit.warnings)
    assert np.isfinite(fit.summary().r_hat).all()
    assert "Compiling" in capsys.readouterr().err


@pytest.mark.slow
def test_qz_drives_the_same_chains(model):
    by_qz, by_doubling = (quiet(model, DATA, solver=s, draws=5, warmup=0).posterior for s in ("qz", "doubling"))
    xr.testing.assert_allclose(by_qz, by_doubling, atol=1e-4)


@pytest.mark.slow
def test_the_run_folder(fit, tmp_path):
    fit.save(tmp_path / "run")
    saved = _arviz().from_netcdf(tmp_path / "run" / "posterior.nc")
    np.testing.assert_array_equal(saved.posterior["rho"], fit.posterior.rho)
    np.testing.assert_array_equal(saved.observed_data["y"], DATA.y)
    assert saved.observed_data["date"][0] == "2000Q1"
    summary = pd.read_csv(tmp_path / "run" / "summary.csv")
    assert list(summary) == ["parameter", "mean", "sd", "q05", "q95", "ess_bulk", "r_hat"]
    assert summary.ess_bulk[0] == pytest.approx(float(_arviz().ess(fit.idata)["rho"]))
    info = json.loads((tmp_path / "run" / "run.json").read_text())
    assert info["format_version"] == 1
    assert info["gradients"] == saved.sample_stats["n_steps"].sum()
    assert set(info["seconds"]) == {"compile", "mode", "warmup", "sampling", "total"}
    with pytest.raises(dsge.DSGEError, match="already holds files"):
        fit.save(tmp_path / "run")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"chains": 0}, "`chains` must be a whole number"),
        ({"draws": 10**9}, "GB is free"),
        ({"target_accept": 1.5}, "between 0 and 1"),
        ({"starts": 0}, "`starts` must be a whole number"),
        ({"starts": 401}, "at most 400"),
        ({"solver": "qr"}, "Unknown solver"),
        ({"precision": "half"}, "float64 or float32"),
        ({"priors": {}}, "nothing to estimate"),
        ({"priors": {"rho": 0.5}}, "must be one such as Beta"),
    ],
)
def test_bad_settings_are_refused(model, settings, message):
    with pytest.raises(dsge.DSGEError, match=message):
        dsge.estimate(model, DATA, **settings)


@pytest.fixture(scope="module")
def product():
    priors = {"a": dsge.Normal(0, 1), "b": dsge.Normal(0, 1)}
    return linear(
        lambda x, e, p: [x.y - p.a * p.b * x(-1).y - e.e], "y", parameters={"a": 0.5, "b": 0.5}, priors=priors
    )


def test_a_start_with_no_solution_is_explained(product):
    with pytest.raises(dsge.SolveError, match="cannot start.*no stable solution"):
        quiet(product.set(a=2, b=2), DATA)


@pytest.mark.slow
def test_a_small_second_mode_is_sampled_and_divergences_at_an_edge_are_reported(product):
    priors = dict.fromkeys("ab", dsge.Normal(0.65, 1))
    fit = quiet(product, ar1_sample(30, rho=0.97), priors, draws=200, warmup=100)
    assert 0.04 < (fit.posterior.a < 0).mean() < 0.09  # at most exp(-2.6) of the first, by the priors at a = b = 1
    assert "beyond which the model has no stable solution" in " ".join(fit.warnings)


@pytest.mark.parametrize(("starts", "used", "others"), [(1, 1, 0), (None, 8, 1)])
def test_a_second_mode_takes_a_second_start(product, starts, used, others):
    priors = dict.fromkeys("ab", dsge.Normal(0.65, 1))
    info = quiet(product, ar1_sample(30, rho=0.97), priors, draws=4, warmup=0, starts=starts).info
    assert (info["starts"], len(info["other_modes"])) == (used, others)


def test_larger_models_get_more_starts():
    assert [Schedule().with_starts(size).starts for size in (36, 62, 104, 500)] == [8, 22, 64, 64]
    assert Schedule(starts=3).with_starts(104).starts == 3


@pytest.mark.slow
def test_modes_far_apart_get_their_exact_weights_whatever_the_chunks(monkeypatch):
    def persistence(a):
        return 0.9 * jnp.tanh((a**2 - 0.3) * (1.5 + jnp.tanh(a)))  # steeper on the right, so that mode is narrower

    model = linear(lambda x, e, p: [x.y - persistence(p.a) * x(-1).y - e.e], "y", parameters={"a": 0.8})
    model, data = model.replace(priors={"a": dsge.Normal(0.3, 1)}), ar1_sample(120, rho=0.6)
    a, y = np.linspace(-4, 4, 4001), data.y.to_numpy()
    rho = np.asarray(persistence(a))
    squares = ((y[1:] - rho[:, None] * y[:-1]) ** 2).sum(axis=1) + (1 - rho**2) * y[0] ** 2
    density = np.sqrt(1 - rho**2) * np.exp(-(squares + (a - 0.3) ** 2) / 2)
    assert density[2000] < 1e-15 * density.max()

    draws = quiet(model, data, draws=400, warmup=100).posterior.a
    assert float((draws > 0).mean()) == pytest.approx(np.average(a > 0, weights=density), abs=0.04)
    assert float(draws.mean()) == pytest.approx(np.average(a, weights=density), abs=0.1)
    monkeypatch.setattr(chains, "CHUNK", 7)
    xr.testing.assert_identical(quiet(model, data, draws=400, warmup=100).posterior.a, draws)


@pytest.mark.slow
def test_jumps_alone_keep_a_mixture_whose_approximations_are_wrong():
    rng, weights, centres = np.random.default_rng(0), np.array([0.6, 0.3, 0.1]), np.array([[0, 0], [9, 2], [-3, 9.0]])
    covariances = np.array([[[1, 0.5], [0.5, 1]], [[0.3, -0.2], [-0.2, 2]], [[2, 0], [0, 0.2]]])
    parts = list(map(scipy.stats.multivariate_normal, centres, covariances))

    @as_potential
    def potential(point):
        return -np.log(weights @ [part.pdf(point) for part in parts]), 0 * point

    points = np.array([parts[i].rvs(random_state=rng) for i in rng.choice(3, 2000, p=weights)])
    rivals = [Rival(centres[i] + 0.2, 1.3 * covariances[i], 0.3) for i in (1, 2)]
    jump = Jumps(Laplace(centres[0], np.eye(2), rivals, None), rivals, potential, 0)
    state = Chain(np.arange(2000), points, np.array([potential(u)[0] for u in points]), 0 * points, 0 * points)
    ends = jump(jump(state, 0), 1).point
    nearest = np.linalg.norm(ends[:, None] - centres, axis=2).argmin(axis=1)
    assert np.any(ends != points, axis=1).mean() > 0.25
    np.testing.assert_allclose(np.bincount(nearest) / 2000, weights, atol=0.03)
    np.testing.assert_allclose(np.cov(ends[nearest == 1].T), covariances[1], rtol=0.2, atol=0.05)


@pytest.mark.parametrize(("share", "quartic", "count"), [(0.4, 0, 1), (0.05, 0, 0), (0.4, 0.3, 0)])
def test_no_jumps_to_a_mode_that_is_small_or_of_another_shape(share, quartic, count):
    @as_potential
    def potential(u):
        w = (u - 50) / 2
        return (u @ u / 2 if u[0] < 25 else w @ w / 2 + quartic * (w**4).sum()), 0 * u

    rival = Rival(np.full(100, 50.0), 4 * np.eye(100), share)
    assert len(worth_jumping_to(Laplace(np.zeros(100), np.eye(100), [rival], None), potential, 0)) == count


def test_chains_that_disagree_have_a_high_r_hat():
    values = np.random.default_rng(0).normal(size=(4, 500, 2))
    values[0, :, 1] += 1
    assert list(diagnostics.summarise(values, ["fine", "stuck"]).r_hat > 1.01) == [False, True]


def test_a_hessian_that_is_not_positive_falls_back_on_the_prior():
    assert np.linalg.eigvalsh(metric.from_hessian(np.diag([1e20, 1, 1]), np.ones(3))).min() > 1e-13
    covariance = metric.from_hessian(np.diag([4.0, -1.0, 0.0]), np.array([1.0, 2.0, 3.0]))
    np.testing.assert_allclose(covariance, np.diag([0.25, 4, 9]))


def test_the_optimiser_backs_away_from_infinite_values():
    def walled(x):
        return (np.inf, 0 * x) if x[0] > 1.05 else (scipy.optimize.rosen(x), scipy.optimize.rosen_der(x))

    np.testing.assert_allclose(
        as_potential(walled).follow([mode.minimise(np.array([-1.2, 1.0]), np.eye(2))])[0].point, 1, atol=1e-3
    )
