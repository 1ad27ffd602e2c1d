"""Regions as equal tiles, so that the small ones can be read."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.patches import Rectangle

from jaxdsge.analysis.summaries import require_dim
from jaxdsge.data.countries import find_tiles
from jaxdsge.data.tiles import REST, Tiles
from jaxdsge.errors import DSGEError, listing
from jaxdsge.report import style
from jaxdsge.report.charts import quantiles


def _extent(tiles: Tiles) -> np.ndarray:
    """Columns and rows."""
    return np.max([(0, 0), *tiles.places.values()], axis=0) + 1


def map_size(tiles: str | None) -> tuple[float, float]:
    """In inches."""
    columns, rows = _extent(find_tiles(tiles))
    return max(4.0, 1.8 + 0.6 * columns), max(2.8, 0.8 + 0.6 * rows)


def off_the_map(labels: Iterable[str], tiles: str | None) -> list[str]:
    covered_by = find_tiles(tiles).covered_by
    return [label for label in labels if label != REST and not covered_by(label)]


def tile_map(result: xr.DataArray, ax: Axes | None = None, *, tiles: str | None = None) -> Axes:
    """One number for each `region`, the median over draws, on a map.

    tiles: the labels in rows of text, with ".." for a gap; or the name of a country whose official series
        `jaxdsge.data` reads. By default the map is that of the result's model, or else that country's.

    "rest" fills the other tiles, which are named in brackets.
    """
    require_dim(result, "region")
    tiles = tiles or result["region"].attrs.get("tiles")
    result, layout = style.reduced(result, ["region"]), find_tiles(tiles)
    style.require_dims(result, 1, "tile_map")
    medians = dict(zip(style.names_along(result, "region"), quantiles(style.pooled(result, "region"))[2], strict=True))
    if odd := off_the_map(medians, tiles):
        raise DSGEError(f"{listing(odd)} {layout.refusal}")
    owners = dict.fromkeys(layout.places if REST in medians else (), REST)
    members = {label: layout.covered_by(label) for label in medians}
    # A region keeps its own number beside that of a larger one that holds it.
    owners |= {
        state: label for label in sorted(medians, key=lambda key: -len(members[key])) for state in members[label]
    }
    finite = [value for value in medians.values() if np.isfinite(value)] or [0.0]
    limit = max(map(abs, finite)) or 1.0
    if min(finite) < 0 < max(finite):
        scale = ScalarMappable(Normalize(-limit, limit), colormaps[style.DIVERGING])
    elif min(finite) < 0:
        scale = ScalarMappable(Normalize(-limit, 0), colormaps["Oranges_r"])
    else:
        scale = ScalarMappable(Normalize(0, limit), colormaps["Blues"])

    ax = style.styled(ax, map_size(tiles))
    for state, (x, y) in layout.places.items():
        value = medians.get(owners.get(state, ""), np.nan)
        colour = scale.to_rgba(value) if np.isfinite(value) else (0.93, 0.93, 0.93, 1.0)
        ax.add_patch(Rectangle((x - 0.47, y - 0.47), 0.94, 0.94, facecolor=colour))
        text = style.plain(f"({state})" if owners.get(state) == REST else state) + f"\n{value:.3g}" * bool(
            np.isfinite(value)
        )
        ink = "white" if np.dot(colour[:3], [0.3, 0.59, 0.11]) < 0.5 else style.INK
        ax.text(x, y, text, ha="center", va="center", fontsize=8, color=ink)
    right, bottom = _extent(layout) - 0.5
    ax.set(xlim=(-0.5, right), ylim=(bottom, -0.5), aspect="equal", xticks=[], yticks=[])
    ax.spines[:].set_visible(False)
    ax.figure.colorbar(scale, ax=ax, shrink=0.7, label=style.plain(style.units_of(result)))
    notes = [layout.caption, "Those in brackets share one estimate." * (REST in medians)]
    style.label(ax, style.title_of(result), " ".join(filter(None, notes)))
    return ax
