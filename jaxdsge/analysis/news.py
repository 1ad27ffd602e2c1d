"""Why a forecast moved between two vintages, release by release."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from jaxdsge.analysis import projection
from jaxdsge.analysis.horizon import Horizon
from jaxdsge.likelihood.observations import Observations

_MOST_RELEASES = 40  # beyond which those of a series are added up


def news(horizon: Horizon, data: Observations, old: np.ndarray, mean: Callable[..., Any]) -> xr.Dataset:
    """From the `old` values to those of the `data`. `mean` runs a program over the data, and averages its results."""
    y, labels = data.values, horizon.label(slice(None))
    names = [horizon.structure.variables.labelled[i] for i in data.series]
    columns = np.eye(y.shape[1], dtype=bool)[:, None]
    revised = np.abs(y - old) > 1e-10 * np.fmax.reduce(np.abs(y), axis=0)
    is_new, withdrawn = ~np.isnan(y) & np.isnan(old), bool((np.isnan(y) & ~np.isnan(old)).any())
    rows = [(f"{names[j]}, revised", names[j], np.nan) for j in np.flatnonzero(revised.any(axis=0))]
    rows += [("withdrawn values", "", np.nan)] * withdrawn
    if one_by_one := is_new.sum() <= _MOST_RELEASES:
        releases = np.zeros((is_new.sum(), *y.shape), bool)
        releases[np.arange(len(releases)), *np.nonzero(is_new)] = True
        rows += [(f"{names[j]}, {labels[t]}", names[j], horizon.known[t, j]) for t, j in np.argwhere(is_new)]
    else:
        releases = (is_new & columns)[is_new.any(axis=0)]
        rows += [
            (f"{names[j]}, {count} new values", names[j], np.nan) for j, count in enumerate(is_new.sum(axis=0)) if count
        ]
    masks = {"revised": (revised & columns)[revised.any(axis=0)], "releases": releases}
    found = mean(projection.revision, data, horizon.frame, withdrawn, old=old, **masks)
    before, surprises = found.before, np.full(len(rows), np.nan)
    if one_by_one and len(releases):
        surprises[-len(releases) :] = found.surprises
    parts = found.parts
    release, series, actual = (list(column) for column in zip(*rows, strict=True)) if rows else ([], [], [])
    arrays = {
        "previous": (("variable", "date"), horizon.shown(before)),
        "news": (("variable", "release", "date"), horizon.split(before, parts)),
        "actual": ("release", np.array(actual, float)),
        "expected": ("release", actual - surprises),
    }
    return xr.Dataset(arrays, {"release": np.array(release, str), "series": ("release", np.array(series, str))})
