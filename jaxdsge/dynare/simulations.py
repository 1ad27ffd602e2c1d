"""A file's perfect-foresight and OccBin experiments, run in their turn among its MATLAB."""

import contextlib
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxdsge.dynare import foresight, occbin, vocabulary
from jaxdsge.dynare.agenda import Simulation
from jaxdsge.dynare.experiment import Experiment, keep_option
from jaxdsge.dynare.expressions import PARAMETER, SHOCK, VARIABLE
from jaxdsge.dynare.passages import up_to_last
from jaxdsge.dynare.reader import run
from jaxdsge.dynare.session import Session, refusing
from jaxdsge.dynare.state import FileState
from jaxdsge.dynare.statements import Statement, split_statements
from jaxdsge.errors import DSGEWarning, ModelError, SolveError
from jaxdsge.lines import Line
from jaxdsge.matlab.errors import MatlabError
from jaxdsge.matlab.folder import Folder
from jaxdsge.matlab.library.registry import as_function
from jaxdsge.matlab.values import Struct, concrete, flat, known, number, text, tidy

_IN_TURN = "in turn: "  # before a word, so that `Session` does not take the statement as one that changes nothing
_NOT_WRITTEN = {
    "M_": ("det_shocks", "surprise_shocks", "endo_histval", "exo_histval"),
    "oo_": ("exo_det_simul",),
    "options_": ("occbin", "linear_approximation"),
}


class PathSession(Session):
    """One that runs the simulations, and lends MATLAB their arrays. `report` takes each result."""

    in_turn = vocabulary.PATH_STATEMENTS  # those that `compute` takes

    def __init__(self, state: FileState, name: str, files: Folder, report: Callable[[Experiment], None]) -> None:
        super().__init__(state, name, files)
        self.report = report
        self.publish("options_", huge_number=tidy(1e7), lmmcp=Struct({"status": tidy(0.0)}, "options_.lmmcp"))
        bodies = {"perfect_foresight_solver_core": self._solve_for_matlab, "ver_less_than": _is_older}
        self.machine.extra |= {name: as_function(name, body) for name, body in bodies.items()}  # type: ignore[arg-type]

    def run(self, statements: Sequence[Statement], read: Callable[[Statement], None]) -> None:
        def read_and_run(statement: Statement) -> None:
            read(statement := statement._replace(word=statement.word.removeprefix(_IN_TURN)))
            if statement.word in self.in_turn:
                self.state.skipped.pop(statement.word, None)
                self.compute(statement)

        marked = [s._replace(word=_IN_TURN + s.word) if s.word in self.in_turn else s for s in statements]
        super().run(marked, read_and_run)

    def compute(self, statement: Statement) -> None:
        state, word, line = self.state, statement.word, statement.line
        with refusing(line):
            self._take_edits(line)
        try:
            if word == "periods":
                (cursor := statement.cursor()).accept("=")
                keep_option(state, word, state.evaluate(cursor).number, line)
            elif word == "perfect_foresight_setup":
                foresight.set_up(state, statement)
            elif word == "occbin_setup":
                occbin.set_up(state, statement)
            solver = occbin.solve if word == "occbin_solver" else foresight.solve
            experiment = solver(state, statement) if word in vocabulary.PATH_SOLVERS else None
        except SolveError as error:
            raise SolveError(f"{error}\n  {line.quote()}") from None
        self._publish_results(experiment)
        if experiment:
            self.report(experiment)

    def publish(self, key: str, **fields: Any) -> None:
        self._kept[key] = self._kept[key] | fields

    def _publish_results(self, experiment: Experiment | None) -> None:
        options = dict(self.state.agenda.options)
        lmmcp = Struct({"status": tidy(float(options.pop("lmmcp", 0)))}, "options_.lmmcp")
        self.publish("options_", lmmcp=lmmcp, **{name: tidy(float(value)) for name, value in options.items()})
        if own := self.state.agenda.simulation:
            self.publish("M_", maximum_lag=tidy(float(own.lag)), maximum_lead=tidy(float(own.lead)))
            self.publish("oo_", endo_simul=own.endo_simul.copy(), exo_simul=own.exo_simul.copy())
        if experiment and experiment.linear is not None:
            paths = {"piecewise": experiment.endo_simul.T, "linear": experiment.linear.T, "ys": tidy(experiment.steady)}
            self.publish("oo_", occbin=Struct({"simul": Struct(paths, "oo_.occbin.simul")}, "oo_.occbin"))
        elif experiment:
            status = Struct({"status": tidy(True)}, "oo_.deterministic_simulation")
            self.publish("oo_", deterministic_simulation=status)

    def _take_edits(self, line: Line) -> None:
        """What MATLAB lines have changed since the last of these statements."""
        agenda, results, options = self.state.agenda, self._kept["oo_"], self._kept["options_"]
        for key, names in _NOT_WRITTEN.items():
            for name in self._kept[key].keys() & {*names}:
                raise MatlabError(f"{key}.{name} cannot be set from MATLAB here. Use Dynare's own block or option.")
        for name in options.keys() & {"periods", "solve_algo", "stack_solve_algo"}:
            keep_option(self.state, name, number(known(options[name])), line)
        lmmcp = known(options["lmmcp"])
        agenda.options["lmmcp"] = bool(number(lmmcp.get("status") if isinstance(lmmcp, Struct) else lmmcp))
        if agenda.simulation:
            agenda.simulation = _with_arrays(agenda.simulation, results["endo_simul"], results["exo_simul"])

    def _solve_for_matlab(self, levels: Any, shocks: Any, steady: Any, rest: Any, *others: Any) -> tuple[Any, bool]:
        """perfect_foresight_solver_core, as from Dynare 6. Its last arguments are M_ and options_."""
        state, line = self.state, self.machine.line
        if not state.agenda.simulation or len(others) not in (2, 3) or (len(others) == 3 and concrete(others[0]).size):
            raise TypeError
        numbers: dict[str, float] = {}
        for kind, values in [(VARIABLE, steady), (SHOCK, rest), (PARAMETER, known(others[-2]).get("params"))]:
            numbers |= dict(zip(state.names(kind), flat(concrete(known(values))).tolist(), strict=False))
        simulation = _with_arrays(state.agenda.simulation, levels, shocks)
        try:
            return foresight.solve_simulation(state, simulation, numbers, line).endo_simul, True
        except SolveError:
            return simulation.endo_simul, False


