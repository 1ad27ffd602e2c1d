"""Files exported by hand from SGS, SIDRA, Ipeadata and IBGE's service."""

import json

import pandas as pd
import pytest

from jaxdsge.data import read_table
from jaxdsge.data.brazil.sources import find_series
from jaxdsge.errors import DataError

# File, part of the title, what it is recognised as, count, first and last dates, sum.
SAMPLES = [
    ("sgs_web_25413.csv", "25413", "IBCR of PR", 263, "2003-01", "2024-11", 37028.39),
    ("sgs_web_25413.csv", "28314", None, 192, "2004-01", "2019-12", 27224.31),
    ("sgs_web_25403.csv", "– Geral – Sul", None, 276, "2002-01", "2024-12", 26982.7),
    ("sgs_web_25403.csv", "25403", "IBCR of Sul", 263, "2003-01", "2024-11", 35024.01),
    ("sgs_web_25403.csv", "28316", None, 192, "2004-01", "2019-12", 26720.32),
    ("sgs_web_432.csv", "432", "Selic target", 7720, "2004-01-01", "2025-02-18", 84503.75),
    ("sgs_api_433.csv", "valor", "IPCA of BR", 180, "2010-01", "2024-12", 85.89),
    ("sgs_api_433.json", "valor", "IPCA of BR", 557, "1980-01", "2026-05", 3080.56),
    ("sgs_api_4390.json", "valor", "Selic in % a month", 479, "1986-08", "2026-06", 2802.98),
    ("sidra_7060.xlsx", "Índice geral", "IPCA of BR", 50, "2020-01", "2024-02", 25.51),
    ("sidra_8888.xlsx", "Paraná", None, 276, "2002-01", "2024-12", 25309.58991),
    ("sidra_8888.xlsx", "São Paulo", None, 276, "2002-01", "2024-12", 29260.51205),
    ("sidra_1737.tsv", "Brasil", "IPCA of BR", 499, "1980-01", "2021-07", 3053.33),
    ("sidra_1737.csv", "Brasil", "IPCA of BR", 127, "2012-03", "2022-09", 61.92),
    ("constructed_ibge_v3_1419.json", "Curitiba", "IPCA of PR", 4, "2013-11", "2014-02", 2.50),
    ("constructed_ibge_v3_1419.json", "Vitória", "IPCA of ES", 2, "2014-01", "2014-02", 1.12),
]
TITLE = "Tabela 7060 - IPCA - Variação mensal, para o índice geral, grupos, subgrupos, itens e subitens\n"
MONTHLY = "Variável - IPCA - Variação mensal (%)\n"
YEARLY = "Variável - IPCA - Variação acumulada no ano (%)\n"
GENERAL = "Geral, grupo, subgrupo, item e subitem - Índice geral\n"
ACROSS = ";Mês\n;janeiro 2020;fevereiro 2020\nBrasil;0,2;-\nGoiânia (GO);...;0,4\nFonte: IBGE\n"


def sample(shared, file, title):
    (found,) = (f for f in find_series((shared / "data/samples" / file).read_bytes(), file) if title in f.title)
    return found


def known(text, name="export.csv"):
    found = [f for f in find_series(text.encode("utf-8-sig"), name) if f.key]
    return sorted((str(f.key), str(month), value) for f in found for month, value in f.read().items())


@pytest.mark.parametrize(("file", "title", "key", "count", "first", "last", "total"), SAMPLES)
def test_real_exports(shared, file, title, key, count, first, last, total):
    found = sample(shared, file, title)
    series = found.read()
    assert (found.key and str(found.key)) == key
    assert (len(series), str(series.index[0]), str(series.index[-1])) == (count, first, last)
    assert series.sum() == pytest.approx(total, abs=1e-6)


@pytest.mark.parametrize(("file", "title"), [("sidra_8888.xlsx", "Maranhão"), ("ibge_v3_1612.json", "Brasil")])
def test_real_exports_with_only_markers(shared, file, title):
    assert sample(shared, file, title).read().empty


@pytest.mark.parametrize(
    "text",
    [
        TITLE + MONTHLY + GENERAL + ACROSS,
        TITLE + YEARLY + GENERAL + ACROSS.replace("0,", "9,") + TITLE + MONTHLY + GENERAL + ACROSS,
        TITLE + YEARLY + GENERAL + ACROSS.replace("0,", "9,") + MONTHLY + GENERAL + ACROSS,
        TITLE + MONTHLY + GENERAL + "Mês\tBrasil\tGoiânia - GO\njaneiro 2020\t0.2\tX\nfevereiro 2020\t-\t0.4\n",
        TITLE + MONTHLY + "Cód.;Local;Mês x Geral\n;;janeiro 2020;;fevereiro 2020;\n"
        ";;Índice geral;1.Alimentação;Índice geral;1.Alimentação\n"
        "1;Brasil;0,2;7;-;7\n5208707;Goiânia (GO);...;7;0,4;7\n",
        TITLE + MONTHLY + ";;Mês\n;;janeiro 2020;fevereiro 2020\nBrasil;1.Alimentação;7;7\n;Índice geral;0,2;-\n"
        "Goiânia (GO);1.Alimentação;7;7\n;Índice geral;...;0,4\n",
    ],
)
def test_sidra_layouts(text):
    expected = [("IPCA of BR", "2020-01", 0.2), ("IPCA of BR", "2020-02", 0), ("IPCA of GO", "2020-02", 0.4)]
    assert known(text) == expected


