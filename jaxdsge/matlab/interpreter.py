"""The state of a run: its workspaces, where it finds functions, and how much work it has left."""

import collections
import contextlib
import copy
import functools
import posixpath
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from jaxdsge.errors import suggestion
from jaxdsge.lines import Line
from jaxdsge.matlab import branches
from jaxdsge.matlab.errors import (
    ELEMENTS_A_STEP,
    MAX_DEPTH,
    MAX_STEPS,
    TRIAL_SHARE,
    MatlabError,
    OverLimit,
    Raised,
    Unsupported,
)
from jaxdsge.matlab.expressions import bound, values_of
from jaxdsge.matlab.folder import Folder, is_outside, joined
from jaxdsge.matlab.library import FUNCTIONS
from jaxdsge.matlab.statements import run_block
from jaxdsge.matlab.syntax import Code, Definition, parse
from jaxdsge.matlab.values import Cell, Function, Unknown, Value, flat, is_traced, known, size_of, text, tidy
from jaxdsge.matlab.workspace import Break, Continue, Frame, Return


class Interpreter:
    """The program that hosts it may add `extra` functions, and `provide` global variables when they are first used."""

    def __init__(self, folder: Folder) -> None:
        self.folder, self.directory, self.search_path = folder, ".", list[str]()
        self.saved: dict[str, dict[str, Value] | Unknown] = {}  # what the code has written, by path
        self.frames, self.globals = [Frame()], dict[str, Value]()
        self.extra: dict[str, Function] = {}
        self.writers: set[str] = set()  # the host's functions that change its state
        self.provide: Callable[[str], Value] = lambda _: None
        self.keeps_guards = False  # whether a check that ends in `error` must never be passed over
        self.roots: dict[tuple[Line, int], np.ndarray] = {}  # of plain searches, by line and turn
        self.inputs: dict[str, frozenset[str]] = {}  # by variable of the base workspace, the host's that it came from
        self.written_at: dict[str, Line] = {}  # the same variables' last assignments
        self._begin()

    def _begin(self) -> None:
        self.steps, self.line = 0.0, Line("", 0, "")
        self.passed_over: list[Line] = []
        self.unsearched: list[Line] = []  # those that add a folder outside the model's to the path
        self.inputs_read: frozenset[str] = frozenset()  # by the present statement of the base workspace
        self.searches: collections.Counter[Line] = collections.Counter()
        self.unsolved: MatlabError | None = None  # the last search that found no root
        self.handlers: list[Any] = []  # the `catch` of each `try` that is open
        self.unrecovered: MatlabError | None = None
        self.path: Any = None
        self.failed = tidy(False)
        self._in_trial = False
        self._decisions: collections.Counter[int] = collections.Counter()

    def fork(self) -> "Interpreter":
        """A new run, from the base workspace as it stands."""
        other = copy.copy(self)
        other.frames, other.globals = [self.frames[0].copy()], dict(self.globals)
        other.search_path, other.saved = list(self.search_path), dict(self.saved)
        other.roots, other.inputs, other.written_at = dict(self.roots), dict(self.inputs), dict(self.written_at)
        other._begin()
        return other

    @property
    def frame(self) -> Frame:
        return self.frames[-1]

    def spend(self, steps: float) -> None:
        self.steps += steps
        if self.steps > MAX_STEPS:
            raise OverLimit(
                f"The MATLAB code runs past the limit of {MAX_STEPS:,} steps. If it does end, run it once in MATLAB "
                "or Octave, save its results and load those."
            )

    def made(self, value: Value) -> Value:
        self.spend(10 + size_of(value) / 20 if is_traced(value) else 0.1 + size_of(value) / ELEMENTS_A_STEP)
        return value

    def decides(self, place: Any, changed: set[str]) -> int:
        """How often a traced condition at `place` has set single numbers that outlive it."""
        self._decisions[id(place)] += any(size_of(self.frame.variables.get(name, ())) == 1 for name in changed)
        return self._decisions[id(place)]

    def global_value(self, key: str) -> Value:
        return self.globals[key] if key in self.globals else self.provide(key)

    def peek(self, name: str) -> Value:
        """A variable as it is stored, or None."""
        frame = self.frames[-1]
        return self.global_value(frame.shared[name]) if name in frame.shared else frame.variables.get(name)

    def read(self, name: str) -> Value:
        if (value := known(self.peek(name))) is None:
            return None
        if self.frame is self.frames[0] or name in self.frame.shared:
            self.inputs_read |= self.inputs.get(name, frozenset())
        if self.path is None:
            return value
        stored, path, gated = self.frame.gated.get(name, (None, None, None))
        if stored is not value or path is not self.path:
            self.frame.gated[name] = value, self.path, (gated := branches.gate(value, self.path))
        return gated

    def write(self, name: str, value: Value, in_part: bool = False) -> None:
        frame = self.frame
        if name in frame.shared:
            self.globals[frame.shared[name]] = value
        else:
            frame.variables[name] = value
        if frame is self.frames[0]:
            self.written_at[name] = self.line
            self.inputs[name] = self.inputs_read.union(self.inputs.get(name, ()) if in_part else ())
        if self.path is not None and not in_part:
            frame.gated[name] = value, self.path, value

    def locate(self, name: str) -> str | None:
        """The path of a file in the present directory or on the search path."""
        if is_outside(here := joined(self.directory, name)):
            raise Unsupported(f"{name} is outside the model's folder, so it is not read. Copy it in.")
        paths = [here, *(joined(folder, name) for folder in self.search_path)]
        return next((path for path in paths if path in self.saved or self.folder.read(path) is not None), None)

    def _file_of(self, name: str) -> str | None:
        folders = [joined(posixpath.dirname(self.frame.file), "private"), self.directory, *self.search_path]
        self.spend(len(folders) / 50)
        paths = (joined(folder, f"{name}.m") for folder in folders)
        return next((path for path in paths if path in self.saved or self.folder.read(path) is not None), None)

    def source_of(self, name: str) -> Code | Definition | None:
        """The user's own code by this name."""
        if name in self.frame.functions:
            return self.frame.functions[name]
        # People keep copies of the solvers beside their files, and only ours have derivatives.
        path = None if name in ("csolve", "fsolve", "fzero") else self._file_of(name)
        return self.code_at(path) if path else None

    def code_at(self, path: str) -> Code | None:
        known(self.saved.get(path))
        return self.folder.code(path)

    def is_built_in(self, name: str) -> bool:
        return name in self.extra or name in FUNCTIONS

    def is_callable(self, name: str) -> bool:
        return self.is_built_in(name) or name in self.frame.functions or self._file_of(name) is not None

    def function(self, name: str, surely: bool = True) -> Function:
        """`surely` unless the name may as well be that of a variable which was never set."""
        source = self.source_of(name)
        if isinstance(source, Definition):
            return self.defined(source, self.frame.functions)
        if isinstance(source, Code):
            if source.statements or not source.functions:
                return Function(name, lambda machine, *_: machine.run_script(source) or [])
            return self.defined(next(iter(source.functions.values())), source.functions)
        if self.frame.doubt and (name in ("i", "j", "pi", "eps") or not surely or not self.is_built_in(name)):
            known(self.frame.doubt)
        if self.is_built_in(name):
            return self.extra.get(name) or FUNCTIONS[name]
        hint = suggestion(name, list(self.frame.variables))
        if surely:
            raise Unsupported(
                f"'{name}' is not a variable, a file in the model's folder, or one of the MATLAB functions that are "
                f"run here.{hint}"
            )
        raise MatlabError(f"Unknown name '{name}'.{hint}")

    def handle(self, name: str) -> Function:
        if self.source_of(name) is None and not self.is_built_in(name):  # MATLAB looks only when it is called
            return Function(name, lambda machine, *rest: machine.function(name).call(machine, *rest))
        return self.function(name)

    def callable(self, value: Value) -> Function:
        """A handle, a function's name, or the text of an anonymous function."""
        if isinstance(value, Function):
            return value
        code = text(value).strip()
        if code.removesuffix(".m").isidentifier():
            return self.handle(code.removesuffix(".m"))
        return self.run_text(code if code.startswith("@") else f"@(x) {code}", 1)[0]

    @contextlib.contextmanager
    def aside(self) -> Iterator[None]:
        """A trial run of a function, which leaves no trace in the globals or among the failures."""
        before = self.globals, self.failed, self.path, self.searches
        self.globals, self.failed, self.searches = dict(self.globals), tidy(False), self.searches.copy()
        try:
            yield
        finally:
            self.globals, self.failed, self.path, self.searches = before

    def trial(self, function: Function, arguments: Sequence[Value], wanted: int = 1) -> list[Value]:
        """A call that a search makes."""
        before, is_nested, self._in_trial = self.steps, self._in_trial, True
        try:
            results = self.call(function, arguments, wanted)
        finally:
            self._in_trial = is_nested
        if not is_nested and not any(map(is_traced, results)):
            self.steps = before + TRIAL_SHARE * (self.steps - before)
        return results

    def defined(self, definition: Definition, neighbours: Any, flag: str = "") -> Function:
        def call(machine: Interpreter, arguments: Sequence[Value], wanted: int) -> list[Value]:
            frame = Frame(bound(definition.inputs, arguments), {}, neighbours, definition.line.file, flag=flag)
            frame.counts = len(arguments), wanted
            with machine.entered(frame):
                branches.run_function(machine, lambda: run_block(machine, definition.body), definition.outputs)
                if branches.reports_failure(machine):
                    raise Raised(f"It reports a failure: its output '{flag}' is not zero.").at(machine.line)
                outputs = [machine.peek(name) for name in definition.outputs]
            if definition.outputs[-1:] == ["varargout"] and isinstance(outputs[-1], Cell):
                outputs[-1:] = flat(outputs[-1].items)
            if wanted > len(outputs):
                raise MatlabError(f"{definition.name} has {len(outputs)} outputs, not {wanted}.")
            for name, value in zip(definition.outputs[:wanted], outputs, strict=False):
                if value is None:
                    known(frame.doubt)
                    raise MatlabError(f"{definition.name} ends without setting its output '{name}'.")
            return [value for value in outputs[: max(wanted, 1)] if value is not None]

        return Function(definition.name, call)

    @contextlib.contextmanager
    def entered(self, frame: Frame) -> Iterator[None]:
        if len(self.frames) > MAX_DEPTH:
            raise OverLimit(f"Functions and scripts call one another over the limit of {MAX_DEPTH} deep.")
        self.frames.append(frame)
        try:
            yield
        except (Break, Continue):
            raise MatlabError("`break` or `continue` stands outside a loop.") from None
        finally:
            self.frames.pop()

    def call(self, function: Function, arguments: Sequence[Value], wanted: int = 1) -> list[Value]:
        self.spend(1)
        with np.errstate(all="ignore"):
            return function.call(self, arguments, wanted)

    def run_script(self, code: Code) -> None:
        """In the present workspace."""
        frame = self.frame
        before = frame.functions, frame.exits, frame.file
        frame.functions, frame.exits = {**frame.functions, **code.functions}, None
        frame.file = code.statements[0].line.file if code.statements else frame.file
        try:
            with self.entered(frame), contextlib.suppress(Return), np.errstate(all="ignore"):
                run_block(self, code.statements)
        finally:
            frame.functions, frame.exits, frame.file = before

    def run_text(self, code: str, wanted: int = 0) -> list[Value]:
        """`eval`: statements, or else an expression with `wanted` values."""
        self.spend(5 + len(code) / 20)
        statements = _parse_text(f"x = {code}" if wanted else code, self.line).statements
        with self.entered(self.frame), np.errstate(all="ignore"):
            if not wanted:
                run_block(self, statements)
                return []
            if [statement.kind for statement in statements] != ["assign"]:
                raise MatlabError(f"'{code[:80]}' is not one expression.")
            return values_of(self, statements[0].parts[1], wanted)


@functools.lru_cache(maxsize=4096)
def _parse_text(source: str, line: Line) -> Code:
    code = parse([line], source)
    return code._replace(statements=[statement._replace(line=line) for statement in code.statements])
