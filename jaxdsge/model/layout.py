"""Named arrays with labelled dimensions, and their place in one flat vector."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.errors import ModelError, unknown
from jaxdsge.model.labelled import in_order
from jaxdsge.runtime.memory import require_memory

Coords = Mapping[str, tuple[str, ...]]
Dims = tuple[str, ...]

_MATRICES = 40
_DECLARATION = re.compile(r"\s*([^\W\d]\w*)\s*(?:\[([^\]]*)\])?\s*")


def declare(declarations: str | Iterable[str], coords: Coords) -> dict[str, Dims]:
    """Read `"R Y[region]"` or `["R", "Y[region]"]` as `{"R": (), "Y": ("region",)}`."""
    if isinstance(declarations, str):
        declarations = re.findall(r"(?:[^\s,\[]|\[[^\]]*\]?)+", declarations)
    declared: dict[str, Dims] = {}
    for text in declarations:
        match = _DECLARATION.fullmatch(text) if isinstance(text, str) else None
        if not match:
            raise ModelError(f"Cannot read the declaration {text!r}. Write a name such as 'Y' or 'Y[region]'.")
        name, dims = match[1], tuple(re.findall(r"[^\s,]+", match[2] or ""))
        for dim in dims:
            if dim not in coords:
                raise ModelError(f"In '{text}': {unknown('dimension', dim, coords)} Declare it in `coords`.")
        if len(set(dims)) < len(dims):
            raise ModelError(f"'{text}' repeats a dimension. Declare a second one with the same labels.")
        if name in declared:
            raise ModelError(f"'{name}' is declared twice.")
        declared[name] = dims
    return declared


def require_names(count: int, what: str) -> None:
    """Each element has its names and its place as Python objects, of about a kilobyte."""
    require_memory(128 * count, f"The names of {count:,} {what}", "Use fewer labels in `coords`.")


def require_solvable(variables: int, advice: str = "Use fewer regions or other labels.") -> None:
    """The solution and its derivative hold some tens of dense matrices, variable by variable."""
    require_memory(_MATRICES * variables**2, f"Solving for {variables:,} variables", advice)


class Selection(NamedTuple):
    """A whole array, or one element of it."""

    name: str
    at: tuple[int, ...]  # empty for the whole array
    positions: np.ndarray  # in the flat vector, shaped like what was selected


class Layout:
    """The variables, the shocks or the parameters of a model, in the order of their declaration."""

    def __init__(self, kind: str, dims: Mapping[str, Dims], coords: Coords, suffixes: Dims = ()) -> None:
        self.kind, self.coords = kind, coords
        self.dims = dict(dims)
        self.shapes = {name: tuple(len(coords[d]) for d in dims[name]) for name in dims}
        require_names(sum(map(math.prod, self.shapes.values())), f"{kind}s")
        self.flat: list[str] = []  # Y_1
        self.labelled: list[str] = []  # Y_SP
        self.elements: list[Selection] = []
        self._selections: dict[str, Selection] = {}
        for name, shape in self.shapes.items():
            positions = len(self.flat) + np.arange(math.prod(shape)).reshape(shape)
            self._register(name, Selection(name, (), positions))
            for at in itertools.product(*map(range, shape)):
                places = list(zip(dims[name], at, strict=True))
                self.flat.append("_".join([name, *(coords[d][i] if d in suffixes else str(i + 1) for d, i in places)]))
                self.labelled.append("_".join([name, *(coords[d][i] for d, i in places)]))
                self.elements.append(Selection(name, at, positions[at]))
                self._register(self.flat[-1], self.elements[-1])
                self._register(self.labelled[-1], self.elements[-1])
        self.size = len(self.flat)

    def _register(self, key: str, selection: Selection) -> None:
        if self._selections.setdefault(key, selection)[:2] != selection[:2]:
            raise ModelError(f"'{key}' would name two different {self.kind}s. Rename one, or change a label.")

    def __contains__(self, key: str) -> bool:
        return key in self._selections

    def select(self, key: str) -> Selection:
        """Look up `theta`, `theta_1` or `theta_SP`."""
        if key not in self._selections:
            raise ModelError(unknown(self.kind, str(key), self._selections))
        return self._selections[key]

    def names(self, names: str | Iterable[str]) -> list[str]:
        """A list as it is, and `"Y PI"` as two names. A label may itself hold a space."""
        if isinstance(names, str):
            return [names] if names in self else names.replace(",", " ").split()
        return list(names)

    def positions(self, keys: Sequence[str]) -> list[int]:
        return [int(i) for key in keys for i in np.ravel(self.select(key).positions)]

    def conform(self, key: str, value: Any) -> Any:
        """`value` as floats in the shape of what `key` selects. One number serves all; labels are matched."""
        shape = np.shape(self.select(key).positions)
        if shape:
            value = in_order(key, value, {dim: self.coords[dim] for dim in self.dims[key]})
        traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value))
        xp: Any = jnp if traced else np
        try:
            array = xp.asarray(value, dtype=float)
        except (TypeError, ValueError):
            raise ModelError(f"The {self.kind} '{key}' must be a number, not {value!r}.") from None
        if array.shape not in ((), shape):
            wanted = f"one number or an array of shape {shape}" if shape else "one number"
            raise ModelError(f"The {self.kind} '{key}' takes {wanted}, but got shape {array.shape}.")
        return xp.broadcast_to(array, shape) if traced else np.array(np.broadcast_to(array, shape))

    def pack(self, arrays: Mapping[str, Any]) -> jax.Array:
        return jnp.concatenate([jnp.ravel(arrays[name]) for name in self.dims] or [jnp.zeros(0)])

    def unpack(self, vector: Any) -> dict[str, Any]:
        """Split the last axis of `vector` into named arrays."""
        arrays, start = {}, 0
        for name, shape in self.shapes.items():
            stop = start + math.prod(shape)
            arrays[name] = vector[..., start:stop].reshape(vector.shape[:-1] + shape)
            start = stop
        return arrays
