"""The stability cut-off, correlated measurement errors, the endogenous prior, and shares in any units."""

import numpy as np
import pytest
import scipy.stats

import jaxdsge as dsge
from tests.toys import ar1, ar1_sample, linear


@pytest.mark.parametrize("solver", ["qz", "doubling"])
def test_the_cut_off_decides_what_is_stable(solver):
    model = linear(
        lambda x, e, p: [x.a - p.rho * x(-1).a - e.e, x.q - 0.5 * x(+1).q - x.a],
        "a q",
        parameters={"rho": 1.02},
        cut_off=1.05,
    )
    solution = dsge.solve(model, solver=solver)
    np.testing.assert_allclose(solution.transition[:, 0], [1.02, 1.02 / (1 - 0.51)])
    np.testing.assert_allclose(solution.impact[:, 0], [1, 1 / (1 - 0.51)])
    np.testing.assert_allclose(solution.roots(), [1.02, 2])
    with pytest.raises(dsge.SolveError, match="no stable solution"):
        dsge.solve(model.set(rho=1.06), solver=solver)


@pytest.fixture(scope="module")
def noisy():
    return linear(
        lambda x, e, p: [x.a - e.e, x.b - 2 * e.e],
        "a b",
        measurement_errors={"b": 0.5, "a": 1.0},
        correlations={("a", "b"): -0.6},
    )


def test_measurement_errors_can_be_correlated(noisy):
    covariance = np.array([[2, 2 - 0.3], [2 - 0.3, 4.25]])
    y = np.random.default_rng(0).normal(size=(8, 2))
    expected = scipy.stats.multivariate_normal(cov=covariance).logpdf(y).sum()
    assert dsge.log_likelihood(noisy, {"a": y[:, 0], "b": y[:, 1]}) == pytest.approx(expected)
    np.testing.assert_allclose(np.cov(dsge.solve(noisy).simulate(40_000)), covariance, rtol=0.03)
    with pytest.raises(dsge.SolveError, match="corr_a_b"):
        dsge.solve(noisy.set(corr_a_b=1.2))
    with pytest.raises(dsge.ModelError, match="Give each of them one"):
        noisy.replace(measurement_errors={"a": 1.0})


def test_variance_shares_can_include_them(noisy):
    shares = dsge.solve(noisy).variance_shares([1, np.inf], measurement_errors=True)
    np.testing.assert_allclose(shares.sel(shock="measurement error"), [[0.5, 0.5], [1 / 17, 1 / 17]])
    np.testing.assert_allclose(shares.sum("shock"), 1)


def test_shares_do_not_depend_on_units_and_a_rounding_error_has_none():
    def equations(x, e, p):
        third = x.a / 3 + x.a * (2 / 3)
        return [x.a - 0.7 * x(-1).a - e.u, x.tiny - 1e-20 * (x.a + e.v), x.zero - third + x.a, x.late - x(-1).zero]

    solution = dsge.solve(linear(equations, "a tiny zero late", "u v"))
    shares = solution.variance_shares([1, np.inf]).sel(shock="v")
    np.testing.assert_allclose(shares, [[0, 0], [0.5, 0.51 / 1.51], [np.nan] * 2, [np.nan] * 2], atol=1e-12)
    np.testing.assert_allclose(solution.autocorrelation(1)[:, 0], [0.7, 0.7 / 1.51, np.nan, np.nan])


@pytest.mark.slow
def test_an_endogenous_prior_is_the_density_of_the_sample_variance():
    data = ar1_sample(40)
    data.iloc[5] = np.nan
    squares = (data.y.to_numpy()[6:] - data.y[6:].mean()) ** 2
    h, count = squares - squares.mean(), len(squares)
    spread = h @ h / count + 4 / 3 * h[1:] @ h[:-1] / (count - 1) + 2 / 3 * h[2:] @ h[:-2] / (count - 2)
    model = ar1(filtering=dsge.Filtering(endogenous_prior=True))
    extra = dsge.log_likelihood(model, data) - dsge.log_likelihood(ar1(), data)
    assert extra == pytest.approx(scipy.stats.norm(4 / 3, (spread / count) ** 0.5).logpdf(squares.mean()))
    data.iloc[-2] = np.nan
    with pytest.raises(dsge.DataError, match="Too few periods"):
        dsge.log_likelihood(model, data)
