"""Several files of official series at once."""

import numpy as np
import pandas as pd
import pytest

from jaxdsge.data import Preparation, observables
from jaxdsge.errors import DataError, DSGEWarning

SP, SELIC = ("ibcr_sa", "SP"), ("selic", "BR")


def sgs_export(title, series, dates="%m/%Y"):
    rows = "".join(f"{day.strftime(dates)};{value} \r\n" for day, value in series.items()).replace(".", ",")
    return f"Data;{title}\r\n{rows}Fonte;BCB\r\n".encode("cp1252")


def test_a_folder_of_exports_and_clutter(monthly, long_file, write, tmp_path):
    expected = observables("SP", long_file(monthly))
    write(sgs_export("25394 - Índice – São Paulo", monthly.pop(SP)), "in/STP-1.csv")
    long_file(monthly, "in/others.csv")
    write(b"\x89PNG\0\0\x81", "in/plot.png")
    write('[A link](x) and "a quote\n\nData 433 | valor\n', "in/notes.md")
    write("date,series,region,value\n2004-01,selic,BR,99\n", "in/old/selic.csv")
    table = observables("SP", tmp_path / "in")
    pd.testing.assert_frame_equal(table, expected)
    assert table.attrs["origin"]["skipped"] == ["notes.md", "plot.png"]


def test_sources_that_disagree(monthly, long_file):
    paths = [long_file(monthly), long_file({SP: monthly[SP] * 0.7}, "rebased.csv")]
    with pytest.raises(DataError, match="monthly.csv and rebased.csv disagree on the IBCR of SP in 2003-01"):
        observables("SP", paths)


def test_an_index_is_joined_only_where_its_parts_overlap(monthly, long_file):
    expected, whole = observables("SP", long_file(monthly)), monthly[SP]
    early = long_file(monthly | {SP: whole[:"2012-12"]})
    joined = observables("SP", [early, long_file({SP: whole["2012-12":]}, "late.csv")])
    pd.testing.assert_frame_equal(joined, expected)
    with pytest.raises(DataError, match="different bases"):
        observables("SP", [early, long_file({SP: whole["2013-01":]}, "late.csv")])


def test_absent_prices_are_missing_with_a_warning(monthly, long_file):
    del monthly["ipca_mom", "SP"]
    with pytest.warns(DSGEWarning, match="lack the IPCA of SP"):
        assert observables("SP", long_file(monthly)).inflation_obs_1.isna().all()


@pytest.mark.parametrize(
    ("key", "divisor", "message"),
    [
        (SELIC, 100, r"Selic is 0.09.*Is it a fraction\?"),
        (SELIC, 12, "Is it a fraction or a monthly rate"),
        (("ipca_mom", "SP"), 100, "IPCA of SP is never above .* Is it a fraction"),
    ],
)
def test_rates_in_other_units_are_pointed_out(monthly, long_file, key, divisor, message):
    with pytest.warns(DSGEWarning, match=message):
        observables("SP", long_file(monthly | {key: (monthly[key] / divisor).round(6)}))


@pytest.mark.parametrize("code", [432, 4390])
def test_other_selic_series_stand_in_without_their_partial_month(monthly, long_file, write, code):
    del monthly[SELIC]
    if code == 432:
        days = pd.period_range("2003-01-01", "2019-12-15", freq="D")
        export = sgs_export("432 - Meta Selic", pd.Series(100 * (1.01**12 - 1), days), "%d/%m/%Y")
    else:
        months = pd.period_range("2003-01", "2019-12", freq="M")
        export = sgs_export("4390 - Selic", pd.Series([1.0] * (len(months) - 1) + [0.4], months))
    paths = [long_file(monthly), write(export)]
    with pytest.warns(DSGEWarning, match=f"SGS {code}"):
        table = observables("SP", paths, preparation=Preparation(demean=False))
    assert str(table.index[-1]) == "2019Q3"
    np.testing.assert_allclose(table.rate_obs, 300 * np.log(1.01))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2004-01,selic,BR,1\n2004-01,selic,BR,2", "line 3: duplicate date 2004-01, also at line 2"),
        ("2004-01,selic,BR,high", "line 2, column 'value': 'high' is not a number"),
        ("2004Q1,selic,BR,1", "line 2: '2004Q1' is not a month"),
        ("2004-01,ibcr_sa,Atlantis,1", "line 2: 'Atlantis' is not a state"),
        ("2004-01,ibcr_sa,SP,0", "IBCR of SP cannot be 0"),
    ],
)
def test_bad_long_tables(write, rows, message):
    with pytest.raises(DataError, match=message):
        observables("SP", write(f"date,series,region,value\n{rows}\n"))


def test_unusable_paths(write, tmp_path):
    with pytest.raises(DataError, match="does not exist"):
        observables("SP", tmp_path / "absent")
    with pytest.raises(DataError, match="No known series was found in dados.json.*code in its name"):
        observables("SP", write('[{"data":"01/01/2004","valor":"1"}]', "dados.json"))
    with pytest.raises(DataError, match="line 1: this is not valid JSON"):
        observables("SP", write('[{"data":"01/01/2004","val', "433.json"))
