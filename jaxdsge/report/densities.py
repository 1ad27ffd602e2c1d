"""Distributions: prior against posterior, mode against mode, and simulated statistics against the data's."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import gaussian_filter1d

from jaxdsge.analysis.labels import Names, elements, readable
from jaxdsge.errors import DSGEError, listing
from jaxdsge.report import style
from jaxdsge.runs.modes import telling_apart
from jaxdsge.runs.run import Run, matrix_of, prior_of

_SMALL = (2.3, 1.65)  # inches
_BINS, _LEAST_DRAWS = 120, 5


def _density(draws: np.ndarray, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    """A Gaussian kernel estimate from `low` to `high`, reflected at the draws' own ends, which may be bounds."""
    low, high = max(low, draws.min()), min(high, draws.max())
    counts, edges = np.histogram(draws, _BINS, (low, high) if low < high else None)
    step, spread = edges[1] - edges[0], np.subtract(*np.quantile(draws, [0.84, 0.16])) / 2
    width = np.clip(spread * len(draws) ** -0.2 / step, 1, _BINS / 8)
    return edges[:-1] + step / 2, gaussian_filter1d(counts / (len(draws) * step), width)


def _bare(ax: Axes, title: str, x: str) -> None:
    ax.set_yticks([])
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator(3))
    style.label(ax, title, x, "density")


def prior_posterior(
    fit: Run,
    axes: Figure | Sequence[Axes] | np.ndarray | None = None,
    *,
    parameters: Names = None,
    columns: int | None = None,
) -> np.ndarray:
    """Each estimated parameter's posterior density over its prior's, one to a panel."""
    prior = prior_of(fit)
    names = prior.labelled if parameters is None else list(elements(prior.layout, parameters))
    if fixed := [name for name in names if name not in prior.labelled]:
        raise DSGEError(f"{listing(fixed)} was not estimated. Choose from: {listing(prior.labelled, 30)}.")
    before, after = prior.sample(np.random.default_rng(0), 20_000), np.vstack(list(matrix_of(fit)))
    grid = style.axes_for(len(names), axes, columns or 5, _SMALL)
    for ax, name in zip(map(style.styled, grid), names, strict=True):
        old, new = (draws[:, prior.labelled.index(name)] for draws in (before, after))
        ends = np.concatenate([np.quantile(old, [0.005, 0.98]), np.quantile(new, [0.001, 0.999])])
        [line] = ax.plot(*_density(old, ends.min(), ends.max()), "--", color=style.INK, linewidth=1.1)
        area = ax.fill_between(*_density(new, *ends[2:]), color=style.BLUE, alpha=0.55, linewidth=0)
        _bare(ax, readable(fit.model, prior.layout, name), "")
        style.legend(ax, [line, area], ["prior", "posterior"])
    style.share_legend(grid)
    return grid


def by_mode(fit: Run, figure: Figure, *, columns: int | None = None) -> None:
    """The density within each mode, of the parameters that tell the modes apart."""
    modes, prior, draws = fit.modes(), prior_of(fit), matrix_of(fit)
    names, labels = telling_apart(modes), modes["label"].to_numpy()
    grid = style.axes_for(len(names), figure, columns, (3.2, 2.0))
    for ax, name in zip(map(style.styled, grid), names, strict=True):
        lines = {}
        for mode, weight in enumerate(modes["weight"].to_numpy()):
            if len(own := draws[labels == mode, prior.labelled.index(name)]) >= _LEAST_DRAWS:
                colour, dashes = style.COLOURS[mode % len(style.COLOURS)], style.DASHES[mode % len(style.DASHES)]
                ax.fill_between(*(curve := _density(own, -np.inf, np.inf)), color=colour, alpha=0.25, linewidth=0)
                [lines[f"mode {mode}: {weight:.1%}"]] = ax.plot(*curve, dashes, color=colour, linewidth=1.3)
        _bare(ax, readable(fit.model, prior.layout, name), "")
        style.legend(ax, list(lines.values()), list(lines))
    style.share_legend(grid)


def predictive(
    check: xr.Dataset, axes: Figure | Sequence[Axes] | np.ndarray | None = None, *, columns: int | None = None
) -> np.ndarray:
    """A `predictive_check`: each simulated statistic's histogram, with a line at the data's value."""
    if not isinstance(check, xr.Dataset) or "simulated" not in check:
        raise DSGEError("`predictive` takes the result of `predictive_check`.")
    check = check.expand_dims([dim for dim in ("variable", "statistic") if dim not in check.dims])
    shape = check.sizes["variable"], check.sizes["statistic"]
    grid = style.axes_for(shape[0] * shape[1], axes, columns or shape[1], (3.0, 1.7))
    for ax, (row, column) in zip(map(style.styled, grid), np.ndindex(shape), strict=True):
        cell = check.isel(variable=row, statistic=column)
        draws = style.pooled(cell["simulated"])
        draws = draws[np.isfinite(draws)]
        # A prior's far tails would squeeze the rest into one bar.
        heights, edges = np.histogram(draws, 25, tuple(np.quantile(draws, [0.005, 0.995])) if draws.size else None)
        bars = ax.stairs(heights, edges, fill=True, color=style.BLUE, alpha=0.55)
        line = ax.axvline(cell["observed"].item(), color=style.INK)
        _bare(ax, style.names_along(cell["simulated"], "variable")[0], str(cell["statistic"].item()))
        style.legend(ax, [bars, line], ["simulated", "data"])
    style.share_legend(grid)
    return grid
