"""BCB's Focus survey of the IPCA over the next twelve months, as its OData service gives it."""

from functools import partial
from typing import Any

import pandas as pd

from jaxdsge.data.brazil.catalogue import FOCUS, Key
from jaxdsge.data.brazil.series import Found, to_series
from jaxdsge.data.tables.dates import as_text
from jaxdsge.data.tables.files import check_sheet
from jaxdsge.data.tables.layout import find_table, names_in
from jaxdsge.data.tables.sheets import Row, Sheet, column_of
from jaxdsge.data.tables.text import fold

_COLUMNS = ("indicador", "data", "suavizada", "mediana")
# The smoothed median, among those who answered in the last 30 days.
_CHOSEN = {"indicador": ["ipca"], "suavizada": ["s"], "basecalculo": ["0", "0.0", "0,0"]}
_HOLIDAY = 5  # days: the most that a whole month can lack at either end


def _monthly_means(sheet: Sheet, name: str) -> pd.Series:
    header, rows = find_table(sheet.rows, _COLUMNS, name, sheet.separator)
    at = {fold(title): n for n, title in enumerate(names_in(header))}
    for title in _CHOSEN.keys() & at.keys():
        rows = [row for row in rows if fold(as_text(row.at(at[title]))) in _CHOSEN[title]]
    if not rows:
        return pd.Series(index=pd.PeriodIndex([], freq="M"), dtype=float)
    daily = to_series(
        column_of(rows, at["data"], "Data"), column_of(rows, at["mediana"], "Mediana"), "D", sheet.separator
    )
    months = daily.index.asfreq("M")
    days = pd.Series(daily.index.day, daily.index).groupby(months).agg(["min", "max"])
    return daily.groupby(months).mean()[(days["min"] <= 1 + _HOLIDAY) & (days["max"] >= days.index.day - _HOLIDAY)]


def read_focus(sheet: Sheet, name: str, about: str = "") -> list[Found]:
    """The survey of the next 24 months has the same columns, so the file's name, or what it is `about`, must say 12."""
    starts = (n for n, row in enumerate(sheet.rows[:50]) if {*map(fold, names_in(row))} >= {*_COLUMNS})
    if (start := next(starts, None)) is None:
        return []
    key = Key(FOCUS) if "12m" in "".join(filter(str.isalnum, fold(about or name))) else None
    return [Found("Focus", key, partial(_monthly_means, sheet._replace(rows=sheet.rows[start:]), name))]


def is_focus_json(reply: Any) -> bool:
    records = reply.get("value") if isinstance(reply, dict) else None
    return isinstance(records, list) and all(isinstance(r, dict) and "Suavizada" in r for r in records or [None])


def read_focus_json(reply: dict[str, Any], name: str) -> list[Found]:
    fields = list(reply["value"][0])
    check_sheet(len(reply["value"]), len(reply["value"]) * len(fields), name)
    rows = [
        Row(f"{name}, record {n}", ["" if record.get(field) is None else str(record[field]) for field in fields])
        for n, record in enumerate(reply["value"], 1)
    ]
    return read_focus(Sheet("", [Row(name, [*fields]), *rows]), name, str(reply.get("@odata.context", "")))
