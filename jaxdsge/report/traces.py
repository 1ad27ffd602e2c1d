"""ArviZ's trace plot, whose call differs between its versions 0.x and 1.x."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from jaxdsge.infer.arviz_api import _arviz, as_arviz
from jaxdsge.report import style


def trace_figure(draws: dict[str, np.ndarray]) -> Figure:
    """Each parameter's density and path by chain, from its draws by chain and draw."""
    posterior = xr.Dataset({style.plain(name): (("chain", "draw"), values) for name, values in draws.items()})
    posterior = posterior.assign_coords({dim: np.arange(size) for dim, size in posterior.sizes.items()})
    data, size = as_arviz(xr.DataTree.from_dict({"posterior": posterior})), (10, 0.5 + 1.6 * len(draws))
    if _arviz().__version__.startswith("0."):
        figure = Figure(size, layout="constrained")
        axes = figure.subplots(len(draws), 2, squeeze=False)
        _arviz().plot_trace(data, axes=axes, compact=False, chain_prop={"color": style.COLOURS}, show=False)
        for density, path in axes:
            style.label(style.styled(density), density.get_title().replace(r"\$", "$"), "value", "density")
            style.label(style.styled(path), path.get_title().replace(r"\$", "$"), "draw", "value")
        return figure
    import matplotlib.pyplot as plt

    plots = _arviz().plot_trace_dist(data, backend="matplotlib", compact=False, figure_kwargs={"figsize": size})
    plt.close(figure := plots.viz["figure"].item())
    figure.set_layout_engine("constrained")
    return figure
