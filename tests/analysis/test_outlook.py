"""Against conditioning the whole sample's normal distribution, and against closed forms."""

import numpy as np
import pandas as pd
import pytest
import scipy

import jaxdsge as dsge
from jaxdsge.analysis.vintages import new_vintage
from jaxdsge.data import Preparation, prepare
from jaxdsge.likelihood.observations import observe
from tests.toys import ar1, ar1_sample

DATES = 28  # of the data and the forecast


@pytest.fixture(scope="module")
def joint(matrices):
    """The loadings of (y_N, y_S) at each date, as observed and without error, on independent standard normals."""
    T, R, covariance = matrices
    start = np.linalg.cholesky(scipy.linalg.solve_discrete_lyapunov(T, R @ covariance @ R.T))
    x, rows = start @ np.eye(3, 3 + 4 * DATES), []
    for t in range(DATES):
        x = T @ x + R @ np.linalg.cholesky(covariance) @ np.eye(3, x.shape[1], 3 + 4 * t)
        rows.append(x[1:] + [[0], [0.4]] * np.eye(1, x.shape[1], 6 + 4 * t))
    return np.array(rows)


def conditional(joint, table):
    """The mean and the standard deviation by date and series."""
    values = np.pad(table.to_numpy() - 2, ((0, DATES - len(table)), (0, 0)), constant_values=np.nan)
    inverse = np.linalg.pinv(A := joint[~np.isnan(values)])
    return 2 + joint @ inverse @ values[~np.isnan(values)], np.linalg.norm(joint - joint @ inverse @ A, axis=2)


def baseline(outlook, name="mean"):
    return outlook[name].sel(scenario="baseline")


def test_it_starts_at_the_ragged_edge_and_keeps_what_is_known(solution, data, joint):
    outlook, (mean, sd) = solution.outlook(data, periods=12, by_shock=True), conditional(joint, data)
    assert outlook["date"].to_numpy()[[0, -1]].tolist() == ["2013Q4", "2016Q4"]
    np.testing.assert_allclose(baseline(outlook).T, mean[15:], atol=1e-10)
    np.testing.assert_allclose(baseline(outlook, "paths").std("draw").T, sd[15:], rtol=0.1, atol=1e-10)
    np.testing.assert_allclose(outlook["history"].T, data)
    assert outlook["source"].to_numpy().tolist() == ["m", "v", "initial", "measurement error", "steady state"]
    np.testing.assert_allclose(outlook["parts"].sum("source"), baseline(outlook), atol=1e-10)
    padded = data.reindex(pd.period_range("2010Q1", periods=DATES, freq="Q"))
    np.testing.assert_allclose(
        outlook["parts"].sel(source="m"), solution.decomposition(padded).sel(shock="m")[0, :, 15:], atol=1e-10
    )


def test_each_release_counts_by_its_weight_times_its_surprise(solution, data, joint):
    old = data.copy()
    old.iloc[14:, 1], old.iloc[15, 0], old.iloc[12, 0], old.iloc[7, 0] = np.nan, np.nan, old.iloc[12, 0] + 0.3, 1.0
    outlook = solution.outlook(data, periods=12, since=old)
    assert outlook["release"].to_numpy().tolist() == ["y_N, revised", "withdrawn values", "y_S, 2013Q3", "y_N, 2013Q4"]
    np.testing.assert_allclose(outlook["previous"].T, conditional(joint, old)[0][15:], atol=1e-10)
    np.testing.assert_allclose(outlook["previous"] + outlook["news"].sum("release"), baseline(outlook), atol=1e-10)
    expected, bumped = conditional(joint, data.where(old.notna()))[0][14, 1], data.copy()
    bumped.iloc[14, 1] += 1
    weight = (conditional(joint, bumped)[0] - conditional(joint, data)[0])[15:]
    assert outlook["expected"].sel(release="y_S, 2013Q3") == pytest.approx(expected)
    np.testing.assert_allclose(
        outlook["news"].sel(release="y_S, 2013Q3").T, weight * (data.iloc[14, 1] - expected), atol=1e-10
    )
    assert solution.outlook(data, since=data).sizes["release"] == 0


