import csv
import functools
import json
from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxdsge as dsge
from jaxdsge.cli.multipliers import multipliers as command
from jaxdsge.library import fiscal_union
from jaxdsge.simulated import simulated_sample

slow = pytest.mark.slow
# Dynare's switches, as the options that they stand for.
SWITCHES = {
    "GHH=1": {"preferences": "ghh"},
    "CAPITAL=1": {"capital": "regional"},
    "CAPITAL=2": {"capital": "firm"},
    "POLICY=1": {"policy": "real_rate"},
    "POLICY=2": {"policy": "nominal_rate"},
    "FLEX=1": {"flexible_prices": True},
    "BALANCED=1": {"balanced_budget": True},
    "PUBLISHED=1": {"published": True},
    "UTIL_COST=0": {"free_utilisation": True},
}
TABLE = list(csv.DictReader((Path(__file__).parent / "reference" / "multipliers.csv").read_text().splitlines()))
cached = functools.cache(fiscal_union.model)


def build(settings=""):
    switches, _, rest = (part.split() for part in settings.partition("RHO_G="))
    options = {name: value for switch in switches + rest[1:] for name, value in SWITCHES[switch].items()}
    return cached(**options).set({"rho_g": float(rest[0])} if rest else {})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "settings"),
    [
        ("separable_taylor", ""),
        ("ghh_firm_capital", "GHH=1 CAPITAL=2"),
        ("separable_nominal_rate", "POLICY=2 RHO_G=0.85"),
        pytest.param("separable_real_rate", "POLICY=1", marks=slow),
        pytest.param("separable_flexible_balanced", "FLEX=1 BALANCED=1", marks=slow),
        pytest.param("separable_regional_capital", "CAPITAL=1", marks=slow),
        pytest.param("ghh_taylor", "GHH=1", marks=slow),
        pytest.param("ghh_taylor_published", "GHH=1 PUBLISHED=1", marks=slow),
        pytest.param("ghh_nominal_rate", "GHH=1 POLICY=2 RHO_G=0.5", marks=slow),
        pytest.param("ghh_regional_capital_free_utilisation", "GHH=1 CAPITAL=1 UTIL_COST=0", marks=slow),
    ],
)
def test_it_matches_dynare(assert_matches_dynare, case, settings):
    assert_matches_dynare(build(settings), case)


@pytest.mark.parametrize(
    "settings",
    [
        pytest.param(settings, marks=() if settings in ("", "POLICY=2", "POLICY=2 RHO_G=0.85") else slow)
        for settings in dict.fromkeys(row["settings"] for row in TABLE)
    ],
)
def test_multipliers_match_the_reference_table(settings):
    found = fiscal_union.multipliers(build(settings))
    expected = {row["statistic"]: float(row["reproduced"]) for row in TABLE if row["settings"] == settings}
    assert {name: float(found[name]) for name in expected} == pytest.approx(expected, abs=5e-7)


@slow
def test_the_command_prints_the_published_table(capsys):
    command(as_json=True)
    rows = json.loads(capsys.readouterr().out)["multipliers"]
    published = [
        row for row in TABLE if row["published"] and ("PUBLISHED" in row["settings"]) == ("GHH" in row["settings"])
    ]
    for key, tolerance in [("published", 0), ("reproduced", 5e-7)]:
        ours = [np.inf if row[key] is None else row[key] for row in rows]
        assert_allclose(ours, [float(row[key]) for row in published], atol=tolerance)
    assert {row["case"] for row in rows if not row["matches"]} == {"flexible prices, balanced budget"}


def test_aggregates_see_only_the_sum_of_shocks_and_differences_only_their_gap():
    responses = dsge.solve(build()).irf(variables=["y_agg", "y_rel"])
    (home_sum, home_gap), (foreign_sum, foreign_gap) = responses.to_numpy()
    assert_allclose([9 * home_sum, -home_gap], [foreign_sum, foreign_gap], atol=1e-13)


@slow
def test_the_multiplier_is_differentiable_through_woodfords_root():
    def relative(alpha):
        return fiscal_union.multipliers(build("GHH=1 CAPITAL=2").set(alpha=alpha))["relative"]

    assert_allclose(jax.grad(relative)(0.75), (relative(0.75 + 1e-6) - relative(0.75 - 1e-6)) / 2e-6, rtol=1e-6)


@pytest.mark.long
def test_it_recovers_its_parameters_and_multipliers_from_simulated_data():
    values = {"rho_g": 0.9, "alpha": 0.68, "nu": 1.4, "eta": 1.5, "phi_h": 0.78, "phi_pi": 1.6, "phi_y": 0.35}
    values |= {"sd_e_h": 0.015, "sd_e_f": 0.007}
    truth = dsge.solve(build().set(values))
    fit = dsge.estimate(build(), simulated_sample(truth.model, 200), chains=2, draws=1000, target_accept=0.95)
    summary = fit.summary().loc[list(values)]
    assert (abs(summary["mean"] - list(values.values())) < 3 * summary["sd"]).all()
    assert (summary["sd"][["rho_g", "alpha"]] < 0.04).all()  # the priors' are 0.07 and more
    for name, draws in fiscal_union.multipliers(fit).items():
        assert abs(draws.mean() - fiscal_union.multipliers(truth)[name].item()) < 3 * draws.std()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"preferences": "GHH"}, "separable or ghh"),
        ({"policy": "real_rate", "capital": "firm"}, "needs fixed capital"),
        ({"free_utilisation": True}, "needs capital=regional"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(dsge.ModelError, match=message):
        dsge.load_model("fiscal_union", **options)
