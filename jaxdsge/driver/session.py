"""The state of a run between its commands: Dynare's structs, the last results, and what was left out."""

import copy
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxdsge.analysis.solution import Solution, solve
from jaxdsge.driver import settings
from jaxdsge.driver.results import Result, by_period, titled
from jaxdsge.dynare import steady_file, vocabulary
from jaxdsge.dynare.calibration import Calibration
from jaxdsge.dynare.declarations import variables_in
from jaxdsge.dynare.estimation import in_dynares_order
from jaxdsge.dynare.experiment import Experiment
from jaxdsge.dynare.expressions import PARAMETER, VARIABLE
from jaxdsge.dynare.levels import has_closed_form, numbers_at
from jaxdsge.dynare.modfile import declare_prior_weight, model_at
from jaxdsge.dynare.session import refusing
from jaxdsge.dynare.simulations import PathSession
from jaxdsge.dynare.state import FileState, Value
from jaxdsge.dynare.statements import Statement, split_statements
from jaxdsge.errors import DSGEError, ModelError, SolveError
from jaxdsge.lines import Line
from jaxdsge.loading import DynareFile
from jaxdsge.matlab.errors import Unsupported
from jaxdsge.matlab.folder import Folder
from jaxdsge.matlab.library.registry import as_function
from jaxdsge.matlab.values import (
    Function,
    Struct,
    Unknown,
    chars,
    column_cell,
    concrete,
    flat,
    known,
    size_of,
    text,
    texts,
    tidy,
    whole,
)
from jaxdsge.model.model import Model
from jaxdsge.solver.status import Status

Command = Callable[["Driver", Statement], Result | None]
AS_COMMAND = "Write `stoch_simul(noprint);` in place of the MATLAB call: Dynare's own commands run inside loops too."
MOMENTS = "mean", "var", "autocorr", "contemporaneous_correlation", "variance_decomposition", "skewness", "kurtosis"
SOLVED = frozenset(["dr", "irfs", *MOMENTS])  # the fields of `oo_` that stoch_simul writes

_OTHER_SIMULATIONS = "extended_path", "perfect_foresight_with_expectation_errors_solver"  # which are not run
_EXPLORERS = "identification", "dynare_sensitivity", "sensitivity"  # nor are these
_LEAVE_STEADY_STATE = "check", "stoch_simul"


