"""The figure that ends a run: the posterior responses to the model's headline shock."""

import math

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxdsge.infer.fit import Fit

_BLUE = "#0072B2"
_BANDS = {"90% credible band": (0.05, 0.95, 0.18), "68% credible band": (0.16, 0.84, 0.32)}


def _panels(fit: Fit, shock: str, names: list[str]) -> list[tuple[str, str, xr.DataArray]]:
    """A title, a unit and the draws for each element of each variable."""
    model, panels = fit.model, []
    layout = model._structure.variables
    positions = layout.positions(names)
    elements = [layout.labelled[i] for i in positions]
    responses, levels = fit.irf(shocks=shock, variables=elements).squeeze("shock"), fit.steady_state(elements)
    for position, element in zip(positions, elements, strict=True):
        name, at, _ = layout.elements[position]
        labels = [layout.coords[dim][i] for dim, i in zip(layout.dims[name], at, strict=True)]
        title = ", ".join([model._note("descriptions").get(name, name), *labels])
        response, level = responses.sel(variable=element), levels.sel(variable=element)
        if name not in model._note("units") and (level > 1e-10).all():
            panels.append((title, "% of steady state", 100 * response / level))
        else:
            panels.append((title, model._note("units").get(name, "deviation from steady state"), response))
    return panels


def headline_figure(fit: Fit, note: str = "") -> Figure:
    """Without a declared headline, the observables' responses to the first shock."""
    model = fit.model
    key, *names = model._note("headline") or model.shocks[:1]
    shocks = model._structure.shocks
    position = shocks.positions([key])[0]
    shock = shocks.labelled[position]
    panels = _panels(fit, shock, names or fit.info["data"]["series"])

    columns = min(len(panels), 3 if len(panels) <= 9 else 5)
    lines = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(max(7.5, 3.9 * columns), 3 * lines + 1), layout="constrained")
    one_variable = len(names) == 1 and len({unit for _, unit, _ in panels}) == 1
    grid = figure.subplots(lines, columns, sharey=one_variable, squeeze=False).ravel()
    for axes, (title, unit, draws) in zip(grid, panels, strict=False):
        pooled = draws.to_numpy().reshape(-1, draws.sizes["period"])
        for label, (low, high, alpha) in _BANDS.items():
            band = np.nanquantile(pooled, [low, high], axis=0)
            axes.fill_between(draws.period, *band, color=_BLUE, alpha=alpha, linewidth=0, label=label)
        axes.plot(draws.period, np.nanmedian(pooled, axis=0), color=_BLUE, label="posterior median")
        axes.axhline(0, color="0.3", linewidth=0.8)
        axes.set_title(title, parse_math=False)
        axes.set_ylabel(unit, parse_math=False)
        axes.set_xlabel("quarters after the shock" if "Q" in fit.info["data"]["start"] else "periods after the shock")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 4, 10]))
        axes.tick_params(labelleft=True)
        axes.spines[["top", "right"]].set_visible(False)
        axes.margins(x=0)
    for axes in grid[len(panels) :]:
        axes.remove()
    described = model._note("descriptions").get(shocks.elements[position].name, "shock")
    title = f"Responses to the {described} {shock}, one standard deviation"
    figure.suptitle(title + (f"\n{note}" if note else ""), parse_math=False)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure
