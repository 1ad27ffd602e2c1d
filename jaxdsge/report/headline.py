"""The figure that ends a run: the posterior responses to the model's headline shock."""

import xarray as xr
from matplotlib.figure import Figure

from jaxdsge.analysis.doors import levels_of
from jaxdsge.analysis.draws import Draws
from jaxdsge.analysis.labels import grid
from jaxdsge.model.doors import declared, structure_of
from jaxdsge.report import style
from jaxdsge.report.grid import MOST_PANELS, panels
from jaxdsge.runs.run import Run, observed_grid

ONE_SD = "one standard deviation"


def headline_responses(fit: Run, impact: dict[str, float] | None = None) -> xr.DataArray:
    """Without a declared headline, they are the observables' responses to the first shock."""
    model = fit.model
    key, *names = declared(model)["headline"] or model.shocks[:1]
    names = names or observed_grid(fit).coords["variable"]
    while len(names) > 1 and len(structure_of(model).variables.positions(names)) > MOST_PANELS:
        names = names[:-1]
    shock = model.shocks[structure_of(model).shocks.positions([key])[0]]
    return in_usual_units(fit, fit.irf(shocks=shock, variables=names, impact=impact).squeeze("shock"))


def in_usual_units(fit: Draws, responses: xr.DataArray) -> xr.DataArray:
    """In percent where a variable has no declared units and a positive steady state."""
    levels = levels_of(fit, grid(structure_of(fit.model).variables, responses["variable"].to_numpy().tolist()))
    positive = (levels > 0).all([dim for dim in levels.dims if dim != "variable"])
    percent = (positive & (levels["units"] == "")).drop_vars("units")
    units = responses["units"].where(~percent, "% of steady state").to_numpy()
    scaled = responses * (100 / levels.drop_vars("units").where(percent, 100))
    return scaled.assign_coords(units=("variable", units)).rename("irf")


def responses_figure(responses: xr.DataArray, size: str, note: str = "", columns: int | None = None) -> Figure:
    figure, shock = Figure(), responses["shock"].item()
    panels(responses.drop_vars(["shock", "shock_name"]), figure, columns=columns)
    name = responses["shock_name"].item()
    title = (
        f"Responses to {size} of {shock}" if size == ONE_SD else f"Responses to {size}, by {shock}"
    ) + f", the {name}" * (name != shock)
    width = int(10 * figure.get_figwidth())
    figure.suptitle("\n".join(style.plain(text, width) for text in (title, note) if text), fontsize=11.5)
    return figure
