"""Dates in results: text such as "2004Q1", which NetCDF can hold, or numbers where the data have no dates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

_NAMES = {"Y": "years", "Q": "quarters", "M": "months", "D": "days"}


def date_labels(dates: pd.Index) -> list[Any]:
    return (dates.astype(str) if isinstance(dates, pd.PeriodIndex) else dates).tolist()


def as_dates(labels: Sequence[Any] | np.ndarray) -> pd.Index:
    """The inverse of `date_labels`."""
    return pd.PeriodIndex([pd.Period(str(text)) for text in labels]) if isinstance(labels[0], str) else pd.Index(labels)


def following(dates: pd.Index, periods: int) -> pd.Index:
    if isinstance(dates, pd.PeriodIndex):
        return pd.period_range(dates[-1] + 1, periods=periods)
    return pd.Index(dates[-1] + np.arange(1, periods + 1))


def period_name(dates: pd.Index) -> str:
    return _NAMES.get(dates.freqstr[0], "periods") if isinstance(dates, pd.PeriodIndex) else "periods"
