"""Gaps in the data, however they are marked; and series that never overlap, which are not singular."""

import jax
import numpy as np
import pandas as pd
import pytest

import jaxdsge as dsge
from tests.toys import dense_log_density, difference, linear
from tests.twins import twins

LIKELIHOOD = -2.4932899  # of 1, a gap and 0.5
QUARTERS = pd.period_range("2000Q1", periods=3, freq="Q")

one_shock = twins(
    lambda x, e, p: [x.y - p.rho * x(-1).y - e.e, x.twice - 2 * x.y],
    "y = rho*y(-1) + e; twice = 2*y;",
    "y twice",
    rho=0.5,
)


@pytest.mark.parametrize(
    "data",
    [
        {"y": [1, np.nan, 0.5]},
        {"y": [1, None, 0.5]},
        {"y": [1, pd.NA, 0.5]},
        {"y": np.ma.masked_equal([1, -999, 0.5], -999)},
        {"y": pd.Series([1, 0.5], QUARTERS[::2])},
        pd.DataFrame({"y": [1, None, 0.5]}, dtype="Float64"),
        pd.DataFrame({"date": ["2000Q3", "2000Q1"], "Y": [0.5, 1]}),
    ],
    ids=["NaN", "None", "NA", "masked", "skipped in a series", "nullable", "skipped in a table"],
)
def test_a_gap_is_integrated_out_and_smoothed(one_shock, data):
    assert dsge.log_likelihood(one_shock, data) == pytest.approx(LIKELIHOOD, abs=1e-7)
    np.testing.assert_allclose(dsge.solve(one_shock).smoothed(data, variables="y")[0], [1, 0.6, 0.5])


@pytest.mark.slow
def test_the_gradient_passes_through_gaps_at_any_date(one_shock):
    gradient = jax.jit(jax.grad(lambda rho, y: dsge.log_likelihood(one_shock.set(rho=rho), {"y": y}), (0, 1)))
    for y in np.array([[1, np.nan, 0.5], [np.nan, 1, 0.5], [1, np.nan, np.nan]]):
        by_rho, by_data = gradient(0.5, y)
        exact = difference(lambda r, y=y: dense_log_density(0, np.full((2, 1), r), np.ones((2, 1)), y[:, None]), 0.5, 1)
        assert by_rho == pytest.approx(exact, rel=1e-7)
        assert np.isfinite(by_data).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "data",
    [
        {"y": [1, np.nan, np.nan], "twice": [np.nan, np.nan, 1]},
        {"twice": pd.Series([1.0], QUARTERS[2:]), "y": pd.Series([1.0], QUARTERS[:1])},
    ],
    ids=["padded", "by date"],
)
def test_series_that_never_overlap_are_not_singular(one_shock, data):
    assert dsge.log_likelihood(one_shock, data) == pytest.approx(LIKELIHOOD - np.log(2), abs=1e-7)


@pytest.mark.slow
def test_one_date_of_overlap_is_singular(one_shock):
    with pytest.raises(dsge.SolveError, match="stochastically singular"):
        dsge.log_likelihood(one_shock, {"y": [1, np.nan, 0.5], "twice": [np.nan, np.nan, 1]})


def test_series_that_take_turns_in_a_large_model_are_not_singular():
    model = linear(lambda x, e, p: [x.y - 0.5 * x(-1).y - 0 * x(-60).y - e.e, x.twice - 2 * x.y], "y twice")
    y = np.random.default_rng(0).normal(size=40)
    odd = np.arange(40) % 2 == 1
    found = dsge.log_likelihood(model, {"y": np.where(odd, np.nan, y), "twice": np.where(odd, 2 * y, np.nan)})
    exact = dense_log_density(0, np.full((2, 1), 0.5), np.ones((2, 1)), y[:, None]) - 20 * np.log(2)
    assert found == pytest.approx(exact, abs=1e-8)
