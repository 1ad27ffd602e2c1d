import math

import numpy as np
import pytest
import scipy.linalg

import jaxdsge as dsge

ALL = ["r", "y_N", "y_S"]


def autocovariance(matrices, lag):
    T, R, covariance = matrices
    return np.linalg.matrix_power(T, lag) @ scipy.linalg.solve_discrete_lyapunov(T, R @ covariance @ R.T)


def test_moments_solve_the_lyapunov_equation(solution, matrices):
    sd = np.sqrt(np.diag(autocovariance(matrices, 0)))
    np.testing.assert_allclose(solution.std(ALL), sd)
    np.testing.assert_allclose(solution.correlation(), autocovariance(matrices, 0) / np.outer(sd, sd))
    expected = [np.diag(autocovariance(matrices, lag)) / sd**2 for lag in (1, 2, 3)]
    np.testing.assert_allclose(solution.autocorrelation(3, variables=ALL).T, expected)


def cycle_weights(size, smoothing):
    """The middle rows of the Hodrick-Prescott filter as a matrix."""
    second = np.diff(np.eye(size), 2, axis=0)
    return (np.eye(size) - np.linalg.inv(np.eye(size) + smoothing * second.T @ second))[size // 2 : size // 2 + 2]


def test_filtered_moments_are_those_of_the_filter_on_a_long_sample(solution, matrices):
    weights = cycle_weights(401, 1600)
    expected = weights @ scipy.linalg.toeplitz([autocovariance(matrices, k)[1, 1] for k in range(401)]) @ weights.T
    assert solution.std("y_N", hp_lambda=1600).item() == pytest.approx(expected[0, 0] ** 0.5, rel=1e-8)
    first = solution.autocorrelation(1, variables="y_N", hp_lambda=1600).item()
    assert first == pytest.approx(expected[0, 1] / expected[0, 0], rel=1e-8)


def test_a_random_walk_has_only_filtered_moments(model):
    walk = dsge.solve(model.set(rho=1.0, b=[1.0, 0.0]))
    np.testing.assert_allclose(walk.std(ALL), [np.inf, np.inf, 0.7 / math.sqrt(1 - 0.04)])
    assert walk.autocorrelation(3, variables=ALL).sel(lag=1).isnull().values.tolist() == [True, True, False]
    expected = 0.5 * np.linalg.norm(cycle_weights(401, 1600)[0].cumsum())
    assert walk.std("r", hp_lambda=1600).item() == pytest.approx(expected, rel=1e-8)


def test_variance_shares_are_those_of_squared_responses(solution):
    squares = (solution.irf(400) ** 2).cumsum("period").sel(period=[0, 3, 399])
    shares = solution.variance_shares([1, 4, math.inf])
    np.testing.assert_allclose(shares, squares / squares.sum("shock"), atol=1e-12)
    grouped = solution.variance_shares([1, 4, math.inf], groups={"regional": "v"})
    assert grouped.shock.values.tolist() == ["regional", "other shocks"]
    np.testing.assert_allclose(grouped.sel(shock="other shocks"), shares.sel(shock="m"), atol=1e-12)


def test_bad_settings(solution):
    with pytest.raises(dsge.DSGEError, match="v_N is in two groups"):
        solution.variance_shares(groups={"a": "v", "b": "v_N"})
    with pytest.raises(dsge.DSGEError, match="`horizons` must be a whole number"):
        solution.variance_shares([0])
    with pytest.raises(dsge.DSGEError, match="`hp_lambda` must be a positive"):
        solution.std(hp_lambda=0)


def test_a_simulation_has_the_models_moments_and_its_measurement_errors(solution, matrices):
    path = solution.simulate(200_000, variables=ALL, seed=1)
    np.testing.assert_allclose(path.mean("period"), [0, 2, 2], atol=0.04)
    np.testing.assert_allclose(np.cov(path), autocovariance(matrices, 0) + np.diag([0, 0, 0.16]), rtol=0.03)
    assert path.equals(solution.simulate(200_000, variables=ALL, seed=1))
    assert not path.equals(solution.simulate(200_000, variables=ALL, seed=2))


def test_identification_names_a_product_and_an_idle_parameter():
    model = dsge.Model(
        lambda x, e, p: {"y": x.y - p.a * p.b * x(-1).y - e.e},
        variables="y",
        shocks={"e": 2.0},
        parameters={"a": 0.5, "b": 0.8, "idle": 1.0},
        observables="y",
    )
    result = dsge.solve(model).identification(parameters=["a", "b", "idle", "sd_e"])
    assert result.identified.values.tolist() == [False, False, False, True]
    assert np.argwhere(result.confounded.values).tolist() == [[0, 1], [1, 0]]
    # The autocovariances over the variance are ρᵏ; these are their derivatives by ρ and by the shock's size.
    k, rho = np.arange(11), 0.4
    by_rho, by_sd = rho**k * (k / rho + 2 * rho / (1 - rho**2)), rho**k
    lengths = np.linalg.norm(by_rho), np.linalg.norm(by_sd)
    np.testing.assert_allclose(result.sensitivity, [0.8 * lengths[0], 0.5 * lengths[0], 0, lengths[1]])
    assert result.independence[-1] == pytest.approx(math.sqrt(1 - (by_rho @ by_sd / math.prod(lengths)) ** 2))
    with pytest.raises(dsge.ModelError, match="No parameter has a prior"):
        dsge.solve(model).identification()
