"""The one look of every plot. No global setting of matplotlib is changed."""

import math
import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxdsge.analysis.summaries import sample_dims
from jaxdsge.errors import DSGEError, listing, whole_number

# Okabe and Ito's colours, which stay distinct under each kind of colour blindness. Dashes and hatches back them up.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#56B4E9", "#CC79A7", "#F0E442")
BLUE, GREY, INK = COLOURS[0], "#B0B0B0", "#222222"
DASHES = ("-", "--", "-.", ":")
HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\")
DIVERGING = "RdBu"
PANEL = (3.7, 2.7)  # inches


def plain(text: object, width: int = 200) -> str:
    """Wrapped, and never read as mathematics. A name too long for a line breaks after an underscore."""
    spaced = re.sub(rf"(?<!\S)(?=\S{{{width + 1}}})\S{{1,{width - 1}}}_", r"\g<0> ", str(text))
    return textwrap.fill(spaced, width, break_on_hyphens=False).replace("$", r"\$")


def styled(ax: Axes | None, size: tuple[float, float] = (6, 3.8)) -> Axes:
    if ax is None:
        ax = new_figure(size).subplots()
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=9)
    return ax


def new_figure(size: tuple[float, float]) -> Figure:
    """Through pyplot, so that a notebook or `plt.show()` displays it."""
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained")


def axes_for(
    count: int,
    axes: Figure | Sequence[Axes] | np.ndarray | None,
    columns: int | None,
    size: tuple[float, float] = PANEL,
) -> np.ndarray:
    """`count` axes: those given, or a grid on the given figure, which is resized, or on a new one."""
    if axes is not None and not isinstance(axes, Figure):
        given = np.ravel(np.array(axes, object))
        if len(given) < count:
            raise DSGEError(f"This plot has {count} panels, but got {len(given)} axes.")
        return given[:count]
    columns = min(count, whole_number("columns", columns or (2 if count == 4 else 3 if count <= 12 else 5), 1))
    lines = math.ceil(count / columns)
    inches = max(size[0] * columns, 4.6), size[1] * lines + 0.5
    figure = new_figure(inches) if axes is None else axes
    figure.set_size_inches(inches)
    figure.set_layout_engine("constrained")
    grid = figure.add_gridspec(lines, columns)
    return np.array([figure.add_subplot(grid[i]) for i in range(count)], object)


def label(ax: Axes, title: str, x: str = "", y: str = "") -> None:
    width = max(16, int(12 * ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi))
    ax.set_title(plain(title, width), fontsize=10.5)
    ax.set_xlabel(plain(x), fontsize=9.5)
    ax.set_ylabel(plain(y, 32), fontsize=9.5)


def legend(ax: Axes, handles: Sequence[Any], names: Sequence[str], outside: bool = False) -> None:
    place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5)} if outside else {"loc": "best"}
    ax.legend(handles, [plain(name) for name in names], frameon=False, fontsize=9, **place)


def share_legend(axes: np.ndarray) -> None:
    """One legend below the panels, in place of theirs."""
    entries: dict[str, Any] = {}
    for own in filter(None, (ax.get_legend() for ax in axes)):
        entries |= dict(zip((text.get_text() for text in own.get_texts()), own.legend_handles, strict=True))
        own.remove()
    if entries:
        figure = axes[0].figure
        columns = int(
            np.clip(figure.bbox.width / figure.dpi // (0.65 + 0.07 * max(map(len, entries))), 1, len(entries))
        )
        place = "outside lower center" if figure.get_constrained_layout() else "lower center"
        figure.legend(entries.values(), entries, loc=place, ncols=columns, frameon=False, fontsize=9)


def own_dims(array: xr.DataArray) -> list[str]:
    """Those with several labels, other than chain and draw."""
    return [str(dim) for dim, size in array.sizes.items() if size > 1 and dim not in sample_dims(array)]


def reduced(array: xr.DataArray, keep: Sequence[str]) -> xr.DataArray:
    """Without dimensions of one label, and without those along which it only repeats, other than `keep`."""
    if not isinstance(array, xr.DataArray):
        raise DSGEError(f"A plot takes one labelled result, an xarray.DataArray, not {type(array).__name__}.")
    for dim in [dim for dim in array.dims if dim not in (*keep, *sample_dims(array))]:
        first = array.isel({dim: [0]}).to_numpy()
        if array.sizes[dim] == 1:
            array = array.squeeze(dim)
        elif np.array_equal(np.broadcast_to(first, array.shape), array, equal_nan=True):
            array = array.isel({dim: 0}, drop=True)
    return array


def require_dims(array: xr.DataArray, most: int, plot: str) -> list[str]:
    dims = [str(dim) for dim in array.dims if dim not in sample_dims(array)]
    if len(dims) > most:
        raise DSGEError(
            f"`{plot}` shows up to {most} dimensions, but this result has {listing(dims)}. Choose with `.sel`, or "
            "draw it with `panels`."
        )
    return dims


def pooled(array: xr.DataArray, *dims: str) -> np.ndarray:
    """All draws along the first axis, then `dims`."""
    return array.transpose(..., *dims).to_numpy().astype(float).reshape(-1, *(array.sizes[dim] for dim in dims))


def names_along(array: xr.DataArray, dim: str) -> list[str]:
    readable = {"variable": "long_name", "shock": "shock_name"}.get(dim, dim)
    return [str(name) for name in np.atleast_1d(array[readable if readable in array.coords else dim])]


def title_of(array: xr.DataArray) -> str:
    """The labels that were selected, as in "output, SP: monetary shock"."""
    fixed = [str(name) for name, coord in array.coords.items() if not coord.ndim]
    place = [
        name for name in fixed if name not in ("variable", "shock", "long_name", "shock_name", "units", "chain", "draw")
    ]
    words = names_along(array, "variable") if "variable" in fixed else []
    words += [
        f"{name} {array[name].item():g}" if array[name].dtype.kind in "if" else str(array[name].item())
        for name in place
    ]
    return ": ".join(filter(None, [", ".join(words), *(names_along(array, "shock") if "shock" in fixed else [])]))


def units_of(array: xr.DataArray) -> str:
    units = set(np.atleast_1d(array["units"]).tolist()) if "units" in array.coords else set()
    if not units:
        return "model units" if "shock" in array.coords else str(array.name or "").replace("_", " ")
    return (units.pop() or "model units") if len(units) == 1 else "each variable's own units"
