"""The chains' traces."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from jaxdsge.infer.arviz_api import plot_traces
from jaxdsge.report import style


def trace_figure(draws: dict[str, np.ndarray]) -> Figure:
    """Each parameter's density and path by chain, from its draws by chain and draw."""
    posterior = xr.Dataset({style.plain(name): (("chain", "draw"), values) for name, values in draws.items()})
    posterior = posterior.assign_coords({dim: np.arange(size) for dim, size in posterior.sizes.items()})
    figure, rows = plot_traces(posterior, (10, 0.5 + 1.6 * len(draws)), style.COLOURS)
    for density, path in rows:
        style.label(style.styled(density), density.get_title().replace(r"\$", "$"), "value", "density")
        style.label(style.styled(path), path.get_title().replace(r"\$", "$"), "draw", "value")
    return figure
