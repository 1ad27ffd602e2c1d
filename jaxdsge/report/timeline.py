"""The horizontal axis of a plot over time."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from jaxdsge.analysis.dates import as_dates
from jaxdsge.errors import DSGEError


def time_dim(array: xr.DataArray) -> str:
    for dim in ("date", "period", "horizon", "lag"):
        if dim in getattr(array, "dims", ()):
            return dim
    raise DSGEError("This plot needs one labelled result along date, period, horizon or lag. Try `intervals`.")


def positions(coord: xr.DataArray) -> np.ndarray:
    """Dates in years; horizons, of which one may be infinite, evenly spaced."""
    if coord.name == "horizon":
        return np.arange(coord.size)
    dates = as_dates(coord.to_numpy())
    if not isinstance(dates, pd.PeriodIndex):
        return dates.to_numpy()
    first = dates.asfreq("D", "start")
    return np.asarray(first.year + (first.month - 1) / 12 + (first.day - 1) / 372)


def mark(ax: Axes, array: xr.DataArray, dim: str) -> str:
    """Set the ticks, once all is drawn, and return the axis's name."""
    coord, unit = array[dim], array[dim].attrs.get("units", "periods")
    ax.margins(x=0)
    if dim == "horizon":
        ax.set_xticks(positions(coord), ["∞" if np.isinf(h) else f"{h:g}" for h in coord.to_numpy()])
    elif dim == "date" and coord.dtype.kind not in "if" and np.ptp(ax.get_xlim()) < 3:
        every = slice(None, None, -(-coord.size // 4))
        ax.set_xticks(positions(coord)[every], coord.to_numpy()[every])
    else:
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 4, 5, 10]))
        ax.ticklabel_format(axis="x", useOffset=False)
    after = f"{unit} after the shock" if array.name == "irf" or "shock" in array.coords else unit
    return {"date": "date", "period": after, "horizon": f"horizon, {unit}", "lag": f"lag, {unit}"}[dim]
