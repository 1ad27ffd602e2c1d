"""Maps, tables and histories keep to the labels of a user's own model and data."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import jaxdsge as dsge
from jaxdsge import report
from jaxdsge.report.sections import Sections

STATES, EAST = ["PA", "MA", "AL", "SC"], "..  ..  MA\n..  PA  NJ\nAL  SC  .."


@pytest.fixture(scope="module")
def model():
    return dsge.Model(
        lambda x, e, p: [x.y - 0.5 * x(-1).y - p.b * x.r - e.own, x.r - e.e],
        coords={"region": STATES},
        variables="y[region] r",
        shocks={"e": 1.0, "own[region]": 1.0},
        parameters={"b[region]": [1, 2, 3, 4]},
    )


def peaks(model):
    return dsge.peak(dsge.solve(model).irf(shocks="e", variables="y")).squeeze().drop_vars("period")


def tiles(ax):
    return {text.get_text(): text.get_position() for text in ax.texts}


@pytest.mark.parametrize(("declared", "counts"), [(None, []), (EAST, [5]), ("brazil", [27])])
def test_a_report_draws_only_the_map_that_the_model_brings(model, declared, counts):
    fit = SimpleNamespace(model=model.replace(tiles=declared), _info={"data": {"origin": None}})
    items = Sections._map(SimpleNamespace(fit=fit), peaks(model), "a shock")
    assert [len(tiles(item.figure.axes[0])) for item in items if item.name == "map"] == counts


def test_a_result_carries_its_models_map(model):
    expected = {"MA\n2": (2, 0), "PA\n1": (1, 1), "NJ": (2, 1), "AL\n3": (0, 2), "SC\n4": (1, 2)}
    assert tiles(report.tile_map(peaks(model.replace(tiles=EAST)))) == expected
    assert tiles(report.tile_map(peaks(model), tiles=EAST)) == expected
    for wrong, message in [("PA MA AL", "SC is not on the map"), ("PA MA AL SC PA", "PA twice")]:
        with pytest.raises(dsge.DSGEError, match=message):
            report.tile_map(peaks(model), tiles=wrong)


def test_the_regional_model_brings_brazils_map_for_brazils_regions():
    brazil = dsge.data.regions(STATES).gdp_share
    elsewhere = {"PA": 0.038, "MA": 0.028, "AL": 0.011, "SC": 0.012, "rest": 0.911}
    maps = [dsge.load_model("regional_nk", regions=shares)._note("tiles") for shares in (brazil, elsewhere)]
    assert maps == ["brazil", None]


def test_latex_rounds_cells_and_no_label():
    index = pd.MultiIndex.from_tuples([(2004.25, 0.9975), (2004.5, 0.1 + 0.2), (2005.0, np.inf)])
    lines = report.to_latex(pd.DataFrame({0.12345: 1.23456}, index)).splitlines()
    assert lines[2].endswith(r"& 0.12345 \\")
    assert lines[4:7] == [r"2004.25 & 0.9975 & 1.23 \\", r"2004.5 & 0.3 & 1.23 \\", r"2005 & inf & 1.23 \\"]


@pytest.fixture(scope="module")
def data():
    values = np.random.default_rng(0).normal(size=(8, 3))
    return pd.DataFrame(values, pd.period_range("2018Q1", periods=8, freq="Q"), ["y_2", "Y_AL", "r"])


@pytest.fixture(scope="module")
def forecast(model, data):
    return dsge.solve(model).forecast(data, variables="y r")


def drawn(ax):
    return [line.get_ydata().tolist() for line in ax.lines if line.get_marker() == "."]


def test_a_dataframe_is_matched_by_flat_or_labelled_name(forecast, data):
    y, z, r = ([data[name].tolist()] for name in data)
    assert list(map(drawn, report.panels(forecast, history=data))) == [[], y, z, [], r]
    assert drawn(report.fan(forecast.sel(variable="y", region=["AL", "MA"]), history=data)) == z + y
    one = forecast.sel(variable="y", region="MA")
    for history in (data, data.to_timestamp(), data.rename(index=str).reset_index(names="date"), data.y_2.rename(None)):
        ax = report.fan(one, history=history)
        assert drawn(ax) == y and (ax.lines[1].get_xdata()[-1], ax.lines[0].get_xdata()[0]) == (2019.75, 2020)


def test_a_history_that_does_not_fit_says_so(forecast, data):
    one = forecast.sel(variable="y", region="MA")
    for history, message in [
        (data[["r"]], "no column for y_MA"),
        (data.reset_index(drop=True), "dates"),
        ([1], "list"),
    ]:
        with pytest.raises(dsge.DSGEError, match=message):
            report.fan(one, history=history)


def test_letter_case_tells_two_variables_apart():
    model = dsge.Model(lambda x, e, p: [x.y - x(-1).y / 2 - e.e, x.Y - 2 * x.y], variables="y Y", shocks={"e": 1.0})
    data = pd.DataFrame({"y": [1.0, 2.0]})
    forecast = dsge.solve(model).forecast(data, variables="y Y")
    assert list(map(drawn, report.panels(forecast, history=data))) == [[[1, 2]], []]
