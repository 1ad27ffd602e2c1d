"""Results in JSON's types, for the command line and for a run's record."""

import math
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jaxdsge.model.layout import Layout


def plain(value: Any) -> Any:
    """`value` in strict JSON's types. A number that is not finite becomes null."""
    if isinstance(value, np.ndarray | np.generic | jax.Array):
        return plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if hasattr(value, "keys"):
        return {str(key): plain(item) for key, item in dict(value).items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else repr(value)


def by_flat_name(layout: Layout, arrays: Mapping[str, Any]) -> dict[str, float]:
    values = [float(value) for name in layout.dims for value in np.ravel(arrays[name])]
    return dict(zip(layout.flat, values, strict=True))
