"""All that differs between ArviZ 0.x and 1.x."""

import functools
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr


@functools.cache
def _arviz() -> Any:
    with warnings.catch_warnings(action="ignore", category=FutureWarning):  # 0.x announces 1.x on import
        import arviz
    return arviz


def as_arviz(tree: xr.DataTree) -> Any:
    """A DataTree is ArviZ 1.x's own container; 0.x has `InferenceData`."""
    if _arviz().__version__.startswith("0."):
        return _arviz().InferenceData(**{name: node.to_dataset() for name, node in tree.children.items()})
    return tree


def plot_traces(posterior: xr.Dataset, size: tuple[float, float], colours: Sequence[str]) -> tuple[Any, Any]:
    """A figure of each parameter's density and path; and those pairs of axes, unless ArviZ has labelled them."""
    from matplotlib.figure import Figure

    data = as_arviz(xr.DataTree.from_dict({"posterior": posterior}))
    if _arviz().__version__.startswith("0."):
        figure = Figure(size, layout="constrained")
        axes = figure.subplots(len(posterior), 2, squeeze=False)
        _arviz().plot_trace(data, axes=axes, compact=False, chain_prop={"color": colours}, show=False)
        return figure, axes
    import matplotlib.pyplot as plt

    plots = _arviz().plot_trace_dist(data, backend="matplotlib", compact=False, figure_kwargs={"figsize": size})
    plt.close(figure := plots.viz["figure"].item())
    figure.set_layout_engine("constrained")
    return figure, ()


def ess_and_r_hat(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Bulk ESS, tail ESS and rank-normalised split R-hat (Vehtari et al. 2021), from chain by draw by parameter."""

    def labelled(array: np.ndarray) -> xr.Dataset:
        return xr.Dataset({"x": (("chain", "draw", "parameter"), array.astype(float))})

    chains, draws, size = values.shape
    # ArviZ wants two chains for R-hat, so a single one is compared with itself in parts.
    compared = values if chains > 1 else values[0, : draws // 2 * 2].reshape(2, draws // 2, size)
    with np.errstate(divide="ignore", invalid="ignore"):  # a chain that never moved gives NaN
        bulk = _arviz().ess(labelled(values), method="bulk")["x"].to_numpy()
        tail = _arviz().ess(labelled(values), method="tail", prob=(0.05, 0.95))["x"].to_numpy()
        r_hat = _arviz().rhat(labelled(compared))["x"].to_numpy() if compared.shape[1] >= 4 else np.nan * bulk
    return bulk, tail, r_hat
