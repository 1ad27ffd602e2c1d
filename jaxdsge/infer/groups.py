"""Draws, sampler statistics and data as ArviZ lays them out."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from jaxdsge.analysis.dates import as_dates, date_labels
from jaxdsge.infer.nuts import Draw
from jaxdsge.kalman.observations import Observations
from jaxdsge.model.joint_prior import JointPrior
from jaxdsge.model.layout import Layout


def to_dataset(layout: Layout, positions: Sequence[int], values: np.ndarray, coords: Mapping[str, Any]) -> xr.Dataset:
    """Name the last axis of `values`. An array that is only partly there appears element by element."""
    slots = {position: slot for slot, position in enumerate(positions)}
    arrays, labels = {}, dict(coords)
    for position, slot in slots.items():
        name = layout.elements[position].name
        whole = layout.positions([name])
        if not slots.keys() >= set(whole):
            arrays[layout.labelled[position]] = (tuple(coords), values[..., slot])
        elif name not in arrays:
            index = np.reshape([slots[i] for i in whole], layout.shapes[name])
            arrays[name] = ((*coords, *layout.dims[name]), values[..., index])
            labels |= {dim: list(layout.coords[dim]) for dim in layout.dims[name]}
    return xr.Dataset(arrays, labels)


def from_dataset(layout: Layout, dataset: xr.Dataset, leading: int) -> tuple[list[int], np.ndarray]:
    """The positions and values that `to_dataset` took, after `leading` axes."""
    arrays = [array.to_numpy().reshape(*array.shape[:leading], -1) for array in dataset.values()]
    return layout.positions([str(name) for name in dataset]), np.concatenate(arrays, axis=-1)


def groups(prior: JointPrior, variables: Layout, draws: Draw, data: Observations) -> xr.DataTree:
    coords = dict(zip(("chain", "draw"), map(np.arange, draws.potential.shape), strict=True))
    statistics = {
        "lp": -draws.potential,
        "energy": draws.energy,
        "n_steps": draws.steps,
        "tree_depth": np.ceil(np.log2(draws.steps + 1.0)).astype(np.int32),
        "acceptance_rate": draws.acceptance,
        "diverging": draws.diverging,
        "step_size": draws.step_size,
    }
    return xr.DataTree.from_dict(
        {
            "posterior": to_dataset(prior.layout, prior.positions, draws.values.astype(float), coords),
            "sample_stats": xr.Dataset({name: (tuple(coords), v) for name, v in statistics.items()}, coords),
            "observed_data": to_dataset(variables, data.series, data.values, {"date": date_labels(data.dates)}),
        }
    )


def observed(variables: Layout, tree: xr.DataTree, series: Sequence[str]) -> Observations:
    """The data that `groups` took, whose flat names were `series`."""
    dataset, wanted = tree["observed_data"].to_dataset(), variables.positions(series)
    positions, values = from_dataset(variables, dataset, leading=1)
    columns = [positions.index(position) for position in wanted]
    return Observations(values[:, columns], tuple(wanted), as_dates(dataset["date"].to_numpy()))