def test_surprises_are_those_of_a_conditional_forecast(solution, data):
    paths, whole = {"r": [1.0, None, 0.5], "y_S": {"2014Q1": 1.5}}, data[:-1]
    scenarios = {"all": dsge.Scenario(paths), "some": dsge.Scenario(paths, using="m v_S")}
    outlook = solution.outlook(whole, periods=6, scenarios=scenarios)
    for name, scenario in scenarios.items():
        expected = solution.forecast(whole, periods=6, given=paths, using=scenario.using, variables="y_N y_S r")
        np.testing.assert_allclose(outlook["mean"].sel(scenario=name), expected, atol=1e-10)
    np.testing.assert_allclose(outlook["paths"].sel(scenario="some", variable="y_S", date="2014Q1"), 1.5)
    assert (outlook["shocks"].sel(scenario="some", shock="v_N") == 0).all()


def test_a_path_inside_the_ragged_edge_leaves_the_known_values(solution, data):
    mean = solution.outlook(data, scenarios={"s": dsge.Scenario({"y_S": [3.0]})})["mean"].sel(
        scenario="s", date="2013Q4"
    )
    assert mean.to_numpy() == pytest.approx([data.iloc[-1, 0], 3])


def test_a_tolerance_is_an_observation_with_that_error():
    data = ar1_sample(12)
    outlook = dsge.solve(ar1()).outlook(data, scenarios={"s": dsge.Scenario({"y": [2.0]}, tolerance=2.0)})
    first, prior = outlook.sel(scenario="s", variable="y").isel(date=0), 0.5 * data.y.iloc[-1]
    assert first["mean"] == pytest.approx(prior + (2 - prior) / 5)
    assert first["paths"].std() == pytest.approx(0.8**0.5, rel=0.07)


def forward_looking(unit=1.0):
    """y(t) is the sum over k of 0.9^k times the r that is expected k periods on."""
    return dsge.Model(
        lambda x, e, p: {"y": x.y - 0.9 * x(+1).y - unit * x.r, "r": x.r - 0.5 * x(-1).r - e.m},
        variables="y r", shocks={"m": 0.5}, observables="r",
    )  # fmt: skip


@pytest.mark.parametrize("unit", [1.0, 1e12])
def test_an_announced_path_acts_at_once(unit):
    data, path = (
        ar1_sample(12).rename(columns={"y": "r"}).assign(r=lambda t: t.r.where(t.index < "2002Q4", 0)),
        [0, 0, 1, 1],
    )
    scenarios = {how: dsge.Scenario({"r": path}, announced=how == "told") for how in ("told", "not")}
    scenarios["shock"] = dsge.Scenario({"m": {"2003Q3": 2}}, announced=True, shocks_in_sd=True)
    outlook = dsge.solve(forward_looking(unit)).outlook(data, scenarios=scenarios, variables="y")
    y = outlook["mean"].sel(variable="y") / unit
    assert y.sel(scenario="told")[0] == pytest.approx(0.9**2 + 0.9**3 / 0.55)
    assert y.sel(scenario="not")[:3].to_numpy() == pytest.approx([0, 0, 1 / 0.55])
    assert y.sel(scenario="shock")[:3].to_numpy() == pytest.approx(np.array([0.81, 0.9, 1]) / 0.55)
    np.testing.assert_allclose(outlook["shocks"].sel(scenario="told")[0, :5], [0, 0, 2, 1, 0], atol=1e-9)
    np.testing.assert_allclose(outlook["paths"].sel(scenario="told", variable="r")[:, :4] - path, 0, atol=1e-9)


@pytest.fixture(scope="module")
def regions(model):
    measures = {
        "rate": dsge.Measure("y_N", "annual rate", compounded=True),
        "prices": dsge.Measure("y", "year on year", compounded=True, weights=[3, 1]),
        "output": dsge.Measure("y_S", "annual average", compounded=True),
    }
    return dsge.solve(model.replace(measures=measures).set(mean=0.0))


