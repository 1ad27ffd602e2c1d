import numpy as np
import pandas as pd
import pytest

from jaxdsge.data import Preparation, prepare
from jaxdsge.errors import DataError, DSGEWarning


@pytest.fixture
def table():
    levels = 100 * np.exp(np.random.default_rng(1).normal(0.01, 0.02, (40, 2)).cumsum(axis=0))
    return pd.DataFrame(levels, pd.period_range("2012Q1", periods=40, freq="Q", name="date"), ["gdp", "time"])


def test_nothing_is_done_unasked(table):
    pd.testing.assert_frame_equal(prepare(table, Preparation()), table)


def test_growth_comes_before_the_cut_and_means_after_it(table):
    before = table.copy()
    result = prepare(table, Preparation(growth="GDP", start="2013", end="2014", demean="g*"))
    growth = 100 * np.diff(np.log(table.gdp.to_numpy()[3:12]))
    np.testing.assert_allclose(result.gdp, growth - growth.mean())
    np.testing.assert_array_equal(result.time, table.time.iloc[4:12])
    assert result.attrs["origin"]["preparation"] == [
        {"step": "growth", "series": ["gdp"]},
        {"step": "sample", "start": "2013Q1", "end": "2014Q4"},
        {"step": "demean", "series": ["gdp"]},
    ]
    pd.testing.assert_frame_equal(table, before)


def test_growth_of_a_quarterly_series_among_months(table):
    months = pd.DataFrame({"prices": np.exp(np.arange(120) / 100)}, pd.period_range("2012-01", periods=120, freq="M"))
    months["gdp"] = table.gdp.set_axis(table.index.asfreq("M"))
    result = prepare(months, Preparation(growth="all"))
    np.testing.assert_allclose(result.gdp.dropna(), 100 * np.diff(np.log(table.gdp)))
    assert str(result.gdp.first_valid_index()) == "2012-06"
    np.testing.assert_allclose(result.prices.iloc[1:], 1)


def test_values_that_growth_loses_are_pointed_out(table):
    table.iloc[1:12:2, 0] = np.nan
    with pytest.warns(DSGEWarning, match="gdp has no value just before or after 2012Q1, 2012Q3"):
        prepare(table, Preparation(growth="gdp"))


@pytest.mark.parametrize(("smoothing", "missing"), [(None, []), (10, [0, 2, 20, 21])])
def test_gap_is_the_last_residual_of_each_two_sided_filter(table, smoothing, missing):
    table.iloc[missing, 0] = np.nan
    y = 100 * np.log(table.gdp.to_numpy())
    expected = np.full(40, np.nan)
    for t in np.flatnonzero(~np.isnan(y))[2:]:
        known, second = ~np.isnan(y[: t + 1]), np.diff(np.eye(t + 1), 2, axis=0)
        trend = np.linalg.solve(np.diag(known) + (smoothing or 1600) * second.T @ second, np.nan_to_num(y[: t + 1]))
        expected[t] = y[t] - trend[-1]
    gap = prepare(table, Preparation(hp_gap="gdp", hp_lambda=smoothing)).gdp
    np.testing.assert_allclose(gap, expected, atol=1e-7)


def test_detrending_is_least_squares_on_the_values_present(table):
    table.iloc[5:9, 0] = np.nan
    time = np.flatnonzero(table.gdp.notna())
    line = np.polyval(np.polyfit(time, table.gdp.dropna(), 1), np.arange(40))
    result = prepare(table, Preparation(detrend=["gdp"]))
    np.testing.assert_allclose(result.gdp, table.gdp - line + table.gdp.mean())


def test_pandemic_and_seasons_in_monthly_data():
    months = pd.period_range("2019-01", "2021-12", freq="M")
    frame = pd.DataFrame({"y": months.month + 0.0}, months)
    frame.loc["2020-04":"2020-06"] = 99
    result = prepare(frame, Preparation(pandemic="all", pandemic_quarters="2020Q2", seasonal=True))
    np.testing.assert_array_equal(result.y, np.where(frame.y == 99, np.nan, 0))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"start": "soon"}, "start: 'soon' is not a period"),
        ({"end": "2019.4"}, "end: '2019.4' is not a period"),
        ({"start": "2015Q1", "end": "2014"}, "cannot start in 2015Q1"),
        ({"start": "2030Q1"}, "data run from 2012Q1 to 2021Q4"),
        ({"detrend": "gpd"}, "detrend: Unknown series 'gpd'. Did you mean 'gdp'"),
        ({"growth": "all", "hp_gap": "gdp"}, "Both growth and hp_gap"),
        ({"hp_gap": True, "hp_lambda": -1}, "positive number"),
        ({"pandemic_quarters": "2020Q2"}, "no effect unless pandemic"),
        ({"seasonal": True, "end": "2012Q4"}, "need over a year"),
        ({"demean": 1}, "takes names"),
    ],
)
def test_bad_settings(table, settings, message):
    with pytest.raises(DataError, match=message):
        prepare(table, Preparation(**settings))


def test_steps_that_the_data_cannot_take():
    frame = pd.DataFrame({"y": [1.0, -1.0, 2.0]})
    with pytest.raises(DataError, match="y is -1 in 1, so it has no logarithm"):
        prepare(frame, Preparation(growth=True))
    with pytest.raises(DataError, match="needs dates"):
        prepare(frame, Preparation(end="2019Q4"))


def test_with_next_to_no_smoothing_there_is_no_gap(table):
    gaps = prepare(table, Preparation(hp_gap="gdp", hp_lambda=1e-20)).gdp.dropna()
    assert len(gaps) == table.gdp.count() - 2
    np.testing.assert_allclose(gaps, 0, atol=1e-12)
