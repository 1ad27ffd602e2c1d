"""What a statement could have done had it run, so that one which cannot be run is passed over where that is safe."""

import dataclasses
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from jaxdsge.matlab.errors import MatlabError, OverLimit, Raised, Unsupported
from jaxdsge.matlab.syntax import Code, Definition, Statement
from jaxdsge.matlab.values import Function, Struct, Unknown, text

if TYPE_CHECKING:
    from jaxdsge.matlab.interpreter import Interpreter

_RAISE = {"error", "assert", "rethrow", "throw"}
_CHANGE_OWN_WORKSPACE = {"eval", "evalc", "run", "clear", "clearvars", "v2struct"}
_CHANGE_ANYTHING = {"evalin", "assignin", "feval", "str2func", "cd", "chdir"}


@dataclasses.dataclass
class Effects:
    own: set[tuple[str, str]] = dataclasses.field(default_factory=set)  # variables, each with a field or ""
    shared: set[tuple[str, str]] = dataclasses.field(default_factory=set)  # the same, of globals
    loads: bool = False
    raises: bool = False
    jumps: bool = False
    own_unbounded: bool = False  # any variable of its workspace
    unbounded: bool = False


def _nodes(root: Any, into_loops: bool = True) -> Iterator[Any]:
    """Every statement and expression under `root`."""
    stack = [root]
    while stack:
        node = stack.pop()
        if isinstance(node, Statement):
            yield node
            stack += node.parts if into_loops or node.kind not in ("for", "while") else ()
        elif isinstance(node, list | tuple):
            yield node
            stack += node


def names_in(root: Any) -> set[str]:
    pairs = (node for node in _nodes(root) if type(node) is tuple and len(node) == 2 and isinstance(node[1], str))
    return {name for kind, name in pairs if kind in ("name", "handle")}


def effects_of(machine: "Interpreter", root: Any, seen: set[int] | None = None, is_own: bool = True) -> Effects:
    """`is_own` if the code would run in the present workspace."""
    found, seen = Effects(), set() if seen is None else seen
    statements = [node for node in _nodes(root) if isinstance(node, Statement)]
    for statement in statements:
        if statement.kind == "assign":
            for name, steps in statement.parts[0]:
                is_field = steps and steps[0][0] == "." and steps[0][1][0] == "constant"
                found.own.add((name, text(steps[0][1][1]) if is_field else ""))
        elif statement.kind == "for":
            found.own.add((statement.parts[0], ""))
        elif statement.kind == "global" and is_own:
            found.own |= {(name, "") for name in statement.parts[0] if name not in machine.frame.shared}
    outer = (node.kind for node in _nodes(root, into_loops=False) if isinstance(node, Statement))
    found.jumps = any(s.kind == "return" for s in statements) or any(kind in ("break", "continue") for kind in outer)
    alone = {s.parts[0][1] for s in statements if s.kind == "evaluate" and s.parts[0][0] == "name"}
    for name in names_in(root) - {name for name, _ in found.own}:
        _add_call(machine, found, name, name in alone, seen, is_own)
    return found


def _add_call(machine: "Interpreter", found: Effects, name: str, alone: bool, seen: set[int], is_own: bool) -> None:
    variable = machine.peek(name) if is_own else None
    if variable is not None and not isinstance(variable, Function):
        return
    if isinstance(variable, Function) and variable.body is None:
        name = variable.name
    try:
        code = variable.body if variable and variable.body else machine.source_of(name)
    except Unsupported:  # its file cannot be read
        found.unbounded = True
        return
    if code is None:
        found.raises |= name in _RAISE
        found.loads |= name == "load"
        found.unbounded |= name in _CHANGE_ANYTHING | machine.writers
        found.own_unbounded |= name in _CHANGE_OWN_WORKSPACE or (alone and is_own and not machine.is_built_in(name))
        return
    if id(code) in seen:
        return
    seen.add(id(code))
    is_script = isinstance(code, Code) and bool(code.statements)
    if isinstance(code, Code):
        code = [code.statements, [definition.body for definition in code.functions.values()]]
    inner = effects_of(machine, code.body if isinstance(code, Definition) else code, seen, is_own and is_script)
    declared = {n for s in _nodes(code) if isinstance(s, Statement) and s.kind == "global" for n in s.parts[0]}
    found.shared |= inner.shared | {target for target in inner.own if target[0] in declared}
    found.raises |= inner.raises
    found.unbounded |= inner.unbounded or (bool(declared) and (inner.own_unbounded or inner.loads))
    if is_script:
        found.own |= inner.own
        found.loads |= inner.loads
        found.own_unbounded |= inner.own_unbounded


def pass_over(machine: "Interpreter", statement: Statement, error: MatlabError) -> None:
    """Mark as unknown whatever `statement` could have set; or raise `error`, if there is no telling what that is."""
    if isinstance(error, Raised | OverLimit) or (machine.handlers and not isinstance(error, Unsupported)):
        raise error
    node: Any = statement.parts[0] if statement.kind == "evaluate" else ("",)
    if node[0] == "access" and node[1][0] == "name" and node[1][1] == "error":  # only its message is in doubt
        raise Raised("The code stops with an error.").at(statement.line)
    found = effects_of(machine, statement)
    if found.unbounded or found.own_unbounded or found.jumps or (found.raises and machine.keeps_guards):
        raise error
    if machine.handlers and any(machine.handlers):  # whether the `catch` would run is not known
        raise error
    if statement.kind == "assign" and statement.parts[1][0] == "access" and names_in(statement.parts[1][1]) == {"load"}:
        found.loads = False
    doubt(machine, found, Unknown(error))
    machine.passed_over.append(statement.line)


def pass_over_text(machine: "Interpreter", code: str, error: MatlabError) -> None:
    """The same for code that cannot be parsed, going by its words."""
    names = set(re.findall(r"(?<![\w.])[A-Za-z]\w*", code))
    found = effects_of(machine, [("name", name) for name in names])
    if "=" in code:
        found.own |= {(name, "") for name in names if machine.peek(name) is not None or not machine.is_callable(name)}
    if found.unbounded or found.own_unbounded:
        raise error
    doubt(machine, found, Unknown(error))
    machine.passed_over += error.lines


def doubt(machine: "Interpreter", found: Effects, unknown: Unknown) -> None:
    frame = machine.frame
    if found.loads:
        frame.variables.update(dict.fromkeys(frame.variables, unknown))
        frame.doubt = unknown
    for name, field in found.own | {("ans", "")}:
        old = machine.peek(name)
        machine.write(name, old.set(**{field: unknown}) if field and isinstance(old, Struct) else unknown)
    for name, field in found.shared:
        old = machine.global_value(name)
        machine.globals[name] = old.set(**{field: unknown}) if field and isinstance(old, Struct) else unknown
