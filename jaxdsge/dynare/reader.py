"""Run a file's statements in order, as far as they describe a model."""

import re
from collections.abc import Callable, Collection, Sequence

from jaxdsge.dynare import blocks, edits, shocks, vocabulary
from jaxdsge.dynare.dates import read_date
from jaxdsge.dynare.declarations import declare, variables_in
from jaxdsge.dynare.dotted import read_dotted
from jaxdsge.dynare.expressions import PARAMETER, VARIABLE
from jaxdsge.dynare.externals import declare_external
from jaxdsge.dynare.heteroskedastic import read_heteroskedastic
from jaxdsge.dynare.priors import read_estimated
from jaxdsge.dynare.state import DISCOUNT, FileState, Formulas
from jaxdsge.dynare.statements import ASSIGNMENT, Statement
from jaxdsge.dynare.tokens import Cursor
from jaxdsge.errors import unknown


def _assign(state: FileState, statement: Statement) -> None:
    cursor = statement.cursor()
    name = state.declared(cursor, PARAMETER)
    if cursor.peek().text == ".":
        raise statement.line.error("This way to give a prior is not read. Put it in `estimated_params`.")
    cursor.expect("=")
    state.matlab.assign(name, state.evaluate(cursor))


def _predetermine(state: FileState, statement: Statement) -> None:
    state.predetermined.update(variables_in(state, statement.cursor()))


def _observe(state: FileState, statement: Statement) -> None:
    if state.observables:
        raise statement.line.error("There is already a `varobs`. List all the observables in one.")
    state.observables = variables_in(state, statement.cursor())


def _read_trends(state: FileState, statement: Statement) -> None:
    for row in blocks.open_block(statement)[1]:
        name = state.declared(row, VARIABLE)
        state.trends[name] = Formulas(row, state, {}, PARAMETER).whole()


def _plan(state: FileState, statement: Statement) -> None:
    options = statement.cursor().options()
    state.policy = statement
    if "instruments" in options:
        state.instruments = variables_in(state, Cursor(options["instruments"].tokens[1:-1], statement.line))
    if "planner_discount" in options:
        state.kinds[DISCOUNT], state.declared_at[DISCOUNT] = PARAMETER, statement.line
        state.values[DISCOUNT] = state.evaluate(options["planner_discount"])


def _unit_roots(state: FileState, statement: Statement) -> None:
    state.diffuse = state.nocheck = True


def _name_data(state: FileState, statement: Statement) -> None:
    state.data = statement.cursor().options()
    if "file" not in state.data or state.data.keys() - vocabulary.DATA_OPTIONS:
        raise statement.line.error(
            f"`data` needs a file, and takes {', '.join(sorted(vocabulary.DATA_OPTIONS))}. Save a dseries as CSV."
        )


def _set_time(state: FileState, statement: Statement) -> None:
    text = statement.cursor().text()[1:-1]
    if read_date(text):
        state.initial_date = text
    else:
        state.skip("set_time", statement.line)


def _steady(state: FileState, statement: Statement) -> None:
    options = statement.cursor().options()
    state.idle_options += [name for name in options if name not in ("nocheck", "tolf", "qz_criterium")]
    state.nocheck |= flag(options, "nocheck")
    _keep_options(state, statement)
    blocks.compute_steady_state(state, statement)


def _keep_options(state: FileState, statement: Statement) -> None:
    """These hold for the later commands too."""
    for name, value in statement.cursor().options().items():
        if field := {"qz_criterium": "qz_criterium", "tolf": "solve_tolf"}.get(name):
            state.set_option(field, state.evaluate(value).number, statement.line)


def _compute(state: FileState, statement: Statement) -> None:
    if statement.word.endswith("_policy"):
        _plan(state, statement)
    _keep_options(state, statement)
    state.loglinear |= flag(statement.cursor().options(), "loglinear")
    blocks.compute_steady_state(state, statement)


