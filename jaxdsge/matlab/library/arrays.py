"""Making, measuring, rearranging and searching arrays."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxdsge.matlab import indexing, operators
from jaxdsge.matlab.errors import MatlabError, check_size
from jaxdsge.matlab.library.mathematics import along
from jaxdsge.matlab.library.registry import built_in, define, split_flags
from jaxdsge.matlab.operators import items_of, like
from jaxdsge.matlab.traced import elementwise, lifted
from jaxdsge.matlab.values import (
    EMPTY,
    Cell,
    Struct,
    Structs,
    Value,
    boxed,
    class_of,
    concrete,
    flat,
    is_text,
    is_traced,
    numeric,
    shape_of,
    size_of,
    text,
    texts,
    tidy,
    whole,
)


def _shape(sizes: Sequence[Value]) -> tuple[int, ...]:
    lengths = [max(whole(tidy(length)), 0) for size in split_flags(sizes, "double")[0] for length in flat(size)] or [1]
    shape = tuple(lengths * (2 if len(lengths) == 1 else 1))
    check_size(math.prod(max(length, 1) for length in shape))
    return shape


def _filled(value: Any, *sizes: Value) -> np.ndarray:
    return np.full(_shape(sizes), value)


for _names, _value in {"zeros": 0.0, "ones": 1.0, "NaN nan": np.nan, "Inf inf": np.inf}.items():
    define(_names, functools.partial(_filled, _value))
define("true", functools.partial(_filled, True))
define("false", functools.partial(_filled, False))
define("eye speye", lambda *sizes: np.equal.outer(*map(np.arange, _shape(sizes))) * 1.0)
define("cell", lambda *sizes: Cell(boxed([EMPTY] * math.prod(shape := _shape(sizes)), shape)))
define("numel", lambda a: size_of(a))
define("length", lambda a: max(shape_of(a)) if size_of(a) else 0)
define("ndims", lambda a: len(shape_of(a)))
define("rows", lambda a: shape_of(a)[0])
define("columns cols", lambda a: shape_of(a)[1])
define("isempty", lambda a: not size_of(a))
define("isscalar", lambda a: size_of(a) == 1)
define("isvector", lambda a: len(shape_of(a)) == 2 and 1 in shape_of(a))
define("isrow", lambda a: len(shape_of(a)) == 2 and shape_of(a)[0] == 1)
define("iscolumn", lambda a: shape_of(a)[1:] == (1,))
define("ismatrix", lambda a: len(shape_of(a)) == 2)
define("class", class_of)
define("isa", lambda a, kind: class_of(a) == {"numeric": "double", "float": "double"}.get(text(kind), text(kind)))
for _names, _kind in {"isnumeric isfloat": "double", "ischar isstr": "char", "islogical": "logical"}.items():
    define(_names, lambda a, *, kind=_kind: class_of(a) == kind)
define("iscell", lambda a: isinstance(a, Cell))
define("isstruct", lambda a: isinstance(a, Struct | Structs))
define("isstring issparse", lambda _: False)
define("double full sparse", numeric)
define("logical", lambda a: operators.binary("~=", a, tidy(0)))
define("nnz", lambda a: np.count_nonzero(concrete(a)))
define("transpose", operators.transpose)
define("ctranspose", lambda a: operators.unary("'", a))
define("horzcat", lambda *parts: operators.concatenate(parts, 1))
define("vertcat", lambda *parts: operators.concatenate(parts, 0))
define("cat", lambda axis, *parts: operators.concatenate(parts, along(EMPTY, axis)[1]))
define("vec", lambda a: like(a, flat(items_of(a))[:, None]))
define("fliplr", lambda a: like(a, items_of(a)[:, ::-1]))
define("flipud", lambda a: like(a, items_of(a)[::-1]))
define("flip", lambda a, axis=None: like(a, np.flip(items_of(a), _axis(a, axis))))
define("circshift", lambda a, n, axis=None: like(a, np.roll(items_of(a), whole(n), _axis(a, axis))))
define("squeeze", lambda a: like(a, _at_least_2d(items_of(a).squeeze()) if items_of(a).ndim > 2 else items_of(a)))
define("tril", lambda a, k=None: lifted(lambda xp, a: xp.tril(a, 0 if k is None else whole(k)), a))
define("triu", lambda a, k=None: lifted(lambda xp, a: xp.triu(a, 0 if k is None else whole(k)), a))


def _axis(value: Value, dimension: Value) -> int:
    return along(np.zeros(shape_of(value), bool), dimension)[1]


def _at_least_2d(items: np.ndarray) -> np.ndarray:
    return items if items.ndim >= 2 else items.reshape(-1, 1)


@built_in("isreal")
def _is_real(value: Value) -> Any:
    """Where MATLAB's number would be complex, a traced one is NaN."""
    if is_traced(value):
        return lifted(lambda xp, a: ~xp.isnan(a).any(), value)
    return isinstance(value, np.ndarray) and value.dtype.kind != "c"


