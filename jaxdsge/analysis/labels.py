"""From flat vectors to arrays that carry a model's labels."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from jaxdsge.errors import DSGEError, listing
from jaxdsge.model.doors import declared, structure_of
from jaxdsge.model.layout import Layout
from jaxdsge.model.model import Model

Names = str | Sequence[str] | None
Groups = Mapping[str, str | Sequence[str]] | None


class Grid(NamedTuple):
    """Variables side by side, along `variable` and the dimensions that any of them carries."""

    positions: np.ndarray  # a variable repeats along a dimension that it lacks
    coords: dict[str, list[str]]

    @property
    def kept(self) -> tuple[int, ...]:
        return tuple(self.positions.ravel().tolist())


def _listed(layout: Layout, names: Names) -> list[str]:
    chosen = list(layout.dims) if names is None else layout.names(names)
    if not layout.dims:
        raise DSGEError(f"The model has no {layout.kind}s.")
    if not chosen:
        raise DSGEError(f"No {layout.kind} is named. Leave the argument out to get them all.")
    return list(dict.fromkeys(chosen))


def grid(layout: Layout, names: Names) -> Grid:
    names = _listed(layout, names)
    own = [layout.dims.get(name, ()) for name in names]
    coords = {dim: list(labels) for dim, labels in layout.coords.items() if any(dim in dims for dims in own)}
    blocks = []
    for name, dims in zip(names, own, strict=True):
        block = np.transpose(layout.select(name).positions, [dims.index(dim) for dim in coords if dim in dims])
        block = np.reshape(block, [len(labels) if dim in dims else 1 for dim, labels in coords.items()])
        blocks.append(np.broadcast_to(block, [len(labels) for labels in coords.values()]))
    return Grid(np.stack(blocks), {"variable": names, **coords})


def elements(layout: Layout, names: Names) -> dict[str, int]:
    """The position of each named element, by its labelled name."""
    return {layout.labelled[i]: i for i in layout.positions(_listed(layout, names))}


def one_element(layout: Layout, name: str, setting: str) -> int:
    chosen = elements(layout, name)
    if len(chosen) > 1:
        raise DSGEError(f"`{setting}` takes single {layout.kind}s, but '{name}' has several: {listing(chosen)}.")
    return next(iter(chosen.values()))


def grouping(shocks: Layout, groups: Groups) -> tuple[list[str], np.ndarray]:
    """The groups' names, and a matrix of ones by shock and group. Shocks in no group form "other shocks"."""
    if groups is None:
        return list(shocks.labelled), np.eye(shocks.size)
    if not isinstance(groups, Mapping) or not groups:
        raise DSGEError('`groups` must be a dict of shocks by group, as in {"demand": ["eD", "vD"]}.')
    names, members = [str(name) for name in groups], np.zeros((shocks.size, len(groups)))
    for column, keys in enumerate(groups.values()):
        members[list(elements(shocks, keys).values()), column] = 1
    if twice := [shocks.labelled[i] for i in np.flatnonzero(members.sum(axis=1) > 1)]:
        raise DSGEError(f"{listing(twice)} is in two groups, so the parts would not add up. Put it in one.")
    if members.sum() < shocks.size:
        names, members = [*names, "other shocks"], np.column_stack([members, 1 - members.sum(axis=1)])
    return names, members


def readable(model: Model, layout: Layout, key: str) -> str:
    """`Y_SP` as "output, SP". Without a description, or outside the layout, the key stays as it is."""
    if key not in layout or (chosen := layout.select(key)).name not in declared(model)["descriptions"]:
        return key
    labels = [layout.coords[dim][i] for dim, i in zip(layout.dims[chosen.name], chosen.at, strict=False)]
    return ", ".join([declared(model)["descriptions"][chosen.name], *labels])


def with_descriptions(table: pd.DataFrame, model: Model, layout: Layout) -> pd.DataFrame:
    """A table by name, with a last column of what the names mean if the model says."""
    words = [declared(model)["descriptions"].get(layout.select(key).name, "") for key in table.index]
    return table.assign(description=words) if any(words) else table


def describe(array: xr.DataArray, model: Model, units: Callable[[str], str] = str) -> xr.DataArray:
    """Add the words that a plot needs, as coordinates, since those follow a selection."""
    variables, shocks = structure_of(model).variables, structure_of(model).shocks
    if "variable" in array.dims:
        keys = array["variable"].to_numpy().tolist()
        array = array.assign_coords(
            long_name=("variable", [readable(model, variables, key) for key in keys]),
            units=("variable", [units(declared(model)["units"].get(variables.select(key).name, "")) for key in keys]),
        )
        # Attributes follow a selection too. They are text, which NetCDF can hold.
        array["variable"].attrs["flat_names"] = json.dumps(dict(zip(variables.labelled, variables.flat, strict=True)))
    if "region" in array.dims and declared(model)["tiles"]:
        array["region"].attrs["tiles"] = declared(model)["tiles"]
    if "shock" in array.dims:
        names = [readable(model, shocks, key) for key in array["shock"].to_numpy().tolist()]
        array = array.assign_coords(shock_name=("shock", names))
    return array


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
