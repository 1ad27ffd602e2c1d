import numpy as np
import pytest
import xarray as xr

import jaxdsge as dsge


@pytest.fixture(scope="module")
def prior(model):
    return dsge.sample_prior(model, draws=120, seed=3)


def test_responses_follow_the_matrices_with_a_cholesky_factor(solution, matrices):
    T, R, covariance = matrices
    expected = np.array([np.linalg.matrix_power(T, t) @ R @ np.linalg.cholesky(covariance) for t in range(20)]).T
    np.testing.assert_allclose(solution.irf(variables=["r", "y_N", "y_S"]), expected, atol=1e-12)
    summed = solution.irf(variables=["r", "y_N", "y_S"], cumulative=True)
    np.testing.assert_allclose(summed, expected.cumsum(axis=-1), atol=1e-12)


def test_each_draw_is_scaled_to_the_impact_in_the_variables_own_units(prior):
    responses = prior.irf(shocks="m", variables="y_S", impact={"r": 0.25}, percent=True)
    expected = 100 * -0.25 * prior.parameters.b.sel(region="S") / 2
    np.testing.assert_allclose(responses.sel(period=0).squeeze(), expected.squeeze())
    assert (responses.long_name.item(), responses.units.item()) == ("output, S", "% of steady state")


def test_a_shock_that_scaling_reverses_is_reported(solution, model):
    with pytest.warns(dsge.DSGEWarning, match="positive m does not raise y_S"):
        solution.irf(shocks="m", impact={"y_S": 1})
    assert solution.irf(shocks="m", impact={"y_S": -1}).sel(variable="r", period=0)[0, 0] == pytest.approx(2.5)
    draws = dsge.sample_prior(model, {"b": dsge.Normal(0, 1)}, draws=50)
    odd = int((draws.parameters.b.sel(region="S") > 0).sum())
    with pytest.warns(dsge.DSGEWarning, match=f"in {odd} of 50 draws"):
        draws.irf(shocks="m", variables="y_S", impact={"y_S": -1})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"shocks": "v_S", "impact": {"r": 1}}, "does not move r"),
        ({"impact": {"y": 1}}, "has several"),
        ({"impact": 0.25}, "one variable and its move"),
        ({"impact": {"r": 0}}, "one variable and its move"),
        ({"percent": True}, "steady state of r is zero"),
        ({"shocks": "mm"}, "Did you mean 'm'"),
    ],
)
def test_bad_requests(solution, settings, message):
    with pytest.raises(dsge.DSGEError, match=message):
        solution.irf(**settings)


def test_peak_keeps_its_sign_and_date():
    peak = dsge.peak(xr.DataArray([[1, -3, 2], [np.nan] * 3], {"draw": [0, 1], "period": [0, 1, 2]}))
    assert (peak[0], peak.period[0]) == (-3, 1) and peak[1].isnull()


def test_a_regional_difference_and_its_probability(prior):
    impact = prior.irf(shocks="m", impact={"r": 1}).sel(shock="m", period=0)
    result, b = dsge.difference(impact, "N", "S"), prior.parameters.b
    expected = b.sel(region="S") - b.sel(region="N") + 0.6  # Cov(m, v_N) / Var(m)
    np.testing.assert_allclose(result.difference.sel(variable="y"), expected)
    np.testing.assert_allclose(result.probability, [0, (expected > 0).mean()])
    with pytest.raises(dsge.DSGEError, match="Unknown region 'E'"):
        dsge.difference(impact, "N", "E")


def test_batches_and_thinning_keep_each_draw_in_its_place(prior, model):
    last = {name: value.to_numpy()[0, -1] for name, value in prior.parameters.items()}
    np.testing.assert_allclose(prior.irf(shocks="m")[0, -1], dsge.solve(model.set(last)).irf(shocks="m"), atol=1e-12)
    xr.testing.assert_allclose(prior.thin(30).irf(shocks="m"), prior.irf(shocks="m").isel(draw=slice(None, None, 4)))


def test_the_prior_is_cut_to_where_the_model_is_stable(model):
    draws = dsge.sample_prior(model, {"rho": dsge.Uniform(lower=0, upper=2)}, draws=1000).parameters
    assert draws.rho.size == 1000 and draws.rho.max() <= 1.000001
    assert draws.attrs["rejected"] == pytest.approx(0.5, abs=0.04)
    with pytest.raises(dsge.SolveError, match="Only 0 of"):
        dsge.sample_prior(model, {"rho": dsge.Uniform(lower=2, upper=3)}, draws=5)


def test_a_huge_variable_does_not_hide_the_impact_on_another():
    model = dsge.Model(
        lambda x, e, p: [x.r - e.m, x.big / 1e14 - 1 - x.r],
        variables="r big",
        shocks={"m": 0.01},
        steady_state=lambda p: {"r": 0.0, "big": 1e14},
    )
    assert dsge.solve(model).irf(1, variables="r", impact={"r": 0.25}).item() == pytest.approx(0.25)