def _with_arrays(simulation: Simulation, levels: Any, shocks: Any) -> Simulation:
    arrays = {"endo_simul": concrete(known(levels)), "exo_simul": concrete(known(shocks))}
    for name, array in arrays.items():
        if array.shape != (shape := getattr(simulation, name).shape) or array.dtype.kind == "c":
            raise MatlabError(f"oo_.{name} must stay {shape[0]} by {shape[1]}, and real.")
    return simulation._replace(endo_simul=np.array(arrays["endo_simul"], float), exo_simul=arrays["exo_simul"] * 1.0)


def _is_older(first: Any, second: Any) -> bool:
    return [*map(int, text(first).split("."))] < [*map(int, text(second).split("."))]


class _Enough(Exception):
    pass


def run_experiments(lines: list[Line], path: Path, most: int | None = None) -> tuple[list[Experiment], bool]:
    """The first so many experiments in macro-free `lines`, and whether more may follow."""
    statements, state, found = split_statements(lines), FileState(path.parent), list[Experiment]()

    def report(experiment: Experiment) -> None:
        found.append(experiment)
        if len(found) == most:
            raise _Enough

    solvers = [statement for statement in statements if statement.word in vocabulary.PATH_SOLVERS]
    needed = up_to_last([s for s in statements if s.word not in vocabulary.ESTIMATION_SET_UP], vocabulary.PATH_SOLVERS)
    state.matlab = PathSession(state, path.stem, Folder(path.parent, None), report)
    with contextlib.suppress(_Enough):
        run(state, needed)
    if not found:
        raise ModelError(f"{path.name} runs no experiment: no perfect_foresight_solver, simul or occbin_solver.")
    for caution in state.matlab.cautions():
        state.caution(*caution)
    for message in dict.fromkeys(state.cautions):
        warnings.warn(message, DSGEWarning, stacklevel=3)
    return found, len(found) == most and (found[-1].line != solvers[-1].line or needed[-1] is not solvers[-1])
