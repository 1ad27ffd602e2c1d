"""A user's labelled values, put in the order of a model's labels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxdsge.errors import DSGEError, ModelError, listing


def in_order(name: str, value: Any, coords: Mapping[str, Sequence[str]], error: type[DSGEError] = ModelError) -> Any:
    """A dict, or a pandas or xarray object, whose last axes run over `coords`. Anything else stays as it is."""
    if isinstance(value, Mapping):
        first, rest = dict([*coords.items()][:1]), dict([*coords.items()][1:])
        axes, value, coords = [list(value)], [in_order(name, part, rest, error) for part in value.values()], first
    elif hasattr(value, "dims") and hasattr(value, "indexes"):
        value = value.transpose(..., *coords) if set(coords) <= set(value.dims) else value
        axes, value = [value.get_index(dim) for dim in value.dims], value.to_numpy()
    elif hasattr(value, "axes"):
        axes, value = value.axes, value.to_numpy()
    else:
        return value
    for axis, given, labels in zip(range(-1, -len(axes) - 1, -1), axes[::-1], [*coords.values()][::-1], strict=False):
        place = {str(label): i for i, label in enumerate(given)}
        if len(given) == len(labels) and place.keys() == set(labels):
            order = [place[label] for label in labels]
            value = [value[i] for i in order] if isinstance(value, list) else np.take(value, order, axis)
        elif list(given) != list(range(len(given))):  # as pandas numbers what has no labels
            raise error(f"'{name}' is over {listing(labels)}, but got values for {listing(map(str, given))}.")
    return value
