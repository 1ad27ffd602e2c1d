"""The programs that an accelerator would run, on the CPU, against the CPU's own and against closed forms."""

import dataclasses
import warnings

import jax
import numpy as np
import pytest
import scipy.linalg
import xarray as xr

import jaxdsge as dsge
from jaxdsge.infer.diagnostics import nested_r_hat
from jaxdsge.infer.problem import Problem
from jaxdsge.infer.start import prior_points
from jaxdsge.likelihood.protocol import Method
from jaxdsge.model import roots
from jaxdsge.runtime.devices import host
from tests.quadrature import DATA, PRIORS, assert_exact_posterior
from tests.runtime import tour
from tests.toys import ar1, ar1_sample, linear


@pytest.fixture
def as_accelerator(monkeypatch):
    monkeypatch.setenv("JAXDSGE_AS_ACCELERATOR", "1")


def both_ways(model, data, points):
    """The log likelihood, its gradient and the status at these parameters: by the CPU's program, then the other."""
    problem = Problem.of(model, data, None, Method())
    there = problem.on(dataclasses.replace(host(), accelerated=True), 64)
    assert there.target.likelihood != problem.target.likelihood
    for likelihood in (problem.target.likelihood, there.target.likelihood):
        at = jax.value_and_grad(lambda p, f=likelihood: f(model._values | p, problem.data.values), has_aux=True)
        (value, verdict), gradient = jax.jit(jax.vmap(at))(points)
        yield value, np.hstack([leaf.reshape(len(value), -1) for leaf in gradient.values()]), verdict.status


def assert_same(cpu, accelerator, tolerance=1e-9):
    np.testing.assert_array_equal(accelerator[2], cpu[2])
    np.testing.assert_allclose(accelerator[0], cpu[0], rtol=tolerance)
    solved = np.isfinite(cpu[0])
    size = np.abs(cpu[1][solved]).max(axis=1, keepdims=True)
    np.testing.assert_allclose(accelerator[1][solved] / size, cpu[1][solved] / size, atol=1e-6)


@pytest.mark.slow
def test_the_same_values_and_verdicts_on_each_side_of_the_unit_circle():
    model = linear(
        lambda x, e, p: [x.y - p.lead * x(+1).y - x.z, x.z - p.rho * x(-1).z - e.e],
        "y z",
        parameters={"lead": 0.5, "rho": 0.5},
        priors={"rho": dsge.Normal(0, 1)},
    )
    # Very near one, a fixed number of doublings falls short, and the careful way takes over.
    rho, lead = np.meshgrid([0.3, 0.99, 0.999, 0.99999, 1.0, 1.01], [0.5, 0.9999, 1.01])
    cpu, accelerator = both_ways(model, ar1_sample(40), {"rho": rho.ravel(), "lead": lead.ravel()})
    assert len(np.unique(cpu[2])) >= 4
    assert_same(cpu, accelerator)


@pytest.mark.slow
def test_the_same_values_and_verdicts_over_sao_paulos_prior(shared):
    model = dsge.load_model("regional_nk", regions=dsge.data.regions("SP").gdp_share)
    prior = Problem.of(model, data := dsge.data.observables("SP", shared / "data"), None, Method()).prior
    draws = prior_points(prior)[0][:200]
    points = jax.vmap(lambda u: prior.write(prior.constrain(u)[0], model._values))(np.vstack([draws, 1.5 * draws]))
    points["gammaPi"] = points["gammaPi"].at[:20].set(0.5)  # against the Taylor principle
    cpu, accelerator = both_ways(model, data, points)
    assert 300 < np.isfinite(cpu[0]).sum() < 400
    assert_same([part[:200] for part in cpu], [part[:200] for part in accelerator])
    assert_same(cpu, accelerator, 1e-8)  # beyond the prior, the CPU's own two solvers differ by over 1e-9


@pytest.mark.parametrize(("shape", "rank"), [((5, 5), 5), ((7, 4), 4), ((5, 5), 3)])
def test_a_gpus_least_squares_are_scipys(shape, rank):
    rng = np.random.default_rng(0)
    matrix, right = rng.normal(size=(shape[0], rank)) @ rng.normal(size=(rank, shape[1])), rng.normal(size=shape[0])
    np.testing.assert_allclose(roots._inverse_by_eigh(matrix), scipy.linalg.pinv(matrix), atol=1e-10)
    steps = roots._by_eigh(matrix, right)
    np.testing.assert_allclose(steps[0], scipy.linalg.pinv(matrix) @ right, atol=1e-10)
    damped = matrix.T @ matrix + roots._DAMPINGS[-5] * np.eye(shape[1])
    np.testing.assert_allclose(steps[-5], np.linalg.solve(damped, matrix.T @ right), atol=1e-10)


@pytest.mark.slow
def test_many_chains_give_the_posterior_by_quadrature_and_resume(as_accelerator, tmp_path):
    model, settings = ar1(priors=PRIORS), {"device": "cpu", "progress": False, "report": False, "out": tmp_path}
    fit = dsge.estimate(model, DATA, many_chains=True, chains=64, **settings)
    assert fit.posterior.rho.shape == (64, 63)
    assert_exact_posterior(fit, 0.08)
    assert dsge.load_run(tmp_path, model).summary().equals(fit.summary())
    longer = dsge.estimate(model, DATA, draws=70, resume=True, **settings)
    xr.testing.assert_identical(longer.posterior.rho[:, :63], fit.posterior.rho)


def test_the_nested_r_hat_passes_short_chains_and_fails_groups_that_disagree():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(256, 1, 3)) + 0.1 * rng.normal(size=(256, 4, 3))  # each chain barely moves
    values[0::8, :, 1] += 1.5
    values[0::8, :, 2] *= 5
    fine, moved, wide = nested_r_hat(values, 8)
    assert fine < 1.03 < 1.08 < min(moved, wide)
    # For independent draws, B is W over the number of draws in a group.
    squares = nested_r_hat(rng.normal(size=(256, 4, 500)), 8) ** 2 - 1
    assert 1 < squares.mean() * 32 * 4 * 1.25 < 1.5  # W counts a chain's mean twice; the larger of two adds a third


@pytest.mark.parametrize("chains", [8, 20])
def test_many_chains_come_in_equal_groups(chains):
    with pytest.raises(dsge.DSGEError, match="16, 24 or a higher multiple of 8"):
        dsge.estimate(ar1(priors=PRIORS), DATA, many_chains=True, chains=chains)


@pytest.mark.slow
def test_the_mode_and_each_analysis_are_the_cpus(monkeypatch):
    model, data = tour.case()
    on_host = tour.estimate(model, data)
    with warnings.catch_warnings(action="ignore", category=dsge.DSGEWarning):
        expected = {name: analysis(on_host) for name, analysis in tour.ANALYSES.items()}
        monkeypatch.setenv("JAXDSGE_AS_ACCELERATOR", "1")
        batched = on_host.thin(20)  # the same draws, with nothing kept
        assert batched._hardware().accelerated
        for name, analysis in tour.ANALYSES.items():
            xr.testing.assert_allclose(analysis(batched), expected[name], rtol=1e-7, atol=1e-10)
    mode = tour.estimate(model, data).info["mode"]["parameters"]
    assert mode == pytest.approx(on_host.info["mode"]["parameters"], rel=1e-5)
