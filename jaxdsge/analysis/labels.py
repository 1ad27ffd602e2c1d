"""From flat vectors to arrays that carry a model's labels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxdsge.errors import DSGEError
from jaxdsge.model.layout import Layout

Names = str | Sequence[str] | None


class Grid(NamedTuple):
    """Variables side by side, along `variable` and the dimensions that any of them carries."""

    positions: np.ndarray  # a variable repeats along a dimension that it lacks
    coords: dict[str, list[str]]


def _listed(layout: Layout, names: Names) -> list[str]:
    chosen = list(layout.dims) if names is None else [names] if isinstance(names, str) else list(names)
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
