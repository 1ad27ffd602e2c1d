import subprocess
import sys

import pandas as pd
import pytest

from jaxdsge.data import regions
from jaxdsge.errors import DataError


@pytest.mark.parametrize("names", ["SP,RJ", " sp , rj ", ["São Paulo", "rio de janeiro"], "SAO PAULO,RJ"])
def test_states_come_in_order_with_the_rest_last(names):
    table = regions(names)
    assert list(table.index) == ["SP", "RJ", "rest"]
    assert list(table.name) == ["São Paulo", "Rio de Janeiro", "Rest of Brazil"]
    assert list(table.gdp_share) == pytest.approx([0.31781, 0.105551, 0.576639])
    assert list(table.ipca_weight) == pytest.approx([0.3228, 0.0943, 0.5829])


def test_five_macro_regions_need_no_rest():
    table = regions("north,Nordeste,Região Sudeste,sul,centro oeste")
    assert list(table.index) == ["Norte", "Nordeste", "Sudeste", "Sul", "Centro-Oeste"]
    assert list(table[["gdp_share", "ipca_weight"]].sum()) == pytest.approx([1, 1], abs=1e-14)


def test_similar_names_stay_apart():
    assert list(regions("SE,Pará,Paraná,Sudeste").index) == ["SE", "PA", "PR", "Sudeste", "rest"]


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("XX", "Unknown state or macro-region 'XX'.*SP"),
        ("Sao Paolo", "Did you mean 'São Paulo'"),
        ("SP,são paulo", "SP is named twice"),
        ("Sul,PR", "PR is part of Sul"),
        ("SP,rest", "the rest is added"),
        ("BR,Sul", "Sul is part of BR"),
        (" ", "No region"),
    ],
)
def test_bad_regions(names, message):
    with pytest.raises(DataError, match=message):
        regions(names)


def test_constants_equal_the_published_ones(shared):
    published = pd.read_csv(shared / "data" / "regions.csv", index_col="region").fillna({"ipca_weight": 0})
    columns = ["gdp_share", "ipca_weight"]
    table = regions(list(published.index))
    assert list(table.name) == list(published.name)
    assert (table[columns] - published[columns]).abs().max().max() < 1e-6
    for name, states in published.groupby("macro_region"):
        assert list(regions(name).loc[name, columns]) == pytest.approx(list(states[columns].sum()))


def test_import_is_light():
    heavy = "{'jax', 'httpx', 'openpyxl', 'xlrd', 'scipy.io'}"
    code = f"import sys, jaxdsge.data; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
