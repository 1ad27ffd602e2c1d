"""Values, series and paths that carry labels or dates are matched by them, and never by position."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxdsge as dsge
from jaxdsge.likelihood.observations import observe
from tests.toys import ar1, ar1_sample, linear

WEIGHTS = pd.DataFrame([[4, 3], [2, 1]], ["S", "N"], ["b", "a"])


@pytest.fixture(scope="module")
def model():
    coords = {"region": ["N", "S"], "good": ["a", "b"]}
    return linear(lambda x, e, p: [x.y - e.e], "y[region]", coords=coords, parameters={"w[region,good]": 0})


@pytest.mark.parametrize(
    "value", [WEIGHTS, WEIGHTS.to_dict("index"), xr.DataArray(WEIGHTS.T, dims=("good", "region"))], ids=type
)
def test_a_matrix_of_values(model, value):
    assert model.set(w=value).parameters["w"].tolist() == [[1, 2], [3, 4]]


def test_a_value_that_was_set_does_not_move_to_another_label(model):
    with pytest.raises(dsge.ModelError, match="does not fit the new dimensions"):
        model.set(w=WEIGHTS).replace(coords=model.coords | {"region": ["S", "N"]})


def test_a_series_over_regions(model):
    assert observe(model, {"y": pd.DataFrame({"S": [2.0], "N": [1.0]})}).values.tolist() == [[1, 2]]
    with pytest.raises(dsge.DataError, match="'y' is over N, S, but got values for N, W"):
        observe(model, {"y": pd.DataFrame({"N": [1.0], "W": [2.0]})})


def test_a_forecasts_path():
    solution, data = dsge.solve(ar1()), ar1_sample(8)
    for path in ({"2002Q3": 2.0}, pd.Series([2.0], pd.to_datetime(["2002-07-01"]))):
        found = solution.forecast(data, periods=4, given={"y": path})
        np.testing.assert_allclose(found.sel(variable="y", date=["2002Q3", "2002Q4"]), [2, 1])
    with pytest.raises(dsge.DSGEError, match="dates outside the forecast, 2002Q1 to 2002Q4"):
        solution.forecast(data, periods=4, given={"y": {"2001Q4": 2.0}})
