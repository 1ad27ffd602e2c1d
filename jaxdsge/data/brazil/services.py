"""What to ask BCB and IBGE for each series."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import partial
from typing import Any
from urllib.parse import quote

import pandas as pd

from jaxdsge.data.brazil.catalogue import (
    FOCUS,
    GDP,
    GDP_CLASSIFICATION,
    GDP_TABLE,
    GDP_TOTAL,
    GDP_VARIABLE,
    IPCA,
    IPCA_CLASSIFICATION,
    IPCA_GENERAL_INDEX,
    IPCA_TABLES,
    IPCA_VARIABLE,
    SGS_CODES,
    STATE_GDP,
    Key,
)
from jaxdsge.data.brazil.client import NotFound, Service
from jaxdsge.data.brazil.focus import is_focus_json, read_focus_json
from jaxdsge.data.brazil.ibge import read_ibge_json
from jaxdsge.data.brazil.regions import AREAS, BRAZIL
from jaxdsge.data.brazil.series import Found, check_range
from jaxdsge.data.brazil.sgs import parse_sgs_reply
from jaxdsge.data.brazil.sources import find_series
from jaxdsge.data.tables.text import split_names
from jaxdsge.errors import DataError

SGS_URL = "https://api.bcb.gov.br/dados/serie"
IBGE_URL = "https://servicodados.ibge.gov.br/api/v3/agregados"
FOCUS_URL = "https://olinda.bcb.gov.br/olinda/servico/Expectativas/versao/v1/odata"
ACCOUNTS_URL = "https://ftp.ibge.gov.br/Contas_Regionais"
Downloads = Iterator[tuple[Key, pd.Series, str]]


def _this_month() -> pd.Period:
    return pd.Period(date.today(), "M")


def _checked(key: Key, series: pd.Series) -> pd.Series:
    if series.empty:
        raise DataError(f"the reply holds no values of the {key}")
    check_range(key, series, "the reply")
    return series


def _sgs_series(key: Key, reply: Any) -> pd.Series:
    series = parse_sgs_reply(key, reply)
    # The Selic appears before its month ends.
    return _checked(key, series[series.index < _this_month()] if key.frequency == "M" else series)


def from_sgs(keys: Sequence[Key]) -> Downloads:
    """Whole monthly series, which meet none of the service's rules about windows of dates."""
    service = Service("BCB", os.environ.get("JAXDSGE_SGS_URL") or SGS_URL, "bcb.gov.br")
    for key in keys:
        code = SGS_CODES[key]
        path = f"/bcdata.sgs.{code}/dados?formato=json"
        yield key, service.get(path, partial(_sgs_series, key), f"the {key} (SGS {code})"), f"BCB SGS {code}"


def _localities(keys: Sequence[Key]) -> str:
    levels = defaultdict(list)
    for key in keys:
        if key.region == BRAZIL:
            levels["N1"].append("all")
        else:
            code = str(AREAS[key.region].locality)
            levels["N6" if len(code) == 7 else "N7"].append(code)  # municipality or metropolitan area
    return "|".join(f"{level}[{','.join(codes)}]" for level, codes in sorted(levels.items()))


def _picked(keys: Sequence[Key], read: Callable[[Any, str], list[Found]], reply: Any) -> dict[Key, pd.Series]:
    found = {item.key: item.read() for item in read(reply, "the reply") if item.key in keys}
    if absent := [key for key in keys if key not in found]:
        raise DataError(f"the reply lacks the {absent[0]}")
    return {key: _checked(key, found[key]) for key in keys}


def _ipca_table(keys: Sequence[Key], first: pd.Period, last: pd.Period, reply: Any) -> dict[Key, pd.Series]:
    return {key: _checked(key, own.loc[first:last]) for key, own in _picked(keys, read_ibge_json, reply).items()}


def _later_tables() -> list[int]:
    tables = split_names(os.environ.get("JAXDSGE_IPCA_TABLES", ""))
    if not all(re.fullmatch(r"[0-9]{1,6}", table) for table in tables):
        raise DataError("JAXDSGE_IPCA_TABLES takes the numbers of SIDRA's tables, with commas between them.")
    return [int(table) for table in tables if int(table) not in IPCA_TABLES]