@pytest.fixture(scope="module")
def levels():
    """Made-up indexes, with a drift, seasons and a trend in their growth."""
    dates = pd.period_range("2010Q1", periods=33, freq="Q")
    growth = (
        np.random.default_rng(3).normal(size=(33, 2)) + (1 + dates.quarter.to_numpy() + 0.1 * np.arange(33))[:, None]
    )
    return pd.DataFrame(100 * np.exp(growth.cumsum(axis=0) / 100), dates, ["y_N", "y_S"])


STEPS = Preparation(growth=True, start="2010Q2", seasonal="y_N", detrend=True, demean=True)


def test_measures_are_the_published_figures(regions, levels):
    data, raw = prepare(levels[:-3], STEPS), prepare(levels[:-3], Preparation(growth=True, start="2010Q2"))
    outlook = regions.outlook(data, since=levels[:-4], by_shock=True)
    past = outlook["history"].sel(past="2016Q4").to_series()
    assert past["rate"] == pytest.approx(100 * ((levels.y_N["2016Q4"] / levels.y_N["2016Q3"]) ** 4 - 1))
    assert past["prices"] == pytest.approx(
        100 * (np.prod((levels.loc["2016Q4"] / levels.loc["2015Q4"]) ** [0.75, 0.25]) - 1)
    )
    years = levels.y_S.groupby(levels.index.year).agg(scipy.stats.gmean)
    assert past["output"] == pytest.approx(100 * (years[2016] / years[2015] - 1))
    forecast = regions.forecast(data, raw=raw, periods=outlook.sizes["date"])[0]
    np.testing.assert_allclose(baseline(outlook).sel(variable=["y_N", "y_S"]), forecast, atol=1e-9)
    four = np.append(raw.y_S[-2:], forecast[1, :2]).sum()
    assert baseline(outlook).sel(variable="prices_S", date="2017Q4") == pytest.approx(100 * np.expm1(four / 100))
    np.testing.assert_allclose(outlook["previous"] + outlook["news"].sum("release"), baseline(outlook), atol=1e-9)
    np.testing.assert_allclose(outlook["parts"].sum("source"), baseline(outlook), atol=1e-9)


def test_a_scenario_is_in_those_units_and_a_wrong_unit_warns(regions, levels):
    data, paths = prepare(levels[:-3], STEPS), {"Prices (%)": {"2017": 28.0}, "rate": {"2018Q1:2018Q2": 25}}
    mean = regions.outlook(data, scenarios={"s": dsge.Scenario(paths)})["mean"].sel(scenario="s")
    assert mean.sel(variable="prices", date="2017Q4") == pytest.approx(28)
    np.testing.assert_allclose(mean.sel(variable="rate", date=["2018Q1", "2018Q2"]), 25)
    with pytest.warns(dsge.DSGEWarning, match="standard deviations: .* in 2017Q3.*annual rate is four times"):
        regions.outlook(data, scenarios={"s": dsge.Scenario({"y_N": [25]})})
    with pytest.warns(dsge.DSGEWarning) as caught:
        years = regions.outlook(data, scenarios={"s": dsge.Scenario({"rate": {"2018:2018": 0.25}})})
    assert "a fraction in place of a percentage" in str(caught[0].message)
    assert "rate at 0.25 in 2018Q1 to 2018Q4" in years["how"][1].item()


def test_a_series_that_changed_after_its_preparation_is_not_given_the_old_mean(regions, levels):
    data = prepare(levels, STEPS)
    data["y_N"] *= 4
    with pytest.warns(dsge.DSGEWarning, match="removed from y_N is not recorded"):
        names = regions.outlook(data)["variable"].to_numpy().tolist()
    assert names == ["prices_S", "output", "y_N", "y_S"]


def test_data_that_were_demeaned_elsewhere_give_no_measure(regions, levels):
    data = prepare(levels, STEPS)
    with pytest.warns(dsge.DSGEWarning, match="means of zero.*no level for rate"):
        assert "measure" not in regions.outlook(pd.DataFrame(data.to_numpy(), data.index, data.columns))["kind"]


