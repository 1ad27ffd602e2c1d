"""Standard deviations of 2 and 3 and a correlation of 0.5 are a covariance of 3, in every result."""

import numpy as np
import pytest
import scipy.stats

import jaxdsge as dsge
from tests.toys import linear
from tests.twins import from_mod

COVARIANCE = np.array([[4, 3], [3, 9]])
FILE = "var a b; varexo u v; model; a = u; b = v; end; shocks; {} end;"


@pytest.fixture(scope="module", params=["jax", "mod"])
def model(request):
    if request.param == "mod":
        return from_mod(FILE.format("var u; stderr 2; var v; stderr 3; corr u, v = 0.5;"))
    return linear(lambda x, e, p: [x.a - e.u, x.b - e.v], "a b", "u v", correlations={("u", "v"): 0.5}).set(
        sd_u=2, sd_v=3
    )


@pytest.mark.parametrize(
    "shocks",
    [
        "var u = 4; var v = 9; var u, v = 3;",
        "var v, u = 3; var v = 9; var u; stderr 2;",
        "corr v, u = 0.5; var u = 4; var v = 9;",
    ],
)
def test_each_of_dynares_ways_to_say_so(shocks):
    assert dict(from_mod(FILE.format(shocks)).parameters) == {"sd_u": 2, "sd_v": 3, "corr_u_v": 0.5}


@pytest.mark.slow
def test_every_result_has_that_covariance_after_any_other(model):
    solution, y = dsge.solve(model), np.array([[1.0, -2.0], [0.5, 4.0]])
    for _ in range(2):
        impact = solution.irf(1).squeeze("period").to_numpy()
        np.testing.assert_allclose(impact, np.linalg.cholesky(COVARIANCE).T)
        np.testing.assert_allclose(solution.variance_shares(1).sel(variable="b").squeeze(), [0.25, 0.75])
        np.testing.assert_allclose(solution.correlation(), [[1, 0.5], [0.5, 1]])
        np.testing.assert_allclose(np.cov(solution.simulate(100_000)), COVARIANCE, rtol=0.03)
        found = dsge.log_likelihood(model, {"a": y[:, 0], "b": y[:, 1]}, solver="qz")
        assert found == pytest.approx(scipy.stats.multivariate_normal(cov=COVARIANCE).logpdf(y).sum())
    assert dict(model.parameters) == {"sd_u": 2, "sd_v": 3, "corr_u_v": 0.5}


def test_the_correlation_stays_when_a_deviation_moves(model):
    impact = dsge.solve(model.set(sd_u=4)).irf(1).squeeze("period").to_numpy()
    np.testing.assert_allclose(impact.T @ impact, [[16, 6], [6, 9]])


def test_an_impossible_correlation_is_named(model):
    with pytest.raises(dsge.SolveError, match="corr_u_v do not form a positive definite"):
        dsge.solve(model.set(corr_u_v=1.2))
