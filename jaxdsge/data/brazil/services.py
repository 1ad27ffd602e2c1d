"""What to ask BCB and IBGE for each series."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial
from typing import Any

import pandas as pd

from jaxdsge.data.brazil.catalogue import (
    IPCA_CLASSIFICATION,
    IPCA_GENERAL_INDEX,
    IPCA_TABLES,
    IPCA_VARIABLE,
    SGS_CODES,
    Key,
)
from jaxdsge.data.brazil.client import Service
from jaxdsge.data.brazil.ibge import read_ibge_json
from jaxdsge.data.brazil.regions import AREAS, BRAZIL
from jaxdsge.data.brazil.series import check_range
from jaxdsge.data.brazil.sgs import parse_sgs_reply
from jaxdsge.data.tables.text import split_names
from jaxdsge.errors import DataError

SGS_URL = "https://api.bcb.gov.br/dados/serie"
IBGE_URL = "https://servicodados.ibge.gov.br/api/v3/agregados"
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


def _ipca_table(keys: Sequence[Key], first: pd.Period, last: pd.Period, reply: Any) -> dict[Key, pd.Series]:
    found = {item.key: item.read() for item in read_ibge_json(reply, "the reply") if item.key in keys}
    if absent := [key for key in keys if key not in found]:
        raise DataError(f"the reply lacks the {absent[0]}")
    return {key: _checked(key, found[key].loc[first:last]) for key in keys}


def _later_tables() -> list[int]:
    tables = split_names(os.environ.get("JAXDSGE_IPCA_TABLES", ""))
    if not all(re.fullmatch(r"[0-9]{1,6}", table) for table in tables):
        raise DataError("JAXDSGE_IPCA_TABLES takes the numbers of SIDRA's tables, with commas between them.")
    return [int(table) for table in tables if int(table) not in IPCA_TABLES]


def from_ibge(keys: Sequence[Key]) -> Downloads:
    """The IPCA, joined from its tables. The largest request is of some 1,600 values."""
    service = Service("IBGE", os.environ.get("JAXDSGE_IBGE_URL") or IBGE_URL, "ibge.gov.br")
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
