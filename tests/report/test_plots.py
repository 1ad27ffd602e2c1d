import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxdsge as dsge
from jaxdsge import report
from jaxdsge.report.style import plain
from jaxdsge.report.tables import to_csv


@pytest.fixture(scope="module")
def few(fit):
    return fit.thin(25)


def heights(area):
    return np.vstack([path.vertices for path in area.get_paths()])[:, 1]


def test_a_long_name_breaks_before_its_region():
    assert plain("sd_growth_obs_Centro-Oeste", 18) == "sd_growth_obs_\nCentro-Oeste"
    assert plain("sd_growth_obs_Sul", 18) == "sd_growth_obs_Sul"


def test_a_fan_draws_the_median_and_bands_on_the_given_axes(few):
    responses, given = few.irf(shocks="common").sel(region="SP"), plt.subplots()[1]
    assert report.fan(responses, given) is given
    np.testing.assert_allclose(given.lines[0].get_ydata(), responses.median(["chain", "draw"]).squeeze())
    assert heights(given.collections[0]).min() == pytest.approx(responses.quantile(0.05, ["chain", "draw"]).min())
    assert (given.get_xlabel(), given.get_ylabel()) == ("quarters after the shock", r"R\$ & US\$")
    given.figure.canvas.draw()  # the labels would not parse as mathematics


def test_regions_overlaid_or_side_by_side(few):
    responses = few.irf(shocks=["common", "own_SP"])
    overlaid = report.panels(responses, overlay="region")
    assert len(overlaid) == 2
    assert {"SP", "rest"} <= {text.get_text() for text in overlaid[0].figure.legends[0].get_texts()}
    beside = report.panels(responses)
    assert len(beside) == 4 and beside[2].get_ylim() == beside[3].get_ylim()
    with pytest.raises(dsge.DSGEError, match="draw it with `panels`"):
        report.fan(responses)
    with pytest.raises(dsge.DSGEError, match="4 panels, but got 2"):
        report.panels(responses, plt.subplots(2)[1])


def test_a_forecast_follows_its_own_history(few, table):
    forecast, history = report.panels(few.forecast(), history=few.data)[1].lines[:2]
    np.testing.assert_allclose(history.get_ydata(), table.y_2)
    assert (history.get_xdata()[-1], forecast.get_xdata()[0]) == (2019.75, 2020)


def test_stacked_bars_pile_up_on_each_side_of_zero():
    coords = {"shock": ["a", "b", "c", "steady state"], "date": ["2020Q1"]}
    ax = report.stacked(xr.DataArray([[1.0], [-2], [3], [100]], coords))
    assert [(heights(bar).min(), heights(bar).max()) for bar in ax.collections] == [(0, 1), (-2, 0), (1, 4)]
    assert list(ax.lines[0].get_ydata()) == [2]


def test_the_map_gives_each_state_its_regions_number():
    ax = report.tile_map(xr.DataArray([-1.0, -2, -3], {"region": ["SP", "Sul", "rest"]}))
    texts = {text.get_text() for text in ax.texts}
    assert len(texts) == 27 and {"SP\n-1", "RS\n-2", "PR\n-2", "(AM)\n-3"} <= texts
    nested = report.tile_map(xr.DataArray([1.0, 2], {"region": ["PR", "Sul"]}))
    assert {"PR\n1", "RS\n2"} <= {text.get_text() for text in nested.texts}
    with pytest.raises(dsge.DSGEError, match="Ohio is no state"):
        report.tile_map(xr.DataArray([1.0], {"region": ["Ohio"]}))


def test_prior_and_posterior_are_densities(fit):
    [ax] = report.prior_posterior(fit, parameters="rho_SP")
    x, y = ax.lines[0].get_data()
    assert np.trapezoid(y, x) == pytest.approx(0.98, abs=0.03) and np.interp(0.5, x, y) == pytest.approx(1.74, rel=0.06)
    with pytest.raises(dsge.DSGEError, match="sd_common was not estimated"):
        report.prior_posterior(fit, parameters="sd_common")


def test_intervals_heatmaps_and_predictive_checks_show_their_numbers(few):
    rho = few.parameters.rho
    np.testing.assert_allclose(report.intervals(rho).lines[-1].get_xdata(), rho.median(["chain", "draw"]))
    matrix = xr.DataArray([[1, -0.5], [0.2, 1]], {"variable": ["a", "b"], "other": ["a", "b"]})
    np.testing.assert_allclose(report.heatmap(matrix).images[0].get_array(), matrix)
    check = few.predictive_check()
    assert [ax.lines[0].get_xdata()[0] for ax in report.predictive(check)] == check.observed.values.T.ravel().tolist()


@pytest.mark.slow
def test_labels_stay_text_in_latex_and_csv():
    table = pd.DataFrame({"50%": [-0.12345, 1234.5]}, pd.Index([r"\input{a_b} & $", "=1+1"], name="name"))
    lines = report.to_latex(table).splitlines()
    assert lines[2] == r"name & 50\% \\" and lines[4] == r"\textbackslash{}input\{a\_b\} \& \$ & $-$0.123 \\"
    with pytest.raises(dsge.DSGEError, match="takes a pandas table, not DataArray"):
        report.to_latex(xr.DataArray([1.0]))
    assert to_csv(table).splitlines()[1:] == [r"\input{a_b} & $,-0.12345", "'=1+1,1234.5"]
