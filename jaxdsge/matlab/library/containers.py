"""Cells and structs, and functions applied to each of their items."""

from typing import Any

import numpy as np

from jaxdsge.matlab import indexing, operators
from jaxdsge.matlab.errors import MatlabError, Unsupported
from jaxdsge.matlab.library.registry import built_in, define
from jaxdsge.matlab.values import (
    Cell,
    Struct,
    Value,
    boxed,
    chars,
    column_cell,
    flat,
    is_text,
    known,
    shape_of,
    size_of,
    text,
    texts,
    tidy,
    truth,
)

define("getfield", lambda struct, name: struct.get(text(name)))
define("setfield", lambda struct, name, value: Struct({**struct.fields, text(name): value}, struct.partial))
define("struct2cell", lambda struct: column_cell(map(struct.get, _names(struct))))
define("fieldnames fields", lambda struct: column_cell(map(chars, _names(struct))))
define("iscellstr", lambda value: isinstance(value, Cell) and all(map(is_text, value.items.flat)))


def _names(struct: Value) -> list[str]:
    first = operators.items_of(struct).flat[0]
    if first.partial:
        raise Unsupported(f"Not all the fields of {first.partial} are computed here.")
    return list(first.fields)


@built_in("struct")
def _struct(*pairs: Value) -> Value:
    fields = dict(zip(map(text, pairs[::2]), pairs[1::2], strict=True))
    (shape,) = {v.items.shape for v in fields.values() if isinstance(v, Cell) and size_of(v) != 1} or {(1, 1)}

    def entry(value: Value, i: int) -> Value:
        return flat(value.items)[i % size_of(value)] if isinstance(value, Cell) else value

    structs = (Struct({name: entry(value, i) for name, value in fields.items()}) for i in range(np.prod(shape)))
    return operators.of_structs(boxed(structs, shape))


@built_in("isfield")
def _has_field(struct: Value, names: Value) -> np.ndarray:
    first: Value = next(iter(operators.items_of(struct).flat), None) if not isinstance(struct, Cell) else None
    for name in texts(names) if isinstance(first, Struct) else ():
        if first.partial or name in first.fields:
            first.get(name)  # which refuses a field in doubt
    found = [isinstance(first, Struct) and name in first.fields for name in texts(names)]
    return np.reshape(found, shape_of(names) if isinstance(names, Cell) else (1, 1), order="F")


@built_in("rmfield")
def _without(struct: Value, names: Value) -> Struct:
    return Struct({name: value for name, value in struct.fields.items() if name not in texts(names)}, struct.partial)


@built_in("cell2struct")
def _to_struct(cell: Value, names: Value, _dimension: Value = None) -> Struct:
    return Struct(dict(zip((name.rstrip() for name in texts(names)), flat(cell.items), strict=True)))


@built_in("cell2mat")
def _to_matrix(cell: Value) -> Value:
    if is_text(cell):  # a row of `Names`
        return cell
    return operators.concatenate([operators.concatenate(list(row), 1) for row in cell.items], 0)


@built_in("num2cell")
def _entries(value: Value, *, machine: Any) -> Cell:
    machine.spend(size_of(value) / 2)
    return Cell(boxed((indexing.read(value, [tidy(i + 1)]) for i in range(size_of(value))), shape_of(value)))


@built_in("cellfun")
def _of_items(function: Value, *rest: Value, machine: Any, wanted: int) -> tuple[Value, ...]:
    count = next((i for i, value in enumerate(rest) if not isinstance(value, Cell)), len(rest))
    options = dict(zip((text(name).lower() for name in rest[count::2]), rest[count + 1 :: 2], strict=True))
    if any(not "uniformoutput".startswith(name) for name in options):
        raise TypeError
    (shape,), function = {cell.items.shape for cell in rest[:count]}, machine.callable(function)
    rows = zip(*(map(known, flat(cell.items)) for cell in rest[:count]), strict=True)
    results = [machine.call(function, row, wanted) for row in rows]
    outputs = [[result[i] for result in results] for i in range(min(map(len, results), default=max(wanted, 1)))]
    if not all(map(truth, options.values())):
        return tuple(Cell(boxed(output, shape)) for output in outputs)
    if any(size_of(known(value)) != 1 for output in outputs for value in output):
        raise MatlabError("Each result must be one number. Set 'UniformOutput' to false.")
    return tuple(operators.concatenate(output, 1).reshape(shape, order="F") for output in outputs)


@built_in("arrayfun")
def _of_entries(function: Value, first: Value, *rest: Value, machine: Any, wanted: int) -> tuple[Value, ...]:
    count = next((i for i, value in enumerate(rest) if is_text(value)), len(rest))
    cells = [_entries(value, machine=machine) for value in (first, *rest[:count])]
    return _of_items(function, *cells, *rest[count:], machine=machine, wanted=wanted)


define("bsxfun", lambda function, a, b, *, machine: tuple(machine.call(function, [a, b])))


@built_in("v2struct")
def _unpack(struct: Value, *, machine: Any) -> None:
    for name in _names(struct):
        machine.write(name, struct.fields[name])