_READERS: dict[str, Callable[[FileState, Statement], None]] = {
    **dict.fromkeys(vocabulary.DECLARATIONS, declare),
    **dict.fromkeys(vocabulary.ESTIMATION_SET_UP, read_estimated),
    **dict.fromkeys(vocabulary.STEADY_STATE_COMMANDS, _steady),
    **dict.fromkeys(vocabulary.COMPUTATIONS, _compute),
    **dict.fromkeys(["initval", "endval"], blocks.read_initval),
    ASSIGNMENT: _assign,
    "external_function": declare_external,
    vocabulary.DOTTED: read_dotted,
    "unit_root_vars": _unit_roots,
    "data": _name_data,
    "set_time": _set_time,
    "model_options": blocks.read_model_options,
    "model_replace": edits.replace_equations,
    "model_remove": edits.remove_equations,
    "var_remove": edits.remove_names,
    "change_type": edits.change_type,
    "predetermined_variables": _predetermine,
    "model": blocks.read_model,
    "steady_state_model": blocks.read_steady_state_model,
    "homotopy_setup": blocks.read_homotopy,
    "shocks": shocks.read_shocks,
    "mshocks": shocks.read_mshocks,
    "histval": shocks.read_histval,
    "occbin_constraints": blocks.read_constraints,
    "planner_objective": blocks.read_objective,
    "ramsey_model": _plan,
    "varobs": _observe,
    "observation_trends": _read_trends,
    "heteroskedastic_shocks": read_heteroskedastic,
}


def flag(options: dict[str, Cursor], name: str) -> bool:
    return name in options and not re.fullmatch(r"false|0+\.?0*", options[name].text().lower())


def check_options(state: FileState, statement: Statement) -> None:
    """List the options of a computation that change nothing here, and refuse those that are not known."""
    options = statement.cursor().options()
    for name in options:
        if name in vocabulary.RESHAPING_OPTIONS:
            if flag(options, name):
                state.not_applied(name, statement.line)
        elif name in vocabulary.REFUSED_OPTIONS:
            if flag(options, name):
                raise statement.line.error(
                    f"{name} is not supported, and could change the result. {vocabulary.REFUSED_OPTIONS[name]}"
                )
        elif name in vocabulary.IDLE_OPTIONS or name.startswith(vocabulary.IDLE_PREFIXES):
            state.idle_options.append(name)
        elif name not in vocabulary.READ_OPTIONS:
            hint = unknown("option", name, vocabulary.READ_OPTIONS | vocabulary.IDLE_OPTIONS).partition(" Choose")[0]
            raise statement.line.error(f"{hint} It could change the result, so it is not skipped. Remove it to go on.")
    default = "2" if statement.word == "stoch_simul" and not state.linear else "1"
    order = options["order"].text() if "order" in options else default
    if order != "1" and "order" not in state.matlab.applied:
        advice = "jaxdsge works at first order unless you ask for more (--order), or use `jaxdsge run`."
        state.caution(f"Dynare would work at order {order} here. {advice}", statement.line)


def _check_closed(state: FileState, statement: Statement) -> None:
    """A command without its semicolon would swallow the next statement."""
    depth = 0
    for token in statement.tokens:
        depth += (token.text == "(") - (token.text == ")")
        starts = token.word in vocabulary.KEYWORDS and token.line != statement.line and token.text not in state.kinds
        if not depth and (token.text == "=" or (starts and statement.word not in vocabulary.DECLARATIONS)):
            raise statement.line.error(f"This `{statement.word}` runs on into the next statement. End it with ';'.")


class _Reached(Exception):
    pass


def run(state: FileState, statements: Sequence[Statement], until: Collection[str] = ()) -> Statement | None:
    """Up to the first statement that runs and starts with a word in `until`, which is returned."""

    def read(statement: Statement) -> None:
        word, line = statement.word, statement.line
        if word in vocabulary.REFUSED:
            raise line.error(f"`{word}` is not supported. {vocabulary.REFUSED[word]}")
        if word in vocabulary.COMMANDS:
            _check_closed(state, statement)
        if word in _READERS:
            _READERS[word](state, statement)
        else:
            state.skip(word, line)
        if word in until:
            raise _Reached(statement)

    try:
        state.matlab.run(statements, read)
    except _Reached as reached:
        return reached.args[0]
    return None