@pytest.mark.parametrize("order", ["mbg", "bmg", "gbm", "nmbg", "mbog", "cmbg", "mbgo", "bgmn"])
def test_sidra_columns_swapped_or_added(order):
    columns = {
        "m": ["Mês", "janeiro 2020", "fevereiro 2020", "março 2020"],
        "b": ["Brasil", "0,2", "0,3", "-"],
        "g": ["Goiânia (GO)", "...", "0,4", "0,5"],
        "n": ["Notas", "", "revisto", ""],
        "o": ["Meu cálculo", "7,1", "7,2", "7,3"],
        "c": ["Mês (Código)", "202001", "202002", "202003"],
    }
    rows = "".join(";".join(row) + "\n" for row in zip(*(columns[key] for key in order), strict=True))
    assert [value for *_, value in known(TITLE + MONTHLY + GENERAL + rows)] == [0.2, 0.3, 0, 0.4, 0.5]


def test_sidra_months_across_with_columns_swapped_and_added():
    text = ";;Mês\nNº;;fevereiro 2020;janeiro 2020;Soma\n1;Brasil;-;0,2;0,2\n2;Goiânia (GO);0,4;...;0,4\n"
    assert known(TITLE + MONTHLY + GENERAL + text) == known(TITLE + MONTHLY + GENERAL + ACROSS)


def test_sidra_columns_reversed_under_headings_that_stayed():
    text = ";Geral, grupo, subgrupo, item e subitem;Mês\nmarço 2020;fevereiro 2020;janeiro 2020;;\n"
    found = known(TITLE + MONTHLY + text + "0,3;0,2;0,1;Índice geral;Brasil\n")
    assert sorted(row[1:] for row in found) == [("2020-01", 0.1), ("2020-02", 0.2), ("2020-03", 0.3)]


@pytest.mark.parametrize(("old", "new"), [("IPCA", "IPCA15"), ("IPCA", "INPC"), ("Índice geral", "2.Habitação")])
def test_other_price_indexes_are_not_the_ipca(old, new):
    assert known((TITLE + MONTHLY + GENERAL + ACROSS).replace(old, new)) == []


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("0,2", "0,2?", "line 6.*not a number"), ("fevereiro", "fevreiro", "has no month")],
)
def test_damaged_sidra_export(old, new, message):
    with pytest.raises(DataError, match=message):
        known((TITLE + MONTHLY + GENERAL + ACROSS).replace(old, new))


def test_sgs_columns_go_by_code_and_a_dash_is_missing():
    text = "Data;24363 - IBC-Br;24364 - IBC-Br com ajuste\n01/2004;1,5 ;-\n02/2004;2,5 ;3,5 \nFonte;BCB;BCB\n"
    assert known(text) == [("IBC-Br", "2004-02", 3.5)]


def test_sgs_exports_pasted_side_by_side_keep_their_dates():
    text = "Data;24364 - IBC-Br;Data;4189 - Selic\n01/2004;1,5;03/2004;16\n02/2004;2,5;;\n"
    assert known(text) == [("IBC-Br", "2004-01", 1.5), ("IBC-Br", "2004-02", 2.5), ("Selic", "2004-03", 16)]


def test_sgs_api_files_go_by_their_name():
    values = {"01/01/2004": "16.32", "01/02/2004": None, "01/03/2004": ""}
    text = json.dumps([{"data": day, "datafim": day, "valor": value} for day, value in values.items()])
    assert known(text, "bcdata.sgs.4189 (1).json") == [("Selic", "2004-01", 16.32)]
    assert known('"data";"valor"\n"01/01/2004";"16,32"\n', "4189.csv") == [("Selic", "2004-01", 16.32)]
    assert known(text, "bcdata.sgs.41890.json") == []


@pytest.mark.parametrize("name", ["Mês", "MES", "Mês/Ano", "Date", "Período"])
def test_sgs_dates_under_another_name(name):
    text = f"{name};4189 - Selic\njan/2004;16,32\nfev/2004;16,3\n"
    assert known(text) == [("Selic", "2004-01", 16.32), ("Selic", "2004-02", 16.3)]


@pytest.mark.parametrize(
    "text",
    [
        "Data;IPCA - geral - taxa de variação - (% a.m.) - IBGE/SNIPC - PRECOS12_IPCAG12;\n2004.09;0,5;\n2004.10;1;\n",
        "Data,IPCA - geral - índice (dez. 1993 = 100),\n2004.08,2000,\n2004.09,2010,\n2004.1,2030.1,\n",
        'IPCA - geral - taxa de variação\n"Sigla","Código","Brasil","2004.09","2004.10",\nBR,0,Brasil,0.5,1,\n',
        json.dumps(
            {
                "value": [
                    {"SERCODIGO": "PRECOS12_IPCAG12", "VALDATA": f"2004-{month}-01T00:00:00-03:00", "VALVALOR": value}
                    for month, value in [("08", None), ("09", 0.5), ("10", 1.0)]
                ]
            }
        ),
    ],
)
def test_ipeadata_layouts(text):
    assert known(text) == [("IPCA of BR", "2004-09", 0.5), ("IPCA of BR", "2004-10", 1)]
    assert known(text.replace("IPCA", "INPC")) == []


def test_real_ipeadata_exports_as_tables(shared):
    gdp = read_table(shared / "data/samples/ipeadata_state_gdp.xls")
    assert gdp.shape == (4, 27)
    assert gdp.PR[["2016", "2019"]].tolist() == pytest.approx([254904519.517259, 262042853.022571])
    prices = read_table(shared / "data/samples/ipeadata_inpc.csv").BR
    assert list(prices.dropna().index) == list(pd.period_range("1948-01", "1956-04", freq="M"))
    assert prices.iloc[[0, -1]].tolist() == pytest.approx([2.3e-12, 6.8e-12], abs=0)
