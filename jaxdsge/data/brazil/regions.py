"""Brazil's states and macro-regions, and the model regions that a user's names stand for."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import pandas as pd

from jaxdsge.data.tables.text import fold, split_names
from jaxdsge.data.tiles import REST
from jaxdsge.errors import DataError, unknown

BRAZIL = "BR"


class State(NamedTuple):
    name: str
    macro_region: str
    gdp_share: float


class Area(NamedTuple):
    """The metropolitan area or capital where IBGE collects a state's prices."""

    name: str
    locality: int
    weight: float
    first_month: str = "1999-08"


# Shares of 2019 GDP at current prices. Source: IBGE, Contas Regionais, SIDRA table 5938.
STATES = {
    "AC": State("Acre", "Norte", 0.002115),
    "AL": State("Alagoas", "Nordeste", 0.00798),
    "AM": State("Amazonas", "Norte", 0.014641),
    "AP": State("Amapá", "Norte", 0.002368),
    "BA": State("Bahia", "Nordeste", 0.039685),
    "CE": State("Ceará", "Nordeste", 0.022137),
    "DF": State("Distrito Federal", "Centro-Oeste", 0.037029),
    "ES": State("Espírito Santo", "Sudeste", 0.018588),
    "GO": State("Goiás", "Centro-Oeste", 0.02824),
    "MA": State("Maranhão", "Nordeste", 0.013173),
    "MG": State("Minas Gerais", "Sudeste", 0.08822),
    "MS": State("Mato Grosso do Sul", "Centro-Oeste", 0.014473),
    "MT": State("Mato Grosso", "Centro-Oeste", 0.019234),
    "PA": State("Pará", "Norte", 0.02414),
    "PB": State("Paraíba", "Nordeste", 0.009201),
    "PE": State("Pernambuco", "Nordeste", 0.026776),
    "PI": State("Piauí", "Nordeste", 0.007143),
    "PR": State("Paraná", "Sul", 0.063117),
    "RJ": State("Rio de Janeiro", "Sudeste", 0.105551),
    "RN": State("Rio Grande do Norte", "Nordeste", 0.009654),
    "RO": State("Rondônia", "Norte", 0.006373),
    "RR": State("Roraima", "Norte", 0.001934),
    "RS": State("Rio Grande do Sul", "Sul", 0.065294),
    "SC": State("Santa Catarina", "Sul", 0.043749),
    "SE": State("Sergipe", "Nordeste", 0.006048),
    "SP": State("São Paulo", "Sudeste", 0.31781),
    "TO": State("Tocantins", "Norte", 0.005326),
}

# Weights in force since January 2020, from the 2017-18 household budget survey.
# Source: IBGE, IPCA technical notes.
AREAS = {
    "AC": Area("Rio Branco", 1200401, 0.0051, "2018-05"),
    "BA": Area("Salvador", 2901, 0.0599),
    "CE": Area("Fortaleza", 2301, 0.0323),
    "DF": Area("Brasília", 5300108, 0.0406),
    "ES": Area("Grande Vitória", 3201, 0.0186, "2014-01"),
    "GO": Area("Goiânia", 5208707, 0.0417),
    "MA": Area("São Luís", 2111300, 0.0162, "2018-05"),
    "MG": Area("Belo Horizonte", 3101, 0.0969),
    "MS": Area("Campo Grande", 5002704, 0.0157, "2014-01"),
    "PA": Area("Belém", 1501, 0.0394),
    "PE": Area("Recife", 2601, 0.0392),
    "PR": Area("Curitiba", 4101, 0.0809),
    "RJ": Area("Rio de Janeiro", 3301, 0.0943),
    "RS": Area("Porto Alegre", 4301, 0.0861),
    "SE": Area("Aracaju", 2800308, 0.0103, "2018-05"),
    "SP": Area("São Paulo", 3501, 0.3228),
}

MACRO_REGIONS = {
    "Norte": "North",
    "Nordeste": "Northeast",
    "Sudeste": "Southeast",
    "Sul": "South",
    "Centro-Oeste": "Central-West",
}


def _key(name: str) -> str:
    return fold(name).removeprefix("regiao ").replace("-", "").replace("_", "").replace(" ", "")


_NAMES = {label: state.name for label, state in STATES.items()} | MACRO_REGIONS
_LABELS = {_key(spelling): label for label, name in _NAMES.items() for spelling in (label, name)}


def find_label(name: str) -> str | None:
    """The label of a state, a macro-region or Brazil, however it is spelt."""
    return BRAZIL if _key(name) in ("br", "brasil", "brazil") else _LABELS.get(_key(name))


def states_of(label: str) -> list[str]:
    return [code for code, state in STATES.items() if label in (code, state.macro_region, BRAZIL)]


def areas_of(label: str) -> list[str]:
    """The states of a region that have an IPCA."""
    return [code for code in states_of(label) if code in AREAS]


def _label(name: str) -> str:
    label = find_label(name)
    if fold(name) == REST:
        raise DataError(f"'{name}' is not a region to choose. Name states or macro-regions: the rest is added.")
    if label is None:
        full_names = [state.name for state in STATES.values()]
        known = list(STATES) if len(name) <= 2 else [*MACRO_REGIONS, *full_names]
        raise DataError(unknown("state or macro-region", name, known))
    return label


def _labels(names: str | Sequence[str]) -> list[str]:
    given = [name for part in split_names(names) for name in split_names(part)]
    labels = list(STATES) if [*map(fold, given)] == ["all"] else [*map(_label, given)]
    if not labels:
        raise DataError("No region was named. Give a state or macro-region, such as SP or Sul.")
    for first, second in combinations(labels, 2):
        if first == second:
            raise DataError(f"Region {first} is named twice. Name each region once.")
        if set(states_of(first)) & set(states_of(second)):
            part, whole = sorted((first, second), key=lambda label: len(states_of(label)))
            raise DataError(f"Regions overlap: {part} is part of {whole}. Leave one of them out.")
    return labels


def regions(names: str | Sequence[str]) -> pd.DataFrame:
    """The model's regions in order, with their `name`, `gdp_share` and `ipca_weight`.

    `names` are states or macro-regions, as in "SP,RJ" or ["São Paulo", "Sul"]. A last row, "rest",
    holds what they leave of Brazil. "BR" is the whole country, and "all" its 27 states. Shares and weights each sum
    to 1; a state with no IPCA weighs 0.
    """
    labels = _labels(names)
    shares = ["gdp_share", "ipca_weight"]
    table = pd.DataFrame(
        {
            "name": [
                STATES[label].name if label in STATES else {BRAZIL: "Brazil"}.get(label, label) for label in labels
            ],
            "gdp_share": [sum(STATES[s].gdp_share for s in states_of(label)) for label in labels],
            "ipca_weight": [float(sum(AREAS[s].weight for s in areas_of(label))) for label in labels],
        },
        index=pd.Index(labels, name="region"),
    )
    if sum(len(states_of(label)) for label in labels) < len(STATES):
        table.loc[REST] = ["Rest of Brazil", *(1 - table[shares].sum()).round(12).abs()]
    else:
        table[shares] /= table[shares].sum()  # the published shares are rounded
    table.attrs["origin"] = {
        "gdp_share": "IBGE, table 5938, 2019",
        "ipca_weight": "IBGE, IPCA area weights in force since 2020",
    }
    return table