def test_the_latest_rows_add_to_the_earlier_ones_or_say_what_they_lack(model, levels):
    levels = levels.assign(y_S=levels.y_S.where(levels.index < "2017Q3"))
    sample = observe(model, prepare(levels, Preparation(growth="y_S", demean=True)))
    latest = pd.DataFrame({"y_S": [100.0, 102.0]}, levels.index[-4:-2])
    table = new_vintage(model, sample, latest).table
    np.testing.assert_allclose(
        table.iloc[-4:],
        np.transpose(
            [levels.y_N[-4:], [100 * np.log(levels.y_S).diff()["2017Q2"], 100 * np.log(1.02), np.nan, np.nan]]
        ),
    )
    with pytest.raises(dsge.DataError, match="growth of y_S needs its earlier levels. Give the new data from 2017Q2"):
        new_vintage(model, sample, latest[1:])
    with pytest.raises(dsge.DataError, match="hp_gap of y_S needs"):
        new_vintage(model, observe(model, prepare(levels, Preparation(hp_gap="y_S"))), levels[-9:])
    with pytest.warns(dsge.DSGEWarning, match="new value of y_S in 2017Q3 is 140"):
        new_vintage(model, sample, latest.mul([1, 4], axis=0))
    with pytest.warns(dsge.DSGEWarning, match="y_N ends earlier"):
        new_vintage(model, sample, levels[:-1])


def test_a_vintage_in_other_units_is_noticed(regions, levels):
    steps = Preparation(demean=True)
    growth = prepare(levels, Preparation(growth=True, start="2010Q2"))
    data = prepare(pd.DataFrame(growth.to_numpy(), growth.index, growth.columns), steps)
    with pytest.warns(dsge.DSGEWarning, match="far more than a revision"):
        regions.outlook(data, since=pd.DataFrame(4 * growth.to_numpy(), data.index, data.columns))
    with pytest.raises(dsge.DataError, match="removed already"):
        regions.outlook(data, since=pd.DataFrame(data.to_numpy(), data.index, data.columns))


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (dsge.Scenario({"y_N": {"2013Q4": 1}}), "y_N is known in 2013Q4"),
        (dsge.Scenario({"y_N": {"2004Q1": 1}}), "before the forecast, which starts in 2013Q4"),
        (dsge.Scenario({"y_N": {"2999Q1": 1}}), "which is the limit"),
        (dsge.Scenario({"y": [1]}), "several elements"),
        (dsge.Scenario({"y_Z": [1]}), "Did you mean"),
        (dsge.Scenario({"r": {"soon": 1}}), "is not a date"),
        (dsge.Scenario({"r": ["high"]}), "not a number"),
        (dsge.Scenario(pd.DataFrame({"y_N": [1.0], "y_S": [1.0]})), "its rows need dates"),
        (dsge.Scenario({"r": {"2014:2014": [1, 2]}}), "has 4 periods"),
        (dsge.Scenario({"r": [None]}), "Every cell is empty"),
        (dsge.Scenario({"r": {"2014": 1, "2014Q4": 2}}), "two values for one period"),
        (dsge.Scenario({"r": [1]}, tolerance={"y_N": 1}), "has no path"),
        (dsge.Scenario({"r": [1]}, using="v"), 'scenario "s": The shocks cannot hold r on its path in 2014Q1'),
    ],
)
def test_a_scenario_that_cannot_be(solution, data, scenario, message):
    with pytest.raises(dsge.DSGEError, match=message):
        solution.outlook(data, scenarios={"s": scenario})


@pytest.mark.slow
def test_over_draws_the_mean_is_that_of_each_draws(model, data):
    draws, scenarios = dsge.sample_prior(model, draws=3), {"s": dsge.Scenario({"r": [1.0]})}
    each = [dsge.solve(model.set({k: v[0, i].to_numpy() for k, v in draws.parameters.items()})) for i in range(3)]
    expected = sum(solution.outlook(data, scenarios=scenarios)["mean"] for solution in each) / 3
    outlook = draws.outlook(data, scenarios=scenarios)
    np.testing.assert_allclose(outlook["mean"], expected, atol=1e-10)
    assert outlook.sizes["draw"] == 1002