@built_in("size")
def _size(value: Value, dimension: Value = None, *, wanted: int) -> Any:
    shape = shape_of(value)
    if dimension is not None:
        return dict(enumerate(shape, 1)).get(whole(dimension), 1)
    return indexing.folded(shape, wanted) if wanted > 1 else np.array([shape])


@built_in("reshape")
def _reshape(value: Value, *sizes: Value) -> Value:
    shape = [whole(tidy(length)) for size in sizes for length in (flat(size) if size.size else [-1])]
    return like(value, items_of(value).reshape(shape, order="F"))


@built_in("permute")
def _permute(value: Value, order: Value) -> Value:
    items, axes = items_of(value), flat(concrete(order)).astype(int) - 1
    return like(value, items.reshape(items.shape + (1,) * (len(axes) - items.ndim)).transpose(axes))


@built_in("repmat")
def _repeat(value: Value, *sizes: Value) -> Value:
    items, counts = items_of(value), _shape(sizes)
    check_size(items.size * math.prod(counts))
    rank = max(items.ndim, len(counts))
    items = items.reshape(items.shape + (1,) * (rank - items.ndim))
    return like(value, np.tile(items, counts + (1,) * (rank - len(counts))))


@built_in("linspace")
def _linspace(first: Value, last: Value, count: Value = None) -> np.ndarray:
    check_size(length := 100 if count is None else whole(count))
    shares = np.linspace(0, 1, length)[None] if length != 1 else np.ones((1, 1))
    return elementwise(lambda xp, a, b, share: xp.where(share == 1, b, a + (b - a) * share), first, last, shares)


@built_in("diag")
def _diagonal(value: Value, offset: Value = None) -> np.ndarray:
    array, k = numeric(value), 0 if offset is None else whole(offset)
    if 1 not in array.shape:
        return np.diagonal(array, k)
    check_size((array.size + abs(k)) ** 2)
    return np.diag(flat(array), k)


@built_in("blkdiag")
def _blocks(*blocks: Value) -> np.ndarray:
    import scipy.linalg

    check_size(sum(len(block) for block in blocks) * sum(block.shape[1] for block in blocks))
    return scipy.linalg.block_diag(*map(numeric, blocks))


@built_in("find")
def _find(value: Value, count: Value = None, end: Value = None, *, wanted: int) -> Any:
    array = concrete(value)
    found = np.flatnonzero(flat(array))
    if count is not None:
        found = found[-whole(count) :] if end is not None and text(end) == "last" else found[: whole(count)]
    found = found[None] if len(array) == 1 and array.ndim == 2 else found[:, None]
    if wanted > 1:
        return found % len(array) + 1, found // len(array) + 1, flat(array)[found]
    return found + 1 if found.size or array.size > 1 else EMPTY


def _keys(value: Value) -> np.ndarray:
    """What orders and tells apart the entries."""
    if isinstance(value, Cell):
        return np.array(texts(value), str).reshape(value.items.shape, order="F")
    if (array := concrete(value)).dtype.kind == "c":
        return np.abs(array) + 1j * np.angle(array)
    return array


