"""What preparation took out of the data, carried into the future."""

import numpy as np
import pandas as pd

from jaxdsge.errors import DataError
from jaxdsge.likelihood.observations import Observations


def _design(dates: pd.Index) -> np.ndarray:
    """A constant, a trend, and a dummy for each season but the first."""
    columns = [np.ones(len(dates)), np.arange(len(dates)) / len(dates)]
    if isinstance(dates, pd.PeriodIndex):
        columns += [dates.month == month for month in dates.month.unique()[1:]]
    return np.column_stack(columns)


def removed(data: Observations, raw: Observations, future: pd.Index, names: list[str]) -> np.ndarray:
    """`raw` less `data` at the `future` dates, by date and series. It must be a mean, seasons and a trend."""
    if set(raw.series) != set(data.series) or not data.dates.isin(raw.dates).all():
        raise DataError(f"`raw` must hold the same series as the data, from {data.dates[0]} to {data.dates[-1]}.")
    values = raw.values[np.ix_(raw.dates.get_indexer(data.dates), [raw.series.index(i) for i in data.series])]
    past, ahead = np.split(_design(data.dates.append(future)), [len(data.dates)])
    columns = []
    for name, level, gap in zip(names, values.T, (values - data.values).T, strict=True):
        seen = ~np.isnan(gap)
        if not seen.any():
            columns.append(np.full(len(future), np.nan))
            continue
        weights, _, rank, _ = np.linalg.lstsq(past[seen], gap[seen])
        if rank < past.shape[1] or np.abs(past[seen] @ weights - gap[seen]).max() > 1e-6 * np.abs(level[seen]).max():
            raise DataError(
                f"`raw` and the data differ in {name} by more than a mean, seasons and a linear trend, so the "
                "difference cannot be carried forward. Give the series as they were just before those were removed."
            )
        columns.append(ahead @ weights)
    return np.column_stack(columns)
