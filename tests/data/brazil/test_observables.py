import hashlib
import json
import logging
from math import log

import numpy as np
import pandas as pd
import pytest

from jaxdsge.data import Preparation, observables
from jaxdsge.errors import DataError, DSGEWarning

RAW = Preparation(seasonal=False, demean=False, pandemic=False)


def months(series, quarter):
    quarter = pd.Period(quarter)
    return [series[quarter.asfreq("M", "start") + n] for n in range(3)]


def growth(series, quarter):
    return 100 * log(sum(months(series, quarter)) / sum(months(series, pd.Period(quarter) - 1)))


def inflation(series, quarter):
    return sum(100 * log(1 + rate / 100) for rate in months(series, quarter))


def test_sao_paulo_equals_the_reference(shared, caplog):
    caplog.set_level(logging.INFO, "jaxdsge")
    reference = pd.read_csv(shared / "models/regional_nk/reference/sp_observables.csv", index_col="date")
    reference.index = pd.PeriodIndex(reference.index, freq="Q")
    pd.testing.assert_frame_equal(observables("SP", shared / "data"), reference, atol=1e-9, rtol=0)
    assert "APIS.md, SOURCES.md, regions.csv" in caplog.text


def test_real_macro_regions_and_exports_together(shared):
    table = observables("Norte,Nordeste,Sudeste,Sul,Centro-Oeste", [shared / "data", shared / "data/samples"])
    assert list(table.count()) == [79] * 5 + [81] * 6
    assert "sgs_web_25403.csv" in [file["file"] for file in table.attrs["origin"]["files"]]


@pytest.mark.parametrize("quarter", ["2010Q3", "2015Q1"])
def test_states_are_subtracted_where_they_have_data(monthly, long_file, quarter):
    row = observables("SP,ES,SC", long_file(monthly), preparation=RAW).loc[quarter]
    states = [growth(monthly["ibcr_sa", state], quarter) for state in ("SP", "ES", "SC")]
    shares = [0.31781, 0.018588, 0.043749]
    rest = (growth(monthly["ibcbr_sa", "BR"], quarter) - np.dot(shares, states)) / (1 - sum(shares))
    sp, brazil = (inflation(monthly["ipca_mom", area], quarter) for area in ("SP", "BR"))
    if quarter < "2014":
        prices = [sp, np.nan, np.nan, (brazil - 0.3228 * sp) / (1 - 0.3228)]
    else:
        es = inflation(monthly["ipca_mom", "ES"], quarter)
        prices = [sp, es, np.nan, (brazil - 0.3228 * sp - 0.0186 * es) / (1 - 0.3228 - 0.0186)]
    rate = np.mean([25 * log(1 + selic / 100) for selic in months(monthly["selic", "BR"], quarter)])
    np.testing.assert_allclose(row, [*states, rest, *prices, rate], atol=1e-10)


def test_brazil_alone_is_the_national_series(monthly, long_file):
    table, quarter = observables("Brasil", long_file(monthly), preparation=RAW), "2015Q2"
    expected = [growth(monthly["ibcbr_sa", "BR"], quarter), inflation(monthly["ipca_mom", "BR"], quarter)]
    assert table.loc[quarter, ["growth_obs_1", "inflation_obs_1"]].tolist() == pytest.approx(expected)


def test_macro_region_weights_the_areas_that_report(monthly, long_file):
    table = observables("Norte", long_file(monthly), preparation=RAW)
    belem = monthly["ipca_mom", "PA"]
    mean = ((0.0394 * belem + 0.0051 * monthly["ipca_mom", "AC"]) / 0.0445).fillna(belem)
    for quarter in ("2018Q1", "2018Q2", "2018Q3"):
        assert table.inflation_obs_1[quarter] == pytest.approx(inflation(mean, quarter))
    for quarter, weight in (("2018Q1", 0.0394), ("2018Q3", 0.0445)):
        whole = weight * table.inflation_obs_1[quarter] + (1 - weight) * table.inflation_obs_2[quarter]
        assert whole == pytest.approx(inflation(monthly["ipca_mom", "BR"], quarter))


def test_one_setting_leaves_the_rest_of_the_recipe(monthly, long_file):
    path = long_file(monthly)
    assert str(observables("SP", path).index[-1]) == "2021Q1"  # 2021Q2 has two months
    table = observables("SP", path, preparation=Preparation(end="2020Q4"))
    assert [str(table.index[0]), str(table.index[-1])] == ["2004Q1", "2020Q4"]
    assert list(table.index[table.growth_obs_1.isna()].astype(str)) == ["2020Q2", "2020Q3"]
    assert table.mean().abs().max() < 1e-12
    assert table.inflation_obs_2.groupby(table.index.quarter).mean().abs().max() < 1e-12
    origin = json.loads(json.dumps(table.attrs["origin"]))
    assert [s["step"] for s in origin["preparation"]] == [
        "growth",
        "sample",
        "pandemic",
        "seasonal",
        "demean",
    ]
    assert origin["files"][0]["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()


def test_gaps_get_their_own_names_and_add_up_to_brazils(monthly, long_file):
    monthly["ibcr_sa", "SP"] = 2 * monthly["ibcbr_sa", "BR"]
    table = observables("SP", long_file(monthly), preparation=Preparation(hp_gap=True))
    assert list(table.columns[:2]) == ["gap_obs_1", "gap_obs_2"]
    assert table.gap_obs_1.std() > 0.5
    np.testing.assert_allclose(table.gap_obs_1, table.gap_obs_2, atol=1e-8)


def test_a_missing_month_costs_its_quarter(monthly, long_file):
    monthly["ibcr_sa", "SP"] = monthly["ibcr_sa", "SP"].drop(pd.Period("2010-05"))
    with pytest.warns(DSGEWarning, match="IBCR of SP has no value for 2010-05"):
        table = observables("SP", long_file(monthly), preparation=RAW)
    assert list(table.index[table.growth_obs_2.isna()].astype(str)) == ["2010Q2", "2010Q3"]


@pytest.mark.parametrize(
    ("region", "options", "message"),
    [
        ("MT", {}, "no activity index .* for MT. These regions have one: AM, BA.*Centro-Oeste"),
        ("RJ", {}, r"lack the IBCR of RJ \(SGS 25397\)"),
        ("SP", {"refresh": True}, "cannot go with --from"),
        ("SP", {"preparation": Preparation(start="2030Q1")}, "nothing in common after 2021Q1"),
        ("SP", {"preparation": Preparation(end="1990Q1")}, "cannot start in 2004Q1"),
        ("SP", {"preparation": Preparation(growth=False)}, "always become growth"),
    ],
)
def test_bad_requests(monthly, long_file, region, options, message):
    with pytest.raises(DataError, match=message):
        observables(region, long_file(monthly), **options)