def from_ibge(keys: Sequence[Key]) -> Downloads:
    service = Service("IBGE", os.environ.get("JAXDSGE_IBGE_URL") or IBGE_URL, "ibge.gov.br")
    yield from _ipca(service, [key for key in keys if key.series == IPCA])
    if (key := Key(GDP)) in keys:
        path = (
            f"/{GDP_TABLE}/periodos/199601-{date.today().year}04/variaveis/{GDP_VARIABLE}"
            f"?localidades=N1[all]&classificacao={GDP_CLASSIFICATION}[{GDP_TOTAL}]"
        )
        reply = service.get(path, partial(_picked, [key], read_ibge_json), f"the {key} (table {GDP_TABLE})")
        yield key, reply[key], "IBGE aggregates v3"


def _ipca(service: Service, keys: Sequence[Key]) -> Downloads:
    """Joined from its tables. The largest request is of some 1,600 values."""
    parts: dict[Key, list[pd.Series]] = defaultdict(list)
    for table, (start, end) in (IPCA_TABLES | dict.fromkeys(_later_tables() if keys else [], (None, None))).items():
        # A table whose end is not known runs as far as its values, and the next one begins there.
        first = pd.Period(start, "M") if start else 1 + max(series[-1].index[-1] for series in parts.values())
        last = pd.Period(end, "M") if end else _this_month()
        # What the service says about an area that a table lacks is unknown, so it is never asked.
        inside = [key for key in keys if key.region == BRAZIL or AREAS[key.region].first_month <= str(last)]
        if not inside:
            continue
        path = (
            f"/{table}/periodos/{first.strftime('%Y%m')}-{last.strftime('%Y%m')}/variaveis/{IPCA_VARIABLE}"
            f"?localidades={_localities(inside)}&classificacao={IPCA_CLASSIFICATION}[{IPCA_GENERAL_INDEX}]"
        )
        reply = service.get(path, partial(_ipca_table, inside, first, last), f"the IPCA (table {table})")
        for key, series in reply.items():
            parts[key].append(series)
    for key in keys:
        yield key, pd.concat(parts[key]), "IBGE aggregates v3"


def _survey(reply: Any, name: str) -> list[Found]:
    return read_focus_json({"@odata.context": "12 months"} | reply, name) if is_focus_json(reply) else []


def from_focus(keys: Sequence[Key]) -> Downloads:
    """One value for each working day since 2001: some 6,000."""
    service = Service("BCB", os.environ.get("JAXDSGE_FOCUS_URL") or FOCUS_URL, "bcb.gov.br")
    chosen = quote("Indicador eq 'IPCA' and Suavizada eq 'S' and baseCalculo eq 0")
    path = f"/ExpectativasMercadoInflacao12Meses?$filter={chosen}&$top=20000&$format=json"
    path += "&$select=Indicador,Data,Suavizada,Mediana,baseCalculo"
    for key, series in service.get(path, partial(_picked, keys, _survey), "the Focus survey").items():
        yield key, series, "BCB Expectativas"


def from_accounts(keys: Sequence[Key]) -> Downloads:
    """The newest edition of the Contas Regionais. That of a year appears in the November two years later."""
    service = Service("IBGE", os.environ.get("JAXDSGE_ACCOUNTS_URL") or ACCOUNTS_URL, "ibge.gov.br", files=True)
    for year in (editions := [date.today().year - back for back in (2, 3, 4)]):
        path, what = f"/{year}/xls/Especiais_2002_{year}_xls.zip", f"the Contas Regionais of {year}"
        try:
            volumes = service.get(path, partial(_picked, keys, find_series), what)
        except NotFound:
            if year == editions[-1]:
                raise
        else:
            yield from ((key, series, f"IBGE Contas Regionais {year}") for key, series in volumes.items())
            return


def by_service(keys: Sequence[Key]) -> list[Downloads]:
    sources = {IPCA: from_ibge, GDP: from_ibge, FOCUS: from_focus, STATE_GDP: from_accounts}
    asked = {
        source: [k for k in keys if sources.get(k.series, from_sgs) is source]
        for source in (from_sgs, *sources.values())
    }
    return [source(own) for source, own in asked.items() if own]
