"""Ipeadata's exports: national series in columns, regional ones with periods across, and its API's JSON."""

import re
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import takewhile
from typing import Any, NamedTuple

import pandas as pd

from jaxdsge.data.brazil.catalogue import IBCBR, IPCA, SELIC_MONTHLY, SELIC_TARGET, Key
from jaxdsge.data.brazil.regions import find_label
from jaxdsge.data.brazil.series import Columns, Found, dated_columns, dates_and_values, to_series
from jaxdsge.data.tables.dates import as_text
from jaxdsge.data.tables.files import check_sheet
from jaxdsge.data.tables.sheets import Row, Sheet
from jaxdsge.data.tables.text import fold, quoted
from jaxdsge.data.tables.transposed import upright
from jaxdsge.errors import DataError


class _Known(NamedTuple):
    series: str
    title: str  # how it begins, for exports that leave out the code
    convert: Callable[[pd.Series], pd.Series] = pd.Series.copy


def _monthly_change(index: pd.Series) -> pd.Series:
    """IBGE chains its index from changes with two decimals."""
    return (100 * (index / index.where(index > 0).shift(1, freq="M") - 1)).dropna().round(2)


def _a_month(rate: pd.Series) -> pd.Series:
    """Ipea's annual rate is the month's, compounded twelve times."""
    return 100 * ((1 + rate.clip(lower=-100) / 100) ** (1 / 12) - 1)


_KNOWN = {
    "SGS12_IBCBRDESSAZ12": _Known(IBCBR, r"ibc-br - indice real dessazonalizado"),
    "PRECOS12_IPCAG12": _Known(IPCA, r"ipca - geral - taxa de variacao($| -? ?\(% a\.m)|inflacao - ipca - \(% a\.m"),
    "PRECOS12_IPCA12": _Known(IPCA, r"ipca - geral - indice", _monthly_change),
    "BM12_TJOVER12": _Known(SELIC_MONTHLY, r"taxa de juros - over / selic - (acumulada no mes|\(% a\.m)"),
    "PAN12_TJOVER12": _Known(SELIC_MONTHLY, r"taxa de juros nominal - over(night)? / selic", _a_month),
    "BM366_TJOVER366": _Known(SELIC_TARGET, r"taxa de juros - selic - fixada pelo"),
}
_CODE = re.compile(r"(?:^|[-–] )([A-Z]+\d*_[A-Z0-9]+)$")


def _known(title: str) -> _Known | None:
    """By the code that ends the title. Only without one do its words count."""
    if code := _CODE.search(title):
        return _KNOWN.get(code[1])
    return next((known for known in _KNOWN.values() if re.match(known.title, fold(title))), None)


def _read(known: _Known | None, columns: Columns, separator: str) -> pd.Series:
    dates, values = columns()
    daily = known is not None and known.series == SELIC_TARGET
    series = to_series(dates, values, "D" if daily else None, separator)
    if known and not daily and series.index.freqstr != "M":
        raise DataError(f"{dates.places[0]}: {quoted(values.name)} is not monthly. Export it by month.")
    return known.convert(series) if known else series


def _found(title: str, columns: Columns, separator: str = "", territory: str | None = None) -> Found:
    known, region = _known(title), find_label(territory or "BR")
    key = Key(known.series, region) if known and region else None
    title = " | ".join(filter(None, [title, territory]))
    return Found(title, key, partial(_read, known if key else None, columns, separator))


def read_ipeadata(sheet: Sheet, name: str) -> list[Found]:
    if table := upright(sheet):
        header, *rows = table.rows
        above = takewhile(lambda row: row.place != header.place, sheet.rows)
        title = next((", ".join(map(as_text, row.filled)) for row in above if row.filled), "")
        return [
            _found(title, partial(dates_and_values, rows, 0, n, label), sheet.separator, label)
            for n, label in enumerate(map(as_text, header.cells[1:]), 1)
        ]
    return [_found(title, columns, sheet.separator) for title, columns in dated_columns(sheet, name, _known)]


def is_ipeadata_json(reply: Any) -> bool:
    records = reply.get("value") if isinstance(reply, dict) else None
    return isinstance(records, list) and any(isinstance(record, dict) and "VALDATA" in record for record in records)


def read_ipeadata_json(reply: dict[str, Any], name: str) -> list[Found]:
    check_sheet(len(reply["value"]), 0, name)
    groups = defaultdict(list)
    for n, record in enumerate(reply["value"], 1):
        if not (isinstance(record, dict) and {"SERCODIGO", "VALDATA", "VALVALOR"} <= record.keys()):
            raise DataError(f"{name}, record {n}: an Ipeadata record needs 'SERCODIGO', 'VALDATA' and 'VALVALOR'.")
        groups[str(record["SERCODIGO"])].append(
            Row(f"{name}, record {n}", [str(record[f]) for f in ("VALDATA", "VALVALOR")])
        )
    return [_found(code, partial(dates_and_values, rows, 0, 1, code)) for code, rows in groups.items()]
