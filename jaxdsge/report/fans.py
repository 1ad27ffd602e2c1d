"""An `outlook`'s figures: fan charts with history and scenarios, and the baseline by shock."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from jaxdsge.analysis.dates import as_dates
from jaxdsge.analysis.outlook_tables import bands
from jaxdsge.likelihood.calendar import periods_a_year
from jaxdsge.report import style
from jaxdsge.report.grid import panels
from jaxdsge.report.timeline import mark, positions

_YEARS = 5  # of history


def fan_charts(outlook: xr.Dataset, columns: int | None = None) -> Figure:
    grid = style.axes_for(outlook.sizes["variable"], figure := Figure(), columns)
    history = outlook["history"].tail(past=_YEARS * periods_a_year(as_dates(outlook["past"].to_numpy())))
    before, ahead = positions(history["past"]), positions(outlook["date"])
    all_bands = bands(outlook, [0.05, 0.16, 0.84, 0.95]).swapaxes(0, 1)
    for i, (ax, past, own) in enumerate(zip(map(style.styled, grid), history.to_numpy(), all_bands, strict=True)):
        line, entries = outlook.isel(variable=i), dict[str, Any]()
        whole = line["mean"].to_numpy()
        # From the last value that is known, with no gap before it. A series of a lower frequency skips some dates.
        known = np.flatnonzero(~np.isnan(past))[-1:]
        shown = ~np.isnan(whole[0]) & (ahead > max(before[known], default=-np.inf))
        x = np.append(before[known], ahead[shown])
        low, lower, upper, high, *means = (np.append(past[known], row[shown]) for row in [*own, *whole])
        if known.size:
            step = np.gcd.reduce(np.diff(np.flatnonzero(~np.isnan(past)))) or 1
            rows = slice(known[0] % step, None, step)
            [entries["data"]] = ax.plot(before[rows], past[rows], ".-", color=style.INK, markersize=3, linewidth=1)
        elif "smoothed" in line:
            earlier = before <= ahead[0]
            estimate = line["smoothed"].to_numpy()[-len(before) :][earlier]
            [entries["estimate"]] = ax.plot(before[earlier], estimate, "--", color=style.INK, linewidth=1)
        for j, (name, mean) in enumerate(zip(outlook["scenario"].to_numpy(), means, strict=True)):
            look: dict[str, Any] = {
                "color": style.COLOURS[j % 6],
                "linewidth": 1.7,
                "linestyle": style.DASHES[(j + j // 12) % 4],
            }
            [entries[name]] = ax.plot(x, mean, **look)
        entries["68% band"] = ax.fill_between(x, lower, upper, color=style.BLUE, alpha=0.25, linewidth=0)
        entries["90% band"] = ax.fill_between(x, low, high, color=style.BLUE, alpha=0.14, linewidth=0)
        if ax.get_ylim()[0] < 0 < ax.get_ylim()[1]:
            ax.axhline(0, color=style.INK, linewidth=0.6)
        mark(ax, line["mean"], "date")
        style.label(ax, line["long_name"].item(), "", line["units"].item() or "the data's units")
        style.legend(ax, list(entries.values()), list(entries))
    style.share_legend(grid)
    return figure


def shock_bars(outlook: xr.Dataset, columns: int | None = None) -> Figure:
    parts = outlook["parts"].drop_vars(["flat_name", "kind"]).rename(source="shock", source_name="shock_name")
    panels(parts.rename("decomposition"), figure := Figure(), columns=columns)
    return figure