class Driver(PathSession):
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

        self.random = np.random.default_rng(0)
        self.last: dict[str, Result] = {}  # by "solution", and by "path" for what `rplot` draws
        self.estimates: dict[str, dict[tuple[str, ...], float]] = {}  # by Dynare's `parameter_set`
        self.written: dict[str, pd.DataFrame] = {}  # by `datatomfile`
        self.left_out: list[str] = []
        self._statement = self.statements[0] if self.statements else None
        self._model: tuple[Any, Model] | None = None
        self._is_new = False
        self._series: dict[str, Any] = {}  # the paths and responses that MATLAB may read by name
        self._steady: dict[str, tuple[Value | None, float]] = {}  # by variable, its value and `oo_.steady_state` then
        self._explored: Statement | None = None
        self.is_path_missing = False  # whether the last simulation was one that is not run

        self.publish("options_", **settings.DEFAULTS)
        bodies: dict[str, Any] = {
            "set_dynare_seed": self._seed,
            "datatomfile": self._write_data,
            "set_all_parameters": self._set_all,
            **{f"send_{what}_to_workspace": self._send for what in ("endogenous_variables", "irfs")},
        }
        self.machine.extra |= {name: as_function(name, body) for name, body in bodies.items()}
        self.machine.extra["stoch_simul"] = Function("stoch_simul", self._decline)
        self.machine.writers |= {"dynare_estimation", "osr", "perfect_foresight_setup", "perfect_foresight_solver"}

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

    def now(self, line: Line) -> FileState:
        """A copy of the state, whose search for the steady state starts from what the last `steady` found."""
        then = copy.copy(self.state)
        if not has_closed_form(then):
            found = numbers_at(then, then.agenda.moment(then.values, line))
            then.values = then.values | {name: Value(found[name]) for name in then.names(VARIABLE) if name in found}
        return then

    def model(self, line: Line) -> Model:
        """As the file stands. If only numbers have changed it is the last one with those, and is not traced again."""
        then = self.now(line)
        if not then.equations:
            raise line.error("The file has no model block before this command.")
        calibration, given = Calibration(then), then.closed_form or {}
        values = {calibration.name(k): v for k, v in calibration.values.items() if k[0] not in given and np.isfinite(v)}
        starts = {name: then.number(name) for name in then.kinds if then.kinds[name] != PARAMETER and name not in given}
        flags = then.loglinear, then.policy, then.cut_off, then.tolerance, then.nocheck, then.objective
        is_fixed = steady_file.exists(then) or then.external or then.nocheck  # their form depends on the values
        form = values if is_fixed else list(values), starts, dict(then.equations), list(then.observables), flags
        if self._model is None or self._model[0] != form:
            self._model, self._is_new = (form, model_at(then)), True
            return self._model[1]
        model, self._is_new = self._model[1], False
        return model if is_fixed else model.set({name: values[name] for name in values if name in model.parameters})

    def solve(self, line: Line, order: int) -> Solution:
        """A model that is built at these very values may allow for a steady state that the last one does not."""
        try:
            return solve(self.model(line), order=order)
        except SolveError as error:
            if self._is_new or error.status != Status.NO_STEADY_STATE:
                raise
        self._model = None
        return self.solve(line, order)

    def leave_out(self, what: str, line: Line, advice: str = "") -> None:
        self.left_out.append(f"{what} ({self.place(line)}). {advice}".strip())

    def place(self, line: Line) -> str:
        return f"{line.file}, " * (line.file != self.file.path.name) + f"line {line.number}"

    def option(self, name: str) -> Any:
        """A field of `options_`, or None."""
        return known(self._kept["options_"].get(name))

    def result(self, name: str) -> Any:
        """A field of `oo_`, or None."""
        return self._kept["oo_"].get(name)

    def forget(self, *names: str) -> None:
        """So that no MATLAB line takes an earlier command's results for this one's."""
        self._kept["oo_"] = {name: value for name, value in self._kept["oo_"].items() if name not in names}

    def export(self, series: Mapping[Any, np.ndarray]) -> None:
        """Dynare 5 puts them among MATLAB's variables, and later versions only when asked. The file's own stay."""
        for name, values in series.items():
            is_free = (held := self.machine.peek(name)) is None or held is self._series.get(name)
            self._series[name] = tidy(values)
            if is_free:
                self.machine.write(name, self._series[name])

    def _withdraw(self, names: Sequence[str], why: str, line: Line) -> None:
        """Those of `export`, where something that is not run would have replaced them."""
        for name in self._series.keys() & {*names}:
            is_free = self.machine.frames[0].variables.get(name) is self._series[name]
            self._series[name] = Unknown(Unsupported(why).at(line))
            if is_free:
                self.machine.frames[0].variables[name] = self._series[name]

    def _decline(self, _: Any, arguments: Sequence[Any], __: int) -> list[Any]:
        """MATLAB's own call of stoch_simul. If it is passed over, the last command's results must not pass for its."""
        why, line = f"stoch_simul is not run as a function. {AS_COMMAND}", self.machine.line
        if not arguments:
            raise line.error("`stoch_simul` must start a line of its own, outside verbatim blocks and scripts.")
        self._take_back(line)
        self.publish("oo_", **dict.fromkeys(self._kept["oo_"].keys() & SOLVED, Unknown(Unsupported(why).at(line))))
        self._withdraw([*self._series], why, line)
        raise Unsupported(why)

    def structure(self, key: str) -> Any:
        return Struct({}, key) if key == "estim_params_" else super().structure(key)

    def _send(self) -> None:
        self.machine.frames[0].variables.update(self._series)

    def _seed(self, *arguments: Any) -> None:
        last = concrete(known(arguments[-1]))
        self.random = np.random.default_rng(whole(last) if last.dtype.kind == "f" else 0)

    def _write_data(self, name: Any, variables: Any = None, names: Any = None) -> None:
        tables = self.last["path"].tables
        paths = tables["simulation"] if "simulation" in tables else tables["paths"]
        paths = paths[texts(variables)] if variables is not None and size_of(variables) else paths
        paths = paths if names is None else paths.set_axis(texts(names), axis=1)
        self.written[text(name).removesuffix(".m")] = paths.reset_index(drop=True)

    def _set_all(self, values: Any, _: Any, model: Any) -> Struct:
        """set_all_parameters, where no correlation or measurement error is estimated."""
        parameters, variances = (np.array(concrete(known(model).get(name))) for name in ("params", "Sigma_e"))
        names, shocks = self.state.names(PARAMETER), texts(known(model).get("exo_names"))
        if np.count_nonzero(variances - np.diag(np.diag(variances))):
            raise ValueError
        for (name,), value in zip(in_dynares_order(self.state), flat(concrete(known(values))), strict=True):
            if name in names:
                parameters[names.index(name)] = value
            else:
                variances[shocks.index(name), shocks.index(name)] = value**2
        return known(model).set(params=parameters, Sigma_e=variances)
