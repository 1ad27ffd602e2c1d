"""Run a Dynare file from its first line to its last command."""

import logging
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from jaxdsge.driver import at_rest, estimation, page, stochastic
from jaxdsge.driver.results import Result, Transcript
from jaxdsge.driver.session import Command, Driver
from jaxdsge.driver.workspace import AS_COMMAND
from jaxdsge.dynare import reader, vocabulary
from jaxdsge.dynare.passages import up_to_last, without_strings
from jaxdsge.dynare.source import line_ranges
from jaxdsge.dynare.statements import MATLAB, Statement
from jaxdsge.errors import DSGEError, DSGEWarning, ModelError
from jaxdsge.loading import DynareFile
from jaxdsge.runtime.host import on_cpu
from jaxdsge.user_files import PathLike, user_path

COMMANDS: dict[str, Command] = {
    "resid": at_rest.resid,
    "steady": at_rest.steady,
    "check": at_rest.check,
    **dict.fromkeys(["stoch_simul", "ramsey_policy", "discretionary_policy"], stochastic.stoch_simul),
    "evaluate_planner_objective": stochastic.evaluate_planner_objective,
    **dict.fromkeys(["rplot", "occbin_graph"], stochastic.draw_paths),
    "estimation": estimation.estimation,
    "calib_smoother": estimation.calib_smoother,
    "shock_decomposition": estimation.shock_decomposition,
}
_CALL = re.compile(r"\bstoch_simul\s*\(")
_INSTEAD = {
    "identification": "`jaxdsge check` tests identification.",
    "forecast": "`jaxdsge forecast` makes forecasts.",
    "conditional_forecast": "`jaxdsge forecast --given` makes them.",
    "model_comparison": "`jaxdsge.compare` does so.",
    "generate_trace_plots": "An estimation's own report has them.",
}


def run_file(path: PathLike, /, out: PathLike | None = None, **macros: Any) -> Transcript:
    """Run each computing command of a Dynare file in turn, with the file's own options, as `dynare FILE.mod` does.

    out: a folder for the report, its tables and figures, and each estimation's run. Without it nothing is written.
    macros: the file's macro variables.
    """
    said: list[str] = []
    try:
        return run_commands(path, out, macros, lambda *_: None, said.append)
    finally:
        for text in said:
            warnings.warn(text, DSGEWarning, stacklevel=2)


@on_cpu()
def run_commands(
    path: PathLike,
    out: PathLike | None,
    macros: Mapping[str, Any],
    show: Callable[[Result, bool], None],
    say: Callable[[str], None],
) -> Transcript:
    """As they come, `show` takes each result and whether Dynare would print it, and `say` each warning.

    A failure leaves the report of what came before it.
    """
    file, results = DynareFile.read(user_path(path), macros), list[Result]()
    folder = None if out is None else user_path(out)
    if folder:
        page.require_own(folder)

    said: list[str] = []

    def note(message: Any, category: type[Warning] = DSGEWarning, *_: Any, **__: Any) -> None:
        if issubclass(category, DSGEWarning) and str(message) not in said:
            said.append(str(message))
            say(said[-1])

    def warn() -> None:
        for caution in driver.state.cautions:
            note(caution)
        driver.state.cautions.clear()

    def take(result: Result, prints: bool) -> None:
        results.append(result)
        warn()
        show(result, prints)

    driver = Driver(file, COMMANDS, take, folder)
    needed = up_to_last(driver.statements, {*COMMANDS, *vocabulary.PATH_SOLVERS, *vocabulary.REFUSED})
    if not needed:
        raise ModelError(f"{file.path.name} has no command to run, such as steady, stoch_simul or estimation.")
    failure: DSGEError | None = None
    with warnings.catch_warnings(action="always", category=DSGEWarning):
        warnings.showwarning = note
        try:
            reader.run(driver.state, needed)
        except DSGEError as error:
            failure = error
        for caution in driver.cautions():
            driver.state.caution(*caution)
        warn()
    not_run = list(dict.fromkeys(_not_run(driver, driver.statements[len(needed) :], failure is not None)))
    transcript = Transcript(results, not_run, said)
    if folder and (results or not failure):
        report = page.write_page(transcript, file.path.name, str(failure or ""), folder)
        if failure:
            logging.getLogger("jaxdsge").info("The results before the error are in %s", report)
    if failure:
        raise failure
    return transcript


def _not_run(driver: Driver, later: list[Statement], failed: bool) -> Iterator[str]:
    file, skipped = driver.file.path.name, {what: list(lines) for what, lines in driver.state.skipped.items()}
    for statement in later:
        if statement.word in vocabulary.SKIPPED:
            skipped.setdefault(statement.word, []).append(statement.line)
    matlab = skipped.pop(MATLAB, [])
    if any(statement.word in vocabulary.PATH_SOLVERS for statement in driver.statements):
        skipped.pop("deterministic shocks", None)
    skipped = {what: lines for what, lines in skipped.items() if not what.startswith("the unused parameter")}
    latex = [line for what in list(skipped) if "latex" in what for line in skipped.pop(what)]
    for what, lines in (skipped | ({"The LaTeX output": latex} if latex else {})).items():
        yield f"{what} (line {line_ranges(lines, file)}). {_INSTEAD.get(what, '')}".strip()
    yield from driver.left_out
    if matlab:
        yield f"MATLAB that cannot be run here, and changes no command's result (line {line_ranges(matlab, file)})."
    if after := [statement.line for statement in later if statement.word == MATLAB]:
        yield f"The MATLAB after the last command (from {driver.place(after[0])})."
    if calls := [s.line for s in driver.statements if s.word == MATLAB and _CALL.search(without_strings(s.code))]:
        yield f"stoch_simul as a function (line {line_ranges(calls, file)}). {AS_COMMAND}"
    if any(statement.word == MATLAB for statement in driver.statements[: len(driver.statements) - len(later)]):
        yield "Other MATLAB lines ran for their values. What they print, plot or save is not shown."
    if failed:
        yield "Everything after the error."
