import hashlib
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

from jaxdsge.data import as_table, read_table
from jaxdsge.data.tables import frames
from jaxdsge.errors import DataError, DSGEWarning

CLEAN = "date,y,π\n2004Q1,1.5,0.25\n2004Q2,,-0.5\n2004Q3,-2.25,1\n2004Q4,1200.5,0\n"
BRAZILIAN = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = pd.DataFrame(
    {"y": [1.5, np.nan, -2.25, 1200.5], "π": [0.25, -0.5, 1, 0]},
    index=pd.period_range("2004Q1", periods=4, freq="Q", name="date"),
)
HEADER, *LINES = CLEAN.splitlines(keepends=True)


def check(table, expected=EXPECTED):
    pd.testing.assert_frame_equal(table, expected, check_like=False)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        BRAZILIAN,
        BRAZILIAN.replace("1200,5", "1.200,5").replace(";;", ";-;").replace("\n", " ;;\r\n"),
        CLEAN.replace(",", "\t").replace("\n", "\r"),
        CLEAN.replace(",,", ",NA,").replace(",", "   "),
        CLEAN.replace(",", " , ").replace("-", "−").replace("1200.5", '"1,200.5"'),
        "sep=;\nPIB, inflação; 2004\nAtualizado:;01/02/2024\n\n" + BRAZILIAN + "\nFonte: IBGE, 2024\nTotal;3;4\n",
        HEADER + ",%,% a.a.\n" + "\n,,\n".join(LINES),
        HEADER + ",-,-\n" + "".join(LINES[:2]) + HEADER + "".join(LINES[2:]),
        HEADER + "".join(reversed(LINES)),
        CLEAN.replace("date", ""),
        CLEAN.replace("date,", ""),
        CLEAN.replace("date", "Ano,Trimestre").replace("2004Q1", "2004,1").replace("2004Q", ","),
    ],
)
def test_a_file_as_people_save_it(write, text):
    check(read_table(write(text, "table.xls")))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(write, encoding):
    path = write(BRAZILIAN.replace("π", "inflação – SP"), encoding=encoding)
    table = read_table(path)
    check(table, EXPECTED.rename(columns={"π": "inflação – SP"}))
    assert table.attrs["origin"]["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()


@pytest.mark.parametrize(
    ("dates", "first"),
    [
        ("2004 T2|2004 T3|2004 T4|2005 T1", "2004Q2"),
        ("2º trimestre 2004|3º trimestre de 2004|4° trim. 2004|1T05", "2004Q2"),
        ("Q2 2004|2004-q3|2004.IV|1Q2005", "2004Q2"),
        ("04Q2|04Q3|04Q4|05Q1", "2004Q2"),
        ("abr/2004|jul/04|Outubro de 2004|Jan 2005", "2004Q2"),
        ("01/04/2004|01/07/2004|01/10/2004|01/01/2005", "2004Q2"),
        ("04/01/2004|07/01/2004|10/01/2004|01/01/2005", "2004Q2"),
        ("6/30/04|9/30/04|12/31/04|3/31/05", "2004Q2"),
        ("2004-06-30 00:00:00|2004-09-30T00:00:00-03:00|31-Dec-2004|March 31, 2005", "2004Q2"),
        ("2004.25|2004.5|2004.75|2005", "2004Q2"),
        ("2004.2|2004.3|2004.4|2005.1", "2004Q2"),
        ("200402|200403|200404|200501", "2004Q2"),
        ("20042|20043|20044|20051", "2004Q2"),
        ("38078|38169|38261|38353", "2004Q2"),
        ("732038|732129|732221|732313", "2004Q2"),
        ("segundo trimestre de 2004|Third quarter 2004|quarto tri 2004|Primeiro Trimestre/05", "2004Q2"),
        ("2004.09|2004.1|2004.11|2004.12", "2004-09"),
        ("01/01/2004|01/02/2004|01/03/2004|01/04/2004", "2004-01"),
        ("200401|200402|200403|200404", "2004-01"),
        ("2004M11|12/2004|2005-01|fev/2005", "2004-11"),
        ("2004|2005|2006|2007", "2004"),
        ("31/12/2004|31/12/2005|31/12/2006|31/12/2007", "2004"),
    ],
)
def test_dates(write, dates, first):
    table = read_table(write("Data;y\n" + "".join(f"{d};{n}\n" for n, d in enumerate(dates.split("|")))))
    assert list(table.index) == list(pd.period_range(pd.Period(first), periods=4))
    assert list(table.y) == [0, 1, 2, 3]


@pytest.mark.parametrize("dates", [("2004Q1", "2004Q2", "2004Q4"), ("01/01/2004", "01/04/2004", "01/10/2004")])
def test_a_skipped_quarter_is_missing(write, dates):
    table = read_table(write("date,y\n{},1\n{},2\n{},4\n".format(*dates)))
    np.testing.assert_array_equal(table.y, [1, 2, np.nan, 4])


def test_a_mistyped_year_is_pointed_out(write):
    with pytest.warns(DSGEWarning, match="only 4 of the 44 periods"):
        read_table(write(CLEAN.replace("2004Q4", "2014Q4")))


@pytest.mark.parametrize(
    "text",
    ["y\n1,5\nNA\n2\n", "y\n1.5\nNA\n2\n\n", "y,z\n1.5,1\n  \nNA,NA\n2,3\n", "period,y\n3,2\n1,1.5\n"]
    + [",y\n0,1.5\n1,\n2,2\n"],
)
def test_tables_without_dates(write, text):
    check(read_table(write(text), columns=["y"]), pd.DataFrame({"y": [1.5, np.nan, 2]}))


def test_only_wanted_columns_must_be_numbers(write):
    path = write("remark,Y,quando\nfine,1,2004Q1\nsource revised,2,2004Q2\n")
    assert read_table(path, columns=["y", "absent"]).to_dict("list") == {"Y": [1, 2]}
    with pytest.raises(DataError, match="line 2, column 'remark'"):
        read_table(path)
    with pytest.raises(DataError, match="none of the columns z. It has: remark, Y"):
        read_table(path, columns=["z"])


@pytest.mark.parametrize(
    "text",
    [
        "date,w,date,y\n2004Q1,0,2004 T1,1\n2004Q2,0,2004 T2,2\n",
        "released,quarter,y,revised\n2004-06-01,2004Q1,1,2009-01-01\n2004-09-01,2004Q2,2,2009-01-01\n",
    ],
)
def test_other_dates_beside_the_periods(write, text):
    assert read_table(write(text), columns=["y"]).y.rename(str).to_dict() == {"2004Q1": 1, "2004Q2": 2}


@pytest.mark.parametrize("text", ["t,y\n3,3\n2,2\n1,1\n", "when,y\n04-Jul,3\n04-Apr,2\n04-Jan,1\n"])
def test_labels_that_may_be_periods_are_not_ignored_in_silence(write, text):
    with pytest.warns(DSGEWarning, match="line 2: .* is not read as a date, so the top row"):
        assert list(read_table(write(text), columns=["y"]).y) == [3, 2, 1]


def test_years_under_any_name_order_the_rows(write):
    assert list(read_table(write("ref,y\n2005,2\n2004,1\n"), columns=["y"]).y) == [1, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("Q3", "Q2"), "line 4: duplicate date 2004Q2, also at line 3"),
        (CLEAN.replace("2004Q4", "2004Q5"), "line 5: '2004Q5' is not a date"),
        (CLEAN.replace("2004Q2", ""), "line 3: the date is empty"),
        (CLEAN.replace("2004Q2", "2004"), "line 3: whole years are mixed"),
        (CLEAN.replace("1.5", "inf"), "line 2, column 'y': 'inf' is not a number"),
        (CLEAN.replace("1.5", "1e999"), "line 2.*not finite"),
        (CLEAN.replace("1.5", "1.79e308"), "line 2.*too large for data"),
        (CLEAN.replace("1.5", "=1+1"), "line 2.*not a number"),
        (CLEAN.replace("1.5", "1,5"), "line 2: 4 fields, but the header has 3"),
        (CLEAN.replace(",,", ","), "line 3: 2 fields"),
        (CLEAN.replace("1.5", '"1.5'), "line 2: a quotation mark is never closed"),
        (CLEAN.replace("π", "y"), "2 columns are called 'y'"),
        (BRAZILIAN.replace("1,5", "1.5"), "line 2.*decimal mark"),
        (BRAZILIAN.replace("-0,5", "1.125"), "line 3.*could be 1.125 or 1125"),
        ("date;y\n2004Q1;1.234\n2004Q2;2.345\n", "line 2.*could be 1.234 or 1234"),
        ("date,y\n01/02/2004,1\n", "line 2: '01/02/2004' could be in 2004-02 or 2004-01"),
        ("date,y\n2004-01-01,1\n2004-01-02,2\n", "line 3.*Average daily"),
        ("date,y\n2004-01,1\n2004-07,2\n2005-01,3\n", "6 months apart"),
        ("date,y\n2004-01,1\n2004-04,2\n2004-07,3\n2004-10,4\n2005-02,5\n", "line 6.*out of step"),
        ("when,y\nwinter 2004,1\nspring 2004,2\n", "line 2: 'winter 2004' is not a date"),
        ("name,2004Q1,2004Q2,2004Q3\ny,1,2,3\n", "dates run across"),
        ("y\n1\n\n2\n", "line 3 is empty, and the table has no dates"),
        ("y,z\n-,-\n1,2\n", "line 2 has only dashes"),
        ("y\n1\n#DIV/0!\n", "line 3.*not a number"),
        ("".join(LINES), "line 1: the data have no header"),
        ("date,w,date,y\n2004Q1,1,2005Q1,3\n2004Q2,2,2005Q2,4\n", "line 2: the row has two dates"),
        (b"# Created by Octave 7\n# name: y\n 1\n 2\n", "Octave's text format"),
        (HEADER, "no rows of numbers"),
        ("", "no rows of numbers"),
        (b"\x89PNG\0\x81", "not a CSV"),
        (b"PK\x03\x04 cut short", "not a readable Excel workbook"),
    ],
)
def test_bad_files(write, text, message):
    with pytest.raises(DataError, match=message):
        read_table(write(text))


