"""The value of an expression, and assignment to a part of a variable."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from jaxdsge.matlab import branches, indexing, operators
from jaxdsge.matlab.effects import names_in
from jaxdsge.matlab.errors import MatlabError, Unsupported
from jaxdsge.matlab.precedence import Expression
from jaxdsge.matlab.values import (
    EMPTY,
    Cell,
    Function,
    Struct,
    Structs,
    Unknown,
    Value,
    boxed,
    class_of,
    flat,
    known,
    shape_of,
    size_of,
    text,
    tidy,
)
from jaxdsge.matlab.workspace import Frame

if TYPE_CHECKING:
    from jaxdsge.matlab.interpreter import Interpreter

End = tuple[Value, int, int] | None  # what `end` is in: the array, which of its indices, and how many there are
DELETE = object()


def value_of(machine: "Interpreter", node: Expression, end: End = None) -> Value:
    match node[0]:
        case "constant":
            return node[1]
        case "chain":
            value = value_of(machine, node[1], end)
            for sign, operand in node[2]:
                if sign in ("&&", "||"):
                    value = branches.short_circuit(
                        machine, sign, value, functools.partial(value_of, machine, operand, end)
                    )
                else:
                    other = value_of(machine, operand, end)
                    if sign in ("*", "/", "\\", "^") and size_of(value) > 1 and (sign == "^" or size_of(other) > 1):
                        machine.spend(max(size_of(value), size_of(other)) ** 1.5 / 50_000)
                    value = machine.made(operators.binary(sign, value, other))
            return value
        case "unary":
            value = value_of(machine, node[2], end)
            return value if node[1] == "(" else machine.made(operators.unary(node[1], value))
        case "range":
            return machine.made(operators.span(*(value_of(machine, part, end) for part in node[1:])))
        case "matrix" | "cell":
            rows = [_listed(machine, row, end) for row in node[1]]
            if node[0] == "cell":
                rows = [[Cell(boxed(row, (1, -1)))] for row in rows if row] or [[Cell(boxed([], (0, 0)))]]
            return machine.made(operators.concatenate([operators.concatenate(row, 1) for row in rows], 0))
        case "end":
            if end is None:
                raise MatlabError("`end` stands outside an index.")
            return tidy(indexing.folded(shape_of(end[0]), end[2])[end[1]])
        case "lambda":
            return _anonymous(machine, node)
        case "handle":
            return machine.handle(node[1])
    if not (values := values_of(machine, node, 1, end)):
        raise MatlabError("This gives no value.")
    return known(values[0])


def values_of(machine: "Interpreter", node: Expression, wanted: int, end: End = None) -> list[Value]:
    """The outputs of a call, or the items of `c{:}`."""
    if node[0] not in ("name", "access"):
        return [value_of(machine, node, end)]
    base, steps = (node, []) if node[0] == "name" else node[1:]
    if base[0] != "name":
        values = [value_of(machine, base, end)]
    elif (variable := machine.read(base[1])) is not None:
        values = [variable]
    else:
        called = bool(steps) and steps[0][0] == "("
        function = machine.function(base[1], called or not wanted or bool(steps))
        arguments, steps = (_listed(machine, steps[0][1], end), steps[1:]) if called else ([], steps)
        values = machine.call(function, arguments, 1 if steps else wanted)
    for position, step in enumerate(steps, 1):
        if len(values) != 1:
            raise MatlabError(f"This indexes {len(values)} values at once.")
        values = _step(machine, known(values[0]), step, wanted if position == len(steps) else 1, end)
    return values


def _listed(machine: "Interpreter", nodes: Sequence[Expression], end: End) -> list[Value]:
    return [known(value) for node in nodes for value in values_of(machine, node, 1, end)]


def _indices(machine: "Interpreter", array: Value, nodes: Sequence[Expression]) -> list[Value]:
    return [value for i, node in enumerate(nodes) for value in _listed(machine, [node], (array, i, len(nodes)))]


def _step(machine: "Interpreter", value: Value, step: Any, wanted: int, end: End) -> list[Value]:
    bracket, inside = step
    if bracket == ".":
        if not isinstance(value, Struct | Structs):
            raise MatlabError(f"A {class_of(value)} has no fields.")
        name = text(value_of(machine, inside))
        return [item.get(name) for item in flat(operators.items_of(value))]
    if isinstance(value, Function) and bracket == "(":
        return machine.call(value, _listed(machine, inside, end), wanted)
    indices = _indices(machine, value, inside)
    if bracket == "(":
        return [machine.made(indexing.read(value, indices))]
    if not isinstance(value, Cell):
        raise MatlabError(f"Braces index a cell, not a {class_of(value)}.")
    return list(flat(machine.made(indexing.take(value.items, indices))))


def _anonymous(machine: "Interpreter", node: Expression) -> Function:
    _, inputs, body = node
    functions, file, doubt = machine.frame.functions, machine.frame.file, machine.frame.doubt
    captured: dict[str, Value] = {}
    for name in names_in(body) - set(inputs):
        if (value := machine.peek(name)) is not None:
            captured[name] = value if isinstance(value, Unknown) else machine.read(name)

    def call(caller: "Interpreter", arguments: Sequence[Value], wanted: int) -> list[Value]:
        frame = Frame(captured | bound(inputs, arguments), {}, functions, file, (len(arguments), wanted), doubt)
        with caller.entered(frame):
            return values_of(caller, body, wanted)

    return Function("an anonymous function", call, body)


def bound(inputs: Sequence[str], arguments: Sequence[Value]) -> dict[str, Value]:
    """A function's arguments by name."""
    if inputs and inputs[-1] == "varargin":
        rest = arguments[len(inputs) - 1 :]
        named = dict(zip(inputs[:-1], arguments, strict=False))
        return named | {"varargin": Cell(boxed(rest, (min(len(rest), 1), len(rest))))}
    if len(arguments) > len(inputs):
        raise MatlabError(f"The function takes {len(inputs)} arguments, not {len(arguments)}.")
    return dict(zip(inputs, arguments, strict=False))


def assigned(machine: "Interpreter", old: Value, steps: Sequence[Any], new: Value) -> Value:
    """`old`, with `new` at the place that `steps` lead to."""
    if not steps:
        return new
    (bracket, inside), rest = steps[0], steps[1:]
    old = EMPTY if old is None else known(old)
    if bracket == ".":
        if isinstance(old, Structs) or not (isinstance(old, Struct) or not size_of(old)):
            raise Unsupported(f"A field cannot be set in this {class_of(old)}.")
        struct, name = old if isinstance(old, Struct) else Struct({}), text(value_of(machine, inside))
        inner = struct.fields.get(name)
        if rest and inner is None and struct.partial:
            inner = Struct({}, f"{struct.partial}.{name}") if rest[0][0] == "." else struct.get(name)
        machine.spend(len(struct.fields) / 100)
        return Struct({**struct.fields, name: assigned(machine, inner, rest, new)}, struct.partial)
    indices = _indices(machine, old, inside)
    if new is DELETE and not rest:
        return machine.made(indexing.delete(old, indices))
    if rest:
        try:
            inner = indexing.read(old, indices)
        except Unsupported:
            raise
        except MatlabError:  # past the end, where the assignment makes it grow
            inner = None
        if bracket == "{" and isinstance(inner, Cell):
            inner = inner.items.item()
        new = assigned(machine, inner, rest, new)
    new = Cell(boxed([new], (1, 1))) if bracket == "{" else known(new)
    return machine.made(indexing.write(old, indices, new))
