"""The figure that ends a run: the posterior responses to the model's headline shock."""

import xarray as xr
from matplotlib.figure import Figure

from jaxdsge.analysis import scales
from jaxdsge.analysis.labels import grid
from jaxdsge.infer.fit import Fit
from jaxdsge.report import style
from jaxdsge.report.grid import MOST_PANELS, panels


def headline_responses(fit: Fit) -> xr.DataArray:
    """In percent where a variable has no declared units and a positive steady state.

    Without a declared headline, they are the observables' responses to the first shock.
    """
    model = fit.model
    key, *names = model._note("headline") or model.shocks[:1]
    names = names or fit._grid(None, fit._data).coords["variable"]
    while len(names) > 1 and len(model._structure.variables.positions(names)) > MOST_PANELS:
        names = names[:-1]
    shock = model.shocks[model._structure.shocks.positions([key])[0]]
    responses, chosen = fit.irf(shocks=shock, variables=names).squeeze("shock"), grid(model._structure.variables, names)
    levels = fit._label(fit._map(scales.levels)[..., chosen.kept], "steady_state", chosen.coords)
    positive = (levels > 0).all([dim for dim in levels.dims if dim != "variable"])
    percent = (positive & (levels["units"] == "")).drop_vars("units")
    units = responses["units"].where(~percent, "% of steady state").to_numpy()
    scaled = responses * (100 / levels.drop_vars("units").where(percent, 100))
    return scaled.assign_coords(units=("variable", units)).rename("irf")


def responses_figure(responses: xr.DataArray, note: str = "", columns: int | None = None) -> Figure:
    figure, shock = Figure(), responses["shock"].item()
    panels(responses.drop_vars(["shock", "shock_name"]), figure, columns=columns)
    name = responses["shock_name"].item()
    title = f"Responses to one standard deviation of {shock}" + f", the {name}" * (name != shock)
    width = int(10 * figure.get_figwidth())
    figure.suptitle("\n".join(style.plain(text, width) for text in (title, note) if text), fontsize=11.5)
    return figure
