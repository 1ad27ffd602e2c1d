"""Tables in which it is easy to mistake the order of the rows, their frequency, or a statistic for a period."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jaxdsge.data import read_table
from jaxdsge.errors import DataError, DSGEWarning

CASES = Path(__file__).parent / "cases"
Y = [1.25, 0.75, -2.5, 3.5, 0.12, 0.5, 1.1, -0.3]
PI = [0.5, 0.31, 1.02, 0.4, 0.44, -1.75, 0.2, 0.9]
QUARTERS = pd.period_range("2003Q1", periods=8, freq="Q", name="date")


def lines(header, label, order=1, below=""):
    """Eight quarters of y, each behind its `label`, which is formatted with the year and the quarter."""
    rows = [f"{label.format(y=when.year, q=when.quarter)};{y}\n" for when, y in zip(QUARTERS, Y, strict=True)]
    return f"{header};y\n" + "".join(rows[::order]) + below


@pytest.mark.parametrize("path", sorted(CASES.glob("eight_quarters/*")), ids=lambda path: path.stem)
def test_one_table_in_many_spellings(path):
    pd.testing.assert_frame_equal(read_table(path, columns=["y", "pi"]), pd.DataFrame({"y": Y, "pi": PI}, QUARTERS))


@pytest.mark.parametrize(("name", "order"), [("newest_first.csv", -1), ("q_slash_year.csv", 1)])
def test_thirty_quarters(name, order):
    written = pd.read_csv(CASES / name, sep=None, engine="python", encoding="utf-8").y
    table = read_table(CASES / name, columns=["y"])
    assert list(table.index) == list(pd.period_range("2000Q1", "2007Q2", freq="Q"))
    assert list(table.y) == list(written)[::order]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("header", "label"),
    [
        ("uf;ref", "SP;{y}0{q}"),
        ("uf;ref", "SP;{y}.{q}"),
        ("uf;x;when", "SP;0.5;{y}{q}"),
        ("uf;exercicio;t", "SP;{y};{q}"),
        ("data", "{q}/{y}"),
        ("ref", "0{q}/{y}"),
        ("trimestre", "{q}.{y}"),
        ("Trimestre", "01/0{q}/{y}"),  # what a spreadsheet makes of 1/2003
        ("tri;ano", "{q}º;{y}"),
    ],
)
def test_quarters_under_any_name_in_either_order(write, header, label, order):
    table = read_table(write(lines(header, label, order)), columns=["y"])
    pd.testing.assert_frame_equal(table, pd.DataFrame({"y": Y}, QUARTERS))


@pytest.mark.parametrize("label", ["%y:%q", "%y.%q", "%m%Y", "%d%m%Y", "%q%Y", "obs{n}", "{days}", "{seconds}"])
def test_periods_in_an_unknown_spelling_are_doubted_if_they_run_backwards(write, label):
    seconds = QUARTERS.to_timestamp().as_unit("s").asi8
    rows = [
        f"{y};{when.strftime(label).format(n=when.ordinal, days=second // 86400, seconds=second)}\n"
        for y, when, second in zip(Y, QUARTERS, seconds, strict=True)
    ]
    with warnings.catch_warnings(action="error"):
        assert list(read_table(write("y;x\n" + "".join(rows)), columns=["y"]).y) == Y
    with pytest.warns(DSGEWarning, match="line 2: .* the top row counts as the oldest"):
        read_table(write("y;x\n" + "".join(rows[::-1])), columns=["y"])


def test_months_that_stop_at_april_are_doubted(write):
    with pytest.warns(DSGEWarning, match="read as months, though no year goes past month 4"):
        read_table(write(lines("date", "{y}-0{q}-01")))


@pytest.mark.parametrize("label", ["Média", "Total", "Desvio padrão", "std", "Max.", "N", "Média 2003-2004"])
@pytest.mark.parametrize("dates", ["{y}Q{q}", ""])
def test_a_labelled_statistic_is_no_period(write, dates, label):
    assert list(read_table(write(lines("", dates, below=f"{label};0.55\n")), columns=["y"]).y) == Y


def test_a_statistic_below_a_table_without_dates():
    assert len(read_table(CASES / "summary_row.csv")) == 12


@pytest.mark.parametrize("missing", ["n/a", "N.A.", "n/d"])
def test_a_missing_value_is_not_the_label_n(write, missing):
    table = read_table(write(f"y;pi\n1;2\n{missing};3\n4;5\n"))
    np.testing.assert_array_equal(table, [[1, 2], [np.nan, 3], [4, 5]])


@pytest.mark.parametrize(
    ("text", "line"), [(lines("uf", "SP", below="Moda;0.55\n"), 10), (lines("", "").replace("y\n", "y\nModa;1\n"), 2)]
)
def test_a_row_with_a_label_of_its_own_is_pointed_out(write, text, line):
    with pytest.warns(DSGEWarning, match=f"line {line}: unlike the others, the row has the label 'Moda'"):
        read_table(write(text), columns=["y"])


def test_notes_in_the_margin(write):
    assert list(read_table(write("date,y,,\n2004Q1,1,,\n2004Q2,2,mean,1.5\n2004Q3,3,,revised\n")).y) == [1, 2, 3]


def test_an_unlabelled_sum_is_pointed_out(write):
    with pytest.warns(DSGEWarning, match="line 10: the last row is the sum"):
        read_table(write("y\n" + "".join(f"{y}\n" for y in [*Y, round(np.sum(Y), 2)])))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ((CASES / "summary_row2.csv").read_bytes(), "line 15: an empty line .* may be a statistic"),
        ((CASES / "mixed.csv").read_bytes(), "line 2, column 'y': '101.234' could be 101.234 or 101234"),
        (lines("", "", below="Kappa;0.55\n"), "line 10: .* may be a statistic"),
        ("y,\n" + "".join(f"{y},\n" for y in Y) + "0.55,Média\n", "line 10: .* may be a statistic"),
        ("date,y\n2004Q1,1\n2004Q2,2,revised\n", "line 3: .* Name the column of 'revised'"),
        ("date,y,\n2004Q1,1,5\n2004Q2,2,5\n", "line 2: .* Quote numbers with decimal commas"),
        ("data;y\n01/03;1\n02/03;2\n03/03;3\n", "line 2: '01/03' does not show which part is the day"),
        ("data;y\njan-fev-mar 2012;1\nfev-mar-abr 2012;2\n", "line 3: .* is not a calendar quarter"),
        ("ano;periodo;y\n2003;1;1\n2003;2;2\n2004;1;3\n2004;2;4\n", "months, quarters or half-years"),
    ],
)
def test_a_doubt_is_named(write, text, message):
    with pytest.raises(DataError, match=message):
        read_table(write(text), columns=["y", "pi"])
