"""Brazil's states as equal tiles, so that the small ones can be read."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.patches import Rectangle

from jaxdsge.analysis.summaries import require_dim
from jaxdsge.data._brazil import REST, STATES, find_label, states_of
from jaxdsge.errors import DSGEError, listing
from jaxdsge.report import style
from jaxdsge.report.charts import quantiles

_MAP = """
..  RR  AP  ..  ..  ..
..  AM  PA  MA  CE  RN
AC  RO  TO  PI  PE  PB
..  MT  GO  BA  SE  AL
..  MS  DF  MG  ES  ..
..  ..  SP  RJ  ..  ..
..  PR  SC  ..  ..  ..
..  RS  ..  ..  ..  ..
"""
_TILES = {
    state: (column, row)
    for row, line in enumerate(_MAP.strip().splitlines())
    for column, state in enumerate(line.split())
    if state != ".."
}


def off_the_map(labels: Iterable[str]) -> list[str]:
    return [label for label in labels if label != REST and not states_of(find_label(label) or "")]


def tile_map(result: xr.DataArray, ax: Axes | None = None) -> Axes:
    """One number for each `region`, the median over draws, on a map of Brazil's states.

    Regions are states or macro-regions. "rest" fills the other states, which are named in brackets.
    """
    require_dim(result, "region")
    result = style.reduced(result, ["region"])
    style.require_dims(result, 1, "tile_map")
    medians = dict(zip(style.names_along(result, "region"), quantiles(style.pooled(result, "region"))[2], strict=True))
    if odd := off_the_map(medians):
        raise DSGEError(f"{listing(odd)} is no state or macro-region of Brazil. Label the regions as SP or Sul.")
    owners = dict.fromkeys(STATES if REST in medians else (), REST)
    members = {label: states_of(find_label(label) or "") for label in medians}
    # A state keeps its own number beside that of its macro-region.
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

    ax = style.styled(ax, (5.4, 5.6))
    for state, (x, y) in _TILES.items():
        value = medians.get(owners.get(state, ""), np.nan)
        colour = scale.to_rgba(value) if np.isfinite(value) else (0.93, 0.93, 0.93, 1.0)
        ax.add_patch(Rectangle((x - 0.47, y - 0.47), 0.94, 0.94, facecolor=colour))
        text = (f"({state})" if owners.get(state) == REST else state) + f"\n{value:.3g}" * bool(np.isfinite(value))
        ink = "white" if np.dot(colour[:3], [0.3, 0.59, 0.11]) < 0.5 else style.INK
        ax.text(x, y, text, ha="center", va="center", fontsize=8, color=ink)
    ax.set(xlim=(-0.5, 5.5), ylim=(7.5, -0.5), aspect="equal", xticks=[], yticks=[])
    ax.spines[:].set_visible(False)
    ax.figure.colorbar(scale, ax=ax, shrink=0.7, label=style.plain(style.units_of(result)))
    style.label(ax, style.title_of(result), "States in brackets share one estimate." * (REST in medians))
    return ax
