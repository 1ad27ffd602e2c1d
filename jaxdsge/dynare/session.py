"""The MATLAB that runs alongside a file's own statements, and shares its parameters."""

import contextlib
import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from jaxdsge.data.tables.m_files import interpreter
from jaxdsge.dynare import structures, vocabulary
from jaxdsge.dynare.dynamics import searched
from jaxdsge.dynare.expressions import PARAMETER, VARIABLE
from jaxdsge.dynare.passages import commands_in, passages, refuse_misspelling, without_strings
from jaxdsge.dynare.state import FileState, Value
from jaxdsge.dynare.statements import MATLAB, Statement
from jaxdsge.errors import ModelError
from jaxdsge.lines import Line
from jaxdsge.matlab import effects
from jaxdsge.matlab.errors import MatlabError, OverLimit, Raised, Unsupported
from jaxdsge.matlab.folder import Folder
from jaxdsge.matlab.interpreter import Interpreter
from jaxdsge.matlab.syntax import parse
from jaxdsge.matlab.values import Deferred, Function, Struct, Unknown, known, number, tidy, whole

_OWN = "dynare_statement_"  # stands for one of Dynare's statements in a MATLAB block
_RESTORES = re.compile(r"\bload\b.*(?:_results|\bM_)")
_COULD_MATTER = (
    "This could change the model's values, so it is not passed over. Assign them in the file as numbers or formulas, "
    "or remove the line if it changes none."
)