def test_absent_and_huge_files(tmp_path):
    with pytest.raises(DataError, match="does not exist"):
        read_table(tmp_path / "huge.csv")
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(21_000_000)
    with pytest.raises(DataError, match="over the limit of 20 MB"):
        read_table(tmp_path / "huge.csv")


@pytest.mark.parametrize(("rows", "width", "limit"), [(60_001, 1, "60,000 rows"), (1_001, 1_000, "1,000,000 cells")])
def test_a_table_over_a_limit(write, rows, width, limit):
    with pytest.raises(DataError, match=f"over the limit of {limit}"):
        read_table(write("y" + ",x" * width + "\n" + ("1" + ",1" * width + "\n") * rows))


def test_excel(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Dados")
    rows = zip((1, 4, 7, 10), [0.015, "#N/A", "-2,25", 1200.5], EXPECTED["π"], strict=True)
    for row in [["A title"], [], ["Data", "y", "π"], *([date(2004, m, 1), y, pi] for m, y, pi in rows)]:
        sheet.append(row)
    sheet["B4"].number_format = "0.0%"
    book.save(path)
    check(read_table(path))

    book.copy_worksheet(sheet)["C5"] = "=1+1"
    book.save(path)
    check(read_table(path, sheet="dados"))
    for choice, message in (
        (None, "several sheets"),
        (2, r"row 5.*'=1\+1' is not"),
        ("Dado", "Did you mean"),
    ):
        with pytest.raises(DataError, match=message):
            read_table(path, sheet=choice)


def test_matlab(tmp_path):
    path, y = tmp_path / "data.mat", EXPECTED.y.to_numpy()
    savemat(path, {"y": y[:, None], "beta": 0.99, "other": np.ones(7), "matrix": np.eye(2)})
    check(read_table(path, columns=["Y"]), pd.DataFrame({"y": y}))
    with pytest.raises(DataError, match="y has 4, other has 7"):
        read_table(path)
    for dates in (
        [731947, 732038, 732129, 732221],
        2004 + np.arange(4) / 4,
        list(EXPECTED.index.astype(str)),
    ):
        savemat(path, {"data": {"dates": dates, "y": y}})
        check(read_table(path), EXPECTED[["y"]])
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(DataError, match="Cannot read data.mat"):
        read_table(path)


@pytest.mark.parametrize(
    "frame",
    [
        EXPECTED.iloc[::-1],
        EXPECTED.to_timestamp(how="end").tz_localize("America/Sao_Paulo").rename_axis(None),
        EXPECTED.set_axis(EXPECTED.index.astype(str)).astype("Float64"),
        EXPECTED.reset_index().iloc[[2, 0, 3, 1]],
        EXPECTED.to_timestamp().reset_index(names="when"),
        EXPECTED.set_axis(pd.MultiIndex.from_product([[2004], [1, 2, 3, 4]], names=["year", "quarter"])),
    ],
)
def test_frames(frame):
    before = frame.copy()
    check(as_table(frame))
    check(frame, before)
    assert not frame.attrs


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(1, 9),
        pd.period_range("1968Q3", periods=8, freq="Q"),
        pd.period_range("2004", periods=8, freq="Y"),
        pd.date_range("1969-10-01", periods=8, freq="MS"),
        pd.date_range("1969-03-01", periods=8, freq="QS-MAR"),
        pd.date_range("2004-06-30", periods=8, freq="12ME"),
    ],
)
def test_a_frame_in_good_order_is_not_read_cell_by_cell(index, monkeypatch):
    frame = pd.DataFrame({"other": 0.5, "Y (%)": np.linspace(-1, 1, 8), "n": np.arange(8)}, index)
    frame.iloc[3, 1] = np.nan
    by_cell = as_table(frame.assign(note="text"), columns=["y", "n"])
    monkeypatch.delattr(frames, "assemble")
    check(as_table(frame, columns=["y", "n"]), by_cell)


