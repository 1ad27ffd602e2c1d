import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxdsge as dsge
from jaxdsge import policy
from jaxdsge.library import currency_union

slow = pytest.mark.slow
build = functools.cache(currency_union.model)
ASYMMETRIC = {"h": 0.7, "thetaf": 0.6, "phi": 2, "gamma": 1.5}


def paths(model, *names):
    return dsge.solve(model).irf(variables=names).transpose("variable", ...).to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "options", "values"),
    [
        ("ramsey", ("ramsey", False), {}),
        ("ramsey_asym", ("ramsey", False), ASYMMETRIC),
        pytest.param("ramsey_exact_asym", ("ramsey", True), ASYMMETRIC, marks=slow),
        pytest.param("fiscal_rules", ("fiscal_rules", False), {"f_y": -1.617, "f_pi": 1.125}, marks=slow),
        pytest.param("taylor_asym", ("taylor", False), ASYMMETRIC | {"f_y": -0.402, "f_pi": -2.634}, marks=slow),
    ],
)
def test_it_matches_dynare(assert_matches_dynare, case, options, values):
    assert_matches_dynare(build(*options).set(values), case)


def test_the_asymmetric_option_is_that_calibration():
    assert {name: build("taylor", asymmetric=True).parameters[name] for name in ASYMMETRIC} == ASYMMETRIC


@slow
def test_losses_match_dynare(reference):
    for case in reference("losses"):
        defines = {name: float(value) for name, value in (text.split("=") for text in case["defines"])}
        model = build(["ramsey", "fiscal_rules", "taylor"][int(defines["POLICY"]) - 1], bool(defines["EXACT"]))
        model = model.set(ASYMMETRIC if defines["ASYM"] else {}, f_y=defines["FY"], f_pi=defines["FPI"])
        assert currency_union.losses(model) == pytest.approx(case["V"], abs=1e-9)
        assert currency_union.losses(model, discounted=True) == pytest.approx(case["J"], abs=1e-9)


@slow
@pytest.mark.parametrize(
    ("regime", "values", "best", "loss"),
    [
        ("fiscal_rules", {}, [-1.617, 1.125], 1.327589),
        ("fiscal_rules", ASYMMETRIC, [-1.079, -0.494], 1.043663),
        ("taylor", {}, [-1.367, 0.022], 4.359684),
        ("taylor", ASYMMETRIC, [-0.402, -2.634], 5.836984),
    ],
)
def test_optimised_fiscal_rules(regime, values, best, loss):
    rule = policy.optimal_rule(build(regime, False).set(values), currency_union.social_loss, "f_y f_pi")
    assert_allclose(list(rule.coefficients.values()), best, atol=0.01)
    assert rule.loss == pytest.approx(loss, abs=1e-6)


@pytest.mark.parametrize("values", [{}, ASYMMETRIC])
def test_ramsey_closes_the_unions_spending_gap(values):
    model = build("ramsey", False).set(values)
    home, foreign = paths(model, "ggap", "gfgap")
    assert np.abs(home).max() > 0.1
    assert_allclose(model.parameters["h"] * home + (1 - model.parameters["h"]) * foreign, 0, atol=1e-10)


@pytest.mark.parametrize("regime", ["ramsey", pytest.param("fiscal_rules", marks=slow)])
def test_with_equal_stickiness_the_rate_tracks_the_natural_rate(regime):
    piu, ygapu, i, rn = paths(build(regime, False).set(h=0.7, f_y=-1, f_pi=0.5), "piu", "ygapu", "i", "rn")
    assert_allclose([piu, ygapu, i - rn], 0, atol=1e-10)


def test_flexible_prices_abroad_close_every_gap():
    gaps = [f"{name}gap" for name in currency_union.GAPS]
    assert_allclose(paths(build("ramsey", False).set(thetaf=1e-7), "pih", *gaps), 0, atol=1e-4)


def test_log_utility_gives_gali_and_monacelli():
    model = build("ramsey", False).set(sigma=1, eta=1, gamma=1)
    a, af, *efficient = paths(model, "a", "af", "yn", "gn", "yfn", "gfn", "sn")
    assert_allclose(efficient, [a, a, af, af, a - af], atol=1e-10)


@slow
def test_the_taylor_principle():
    model = build("taylor", False).set(t_y=0)
    assert dsge.solve(model.set(t_pi=1.01)).status == dsge.Status.OK
    with pytest.raises(dsge.SolveError, match="indeterminate"):
        dsge.solve(model.set(t_pi=0.99))


def test_bad_options_and_derived_parameters_are_refused():
    with pytest.raises(dsge.ModelError, match="ramsey, fiscal_rules or taylor, not 2"):
        build(2)
    with pytest.raises(dsge.ModelError, match="'exact' changes the Ramsey"):
        build("taylor", True)
    with pytest.raises(dsge.ModelError, match="derived from other parameters"):
        build("ramsey", False).set(alpha=0.3)
