"""A series found in a file or in a service's reply."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from jaxdsge.data._catalogue import INDEXES, Key
from jaxdsge.data._numbers import Column, parse_numbers
from jaxdsge.data._periods import parse_periods
from jaxdsge.errors import DataError


class Found(NamedTuple):
    title: str
    key: Key | None  # None unless observables can be made from it
    read: Callable[[], pd.Series]  # deferred, so that a fault in a series that nobody needs stops nothing


def to_series(dates: Column, values: Column, frequency: str | None = "M", separator: str = "") -> pd.Series:
    """The values that are not missing, oldest first."""
    (numbers,) = parse_numbers([values], separator)
    return pd.Series(numbers, parse_periods(dates, frequency), dtype=float).dropna().sort_index()


def check_range(key: Key, series: pd.Series, source: str) -> None:
    """Refuse values that have no logarithm."""
    impossible = series[series <= (0 if key.series in INDEXES else -100)]
    if impossible.size:
        raise DataError(
            f"{source}: the {key} cannot be {impossible.iloc[0]:g}, as it is in {impossible.index[0]}. "
            "Correct it, or mark it as missing."
        )
