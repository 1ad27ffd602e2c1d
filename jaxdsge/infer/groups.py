"""Draws, sampler statistics and data as ArviZ lays them out."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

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
    dates = data.dates.astype(str).tolist() if isinstance(data.dates, pd.PeriodIndex) else data.dates.to_numpy()
    return xr.DataTree.from_dict(
        {
            "posterior": to_dataset(prior.layout, prior.positions, draws.values.astype(float), coords),
            "sample_stats": xr.Dataset({name: (tuple(coords), v) for name, v in statistics.items()}, coords),
            "observed_data": to_dataset(variables, data.series, data.values, {"date": dates}),
        }
    )