class Session:
    """`name` is the model's, and `files` are those in its folder."""

    applied: frozenset[str] = frozenset()  # the options of Dynare's commands that this session follows

    def __init__(self, state: FileState, name: str, files: Folder) -> None:
        self.state, self.name, self.machine = state, name, interpreter(files)
        self.machine.extra |= structures.FUNCTIONS
        self.machine.writers |= {*structures.WRITERS, _OWN}
        self.machine.frame.shared |= {key: key for key in structures.GLOBALS}
        self.machine.provide = self._lend
        self._lent: dict[str, Any] = {}  # the globals as the present passage found them
        self._kept: dict[str, Any] = {"M_": {}, "oo_": {}, "options_": structures.IDLE_OPTIONS}  # their other fields
        self._assigned: dict[str, Any] = {}  # the MATLAB variables that Dynare's assignments left
        self._searched: tuple[Any, dict[str, float]] = None, {}

    def structure(self, key: str) -> Any:
        """One of Dynare's globals, as the file stands now."""
        state = self.state
        if key == "M_":
            fields = structures.model_struct(state, self.name)
        elif key == "oo_":
            fields = structures.results_struct(state, Deferred(self._steady_state))
        elif key == "options_":
            fields = structures.options_struct(state)
        else:
            return Unknown(Unsupported(f"{key} is not computed here.")) if key in structures.GLOBALS else None
        return Struct(self._kept[key] | fields, key)

    def _lend(self, key: str) -> Any:
        if key in structures.GLOBALS and key not in self._lent:
            self.machine.spend(len(self.state.kinds) / 50 + len(self.state.deviations) ** 2 / 5000)
            self._lent[key] = self.structure(key)
        return self._lent.get(key)

    def _take_back(self, line: Line) -> None:
        for key in structures.GLOBALS:
            if (left := self.machine.globals.pop(key, None)) is not None:
                sources = self.machine.inputs.pop(key, frozenset())
                try:
                    structures.take_back(self.state, key, self._lend(key), left, sources, line)
                except MatlabError as error:
                    raise error.at(line) from None
                self._kept[key] = left.fields
        self._lent.clear()

    def _steady_state(self) -> np.ndarray:
        return tidy([self.declared_value(name).number for name in self.state.names(VARIABLE)])

    def declared_value(self, name: str) -> Value:
        """The search that `steady` asks for is made only if something reads its result."""
        state, solved = self.state, self.state.solved
        if state.kinds[name] != VARIABLE or not solved or state.values.get(name) is not solved.values.get(name):
            return state.values.get(name, Value(state.number(name)))
        if self._searched[0] is not solved:
            self._searched = solved, searched(state, solved.values)
        if name not in self._searched[1]:
            raise Unsupported("The steady state at this point is not known here.").at(solved.line)
        return Value(self._searched[1][name], frozenset(state.names(PARAMETER)))

    def fork(self) -> Interpreter:
        """For a function that runs apart from the file's own lines, and leaves them as they are."""
        machine, lent = self.machine.fork(), {key: self.structure(key) for key in structures.GLOBALS}
        machine.provide, machine.keeps_guards = lent.get, True
        return machine

    def assign(self, name: str, value: Value) -> None:
        """`beta = 0.99;` sets a MATLAB variable too."""
        self.state.values[name], self._assigned[name] = value, tidy(value.number)
        self.machine.inputs_read = value.sources | {name}
        self.machine.write(name, self._assigned[name])

    def plain_number(self, name: str) -> Value | None:
        value = self.machine.frame.variables.get(name)
        is_plain = isinstance(value, np.ndarray) and value.size == 1 and value.dtype.kind in "fb"
        return Value(number(value), self.machine.inputs.get(name, frozenset())) if is_plain else None

    def evaluate(self, code: str, line: Line) -> Value:
        machine = self.machine
        machine.line, machine.inputs_read = line, frozenset()
        with refusing(line):
            (found, *_), sources = machine.run_text(code, 1) or [tidy([])], machine.inputs_read
            value = Value(number(known(found)), sources)
            self._take_back(line)
        return value

    def run(self, statements: Sequence[Statement], read: Callable[[Statement], None]) -> None:
        """In order. `read` takes Dynare's own statements, as often as MATLAB's loops and conditions reach them."""
        for passage in passages(statements):
            if passage[0].word != MATLAB:
                read(passage[0])
                continue
            count = len(self.machine.passed_over)
            try:
                self._run_passage(passage, read)
                self._take_back(passage[0].line)
            except MatlabError as error:
                if not self.state.is_stored:  # early runs skipped lines, which then gave them no value
                    advice = "" if isinstance(error, Raised | OverLimit) else f"\n{_COULD_MATTER}"
                    raise ModelError(f"{error if error.lines else error.at(passage[0].line)}{advice}") from None
            finally:
                for line in dict.fromkeys(self.machine.passed_over[count:]):
                    self._list(line)

    def _list(self, line: Line) -> None:
        if _RESTORES.search(line.text) and self.machine.frame.doubt and not self.state.is_stored:
            raise ModelError(f"{self.machine.frame.doubt.cause}\n{_COULD_MATTER}")
        self.state.skip(MATLAB, line)

    def _run_passage(self, passage: list[Statement], read: Callable[[Statement], None]) -> None:
        machine, codes = self.machine, []
        for position, statement in enumerate(passage):
            if statement.word == MATLAB:
                self._check(statement)
                codes.append(statement.code)
            elif statement.word in vocabulary.UNCONDITIONAL | vocabulary.SKIPPED:
                read(statement)
                codes.append("")
            else:
                codes.append(f"{_OWN}({position});")

        def own(_: Any, arguments: Sequence[Any], __: int) -> list[Any]:
            self._take_back(passage[0].line)
            statement = passage[whole(arguments[0])]
            solves = statement.word in vocabulary.COMPUTATIONS | vocabulary.STEADY_STATE_COMMANDS
            machine.spend(len(statement.tokens) / 2 + solves * (200 + 5 * len(self.state.kinds)))
            read(statement)
            return []

        machine.extra[_OWN] = Function(_OWN, own)
        try:
            code = parse([statement.line for statement in passage], "\n".join(codes))
        except Unsupported as error:
            effects.pass_over_text(machine, without_strings("\n".join(codes)), error)
        else:
            machine.run_script(code)

    def _check(self, statement: Statement) -> None:
        if re.match(r"Sigma_e\s*=", statement.code):
            raise statement.line.error("`Sigma_e` is not read. Give the covariances in a shocks block.")
        for name in commands_in(statement.code):
            if self.machine.peek(name) is None and not self.machine.is_callable(name):
                refuse_misspelling(name, statement)

    def cautions(self) -> Iterator[tuple[str, Line]]:
        """What its author may not expect of the code that has run."""
        machine = self.machine
        for name, assigned in self._assigned.items():
            value, line = self.plain_number(name), machine.written_at[name]
            is_ignored = machine.peek(name) is not assigned and self.state.number(name) == assigned.item()
            if is_ignored and value and not math.isclose(value.number, assigned.item()):
                yield (
                    f"Dynare leaves this line to MATLAB, so it does not set the parameter {name}. Use "
                    "set_param_value, or give the assignment a line of its own in the .mod file.",
                    line,
                )
        if machine.unsearched and machine.passed_over:
            yield (
                "Folders outside the model's are not searched, so a function there that sets parameters has not "
                "run. Copy it in.",
                machine.unsearched[0],
            )


@contextlib.contextmanager
def refusing(line: Line) -> Iterator[None]:
    """An error that no `try` in the MATLAB code around a Dynare statement can catch."""
    try:
        yield
    except MatlabError as error:
        raise ModelError(str(error.at(line))) from None
