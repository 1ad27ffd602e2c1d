"""The session that runs a file's commands in turn, and keeps what they leave for the next."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from jaxdsge.driver import settings
from jaxdsge.driver.models import Models
from jaxdsge.driver.results import Result, by_period, titled
from jaxdsge.driver.workspace import Workspace
from jaxdsge.dynare import vocabulary
from jaxdsge.dynare.declarations import variables_in
from jaxdsge.dynare.experiment import Experiment
from jaxdsge.dynare.expressions import PARAMETER, VARIABLE
from jaxdsge.dynare.levels import numbers_at
from jaxdsge.dynare.modfile import declare_prior_weight
from jaxdsge.dynare.session import refusing
from jaxdsge.dynare.state import FileState, Value
from jaxdsge.dynare.statements import Statement, split_statements
from jaxdsge.errors import DSGEError, ModelError
from jaxdsge.lines import Line
from jaxdsge.loading import DynareFile
from jaxdsge.matlab.folder import Folder
from jaxdsge.matlab.values import chars, column_cell, known, whole

Command = Callable[["Driver", Statement], Result | None]

_OTHER_SIMULATIONS = "extended_path", "perfect_foresight_with_expectation_errors_solver"  # which are not run
_EXPLORERS = "identification", "dynare_sensitivity", "sensitivity"  # nor are these
_LEAVE_STEADY_STATE = "check", "stoch_simul"


class Driver(Workspace):
    """Runs `commands`, by word, and gives `take` each result and whether Dynare would print it.

    Estimations are saved under `folder`.
    """

    applied = settings.APPLIED

    def __init__(
        self,
        file: DynareFile,
        commands: Mapping[str, Command],
        take: Callable[[Result, bool], None],
        folder: Path | None,
    ) -> None:
        state = FileState(file.path.parent)
        super().__init__(state, file.path.stem, Folder(file.path.parent, None), self._took_path)
        state.matlab, self.file, self.commands, self.take, self.folder = self, file, commands, take, folder
        self.in_turn = vocabulary.PATH_STATEMENTS | {*commands}
        self.statements = split_statements(file.lines)
        declare_prior_weight(state, self.statements)

        self.estimates: dict[str, dict[tuple[str, ...], float]] = {}  # by Dynare's `parameter_set`

        self.models = Models(state)
        self.left_out: list[str] = []
        self._statement = self.statements[0] if self.statements else None

        self._steady: dict[str, tuple[Value | None, float]] = {}  # by variable, its value and `oo_.steady_state` then
        self._explored: Statement | None = None
        self.is_path_missing = False  # whether the last simulation was one that is not run

    def run(self, statements: Sequence[Statement], read: Callable[[Statement], None]) -> None:
        def read_and_note(statement: Statement) -> None:
            read(statement)
            if statement.word in _OTHER_SIMULATIONS:
                self.forget("endo_simul", "exo_simul")
                self._withdraw(self.state.names(VARIABLE), f"{statement.word} is not run.", statement.line)
                self.last.pop("path", None)
                self.state.agenda.simulation, self.is_path_missing = None, True
            elif statement.word in _EXPLORERS and self.state.estimated:
                self._explored = statement

        super().run(statements, read_and_note)

    def compute(self, statement: Statement) -> None:
        self._statement = statement
        if self._explored and statement.word != "estimation":
            self.state.caution(
                f"In Dynare, {self._explored.word} leaves the estimated parameters at the last point that it tried, "
                "such as the priors' means. Here the later commands have the values from before it.",
                self._explored.line,
            )
        self._explored = None
        if statement.word in ("steady", "estimation", *vocabulary.PATH_SOLVERS):
            self._steady = {}
        if statement.word not in self.commands:
            return super().compute(statement)
        try:
            with refusing(statement.line):
                result = self.commands[statement.word](self, statement)
                if statement.word in _LEAVE_STEADY_STATE and not self.state.policy:
                    self._keep_steady_state(statement.line)
        except DSGEError as error:
            if isinstance(error, ModelError) and ", line " in str(error):
                raise
            raise type(error)(f"{error}\n  {statement.line.quote()}") from None
        if result:
            self.take(result, not self.settings().noprint)
        return None

    def _keep_steady_state(self, line: Line) -> None:
        """Dynare's `oo_.steady_state` stays as `steady` or `initval` left it, but for loglinear's logarithm."""
        state = self.state
        numbers, names = numbers_at(state, state.agenda.moment(state.values, line)), state.names(VARIABLE)
        with np.errstate(all="ignore"):
            held = (np.log if state.loglinear else np.array)([numbers.get(name, 0.0) for name in names])
        self._steady = {name: (state.values.get(name), n) for name, n in zip(names, held.tolist(), strict=True)}

    def declared_value(self, name: str) -> Value:
        if name in self._steady and self._steady[name][0] is self.state.values.get(name):
            return Value(self._steady[name][1], frozenset(self.state.names(PARAMETER)))
        return super().declared_value(name)

    def _took_path(self, experiment: Experiment) -> None:
        assert self._statement
        paths = by_period("Paths, in levels", experiment.paths().T, experiment.model.variables)
        tables = {"paths": paths}
        if experiment.linear is not None and experiment.binds is not None:
            linear = by_period("Paths that ignore the constraints", experiment.linear.T, paths.columns)
            binds = pd.DataFrame(experiment.binds).sum().to_frame("periods").rename_axis("constraint")
            tables |= {"linear_paths": linear, "constraints": titled(binds, "How long the constraints bind")}
        self.last["path"] = Result(self._statement.word, experiment.line.number, tables)
        self.export(dict(zip(paths, experiment.endo_simul, strict=True)) if experiment.linear is None else {})
        self.take(self.last["path"], not self.settings().noprint)

    def settings(self, statement: Statement | None = None) -> settings.Settings:
        """Once `statement` has set its own."""
        assert self._statement
        if statement:
            self.publish("options_", **settings.given_in(statement, self.state, self._kept["options_"]))
            self.state.agenda.options["periods"] = whole(known(self._kept["options_"]["periods"]))
        return settings.settings_of(self._kept["options_"], self._statement.line)

    def listed(self, statement: Statement) -> list[str]:
        """The variables after a command's options, which become `var_list_`."""
        (cursor := statement.cursor()).options()
        names = variables_in(self.state, cursor)
        self.machine.write("var_list_", column_cell(map(chars, names)))
        return names

    def leave_out(self, what: str, line: Line, advice: str = "") -> None:
        self.left_out.append(f"{what} ({self.place(line)}). {advice}".strip())

    def place(self, line: Line) -> str:
        return f"{line.file}, " * (line.file != self.file.path.name) + f"line {line.number}"
