"""`shocks`, `mshocks` and `histval`."""

import functools
import math
from collections.abc import Iterator

from jaxdsge.dynare import entries
from jaxdsge.dynare.agenda import Entries, Entry
from jaxdsge.dynare.blocks import open_block
from jaxdsge.dynare.expressions import SHOCK, VARIABLE
from jaxdsge.dynare.state import DETERMINISTIC, Covariance, FileState, Value
from jaxdsge.dynare.statements import Statement
from jaxdsge.dynare.tokens import Cursor


def _entries(
    state: FileState, rows: list[Cursor], dated: Entries, multiplies: bool = False
) -> Iterator[tuple[str, list[str], Cursor]]:
    """Each entry of `shocks` as "var", "stderr" or "corr", its one or two names, and its value.

    Values by period go to `dated`.
    """
    remaining = iter(rows)
    for row in remaining:
        if row.peek().word == "skew":
            raise row.peek().line.error("Skewed shocks are not supported. Remove this entry for normal ones.")
        if not (word := row.accept("var", "corr")):
            raise row.unexpected("var or corr")
        names = [state.declared(row, SHOCK, VARIABLE, DETERMINISTIC)]
        if row.accept(",") or word == "corr":
            names.append(state.declared(row, state.kinds[names[0]]))
        if row or len(names) > 1:
            row.expect("=")
            yield word, names, row
            continue
        row = next(remaining, row)
        if row.accept("stderr"):
            yield "stderr", names, row
        elif row.accept("periods") and (verb := (values := next(remaining, row)).accept("values", "add", "multiply")):
            for part in () if multiplies else (row, values):
                state.skip("deterministic shocks", part.peek().line)
            if verb == "values":
                dated += entries.deferring(
                    functools.partial(entries.by_period, state, names[0], row, values, multiplies)
                )
            else:
                dated.append(values.peek().line.error(f"`{verb}` is not supported. Give the values themselves."))
        else:
            raise row.unexpected(f"stderr, or periods and values, for {names[0]}")


def _dated(state: FileState, statement: Statement, options: dict[str, Cursor]) -> Entries:
    """The list that this block's values by period join."""
    dated = state.agenda.surprises if "surprise" in options else state.agenda.known
    is_late = "learnt_in" in options and options["learnt_in"].text() != "1"
    if is_late or options.keys() - {"overwrite", "surprise", "learnt_in"}:
        dated.append(statement.line.error("This block's options are not supported in a simulation. Remove them."))
    elif "overwrite" in options:
        dated.clear()
    return dated


def read_mshocks(state: FileState, statement: Statement) -> None:
    def read() -> list[Entry]:
        options, rows = open_block(statement)
        for _, _, row in _entries(state, rows, _dated(state, statement, options), multiplies=True):
            raise row.peek().line.error("mshocks takes only periods and values.")
        return []

    state.skip(statement.word, statement.line)
    state.agenda.known.extend(entries.deferring(read))


def read_histval(state: FileState, statement: Statement) -> None:
    state.skip(statement.word, statement.line)
    state.agenda.history = entries.deferring(lambda: entries.history(state, open_block(statement)[1]))


def read_shocks(state: FileState, statement: Statement) -> None:
    options, rows = open_block(statement)
    if odd := options.keys() - {"overwrite", "surprise", "learnt_in"}:
        raise statement.line.error(f"The option {min(odd)} of `shocks` is not supported. Remove it.")
    if options.keys() == {"overwrite"}:  # with another option, it replaces only the paths of that kind
        state.deviations, state.covariances = {}, {}
    elif "overwrite" in options and "learnt_in" in options and options["learnt_in"].text() == "1" and state.deviations:
        state.caution(
            "The variances are kept. Dynare takes learnt_in=1 as a plain block, and clears them.", statement.line
        )
    dated = _dated(state, statement, options)
    # Dynare sets the variances first, so that a correlation may stand before them.
    for word, names, row in sorted(_entries(state, rows, dated), key=lambda entry: len(entry[1])):
        line = row.peek().line
        number, sources = state.evaluate(row)
        if not math.isfinite(number) or (word == "var" and len(names) == 1 and number < 0):
            raise line.error(f"This gives {number:g}. Check that each parameter in it has its value by this line.")
        if len(names) == 1:
            state.deviations[names[0]] = Value(abs(number) if word == "stderr" else math.sqrt(number), sources)
            continue
        scale = math.prod(state.deviations.get(name, Value(0)).number for name in names) if word == "corr" else 1
        covariance = Covariance(Value(number * scale, sources), number if word == "corr" else None, line)
        state.covariances[state.pair(names[0], names[1], line)] = covariance
