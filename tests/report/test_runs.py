"""Saving, loading and comparing runs, on a model with two parameters."""

import json
import shutil

import jax
import numpy as np
import pytest
import xarray as xr
from scipy.special import logsumexp
from scipy.stats import beta

import jaxdsge as dsge


@pytest.fixture(scope="module")
def saved(fit, tmp_path_factory):
    fit.save(folder := tmp_path_factory.mktemp("runs") / "run", report=False)
    return folder


@pytest.fixture
def edited(saved, tmp_path):
    def edit(**changes):
        shutil.copytree(saved, folder := tmp_path / "edited")
        (folder / "run.json").write_text(json.dumps(json.loads((saved / "run.json").read_text()) | changes))
        return folder

    return edit


@pytest.fixture(scope="module")
def quadrature(fit, table):
    nodes = (np.arange(100) + 0.5) / 100
    grid = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    density = jax.jit(lambda points: jax.lax.map(lambda rho: dsge.log_posterior(fit.model.set(rho=rho), table), points))
    return logsumexp(density(grid)) - np.log(len(grid))


@pytest.mark.slow
def test_bridge_sampling_matches_quadrature(fit, quadrature):
    estimate = fit.log_marginal_likelihood()
    assert 0 < estimate.error < 0.02 and abs(estimate.value - quadrature) < 4 * estimate.error


def test_laplace_uses_the_curvature_in_the_parameters_own_units(fit, table, quadrature):
    def density(rho):
        return float(dsge.log_posterior(fit.model.set(rho=rho), table))

    mode, steps = np.array(list(fit.info["mode"]["parameters"].values())), 1e-4 * np.eye(2)
    signs = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    curvature = [[sum(a * b * density(mode + a * i + b * j) for a, b in signs) / 4e-8 for i in steps] for j in steps]
    expected = density(mode) + np.log(2 * np.pi) - np.linalg.slogdet(curvature)[1] / 2
    assert fit.log_marginal_likelihood(method="laplace").value == pytest.approx(expected, abs=1e-3)
    assert expected == pytest.approx(quadrature, abs=0.2)


@pytest.mark.slow
def test_laplace_holds_under_a_pooled_prior_and_other_presamples_are_not_compared(fit, table):
    priors = {"rho": dsge.Pooled("centre", 0.2), "centre": dsge.Beta(0.5, 0.2)}
    model = fit.model.replace(parameters={"rho[region]": 0.5, "centre": 0.5}, filtering=dsge.Filtering(presample=2))
    pooled = dsge.estimate(model, table, priors, chains=2, warmup=100, progress=False)
    bridge = pooled.log_marginal_likelihood().value.item()
    assert pooled.log_marginal_likelihood(method="laplace").value == pytest.approx(bridge, abs=0.2)
    with pytest.raises(dsge.DataError, match="presample of pooled is not that of plain"):
        dsge.compare({"plain": fit, "pooled": pooled})


@pytest.mark.slow
def test_bayes_factors_need_the_same_data(fit, table):
    settings = {"chains": 2, "draws": 1000, "warmup": 150, "progress": False}
    rival = dsge.estimate(fit.model.set(sd_common=1.5), table[["y_2", "y_1"]], **settings)
    result = dsge.compare({"true": fit, "noisy": rival})
    factor = (rival.log_marginal_likelihood().value - fit.log_marginal_likelihood().value).item()
    np.testing.assert_allclose(result.log_bayes_factor, [0, factor])
    assert result.probability[0] == pytest.approx(1 / (1 + np.exp(factor)))
    with pytest.raises(dsge.DataError, match="not those of true"):
        dsge.compare({"true": fit, "shifted": dsge.estimate(fit.model, table + 0.01, **settings)})


def test_prior_shift_is_in_the_priors_spread(fit):
    prior, draws = beta(2.625, 2.625), fit.posterior.rho
    shift = (draws.median(["chain", "draw"]) - 0.5) / (prior.ppf(0.84) - 0.5)
    width = draws.quantile([0.05, 0.95], ["chain", "draw"]).diff("quantile")[0] / np.diff(prior.ppf([0.05, 0.95]))[0]
    np.testing.assert_allclose(fit.prior_shift()[["shift", "width"]].to_array(), [shift, width], atol=0.04)


