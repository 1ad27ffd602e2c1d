"""What is zero in the calibration stays in the model, and can be estimated."""

import jax
import numpy as np
import pytest

import jaxdsge as dsge
from tests.toys import ar1_sample, dense_log_density, difference
from tests.twins import both_forms, from_mod, twin, twins

DATA = ar1_sample(30)
AUTOREGRESSION = lambda x, e, p: [x.y - p.rho * x(-1).y - e.e], "y = rho*y(-1) + e;", "y"

autoregression = twins(*AUTOREGRESSION, rho=0)


def exact(rho):
    return dense_log_density(0, np.full((2, 1), rho), np.ones((2, 1)), DATA.to_numpy())


@pytest.mark.slow
def test_the_lag_is_still_a_state_with_the_right_likelihood_and_slope(autoregression):
    assert dsge.solve(autoregression).states == ["y"]
    likelihood = jax.jit(jax.value_and_grad(lambda rho: dsge.log_likelihood(autoregression.set(rho=rho), DATA)))
    for rho in (0.0, 0.7):
        assert likelihood(rho) == pytest.approx((exact(rho), difference(exact, rho, 1)), rel=1e-7)


@both_forms
def test_so_are_a_lead_a_long_lag_and_a_lagged_shock(form):
    model = twin(
        form,
        lambda x, e, p: [x.z - p.a * x(-2).z - e.e - p.b * e(-1).e, x.y - p.c * x(+1).z],
        "z = a*z(-2) + e + b*e(-1); y = c*z(+1);",
        "z y",
        a=0,
        b=0,
        c=0,
    )
    assert not dsge.solve(model).transition.any()
    irf = dsge.solve(model.set(a=0.5, b=0.2, c=2)).irf(3)[0]
    np.testing.assert_allclose(irf, [[1, 0.2, 0.5], [0.4, 1, 0.2]], atol=1e-12)


def test_so_are_a_files_shock_and_correlation_that_only_have_priors():
    model = from_mod(
        "var y; varexo u v; model; y = u + v; end; shocks; var u = 1; end;"
        "estimated_params; stderr v, gamma_pdf, 1, 0.5; corr u, v, normal_pdf, 0, 0.3; end;"
    )
    assert dsge.solve(model.set(sd_v=2, corr_u_v=0.5)).std().item() == pytest.approx(np.sqrt(7))


@pytest.mark.slow
@both_forms
def test_the_posterior_equals_quadrature(form):
    fit = dsge.estimate(
        twin(form, *AUTOREGRESSION, rho=0), DATA, {"rho": dsge.Uniform(lower=-1, upper=1)}, progress=False
    )
    grid = np.linspace(-0.5, 0.999, 300)
    weights = np.exp([exact(rho) for rho in grid])
    mean = np.average(grid, weights=weights)
    sd = np.sqrt(np.average((grid - mean) ** 2, weights=weights))
    assert fit.summary().loc["rho", ["mean", "sd"]].tolist() == pytest.approx([mean, sd], abs=0.1 * sd)
