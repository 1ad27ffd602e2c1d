"""Conditions on traced numbers. Both sides run, and each variable then takes the side that the condition picks.

`machine.path` is the condition under which the present statement would run at all. A side that ends in `error`
adds its path to `machine.failed`, and one that returns leaves its workspace in the frame's `exits`.
"""

import contextlib
import dataclasses
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxdsge.matlab import operators
from jaxdsge.matlab.effects import effects_of
from jaxdsge.matlab.errors import MatlabError, OverLimit, Raised, Unsupported
from jaxdsge.matlab.traced import elementwise, entry, lifted
from jaxdsge.matlab.values import (
    Cell,
    Struct,
    Traced,
    Unknown,
    Value,
    boxed,
    class_of,
    flat,
    is_text,
    is_traced,
    numeric,
    sources_of,
    tidy,
    truth,
)
from jaxdsge.matlab.workspace import Break, Continue, Return

if TYPE_CHECKING:
    from jaxdsge.matlab.interpreter import Interpreter

# A loop that decides anew in each round is a search, and the derivative through its rounds is not the root's.
MAX_DECISIONS = 16


class State(NamedTuple):
    path: Any
    variables: dict[str, Value]
    globals: dict[str, Value]


def _state(machine: "Interpreter") -> State:
    return State(machine.path, dict(machine.frame.variables), dict(machine.globals))


def _restore(machine: "Interpreter", state: State) -> None:
    machine.path, machine.frame.variables, machine.globals = state.path, dict(state.variables), dict(state.globals)


def _holds(condition: Value) -> np.ndarray:
    if numeric(condition).size == 1:
        return elementwise(lambda _, a: a != 0, condition)
    return lifted(lambda xp, a: xp.all(a != 0), condition)


def _both(path: Any, condition: np.ndarray) -> np.ndarray:
    return condition if path is None else operators.binary("&", path, condition)


def fail(machine: "Interpreter") -> None:
    machine.failed = operators.binary("|", machine.failed, tidy(True) if machine.path is None else machine.path)


def fail_if(machine: "Interpreter", flag: Value) -> None:
    if numeric(flag).size:
        machine.failed = operators.binary("|", machine.failed, lifted(lambda xp, a: xp.all(a != 0), flag))


def gate_array(array: Any, path: np.ndarray) -> Any:
    """A JAX array with no derivative off the path, where 0 × NaN would spoil the gradient of the side that is taken."""
    import jax

    return jax.numpy.where(entry(path.item()) != 0, array, jax.lax.stop_gradient(array))


def gate(value: Value, path: np.ndarray) -> Value:
    if isinstance(value, Struct):
        return Struct({name: gate(field, path) for name, field in value.fields.items()}, value.partial)
    if type(value) is Cell:
        return Cell(boxed((gate(item, path) for item in flat(value.items)), value.items.shape))
    if not is_traced(value):
        return value
    blocks = {id(item.block): item.block for item in value.flat if isinstance(item, Traced)}
    gated = {key: gate_array(block, path) for key, block in blocks.items()}
    items = (
        dataclasses.replace(i, block=gated[id(i.block)], origin=i.origin or i) if isinstance(i, Traced) else i
        for i in flat(value)
    )
    return boxed(items, value.shape)


def _pick(condition: np.ndarray, a: Any, b: Any) -> Any:
    first, second = (getattr(item, "origin", None) or item for item in (a, b))
    if first is second or first == second or (first != first and second != second):
        return first
    sides = (tidy(np.array(item)) for item in (a, b))
    return elementwise(lambda xp, c, a, b: xp.where(c != 0, a, b), condition, *sides).item()


def merge(condition: np.ndarray, a: Value, b: Value) -> Value:
    """`a` where the condition holds, else `b`. None is a variable that one side does not set."""
    if a is b:
        return a
    if a is None or b is None:
        given = b if a is None else a
        if not isinstance(given, np.ndarray) or is_text(given):
            return given
        a, b = (np.full(given.shape, np.nan) if side is None else side for side in (a, b))
    if isinstance(a, Struct) and isinstance(b, Struct):
        return Struct(_merge_all(condition, a.fields, b.fields, {**a.fields, **b.fields}), a.partial)
    if isinstance(a, Cell) and isinstance(b, Cell) and a.items.shape == b.items.shape:
        pairs = zip(flat(a.items), flat(b.items), strict=True)
        return type(a)(boxed((merge(condition, *pair) for pair in pairs), a.items.shape))
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray) and a.shape == b.shape:
        if class_of(a) == class_of(b) and not is_traced(a) and not is_traced(b) and np.array_equal(a, b):
            return a
        if not is_text(a) and not is_text(b):
            pairs = zip(flat(numeric(a)), flat(numeric(b)), strict=True)
            return tidy(boxed((_pick(condition, *pair) for pair in pairs), a.shape))
    cause = next((side.cause for side in (a, b) if isinstance(side, Unknown)), None)
    error = Unsupported(cause.message if cause else "A condition decides the size or the kind of this value.")
    error.sources, error.lines = (
        sources_of(condition) | (cause.sources if cause else set()),
        cause.lines if cause else [],
    )
    return Unknown(error)