def test_a_loaded_run_gives_the_same_answers(fit, saved, model_file, table):
    loaded = dsge.load_run(saved, model_file)
    assert loaded.info == fit.info and loaded.model.priors == fit.model.priors
    xr.testing.assert_allclose(loaded.thin(25).forecast(), fit.thin(25).forecast())
    np.testing.assert_array_equal(loaded.data.sel(variable="y").T, table)


def test_a_python_model_runs_only_if_named_and_unchanged(saved, edited, model_file, tmp_path):
    marker, other = tmp_path / "ran", tmp_path / "other.py"
    other.write_text(model_file.read_text() + f"open({str(marker)!r}, 'w').close()")
    with pytest.raises(dsge.ModelError, match="--model FILE.py"):
        dsge.load_run(saved)
    with pytest.raises(dsge.ModelError, match="checksum differs"):
        dsge.load_run(saved, other)
    with pytest.raises(dsge.ModelError, match="library does not have"):
        dsge.load_run(edited(source={"library": str(other)}))
    assert not marker.exists()


@pytest.mark.slow
def test_a_model_with_other_equations_is_refused(fit, saved):
    other = fit.model.replace(equations=lambda x, e, p: {"y": x.y - 0.9 * p.rho * x(-1).y - e.common - e.own})
    with pytest.raises(dsge.ModelError, match="log posterior at its mode"):
        dsge.load_run(saved, other)


def test_a_prior_that_the_record_cannot_describe_is_asked_for(fit, edited):
    folder = edited(priors={"rho": {"family": "numpyro", "distribution": "TransformedDistribution"}})
    with pytest.raises(dsge.ModelError, match="priors={'rho'"):
        dsge.load_run(folder, fit.model.replace(priors={}))
    assert dsge.load_run(folder, fit.model.replace(priors={}), priors=fit.model.priors).model.priors == fit.model.priors


def test_folders_that_hold_no_readable_run(fit, edited, tmp_path):
    with pytest.raises(dsge.DSGEError, match="not a run folder"):
        dsge.load_run(tmp_path)
    with pytest.raises(dsge.DSGEError, match="has format 99"):
        dsge.load_run(folder := edited(format_version=99), fit.model)
    (folder / "run.json").write_text(json.dumps(fit.info))
    (folder / "posterior.nc").write_text("cut short")
    with pytest.raises(dsge.DSGEError, match="is damaged: cannot read posterior.nc"):
        dsge.load_run(folder, fit.model)


def test_a_failing_report_loses_nothing(fit, tmp_path, monkeypatch):
    monkeypatch.setattr(dsge.report, "write_report", lambda *_: 1 / 0)
    with pytest.warns(dsge.DSGEWarning, match="its report failed"):
        fit.save(tmp_path)
    xr.testing.assert_equal(dsge.load_run(tmp_path, fit.model).posterior, fit.posterior)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxdsge.errors.DSGEWarning")
def test_a_dynare_run_loads_without_its_file_and_reports(tmp_path):
    (file := tmp_path / "ar.mod").write_text(
        "var y; varexo e; parameters rho; rho = 0.5; model(linear); y = rho * y(-1) + e; end; varobs y;"
        "estimated_params; rho, beta_pdf, 0.5, 0.2; stderr e, inv_gamma_pdf, 1, inf; end;"
    )
    data = {"y": np.random.default_rng(0).normal(size=30)}
    fit = dsge.estimate(dsge.load_model(file), data, chains=1, draws=100, warmup=50, progress=False)
    fit.save(tmp_path / "run", report=False)
    file.unlink()
    loaded = dsge.load_run(tmp_path / "run")
    xr.testing.assert_allclose(loaded.forecast(), fit.forecast())
    assert 'class="notice"' not in dsge.report.write_report(loaded, tmp_path / "run").read_text(encoding="utf-8")
