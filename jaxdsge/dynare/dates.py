"""Dynare's dates, such as 2002Q1, as rows of a table."""

import re
from typing import NamedTuple

import pandas as pd

from jaxdsge.errors import DataError

_PER_YEAR = {"Y": 1, "A": 1, "S": 2, "H": 2, "Q": 4, "M": 12}
_DATE = re.compile(r"(?:DATES\()?(\d{1,4})(?:([YA])|([SHQM])(\d\d?))\)?([+-]\d{1,6})?")


class Date(NamedTuple):
    per_year: int
    periods: int  # since the year 0


def read_date(text: str) -> Date | None:
    if not (match := _DATE.fullmatch(text.upper())):
        return None
    per_year, period = _PER_YEAR[match[2] or match[3]], int(match[4] or 1)
    return (
        Date(per_year, int(match[1]) * per_year + period - 1 + int(match[5] or 0)) if 1 <= period <= per_year else None
    )


def row_of(text: str, index: pd.Index, initial: str | None) -> int:
    """From 1. Data without dates start at `initial`, which `set_time` gives, or else at the year 1."""
    if isinstance(index, pd.PeriodIndex):
        initial = index[0].strftime({"Q": "%YQ%q", "M": "%YM%m", "Y": "%YY"}.get(index.freqstr[0], "%Y-%m-%d"))
    date, first = read_date(text), read_date(initial or "1Y")
    if date is None or first is None or date.per_year != first.per_year:
        have = f"start in {initial}, at another frequency" if initial else "have no dates. Add them, or use set_time"
        raise DataError(f"The model's file cuts the sample at {text}, but the data {have}.")
    if not 1 <= (row := date.periods - first.periods + 1) <= len(index):
        raise DataError(
            f"The model's file cuts the sample at {text}, outside the {len(index)} periods from {initial or '1Y'}."
        )
    return row