def _merge_all(condition: np.ndarray, a: Any, b: Any, names: Iterable[str]) -> dict[str, Value]:
    return {name: merge(condition, a.get(name), b.get(name)) for name in names}


def _merge_states(machine: "Interpreter", condition: np.ndarray, a: State, b: State, names: Iterable[str]) -> State:
    shared = {**a.globals, **b.globals}
    sides = ({name: side.globals.get(name, machine.provide(name)) for name in shared} for side in (a, b))
    variables = _merge_all(condition, a.variables, b.variables, names)
    return State(None, variables, _merge_all(condition, next(sides), next(sides), shared))


@contextlib.contextmanager
def _deciding(machine: "Interpreter", condition: np.ndarray) -> Iterator[None]:
    """What cannot be run under this condition may never be reached, once the condition is a plain one."""
    try:
        yield
    except (Break, Continue):
        raise Unsupported(
            "A loop that stops on a condition has no derivative. Use fzero or fsolve.", sources_of(condition)
        ) from None
    except (Raised, OverLimit):
        raise
    except MatlabError as error:
        refusal = Unsupported(error.message, error.sources or sources_of(condition))
        refusal.lines = error.lines
        raise refusal from None


def reports_failure(machine: "Interpreter") -> bool:
    flag = machine.frame.variables.get(machine.frame.flag)
    return isinstance(flag, np.ndarray) and not is_traced(flag) and bool(numeric(flag).any())


def _end(machine: "Interpreter", signal: Exception) -> bool:
    """Record how the present path ends, and return whether that is a failure."""
    if isinstance(signal, Return) and not reports_failure(machine):
        if machine.frame.exits is None:
            raise Unsupported("A script cannot return on this condition. Use if and else.")
        machine.frame.exits.append(_state(machine))
        return False
    for handler in machine.handlers if isinstance(signal, Raised) else ():
        found = effects_of(machine, handler)
        if not found.raises and (machine.frames[1].flag, "") not in found.own:
            raise Unsupported("An error on this condition cannot be caught. Use if and else.")
    fail(machine)
    return True


def run_both(machine: "Interpreter", test: Value, key: Any, *sides: Callable[[], None]) -> None:
    """`key` stands for the place in the code."""
    condition, before = _holds(test), _state(machine)
    alive: list[State] = []
    narrowed = False  # whether some path has returned
    for side, holds in zip(sides, (condition, operators.unary("~", condition)), strict=True):
        _restore(machine, before)
        entered = machine.path = _both(before.path, holds)
        try:
            with _deciding(machine, condition):
                try:
                    passed_over, was_sound = len(machine.passed_over), not reports_failure(machine)
                    side()
                    if was_sound and reports_failure(machine) and len(machine.passed_over) > passed_over:
                        raise Raised("It reports a failure.")  # what else it sets, such as a penalty, is of no use
                except (Return, Raised) as signal:
                    if side is sides[-1] and not alive:
                        raise
                    narrowed |= not _end(machine, signal) or machine.path is not entered
                else:
                    alive.append(_state(machine))
                    narrowed |= machine.path is not entered
        except Unsupported:
            _restore(machine, before)
            raise
    state = alive[0]
    if len(alive) == 2:
        first, second = alive
        state = _merge_states(machine, condition, first, second, {**first.variables, **second.variables})
        state = state._replace(path=operators.binary("|", first.path, second.path) if narrowed else None)
        changed = {n for side in alive for n, value in side.variables.items() if value is not before.variables.get(n)}
        if changed - {machine.frame.flag, "ans"} and machine.decides(key, changed) > MAX_DECISIONS:
            _restore(machine, before)
            raise Unsupported("A search written as a loop has no derivative. Use fzero or fsolve.", sources_of(test))
    _restore(machine, state if narrowed else state._replace(path=before.path))


def run_function(machine: "Interpreter", body: Callable[[], None], outputs: list[str]) -> None:
    """Run a function's body, and leave in its frame the `outputs` of whichever return the conditions pick."""
    path, exits = machine.path, list[State]()
    machine.frame.exits = exits
    try:
        try:
            body()
        except Return:
            pass
        except Raised as signal:
            if not exits:
                raise
            _end(machine, signal)
            _restore(machine, exits.pop())
        for earlier in exits[::-1]:
            _restore(machine, _merge_states(machine, earlier.path, earlier, _state(machine), outputs))
    except Raised:  # it keeps the path that leads to it
        raise
    except MatlabError:
        machine.path = path
        raise
    machine.path = path


def short_circuit(machine: "Interpreter", sign: str, left: Value, right: Callable[[], Value]) -> np.ndarray:
    """left && right, or left || right."""
    if not is_traced(left):
        if truth(left) == (sign == "||"):
            return tidy(sign == "||")
        return _holds(value) if is_traced(value := right()) else tidy(truth(value))
    condition, path = _holds(left), machine.path
    machine.path = _both(path, condition if sign == "&&" else operators.unary("~", condition))
    try:
        with _deciding(machine, condition):
            return operators.binary(sign[0], condition, _holds(right()))
    except Raised as error:
        raise Unsupported(error.message, sources_of(condition)) from None
    finally:
        machine.path = path