def test_a_frame_of_numbers_is_still_sorted_by_its_column_of_years():
    frame = pd.DataFrame({"y": np.arange(8) / 2, "ref": 2004.75 - np.arange(8) / 4})
    assert list(as_table(frame, columns=["y"]).y) == list(frame.y[::-1])


def test_frames_keep_attrs_and_gain_gaps():
    frame = pd.DataFrame({"y": [3, 1], "note": ["a", "b"]}, index=[2006, 2004])
    frame.attrs = {"unit": "%"}
    table = as_table(frame, columns=["Y"])
    np.testing.assert_array_equal(table.y, [1, np.nan, 3])
    assert table.attrs["unit"] == "%"
    assert table.attrs["origin"]["source"] == "DataFrame"


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (EXPECTED.iloc[[0, 1, 1]], "row 3: duplicate date 2004Q2"),
        (EXPECTED.replace(1.5, np.inf), "row 1, column 'y'.*not finite"),
        (EXPECTED.set_axis(list("abcd")), "'a' is not a date"),
        (EXPECTED > 0, "'True' is not a number"),
        (EXPECTED.iloc[:0], "is empty"),
        (np.ones((3, 2)), "must be a pandas DataFrame"),
    ],
)
def test_bad_frames(frame, message):
    with pytest.raises(DataError, match=message):
        as_table(frame)


def test_a_script_finds_a_column_by_the_text_of_xlsread(tmp_path):
    pd.DataFrame({"year": [2000, 2001], "Real GDP": [1.5, 2.5]}).to_excel(tmp_path / "us.xlsx", index=False, startrow=1)
    (tmp_path / "us.m").write_text("[x, heads] = xlsread('us.xlsx');\ny = x(:, strcmp('Real GDP', heads(1, :)));")
    assert list(read_table(tmp_path / "us.m", columns=["y"])["y"]) == [1.5, 2.5]
