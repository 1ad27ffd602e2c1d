"""Smoothing and forecasting, against conditioning in one large normal distribution."""

import numpy as np
import pandas as pd
import pytest
import scipy.linalg

import jaxdsge as dsge

ALL, MEAN, ERROR = ["r", "y_N", "y_S"], np.array([0, 2, 2]), np.array([0, 0, 0.16])


def conditional(matrices, y, ahead=0, first=None):
    """Mean and variance of x by date, given y = (y_N, y_S) by date. `first` is the variance of x(1)."""
    (T, R, covariance), dates = matrices, len(y) + ahead
    first = scipy.linalg.solve_discrete_lyapunov(T, R @ covariance @ R.T) if first is None else first
    power = [np.linalg.matrix_power(T, k) for k in range(dates)]
    loads = np.block([[power[t - s] * (s <= t) for s in range(dates)] for t in range(dates)])
    joint = loads @ scipy.linalg.block_diag(first, *[R @ covariance @ R.T] * (dates - 1)) @ loads.T
    gaps = (np.column_stack([np.full(len(y), np.nan), y]) - MEAN).ravel()
    seen = np.flatnonzero(~np.isnan(gaps))
    gain = np.linalg.solve(joint[np.ix_(seen, seen)] + np.diag(ERROR[seen % 3]), joint[seen]).T
    return MEAN + (gain @ gaps[seen]).reshape(-1, 3), np.diag(joint - gain @ joint[seen]).reshape(-1, 3)


def assert_drawn_from(draws, mean, variance):
    """Within five standard errors."""
    count, variance = draws.sizes["draw"], np.maximum(variance, 0)
    assert np.all(abs(draws.mean(["chain", "draw"]).values.T - mean) <= 5 * np.sqrt(variance / count) + 1e-9)
    np.testing.assert_allclose(draws.var(["chain", "draw"]).T, variance, rtol=5 * np.sqrt(2 / count), atol=1e-9)


@pytest.fixture(scope="module")
def repeated(solution):
    return solution.repeat(10_000)


def test_the_smoother_is_the_conditional_mean(solution, matrices, data):
    (T, R, _), (mean, _) = matrices, conditional(matrices, data.values)
    smoothed = solution.smoothed(data, variables=ALL)
    np.testing.assert_allclose(smoothed.T, mean, atol=1e-10)
    assert smoothed.date.values[0] == "2010Q1"
    shocks = np.linalg.solve(R, (mean - MEAN)[1:].T - T @ (mean - MEAN)[:-1].T)
    np.testing.assert_allclose(solution.smoothed_shocks(data)[:, 1:], shocks, atol=1e-10)


def test_smoother_draws_have_its_mean_and_variance(repeated, matrices, data):
    assert_drawn_from(repeated.smoothed(data, variables=ALL), *conditional(matrices, data.values))


@pytest.mark.parametrize("sample", [False, True])
def test_a_decomposition_adds_up_to_the_data(solution, data, sample):
    parts = solution.decomposition(data, groups={"national": "m", "regional": "v"}, sample=sample).squeeze()
    assert parts.shock.values.tolist() == ["national", "regional", "initial", "steady state", "measurement error"]
    np.testing.assert_allclose(parts.sum("shock").T.where(data.notna().values), data, atol=1e-10)
    without = solution.counterfactual(data, without="m", sample=sample).squeeze()
    np.testing.assert_allclose(without, parts.drop_sel(shock=["national", "measurement error"]).sum("shock"))


@pytest.mark.slow
def test_forecasts_have_the_conditional_distribution_and_the_next_dates(solution, repeated, matrices, data):
    mean, variance = (part[-4:] for part in conditional(matrices, data.values, ahead=4))
    forecast = solution.forecast(data, periods=4, variables=ALL)
    assert forecast.date.values.tolist() == ["2014Q1", "2014Q2", "2014Q3", "2014Q4"]
    np.testing.assert_allclose(forecast.T, mean, atol=1e-10)
    assert_drawn_from(repeated.forecast(data, periods=4, variables=ALL), mean, variance + ERROR)


def test_a_conditional_forecast_hits_its_path_with_only_the_named_shocks(solution, data):
    draws, settings = solution.repeat(50), {"periods": 4, "variables": ALL}
    free, held = (draws.forecast(data, **settings, **k) for k in ({}, {"given": {"y_S": [3, None, 1]}, "using": "v"}))
    np.testing.assert_allclose(held.sel(variable="y_S")[0, :, [0, 2]], np.tile([3, 1], (50, 1)), atol=1e-10)
    assert held.sel(variable="y_S").std("draw")[0, 1] > 0.3
    np.testing.assert_allclose(held.sel(variable="r"), free.sel(variable="r"), atol=1e-12)


def test_with_all_shocks_a_path_moves_the_others_by_their_regression_on_it(solution, matrices, data):
    _, R, covariance = matrices
    free = solution.forecast(data, periods=4, variables=ALL)[:, 0]
    path = pd.Series([3.0], pd.PeriodIndex(["2014Q1"], freq="Q"))
    held = solution.forecast(data, periods=4, variables=ALL, given={"y_S": path})[:, 0]
    surprise = R @ covariance @ R.T
    np.testing.assert_allclose(held - free, surprise[2] / surprise[2, 2] * (3 - free[2].item()))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"given": {"y_S": [3]}, "using": "v_N"}, "cannot hold y_S on its path in 2014Q1"),
        ({"given": {"y_S": [1] * 5}}, "up to 4 numbers"),
        ({"given": {"y_S": 1}}, "must be a list"),
        ({"using": "m"}, "needs `given`"),
    ],
)
def test_a_path_that_cannot_be_held_is_refused(solution, data, settings, message):
    with pytest.raises(dsge.DSGEError, match=message):
        solution.forecast(data, periods=4, variables=ALL, **settings)


