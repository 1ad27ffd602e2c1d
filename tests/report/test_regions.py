"""The ranked table, on draws whose answers are known, and pooling on traits from end to end."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxdsge as dsge
from jaxdsge.report import ranking, trait_effects
from jaxdsge.report.sections import Sections

LABELS, SHARES = ["A", "B", "C"], {"C": 2, "B": 1, "A": 1}


def draws(values):
    return xr.DataArray([values], {"region": LABELS}, ["chain", "draw", "region"])


def test_the_ranking_compares_within_each_draw():
    """The scale, which is common, is far more uncertain than the differences. One draw has failed."""
    scale, spread = np.linspace(0.1, 10, 101)[:, None], np.linspace(-1, 1, 101)[:, None]
    result = draws([*(-scale * ([0.5, 1.5, 1] + 0.1 * spread * [0, 2, -1])), [np.nan] * 3])
    table = ranking(result, SHARES, prior=draws(1 + 0.8 * spread * [0, 2, -1]).sel(region=LABELS[::-1]))
    assert table.index.tolist() == ["B", "C", "A"]
    assert table["median"].tolist() == pytest.approx(-5.05 * np.array([1.5, 1, 0.5]), rel=0.05)
    assert table.loc["B", ["ratio_q05", "ratio", "ratio_q95"]].tolist() == pytest.approx([1.32, 1.5, 1.68])
    assert table["P(stronger)"].tolist() == pytest.approx([1, 50 / 101, 0])
    assert table[["rank_q05", "rank_q95"]].to_numpy().tolist() == [[1, 1], [2, 2], [3, 3]]
    assert table.loc["B", ["shift", "width"]].tolist() == pytest.approx([0.5 / (1.6 * 0.68), 1 / 8])
    assert table.loc["A", ["shift", "width"]].isna().all()


def test_the_whole_has_its_own_peak_and_equal_regions_tie():
    paths = xr.DataArray([[-4.0, 0], [0, -4], [-1, -1]], {"region": LABELS, "period": [0, 1]})
    assert ranking(paths)["ratio"].tolist() == pytest.approx([2.4, 2.4, 0.6])
    table = ranking(draws([[0.1 + 0.2, 0.3, 0.3]] * 4))
    assert not table["P(stronger)"].any() and (table["rank_q95"] == 1).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((draws([[1, 2, 3]]), [1, 2]), "a number from zero for each of A, B, C"),
        ((draws([[1, 2, 3]]), {"A": 1, "B": 1, "D": 1}), "got values for A, B, D"),
        ((draws([[1, -1, 0]]),), "weighted mean is zero"),
        ((draws([[1, 2, 3]]) * xr.DataArray([1, 2], dims="shock"),), "Choose with `.sel`"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(dsge.DSGEError, match=message):
        ranking(*arguments)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxdsge.errors.DSGEWarning")
def test_a_users_model_recovers_its_slope_and_its_report_ranks_the_regions():
    trait = pd.Series(np.linspace(-1, 1, 5), list("ABCDE"))
    model = dsge.Model(
        lambda x, e, p: [x.r - e.money, x.y + p.b * x.r - e.own],
        coords={"region": list(trait.index)},
        variables="r y[region]",
        shocks={"money": 1.0, "own[region]": 0.5},
        parameters={"b[region]": 1 + 0.6 * trait, "size[region]": [1, 1, 1, 1, 6], "slope": 0.0},
        priors={"b": dsge.Pooled(1, 0.1, {"slope": trait}), "slope": dsge.Normal(0, 1)},
        headline=("money", "y"),
    )
    data = dsge.solve(model).simulate(60, variables=model.variables).to_pandas().T
    fit = dsge.estimate(model, data, chains=2, draws=400, warmup=100, starts=1, progress=False)
    # Given r, the slope's posterior is that of a normal regression of the regions' own estimates on the trait.
    own, variance = -data["r"] @ data.iloc[:, 1:] / (data["r"] @ data["r"]), 0.1**2 + 0.25 / (data["r"] @ data["r"])
    precision = 1 + trait @ trait / variance
    slope = trait_effects(fit).loc[("b", "slope")]
    assert slope["median"] == pytest.approx(trait.to_numpy() @ (own - 1) / variance / precision, abs=0.015)
    assert slope["q95"] - slope["q05"] == pytest.approx(3.29 / precision**0.5, rel=0.15)
    verdict, _, table, effects = Sections(fit).regions()
    assert verdict.startswith("With a probability of 95% or more, E responds more and C, B, A respond less")
    assert table.table.index.tolist() == list("EDCBA") and effects.table["median"]["b", "share explained"] > 0.9
