"""The readers of users' tables and of official exports. All the numbers are made up."""

import io
import json
import struct
import zipfile
import zlib
from datetime import date

import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse

from jaxdsge.data import Preparation, observables, prepare, read_table
from jaxdsge.data.brazil.sources import find_series

TEXTS = {
    "quarters.csv": 'date,y,w\n2004Q1,1.5,0.25\n2004Q2,NA,-0.5\n2004Q3,2.25,"1,000.5"\n2005Q1,12,0\n',
    "brazilian.csv": "PIB 04\n\nData;y;w\n;%;%\n01/01/2004;1.200,5;3\n01/04/2004;2,5;-\n01/07/2004;3;4\nFonte: IBGE\n",
    "split.tsv": "ano\tmes\ty\n2004\tnov\t1.5\n\t12\t2\n2005\t1\t3\n",
    "numbered.txt": "period y w\n1 1.5 2\n2 2.5 3\n4 1e3 4\n",
    "decimal.csv": ",y\n2004.25,1\n2004.5,2\n2004.75,3\n2005,4\n",
    "script.m": "%{\nx\n%}\nn = 3;\nm = [1 2; 3 NaN ...\n; 5d0, 6];\ny = m(:, 1);\ndates = [731947 732038 732129]';\n",
}
WORDS = ["date", "year", "quarter", "y", "NA", "2004Q1", "31/12/2004", "jan/04", "1.234", "Fonte:", "\n\n", "#N/A"]
MONTHS = [f"{month:02}/{year}" for year in (2004, 2005) for month in range(1, 13)]
SGS = "Data;25394 - IBCR;24364 - IBC-Br;433 - IPCA;4189 - Selic\n" + "".join(
    f"{month};10{n},5 ;9{n},1 ;0,{n} ;16,3 \n" for n, month in enumerate(MONTHS)
)
IBGE = {"classificacoes": [{"id": "315", "categoria": {"7169": "Índice geral"}}]}
IBGE["series"] = [{"localidade": {"id": "1", "nome": "Brasil"}, "serie": {"202001": "0.21", "202002": "-"}}]
EXPORTS = {
    "sidra.csv": "Tabela 7060 - IPCA, subitens\nVariável - IPCA - Variação mensal (%)\n;;Mês\n"
    ";;janeiro 2020;fevereiro 2020\nBrasil;1.Alimentação;7;7\n;Índice geral;0,2;-\n"
    "Goiânia (GO);Índice geral;...;0,4\nFonte: IBGE\n",
    "long.csv": "date,series,region,value\n2004-01,selic,BR,16.3\n2004-02,selic,BR,16\n2004-01,ibcr_sa,SP,100\n",
    "432.csv": '"data";"valor"\n"30/01/2004";"16,5"\n"31/01/2004";"16,5"\n',
    "4390.json": json.dumps([{"data": "01/01/2004", "valor": "1.27"}, {"data": "01/02/2004", "valor": None}]),
    "ibge.json": json.dumps([{"id": "63", "resultados": [IBGE]}]),
}


def prepared(path):
    table = read_table(path, columns=["y"])
    assert not np.isinf(table.to_numpy()).any()
    prepare(read_table(path), Preparation(hp_gap="y", hp_lambda=1600, detrend=True, demean=True))


def all_series(path):
    for found in find_series(path.read_bytes(), path.name):
        found.read()


def saved(variables, **options):
    scipy.io.savemat(file := io.BytesIO(), variables, **options)
    return file.getvalue()


@pytest.mark.parametrize("name", TEXTS)
def test_damaged_tables(fuzz, name):
    fuzz(prepared, name, TEXTS[name], 50, WORDS)


@pytest.mark.parametrize("name", EXPORTS)
def test_damaged_exports(fuzz, name):
    fuzz(all_series, name, EXPORTS[name], 80, [*WORDS, "null", "[]", "{}", "true", "X", "Cód."])


def test_damaged_sources_of_observables(fuzz):
    fuzz(lambda path: observables("SP", path), "sgs.csv", SGS, 25, WORDS)


@pytest.mark.parametrize("part", ["", "xl/worksheets/sheet1.xml", "xl/workbook.xml", "xl/styles.xml"])
def test_damaged_workbooks(fuzz, part):
    book = openpyxl.Workbook()
    for row in [["date", "y"], [date(2004, 1, 1), 0.015], [date(2004, 4, 1), 2], [date(2004, 7, 1), "3,5"]]:
        book.active.append(row)
    book.active["B2"].number_format = "0.0%"
    book.save(file := io.BytesIO())
    with zipfile.ZipFile(file) as archive:
        parts = {name: archive.read(name) for name in archive.namelist() if "docProps" not in name}  # those are dated

    def packed(changes):
        with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
            for name, content in (parts | changes).items():
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
        return file.getvalue()

    if part:
        fuzz(read_table, "book.xlsx", parts[part].decode(), 25, wrap=lambda content: packed({part: content}))
    else:
        fuzz(read_table, "book.xlsx", packed({}), 25)


@pytest.mark.parametrize("form", ["4", "5", "compressed"])
def test_damaged_matlab_files(fuzz, form):
    y, dates = np.arange(1.0, 4), np.array(["2004Q1", "2004Q2", "2004Q3"], object)
    if form == "4":
        return fuzz(read_table, "data.mat", saved({"y": y, "w": y}, format="4"), 100)
    content = saved({"data": {"y": y, "dates": dates, "other": scipy.sparse.eye(2).tocsc(), "z": 1j, "w": y}})

    def whole(body):
        if form == "compressed":
            body = struct.pack("II", 15, len(body := zlib.compress(body))) + body
        return content[:128] + body

    return fuzz(read_table, "data.mat", content[128:], 200, wrap=whole)


VECTOR = saved({"y": np.arange(4.0), "w": np.arange(4.0)})
EXTREMES = {
    "a type that does not exist": ("data.mat", VECTOR[:176] + b"\x0e" + VECTOR[177:], "Cannot read data.mat"),
    "an absent imaginary part": ("data.mat", VECTOR[:145] + b"\x08" + VECTOR[146:], "it is damaged"),
    "huge dimensions": ("data.mat", VECTOR[:160] + b"\xff\xff\xff\x7f" + VECTOR[164:], "2,000,000 cells"),
    "far periods": ("data.csv", "period,a,b,c\n1,1,1,1\n999999,2,2,2\n", "from 1 to 999999, is over the limit"),
    "one far period": ("data.csv", "period,a\n1,1\n700000,2\n", "only 2 of the 700000 periods"),
    "many columns": ("data.csv", ",".join(f"y{n}" for n in range(30_000)) + ",y0\n" + "1," * 30_000 + "1\n", "2 col"),
    "long digits": ("data.m", f"y = [{'1' * 200_000}x];", "cannot be read as MATLAB"),
    "open comments": ("data.m", "%{\n" * 100_000, "no vectors"),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", EXTREMES)
def test_extreme_tables(refused, case):
    refused(read_table, *EXTREMES[case])


def test_a_ragged_export(refused):
    text = EXPORTS["sidra.csv"].replace("Mês", "Mês" + ";x" * 3000).replace("Fonte", "a;1\n" * 3000 + "Fonte")
    refused(all_series, "sidra.csv", text, "1,000,000 cells")