def test_removed_means_seasons_and_trends_come_back(solution, data):
    taken = 10 + np.tile([1, 0, -2, 0.5], 5) + 0.1 * np.arange(20)
    raw, settings = data.add(taken[:16], axis=0), {"periods": 4, "variables": ALL}
    gap = solution.forecast(data, raw=raw, **settings) - solution.forecast(data, **settings)
    np.testing.assert_allclose(gap, [np.zeros(4), taken[16:], taken[16:]], atol=1e-10)
    assert solution.forecast(data, raw=raw, given={"y_S": [15]}, **settings)[2, 0] == pytest.approx(15)
    with pytest.raises(dsge.DataError, match="more than a mean"):
        solution.forecast(data, raw=2 * data)


def test_rolling_errors_use_only_the_past(solution, matrices, data):
    result = solution.forecast_errors(data, periods=2, start="2012Q3")
    error = result.error.sel(variable="y_S", horizon=2, date="2013Q2")
    assert error[0] == pytest.approx(data.y_S.iloc[13] - conditional(matrices, data.values[:12], 2)[0][-1, 2])
    pairs = pd.concat([data.y_S.shift(), data.y_S], axis=1)[:12].dropna().values
    line = np.poly1d(np.polyfit(*pairs.T, 1))
    assert error[1] == pytest.approx(data.y_S.iloc[13] - line(line(data.y_S.iloc[11])))
    own, rival = np.sqrt(np.nanmean(result.error.sel(variable="y_S", horizon=1) ** 2, axis=1))
    assert result.ratio.sel(variable="y_S", horizon=1) == pytest.approx(own / rival)


def test_a_predictive_check_finds_a_series_of_the_wrong_scale(solution, data):
    check = solution.repeat(500).predictive_check(data.assign(y_S=10 * data.y_S))
    assert check.observed.sel(statistic="std", variable="y_N") == pytest.approx(data.y_N.std(ddof=0))
    right, wrong = check.probability.sel(statistic="mean").values
    assert 0.2 < right < 0.8 and wrong == 0


@pytest.mark.slow
@pytest.mark.parametrize("start", [10.0, "diffuse"])
def test_other_starts_and_a_trend(model, matrices, data, start):
    (T, R, covariance), rho = matrices, 1.0 if start == "diffuse" else 0.8
    T = np.column_stack([rho * R[:, 0], T[:, 1:]])
    first = 10 * np.eye(3)
    if start == "diffuse":  # a huge variance along the unit root, and the stationary one across it
        root = np.array([1, -2, -0.5])
        across = np.eye(3) - np.outer(root, root) / (root @ root)
        first = scipy.linalg.solve_discrete_lyapunov(across @ T, across @ R @ covariance @ R.T @ across)
        first = first + 1e7 * np.outer(root, root)
    filtering = dsge.Filtering(start=start, trends=lambda p: {"y": 0.1})
    solution, trend = dsge.solve(model.replace(filtering=filtering).set(rho=rho)), 0.1 * np.arange(1, 19)[:, None]
    mean, variance = conditional((T, R, covariance), data.values - trend[:16], 2, first)
    mean = mean + trend * [0, 1, 1]
    np.testing.assert_allclose(solution.smoothed(data, variables=ALL).T, mean[:16], atol=1e-5)
    np.testing.assert_allclose(solution.forecast(data, periods=2, variables=ALL).T, mean[16:], atol=1e-5)
    draws = solution.repeat(5000).smoothed(data, variables=["r", "y_S"])
    assert_drawn_from(draws, mean[:16, ::2], variance[:16, ::2])
    draws = solution.repeat(5000).forecast(data, periods=2, variables=ALL)
    assert_drawn_from(draws, mean[16:], variance[16:] + ERROR)
    expected = conditional((T, R, covariance), (data.values - trend[:16])[:12], 1, first)[0][-1, 1:] + trend[12]
    error = solution.forecast_errors(data, periods=1).error.sel(forecaster="model", horizon=1, date="2013Q1")
    np.testing.assert_allclose(error, data.values[12] - expected, atol=1e-5)


@pytest.mark.slow
def test_failures_of_the_filter_are_explained(model, solution, data):
    with pytest.raises(dsge.SolveError, match="unit root"):
        dsge.solve(model.set(rho=1.0)).smoothed(data, variables=ALL)
    with pytest.raises(dsge.SolveError, match="stochastically singular"):
        dsge.solve(model.set(sd_v=0.0, sd_y_S=0.0)).smoothed(data, variables=ALL)
    with pytest.raises(dsge.SolveError, match="stochastically singular"):
        dsge.solve(model.set(sd_v=0.0, sd_y_S=0.0)).decomposition(data)
    with pytest.raises(dsge.DataError, match="needs `data`"):
        solution.smoothed()
