"""Plots of one labelled result on one pair of axes."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from jaxdsge.analysis.history import INITIAL, STEADY
from jaxdsge.analysis.summaries import require_dim
from jaxdsge.errors import DSGEError
from jaxdsge.report import style
from jaxdsge.report.history import History, aligned, matching
from jaxdsge.report.timeline import mark, positions, time_dim


def quantiles(draws: np.ndarray) -> np.ndarray:
    """The ends of the 90% and 68% bands around the median, over the first axis. Failed draws are left out."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.nanquantile(draws, [0.05, 0.16, 0.5, 0.84, 0.95], axis=0)


def fan(result: xr.DataArray, ax: Axes | None = None, *, history: History = None) -> Axes:
    """A result over time: the median with 68% and 90% bands, or one line for a single point.

    It suits responses, simulations, smoothed series, forecasts and autocorrelations. One more dimension, such as
    `region`, is overlaid, with 90% bands for up to four lines. `history`, which is `fit.data` or a DataFrame of
    the data, is drawn in black.
    """
    time = time_dim(result)
    data, result = aligned(history, result), style.reduced(result, [time])
    overlay = [dim for dim in style.require_dims(result, 2, "fan") if dim != time]
    lines = [result.isel({overlay[0]: i}) for i in range(result.sizes[overlay[0]])] if overlay else [result]
    ax, x, entries = style.styled(ax), positions(result[time]), dict[str, Any]()
    for i, line in enumerate(lines):
        colour, dash = style.COLOURS[i % 6], style.DASHES[(i + i // 12) % 4]
        draws = style.pooled(line, time)
        low, lower, median, upper, high = quantiles(draws)
        name = style.names_along(line, overlay[0])[0] if overlay else "median" if len(draws) > 1 else "model"
        [entries[name]] = ax.plot(x, median, dash, color=colour, linewidth=1.7, marker="o" if len(x) == 1 else "")
        if len(draws) > 1 and len(lines) <= 4:
            band = ax.fill_between(x, low, high, color=colour, alpha=0.17, linewidth=0)
            if overlay:
                entries[f"{name}, 90% band"] = band
            else:
                entries["68% band"] = ax.fill_between(x, lower, upper, color=colour, alpha=0.3, linewidth=0)
                entries["90% band"] = band
        if data is not None and time == "date" and (past := matching(data, line)) is not None:
            marker: dict[str, Any] = {"marker": ".", "markersize": 3, "linewidth": 1}
            [entries["data"]] = ax.plot(positions(past["date"]), past, dash, color=style.INK, **marker)
    if (result.name == "irf") or ax.get_ylim()[0] < 0 < ax.get_ylim()[1]:
        ax.axhline(0, color=style.INK, linewidth=0.6)
    style.label(ax, style.title_of(result), mark(ax, result, time), style.units_of(result))
    if len(entries) > 1:
        style.legend(ax, list(entries.values()), list(entries), outside=len(lines) > 4)
    return ax


def stacked(parts: xr.DataArray, ax: Axes | None = None) -> Axes:
    """A `decomposition` or `variance_shares` of one variable, as stacked bars of the mean over draws.

    The steady state is left out, and a line shows the sum of a decomposition's other parts.
    """
    require_dim(parts, "shock")
    time = time_dim(parts)
    parts = style.reduced(parts.drop_sel(shock=STEADY, errors="ignore"), ["shock", time])
    style.require_dims(parts, 2, "stacked")
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        values = np.nan_to_num(np.nanmean(style.pooled(parts, "shock", time), axis=0))
    ax, x, handles = style.styled(ax, (8, 3.8)), positions(parts[time]), list[Any]()
    # One polygon for all of a shock's bars: thousands of rectangles would take seconds to draw.
    half = (np.diff(x).min() if len(x) > 1 else 1) * (0.5 if time == "date" else 0.4)
    edges, solid = np.add.outer(x, [-half, half, half]).ravel(), np.tile([True, True, False], len(x))
    for i, (part, key) in enumerate(zip(values, parts["shock"].to_numpy(), strict=True)):
        base = (values[:i] * (np.sign(values[:i]) == np.sign(part))).sum(axis=0)
        turn, colour = divmod(i, len(style.COLOURS))
        look: dict[str, Any] = {"facecolor": style.COLOURS[colour], "hatch": style.HATCHES[turn % len(style.HATCHES)]}
        look = {"facecolor": style.GREY} if key == INITIAL else look
        ends = base.repeat(3), (base + part).repeat(3)
        handles.append(ax.fill_between(edges, *ends, where=solid, edgecolor="white", linewidth=0, **look))
    names = style.names_along(parts, "shock")
    if time == "date":
        handles += ax.plot(x, values.sum(axis=0), color=style.INK, linewidth=1)
        names.append("total, less the steady state")
    style.label(ax, style.title_of(parts), mark(ax, parts, time), style.units_of(parts))
    style.legend(ax, handles, names, outside=True)
    return ax


def intervals(result: xr.DataArray, ax: Axes | None = None) -> Axes:
    """One row for each label: a dot at the median, with 68% and 90% intervals if there are draws.

    It suits any result with one dimension left: peaks by region, standard deviations, `prior_shift`,
    `identification`, forecast errors and Bayes factors.
    """
    result = style.reduced(result, style.own_dims(result) if isinstance(result, xr.DataArray) else [])
    dims = style.require_dims(result, 1, "intervals")
    names, draws = style.names_along(result, dims[0]) if dims else [""], style.pooled(result, *dims)
    low, lower, median, upper, high = quantiles(draws.reshape(len(draws), -1))
    ax, y = style.styled(ax, (6, 1.4 + 0.25 * len(names))), np.arange(len(names))
    ax.axvline(0, color=style.INK, linewidth=0.6)
    ax.hlines(y, low, high, color=style.BLUE, linewidth=1.2)
    ax.hlines(y, lower, upper, color=style.BLUE, linewidth=3.5)
    ax.plot(median, y, "o", color=style.INK, markersize=5)
    ax.set_yticks(y, [style.plain(name) for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.grid(axis="y", color="0.92")
    ax.set_axisbelow(True)
    bands = " (median, 68% and 90% intervals)" * (len(draws) > 1)
    style.label(ax, style.title_of(result), style.units_of(result) + bands, "".join(dims))
    return ax


def heatmap(result: xr.DataArray, ax: Axes | None = None) -> Axes:
    """A result with two dimensions, such as a `correlation` or identification's `similarity`: its median."""
    result = style.reduced(result, style.own_dims(result) if isinstance(result, xr.DataArray) else [])
    if len(dims := style.require_dims(result, 2, "heatmap")) < 2:
        raise DSGEError("`heatmap` needs two dimensions with several labels. For one, use `intervals`.")
    values = quantiles(style.pooled(result, *dims))[2]
    ax = style.styled(ax, (3.5 + 0.25 * values.shape[1], 2 + 0.25 * values.shape[0]))
    limit = np.abs(values[np.isfinite(values)]).max(initial=0) or 1
    image = ax.imshow(values, cmap=style.DIVERGING, vmin=-limit, vmax=limit, aspect="auto")
    for axis, dim, turn in [(ax.yaxis, dims[0], 0), (ax.xaxis, dims[1], 90)]:
        axis.set_ticks(range(result.sizes[dim]), [style.plain(key) for key in result[dim].to_numpy()], rotation=turn)
    ax.figure.colorbar(image, ax=ax, label=style.plain(style.units_of(result)))
    style.label(ax, style.title_of(result), dims[1], dims[0])
    return ax