@built_in("sort")
def _sort(value: Value, *rest: Value) -> tuple[Value, np.ndarray]:
    numbers, flags = split_flags(rest, "ascend descend")
    keys, axis = _keys(value), _axis(value, numbers[0] if numbers else None)
    if "descend" in flags:  # equal entries keep their order
        order = keys.shape[axis] - 1 - np.flip(np.argsort(np.flip(keys, axis), axis, kind="stable"), axis)
    else:
        order = np.argsort(keys, axis, kind="stable")
    return like(value, np.take_along_axis(items_of(value), order, axis)), order + 1


@built_in("unique")
def _unique(value: Value, *rest: Value) -> tuple[Value, np.ndarray]:
    numbers, flags = split_flags(rest, "stable sorted")
    if numbers:
        raise TypeError
    first = np.unique(flat(_keys(value)), return_index=True, equal_nan=False)[1]
    first = np.sort(first) if "stable" in flags else first
    items = flat(items_of(value))[first]
    return like(value, items[None] if shape_of(value)[0] == 1 else items[:, None]), first + 1


@built_in("ismember")
def _is_member(value: Value, among: Value) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(value, Cell) or isinstance(among, Cell):
        value, among = (Cell(boxed([side], (1, 1))) if is_text(side) else side for side in (value, among))
    places = {key: place for place, key in reversed(list(enumerate(flat(_keys(among)).tolist(), 1)))}
    found = np.array([places.get(key, 0) for key in flat(_keys(value)).tolist()]).reshape(shape_of(value), order="F")
    return found > 0, found


def _of_sets(keeps: Callable[[np.ndarray], np.ndarray], a: Value, b: Value, *flags: Value) -> Value:
    a = _unique(Cell(boxed([a], (1, 1))) if is_text(a) and isinstance(b, Cell) else a, *flags)[0]
    return indexing.read(a, [keeps(_is_member(a, b)[0])])


define("setdiff", functools.partial(_of_sets, np.logical_not))
define("union", lambda a, b, *flags: _unique(operators.concatenate([a, b], int(shape_of(a)[0] == 1)), *flags)[0])
define("sub2ind", lambda size, *places: 1 + np.ravel_multi_index(_from_zero(places), _shape([size]), order="F"))
define("intersect", functools.partial(_of_sets, np.asarray))


def _from_zero(places: Sequence[Value]) -> tuple[np.ndarray, ...]:
    return tuple(concrete(place).astype(int) - 1 for place in places)


@built_in("toeplitz")
def _toeplitz(column: Value) -> np.ndarray:
    check_size(numeric(column).size ** 2)
    places = np.arange(column.size)
    return flat(column)[np.abs(places[:, None] - places)]


def _same(a: Value, b: Value, machine: Any) -> Value:
    machine.spend(1 + size_of(a) / 400)
    if shape_of(a) != shape_of(b):
        return tidy(False)
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        return lifted(lambda xp, a, b: xp.all(a == b), a, b)
    if isinstance(a, Struct) and isinstance(b, Struct) and not (a.partial or b.partial):
        if a.fields.keys() != b.fields.keys():
            return tidy(False)
        pairs = [(a.get(name), b.get(name)) for name in a.fields]
    elif isinstance(a, Cell | Structs) and class_of(a) == class_of(b):
        pairs = list(zip(a.items.flat, b.items.flat, strict=True))
    elif class_of(a) == class_of(b):
        raise TypeError
    else:
        return tidy(False)
    both = functools.partial(operators.binary, "&")
    return functools.reduce(both, (_same(*pair, machine) for pair in pairs), tidy(True))


define("isequal", lambda a, b, *, machine: _same(a, b, machine))


@built_in("deal")
def _deal(*values: Value, wanted: int) -> tuple[Value, ...]:
    if len(values) not in (1, max(wanted, 1)):
        raise MatlabError("deal needs one value, or as many as it sets.")
    return values * max(wanted, 1) if len(values) == 1 else values
