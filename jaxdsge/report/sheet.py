"""All the responses of one solution on one sheet, laid out by hand so that it is drawn in a moment."""

import io
import math
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from jaxdsge.errors import DSGEError
from jaxdsge.report import style
from jaxdsge.report.grid import MOST_PANELS

_PANEL, _GAP, _TOP = np.array([2.1, 1.35]), np.array([0.75, 0.65]), 0.5  # inches


def sheet(responses: xr.DataArray, title: str, levels: bool = False) -> Figure:
    """A panel for each variable, with a line for each shock."""
    if (count := responses.sizes["variable"]) > MOST_PANELS:
        raise DSGEError(f"This would be {count} panels. Name up to {MOST_PANELS} variables.")
    shocks, columns = style.names_along(responses, "shock"), max(2, math.ceil(math.sqrt(count)))
    bottom = 0.3 + 0.25 * math.ceil(len(shocks) / columns)
    size = (_PANEL + _GAP) * [columns, math.ceil(count / columns)] + [0.25, _TOP + bottom]
    figure, values = Figure(tuple(size)), responses.transpose("variable", "shock", "period").to_numpy()
    keys, words, units = (responses[key].to_numpy() for key in ("variable", "long_name", "units"))
    periods = responses["period"].to_numpy()
    for i, paths in enumerate(values):
        corner = _GAP[0] + (_PANEL + _GAP)[0] * (i % columns), size[1] - _TOP - (_PANEL + _GAP)[1] * (i // columns + 1)
        ax = style.styled(figure.add_axes((*np.add(corner, [0, 0.2]) / size, *_PANEL / size)))
        if not levels:
            ax.axhline(0, color=style.INK, linewidth=0.6)
        lines = [
            ax.plot(periods, path, style.DASHES[(j + j // 12) % 4], color=style.COLOURS[j % 6], linewidth=1.5)[0]
            for j, path in enumerate(paths)
        ]
        ax.margins(x=0)
        ax.locator_params(nbins=4, steps=[1, 2, 5, 10])
        ax.ticklabel_format(axis="y", scilimits=(-5, 6), useOffset=False)
        name = keys[i] if words[i] == keys[i] else f"{keys[i]}: {words[i]}"
        name += f" ({units[i]})" * (units[i] not in ("", "deviation from steady state"))
        ax.set_title("\n".join(style.plain(name, 34).splitlines()[:2]), fontsize=9, y=1)  # with no search for a place
        for axis, place in [(ax.xaxis, (0.5, 0)), (ax.yaxis, (0, 0.5))]:
            axis.set_label_coords(*place)
    figure.suptitle(style.plain(title, int(10 * size[0])), fontsize=11, y=1 - 0.1 / size[1])
    figure.legend(lines, [style.plain(shock, 40) for shock in shocks], loc="lower center", ncols=columns, frameon=False)
    return figure


def save_sheet(responses: xr.DataArray, name: str, path: Path) -> None:
    """Drawn first and written at once, so that a viewer which reloads the file does not show half of it."""
    title = f"{name}: responses to one standard deviation, as deviations from the steady state, by period"
    sheet(responses, title).savefig(image := io.BytesIO(), format=path.suffix[1:].lower())
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(image.getvalue())
    except OSError as error:
        raise DSGEError(f"Cannot write the plot {path}: {error.strerror}.") from None
