"""Reading, writing and deleting entries by MATLAB's indices, which count from one and down the columns."""

import math
from collections.abc import Sequence

import numpy as np

from jaxdsge.matlab.errors import MatlabError, check_size
from jaxdsge.matlab.operators import items_of, like
from jaxdsge.matlab.values import (
    EMPTY,
    Cell,
    Names,
    Struct,
    Structs,
    Value,
    char_rows,
    chars,
    class_of,
    concrete,
    flat,
    is_text,
    numeric,
    size_of,
    texts,
)

COLON = chars(":")


def _is_colon(index: Value) -> bool:
    return index is COLON or (is_text(index) and index.size == 1 and index.item() == ":")


def folded(shape: Sequence[int], count: int) -> tuple[int, ...]:
    """The shape that `count` indices see."""
    padded = (*shape, *[1] * (count - len(shape)))
    return (*padded[: count - 1], math.prod(padded[count - 1 :]))


def _positions(index: Value, length: int) -> np.ndarray:
    """Counted from zero, in the index's own shape."""
    if _is_colon(index):
        return np.arange(length)[:, None]
    if class_of(index) == "logical":
        found = np.flatnonzero(flat(index))
        return found[None] if index.shape[0] == 1 else found[:, None]
    numbers = concrete(index)
    if numbers.dtype.kind == "c" or not ((numbers >= 1) & (numbers < 2**53) & (numbers == np.floor(numbers))).all():
        raise MatlabError("An index must be a whole number from 1 up, or a logical.")
    return numbers.astype(int) - 1


def _inside(index: Value, length: int) -> np.ndarray:
    positions = _positions(index, length)
    if positions.size and positions.max() >= length:
        raise MatlabError(f"The index {positions.max() + 1} is past the end, which is {length}.")
    return positions


def take(items: np.ndarray, indices: Sequence[Value]) -> np.ndarray:
    if not indices:
        return items
    if len(indices) == 1:
        positions = _inside(indices[0], items.size)
        taken = flat(items)[positions]
        both_vectors = items.ndim == 2 and items.size != 1 and 1 in items.shape and 1 in positions.shape
        if both_vectors and not _is_colon(indices[0]):
            return taken.reshape((1, -1) if items.shape[0] == 1 else (-1, 1))
        return taken
    shape = folded(items.shape, len(indices))
    axes = [flat(_inside(index, length)) for index, length in zip(indices, shape, strict=True)]
    check_size(math.prod(map(len, axes)))
    return items.reshape(shape, order="F")[np.ix_(*axes)]


def read(value: Value, indices: Sequence[Value]) -> Value:
    """value(indices)"""
    taken = like(value, take(items_of(value), indices))
    if isinstance(value, Names) and len(indices) == 2 and _is_colon(indices[1]):
        return char_rows(texts(taken))
    return taken


def _grown(items: np.ndarray, shape: Sequence[int], filler: Value, dtype: np.dtype) -> np.ndarray:
    check_size(math.prod(shape))
    grown = np.zeros(shape, dtype)
    if dtype.kind == "O":
        grown.fill(filler)
    if items.size:
        grown[tuple(map(slice, items.shape))] = items
    return grown


def _put(items: np.ndarray, indices: Sequence[Value], new: np.ndarray, filler: Value) -> np.ndarray:
    dtype = np.result_type(items, new) if items.size else new.dtype
    if len(indices) == 1:
        positions = flat(_positions(indices[0], items.size))
        shape, needed = items.shape, int(positions.max(initial=-1)) + 1
        if needed > items.size:
            if items.size and (items.ndim > 2 or 1 not in shape):
                raise MatlabError("One index cannot make a matrix grow.")
            shape = (needed, 1) if shape[1] == 1 and shape[0] != 1 else (1, needed)
        if new.size not in (1, len(positions)):
            raise MatlabError(f"{new.size} values cannot fill {len(positions)} places.")
        result = flat(_grown(items, shape, filler, dtype))
        result[positions] = flat(new)
        return result.reshape(shape, order="F")

    old = folded(items.shape, len(indices))
    lengths = list(old)
    if not any(items.shape):  # a colon then takes its length from the values
        free = [i for i, index in enumerate(indices) if _is_colon(index) or size_of(index) != 1]
        offered = new.shape if len(free) == new.ndim else [n for n in new.shape if n != 1]
        for order, i in enumerate(free):
            lengths[i] = offered[order] if order < len(offered) else 1
    axes = [flat(_positions(index, length)) for index, length in zip(indices, lengths, strict=True)]
    counts = [len(axis) for axis in axes]
    check_size(math.prod(counts))
    if new.size != 1 and [n for n in counts if n != 1] != [n for n in new.shape if n != 1]:
        raise MatlabError(f"Values of size {list(new.shape)} cannot fill places of size {counts}.")
    shape = tuple(max(length, int(axis.max(initial=-1)) + 1) for length, axis in zip(old, axes, strict=True))
    if len(indices) < items.ndim and shape != old:
        raise MatlabError("Too few indices to make this array grow.")
    result = _grown(items.reshape(old, order="F"), shape, filler, dtype)
    result[np.ix_(*axes)] = flat(new) if new.size == 1 else new.reshape(counts, order="F")
    return result.reshape(items.shape, order="F") if shape == old else result


def write(value: Value, indices: Sequence[Value], new: Value) -> Value:
    """`value` after value(indices) = new."""
    if not indices:
        raise MatlabError("An assignment needs an index between its brackets.")
    if isinstance(value, np.ndarray) and isinstance(new, np.ndarray):
        if (value.size and is_text(value) != is_text(new)) or "O" in (value.dtype.kind, new.dtype.kind):
            value, new = numeric(value), numeric(new)
        return like(value, _put(value, indices, new, 0.0))
    if isinstance(new, Cell) and (isinstance(value, Cell) or not size_of(value)):
        return like(new, _put(items_of(value), indices, new.items, EMPTY))
    if isinstance(new, Struct | Structs) and (isinstance(value, Struct | Structs) or not size_of(value)):
        items = _put(items_of(value), indices, items_of(new), Struct({}))
        names = dict.fromkeys((name for item in items.flat for name in item.fields), EMPTY)
        for place, item in np.ndenumerate(items):
            if len(item.fields) < len(names):
                items[place] = Struct({**names, **item.fields})
        return like(new, items)
    raise MatlabError(f"A {class_of(new)} cannot be put into a {class_of(value)} with round brackets.")


def delete(value: Value, indices: Sequence[Value]) -> Value:
    """`value` after value(indices) = []."""
    items = items_of(value)
    if len(indices) == 1:
        if not (gone := flat(_inside(indices[0], items.size))).size:
            return value
        kept = np.delete(flat(items), gone)
        return like(value, kept[:, None] if items.shape[1] == 1 and items.shape[0] != 1 else kept[None])
    shape = folded(items.shape, len(indices))
    chosen = [axis for axis, index in enumerate(indices) if not _is_colon(index)] or [0]
    if len(chosen) > 1:
        raise MatlabError("Only whole rows or columns can be deleted.")
    gone = flat(_inside(indices[chosen[0]], shape[chosen[0]]))
    return like(value, np.delete(items.reshape(shape, order="F"), gone, chosen[0]))
