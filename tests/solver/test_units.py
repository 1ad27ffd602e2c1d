"""An analysis gives the same answer whatever the units of the variables."""

import numpy as np
import pytest
import xarray as xr

import jaxdsge as dsge
from jaxdsge.analysis.forecasts import _autoregression
from jaxdsge.cli.solution import show_solution
from tests.toys import ar1_sample

EXTREMES = pytest.mark.parametrize("level", [1e-15, 1e15])


@pytest.fixture(scope="module")
def model():
    """y is `level` times one plus an AR(1), and w is its inverse. `gap` rests at zero but for rounding."""
    return dsge.Model(
        lambda x, e, p: [
            x.z - p.rho * x(-1).z - e.e,
            x.y / p.level - 1 - x.z,
            x.w * x.y - 1,
            x.gap - x.z,
            x.other - e.u,
        ],
        variables="z y w gap other",
        shocks={"e": 0.01, "u": 1.0},
        parameters={"rho": 0.5, "level": 1.0, "idle": 1.0},
        steady_state=lambda p: {"z": 0, "y": p.level, "w": 1 / p.level, "gap": 0.1 + 0.2 - 0.3, "other": 0},
    )


@EXTREMES
def test_percent_and_impact(model, level):
    solution, decay = dsge.solve(model.set(level=level)), 0.5 ** np.arange(3)
    np.testing.assert_allclose(solution.irf(3, shocks="e", variables="y w", percent=True)[0], [decay, -decay])
    scaled = solution.irf(3, shocks="e", variables="z", impact={"y": 0.05 * level})
    np.testing.assert_allclose(scaled.squeeze(), 0.05 * decay)
    with pytest.raises(dsge.DSGEError, match="steady state of gap is zero"):
        solution.irf(3, shocks="e", variables="y gap", percent=True)


@EXTREMES
def test_a_path_is_held_or_refused(model, level):
    solution, data = dsge.solve(model.set(level=level)), {"z": [0.0, 0.01]}
    settings = {"periods": 1, "variables": "z", "given": {"y": [1.03 * level]}}
    assert solution.forecast(data, **settings).item() == pytest.approx(0.03)
    with pytest.raises(dsge.DSGEError, match="cannot hold y"):
        solution.forecast(data, using="u", **settings)


@EXTREMES
def test_identification(model, level):
    result = dsge.solve(model.set(level=level)).identification(parameters="rho level idle", observables="y", lags=1)
    xr.testing.assert_equal(result.identified, result.parameter != "idle")


@EXTREMES
def test_the_rival_autoregression(level):
    y = 3 + ar1_sample().y.to_numpy()
    slope, constant = np.polyfit(y[:-1], y[1:], 1)
    assert _autoregression(level * y, 1) / level == pytest.approx(constant + slope * y[-1])


def test_the_printed_table_keeps_tiny_numbers_and_drops_rounding(model, capsys):
    show_solution(dsge.solve(model.set(level=1e15)), as_json=False)
    rows = {name: cells for name, *cells in map(str.split, capsys.readouterr().out.splitlines()[-5:])}
    assert (rows["w"], rows["gap"]) == (["1e-15", "1.1547e-17"], ["0", "0.011547"])


def test_large_coefficients_that_cancel_do_not_make_a_move_look_like_rounding():
    def equations(x, e, p):
        return [x.a - 1e5 * (x(-1).a - x(-1).b) - e.e, x.b - x.a, x.twin - x(-1).a + x(-1).b]

    found = dsge.solve(dsge.Model(equations, variables="a b twin", shocks={"e": 1.0})).correlation().to_numpy()
    assert found[0, 1] == pytest.approx(1) and np.isnan(found[2, 2])
