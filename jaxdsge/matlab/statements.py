"""Statements: assignments, conditions and loops."""

import contextlib
import functools
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxdsge.matlab import branches, effects, indexing, operators
from jaxdsge.matlab.errors import MatlabError, OverLimit, Raised, Unsupported
from jaxdsge.matlab.expressions import DELETE, assigned, value_of, values_of
from jaxdsge.matlab.precedence import Expression
from jaxdsge.matlab.syntax import Statement
from jaxdsge.matlab.values import EMPTY, Cell, Struct, Value, chars, flat, is_text, is_traced, shape_of, tidy, truth
from jaxdsge.matlab.workspace import Break, Continue, Return

if TYPE_CHECKING:
    from jaxdsge.matlab.interpreter import Interpreter

Block = Sequence[Statement]
_JUMPS = {"return": Return, "break": Break, "continue": Continue}


def run_block(machine: "Interpreter", block: Block) -> None:
    for statement in block:
        try:
            machine.line = statement.line
            machine.spend(1)
            if machine.frame is machine.frames[0]:
                machine.inputs_read = frozenset()
            if statement.kind in _JUMPS:
                raise _JUMPS[statement.kind]
            try:
                _RUNNERS[statement.kind](machine, *statement.parts)
            except RecursionError:
                raise OverLimit("The code or its values are nested too deep.") from None
        except MatlabError as error:
            # A block's own line says nothing that its statement's does not.
            inner = statement.kind not in ("assign", "evaluate") and error.lines and error is machine.unrecovered
            machine.unrecovered = error if inner else error.at(statement.line)
            if inner and isinstance(error, Raised):
                raise
            effects.pass_over(machine, statement, error)


def _evaluate(machine: "Interpreter", node: Expression) -> None:
    values = values_of(machine, node, 0)
    if values and not (node[0] == "name" and machine.peek(node[1]) is not None):
        machine.write("ans", values[0])


def _assign(machine: "Interpreter", targets: Sequence[tuple[str, list[Any]]], node: Expression) -> None:
    steps = targets[0][1]
    deletes = node == ("matrix", []) if node[0] == "matrix" else False
    values = [DELETE] if deletes and steps and steps[-1][0] == "(" else values_of(machine, node, len(targets))
    if len(values) < len(targets):
        raise MatlabError(f"This gives {len(values)} values, and {len(targets)} are needed.")
    for (name, steps), value in zip(targets, values, strict=False):
        if name != "~":
            old = machine.peek(name) if steps else None
            machine.write(
                name, assigned(machine, machine.frame.doubt if old is None else old, steps, value), bool(steps)
            )


def _if(machine: "Interpreter", clauses: Sequence[tuple[Expression, Block]], otherwise: Block) -> None:
    for position, (test, body) in enumerate(clauses):
        condition = value_of(machine, test)
        if is_traced(condition):
            rest = clauses[position + 1 :]
            return branches.run_both(
                machine,
                condition,
                body,
                lambda body=body: run_block(machine, body),  # type: ignore[misc]
                lambda rest=rest: _if(machine, rest, otherwise),  # type: ignore[misc]
            )
        if truth(condition):
            return run_block(machine, body)
    return run_block(machine, otherwise)


def _matches(subject: Value, case: Value) -> bool:
    if isinstance(case, Cell):
        return any(_matches(subject, item) for item in flat(case.items))
    if is_text(subject) or is_text(case):
        return is_text(subject) and is_text(case) and np.array_equal(flat(subject), flat(case))
    return truth(operators.binary("==", subject, case))


def _switch(machine: "Interpreter", node: Expression, cases: Sequence[tuple[Expression, Block]], rest: Block) -> None:
    subject = value_of(machine, node)
    run_block(machine, next((body for case, body in cases if _matches(subject, value_of(machine, case))), rest))


def _repeat(machine: "Interpreter", rounds: Iterator[Any], body: Block) -> None:
    with contextlib.suppress(Break):
        for _ in rounds:
            machine.spend(1)
            with contextlib.suppress(Continue):
                run_block(machine, body)


def _for(machine: "Interpreter", name: str, node: Expression, body: Block) -> None:
    values = value_of(machine, node)
    rows, *others = shape_of(values)
    columns = (indexing.read(values, [indexing.COLON, tidy(i + 1)]) for i in range(math.prod(others) * bool(rows)))
    _repeat(machine, map(functools.partial(machine.write, name), columns), body)


def _while(machine: "Interpreter", test: Expression, body: Block) -> None:
    _repeat(machine, iter(lambda: truth(value_of(machine, test)), False), body)


def _try(machine: "Interpreter", body: Block, name: str, handler: Block) -> None:
    try:
        machine.handlers.append(handler)
        try:
            return run_block(machine, body)
        finally:
            machine.handlers.pop()
    except Unsupported:
        raise
    except MatlabError as error:
        if name:
            machine.write(name, Struct({"message": chars(error.message)}, name))
    return run_block(machine, handler)


def _global(machine: "Interpreter", names: Sequence[str], prefix: str = "") -> None:
    for name in names:
        local = machine.frame.variables.pop(name, EMPTY)
        machine.frame.shared[name] = prefix + name
        if machine.peek(name) is None:
            machine.globals[prefix + name] = local


def _persistent(machine: "Interpreter", names: Sequence[str]) -> None:
    _global(machine, names, f"{machine.line.file}:{machine.line.number} ")


_RUNNERS: dict[str, Any] = {
    "evaluate": _evaluate,
    "assign": _assign,
    "if": _if,
    "switch": _switch,
    "for": _for,
    "while": _while,
    "try": _try,
    "global": _global,
    "persistent": _persistent,
}
