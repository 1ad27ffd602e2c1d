import pytest

import jaxdsge as dsge
from jaxdsge.library import closed_nk

MODEL = closed_nk.model()


def test_it_matches_dynare(assert_matches_dynare):
    assert_matches_dynare(MODEL, "baseline")


def test_a_monetary_shock_raises_output_and_leaves_prices_stationary():
    solution = dsge.solve(MODEL)
    assert (solution.irf(1, shocks="eM", variables=["Y", "PI"]) > 0).all()
    assert solution.std("P") < 1


def test_the_drafts_levels_follow_from_its_slip():
    table = {"R": 0.0402, "LAM": 0.875, "W": 1.6967, "Y": 2.6366, "C": 2.1348, "I": 0.5018, "K": 20.0716, "L": 0.8838}
    assert closed_nk.levels(MODEL.set(varphi=8)) == pytest.approx(table, abs=5e-5)


def test_the_levels_satisfy_labour_supply_and_technology():
    x = closed_nk.levels(MODEL, phi=2)
    assert x["W"] == pytest.approx(2 * x["L"] ** 1.5 * x["C"] ** 2)
    assert x["Y"] == pytest.approx(x["K"] ** 0.35 * x["L"] ** 0.65)
    assert x["C"] / x["Y"] == pytest.approx(0.81, abs=0.005)
