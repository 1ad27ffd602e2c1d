"""What preparation took out of a table, as its `origin` records it, so that it can be put back at any date.

By series, "removed" holds a `level`, a `slope` a period and `seasons` by month. It also holds the first and last value
that were left, since a table keeps its record when its numbers are changed.
"""

import contextlib
import math
from collections.abc import Container, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

STEPS = ("seasonal", "detrend", "demean")
Entry = dict[str, Any]


def _clock(dates: pd.Index) -> np.ndarray:
    """Periods since 1970, or rows from 0."""
    return dates.asi8 if isinstance(dates, pd.PeriodIndex) else np.arange(len(dates))


def describes(entry: Mapping[str, Any], values: np.ndarray, dates: pd.Index) -> bool:
    """Whether these are still the values that the record was made of, or some of them."""
    at = dict(zip(_clock(dates).tolist(), values.tolist(), strict=True))
    return all(
        math.isclose(at[t], value, rel_tol=1e-9) for t, value in entry["left"] if math.isfinite(at.get(t, np.nan))
    )


def unrecorded(origin: Mapping[str, Any], entries: Container[str]) -> list[str]:
    """The series that lost something for which there is no entry."""
    steps = [step for step in origin.get("preparation", []) if step["step"] in STEPS]
    return list(dict.fromkeys(name for step in steps for name in step["series"] if name not in entries))


def _added(entry: Mapping[str, Any] | None, step: str, before: pd.Series, after: pd.Series) -> Entry:
    """The `entry` with what one of the `STEPS` took out."""
    seen, entry = after.notna().to_numpy(), dict(entry or {"level": 0.0, "slope": 0.0, "seasons": {}})
    t, gap, left = _clock(after.index)[seen], (before - after)[seen], after[seen]
    if step == "seasonal":
        means = gap.groupby(gap.index.month).mean()
        entry["seasons"] = {str(m): entry["seasons"].get(str(m), 0) + float(mean) for m, mean in means.items()}
    else:
        slope = float(gap.iloc[-1] - gap.iloc[0]) / int(t[-1] - t[0]) if step == "detrend" else 0.0
        entry |= {"level": entry["level"] + float(gap.mean() - slope * t.mean()), "slope": entry["slope"] + slope}
    return entry | {"left": [[int(t[i]), float(left.iloc[i])] for i in (0, -1)]}


def amounts(entry: Mapping[str, Any], dates: pd.Index) -> np.ndarray:
    """At any dates. NaN in a season that the data never had."""
    seasons = [entry["seasons"].get(str(month), np.nan) for month in dates.month] if entry["seasons"] else 0
    return entry["level"] + entry["slope"] * _clock(dates) + seasons


def delayed(entry: Mapping[str, Any], periods: int, months: int) -> Entry:
    """For values that have moved so many `periods` later, each of so many `months`."""
    seasons = {str((int(month) + periods * months - 1) % 12 + 1): mean for month, mean in entry["seasons"].items()}
    left = [[t + periods, value] for t, value in entry["left"]]
    return {**entry, "level": entry["level"] - entry["slope"] * periods, "seasons": seasons, "left": left}


@contextlib.contextmanager
def recording(table: pd.DataFrame, step: str, names: list[str]) -> Iterator[None]:
    """Around one of the `STEPS`, which changes these series of the table in place."""
    before, origin = table[names].copy(), table.attrs["origin"]
    entries = dict(origin.get("removed", {}))
    sound = [
        name for name in before if name in entries and describes(entries[name], before[name].to_numpy(), table.index)
    ]
    lost = unrecorded(origin, sound)
    yield
    for name in names:
        earlier = entries.pop(name, None)
        if table[name].count() and name not in lost:
            entries[name] = _added(earlier, step, before[name], table[name])
    if names:
        table.attrs["origin"] = origin | {"removed": entries}
