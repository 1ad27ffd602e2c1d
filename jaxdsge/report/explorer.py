"""Any variable's response to any shock, chosen on the page. Each is a few hundred bytes of SVG, so hundreds fit."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.ticker import MaxNLocator

from jaxdsge.model.doors import declared, structure_of
from jaxdsge.report import style
from jaxdsge.report.charts import quantiles
from jaxdsge.report.headline import ONE_SD, in_usual_units
from jaxdsge.runs.run import Run, observations_of

_MOST_SHOCKS, _MOST_CURVES = 50, 1500
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 350, 10, 190  # of the axes, in a picture of 360 by 235


class Curve(NamedTuple):
    """In the picture's own coordinates."""

    outer: str  # the 90% band
    inner: str
    median: str
    ticks: list[tuple[int, str]]
    peak: str


class Explorer(NamedTuple):
    caption: str
    shocks: list[tuple[str, str]]  # with the size of each, in words
    variables: list[tuple[str, str]]  # with their units
    curves: list[list[Curve]]  # by shock and variable
    periods: list[tuple[int, int]]  # the ticks
    axis: str


def _curve(bands: np.ndarray, x: np.ndarray) -> Curve:
    bands = np.nan_to_num(bands)
    ticks = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(
        min(bands.min(), 0), max(bands.max(), 0) + (not bands.any())
    )
    height: list[Any] = [np.interp(v, [ticks[0], ticks[-1]], [_BOTTOM, _TOP]) for v in (bands, ticks)]
    low, lower, median, upper, high = ([f"{a:.0f},{b:.0f}" for a, b in zip(x, row, strict=True)] for row in height[0])
    labels, at = (
        [(round(y), f"{tick:z.4g}") for y, tick in zip(height[1], ticks, strict=True)],
        np.abs(bands[2]).argmax(),
    )
    peak = (
        f"The median is largest in period {at}: {bands[2, at]:z.3g} (90%: {bands[0, at]:z.3g} to {bands[4, at]:z.3g})."
    )
    return Curve(
        " ".join(low + high[::-1]),
        " ".join(lower + upper[::-1]),
        " ".join(median),
        labels,
        peak if bands.any() else "It does not respond.",
    )


def _responses(fit: Run) -> tuple[xr.DataArray, list[str]]:
    """With each shock's size in words. The headline comes first, and then the series, which a large model keeps."""
    structure, notes = structure_of(fit.model), declared(fit.model)
    shocks, variables, impact = structure.shocks, structure.variables, notes["headline_impact"]
    first = [*variables.positions(notes["headline"][1:]), *observations_of(fit).series, *range(variables.size)]
    keys = [shocks.labelled[i] for i in dict.fromkeys([*shocks.positions(notes["headline"][:1]), *range(shocks.size)])]
    keys, sizes = keys[:_MOST_SHOCKS], [ONE_SD] * len(keys[:_MOST_SHOCKS])
    names = [variables.labelled[i] for i in dict.fromkeys(first)][: _MOST_CURVES // max(1, len(sizes))]
    responses = fit.irf(shocks=keys, variables=names)
    if impact:
        responses[:, :, :1] = fit.irf(shocks=keys[0], variables=names, impact={impact[0]: impact[1]}).to_numpy()
        sizes[0] = impact[2]
    return in_usual_units(fit, responses), [f"A shock of {size}" for size in sizes]


def explorer(fit: Run, over: str) -> Explorer:
    """`over` says in words which draws the `fit` has."""
    (responses, sizes), total = _responses(fit), structure_of(fit.model).variables.size
    caption, count = f"The median, with 68% and 90% bands, {over}.", responses.sizes["variable"]
    caption += f" It offers {count} of the {total} variables." * (count < total)
    x = np.linspace(_LEFT, _RIGHT, responses.sizes["period"])
    bands = quantiles(style.pooled(responses, "shock", "variable", "period")).transpose(1, 2, 0, 3)
    bands[np.abs(bands) < 1e-11 * np.nanmax(np.abs(bands), axis=(0, 2, 3), keepdims=True)] = 0

    def names(dim: str) -> list[str]:
        pairs = zip(responses[dim].to_numpy(), style.names_along(responses, dim), strict=True)
        return [key if key == words else f"{key}: {words}" for key, words in pairs]

    return Explorer(
        caption,
        list(zip(names("shock"), sizes, strict=True)),
        list(zip(names("variable"), responses["units"].to_numpy().tolist(), strict=True)),
        [[_curve(own, x) for own in by_variable] for by_variable in bands],
        [(round(x[period]), period) for period in range(0, len(x), 4)],
        f"{responses['period'].attrs['units']} after the shock",
    )
