"""A result side by side."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxdsge.analysis.summaries import require_dim
from jaxdsge.errors import DSGEError
from jaxdsge.report import style
from jaxdsge.report.charts import fan, stacked
from jaxdsge.report.history import History, aligned
from jaxdsge.report.timeline import time_dim

MOST_PANELS = 100


def _split(array: xr.DataArray, keep: list[str]) -> Iterator[xr.DataArray]:
    """One part for each set of labels. A national variable, which repeats along `region`, comes once."""
    array = style.reduced(array, keep)
    if not (dims := [dim for dim in style.own_dims(array) if dim not in keep]):
        yield array
        return
    for i in range(array.sizes[dims[0]]):
        yield from _split(array.isel({dims[0]: i}), keep)


def panels(
    result: xr.DataArray,
    axes: Figure | Sequence[Axes] | np.ndarray | None = None,
    *,
    overlay: str | None = None,
    history: History = None,
    columns: int | None = None,
) -> np.ndarray:
    """A `fan` for each shock, variable and region, or `stacked` bars for a decomposition or variance shares.

    axes: enough of them, or a figure to fill.
    overlay: a dimension to draw within each panel, such as `"region"`, and not side by side.

    Regions side by side share their vertical scale.
    """
    time = time_dim(result)
    if overlay is not None:
        require_dim(result, overlay)
    stack = result.name in ("decomposition", "variance_shares") and "shock" in result.dims and overlay is None
    parts = list(_split(result, [time, *["shock"] * stack, *filter(None, [overlay])]))
    if len(parts) > MOST_PANELS:
        raise DSGEError(f"This would be {len(parts)} panels. Choose up to {MOST_PANELS} with `.sel`.")
    data = None if stack else aligned(history, result)
    wide = stack and time == "date"
    size = (5.5, 2.8) if wide else style.PANEL
    grid, leaders = style.axes_for(len(parts), axes, columns or 2 * wide, size), dict[tuple[str, ...], Axes]()
    for ax, part in zip(grid, parts, strict=True):
        kind = tuple(str(part[name].to_numpy()) for name in ("shock", "variable") if name in part.coords)
        if leaders.setdefault(kind, ax) is not ax:
            ax.sharey(leaders[kind])
        if stack:
            stacked(part, ax)
        else:
            fan(part, ax, history=data)
    style.share_legend(grid)
    return grid
