"""Statements that change a model already stated: they remove equations or names, or change a name's kind."""

from jaxdsge.dynare import expressions as ex
from jaxdsge.dynare.blocks import read_equations
from jaxdsge.dynare.declarations import KINDS
from jaxdsge.dynare.expressions import LEAVES, PARAMETER, SHOCK, STEADY, VARIABLE, Node
from jaxdsge.dynare.state import DETERMINISTIC, Equation, FileState
from jaxdsge.dynare.statements import Statement
from jaxdsge.dynare.tokens import Cursor


def _in_use(state: FileState) -> set[str]:
    formulas = [*(equation.residual for equation in state.equations.values()), *state.expectations.values()]
    return set(ex.names_in(formulas, *LEAVES))


def _names(state: FileState, cursor: Cursor) -> list[str]:
    names = []
    while cursor:
        names.append(state.declared(cursor, *KINDS.values()))
        cursor.accept(",")
    return list(dict.fromkeys(names))


def _forget(state: FileState, name: str) -> None:
    """What was said of `name` as a variable or a shock."""
    for table in (state.deviations, state.deflators, state.closed_form or {}):
        table.pop(name, None)
    state.covariances = {pair: value for pair, value in state.covariances.items() if name not in pair}
    state.with_logarithm = [other for other in state.with_logarithm if other != name]


def _retype(state: FileState, name: str, new: str) -> None:
    def replace(kind: str, found: str, lead: int) -> Node | None:
        if found != name:
            return None
        if new == PARAMETER:
            return ex.leaf(PARAMETER, name)
        return ex.leaf(STEADY if kind == STEADY else SHOCK if new == DETERMINISTIC else new, name, lead)

    if new != state.kinds[name]:
        _forget(state, name)
    state.kinds[name] = new
    residuals = ex.substitute((equation.residual for equation in state.equations.values()), replace)
    for (key, equation), residual in zip(state.equations.items(), residuals, strict=True):
        state.equations[key] = equation._replace(residual=residual)
    for table in (state.locals, state.expectations, state.closed_form or {}):
        table.update(zip(list(table), ex.substitute(table.values(), replace), strict=True))


def change_type(state: FileState, statement: Statement) -> None:
    cursor = statement.cursor()
    if len(words := list(cursor.options())) != 1 or words[0] not in KINDS:
        raise statement.line.error(f"change_type takes one of {', '.join(KINDS)}, in brackets.")
    used = _in_use(state)
    for name in _names(state, cursor):
        if state.kinds[name] == PARAMETER != KINDS[words[0]] and name in used:  # its leads and lags are gone
            raise statement.line.error(f"The equations above use {name} as a parameter. Put change_type before them.")
        _retype(state, name, KINDS[words[0]])


def remove_names(state: FileState, statement: Statement) -> None:
    used = _in_use(state)
    for name in _names(state, statement.cursor()):
        if name in used:
            raise statement.line.error(f"'{name}' cannot be removed, as an equation uses it.")
        _forget(state, name)
        del state.kinds[name]


def _take_out(state: FileState, cursor: Cursor) -> list[Equation]:
    """The equations that `('name', tag = 'value', [tag = 'value', other = 'value'])` picks."""
    cursor.expect("(")
    picked: dict[str, None] = {}
    for part in cursor.split(",", ")"):
        line, text = part.peek().line, part.text()
        if part.peek().kind == "string":
            wanted = {"name": text}
        else:
            pairs = (pair.text().partition("=") for pair in (part.split(",", "]") if part.accept("[") else [part]))
            wanted = {tag.lower(): value for tag, _, value in pairs}
        found = [key for key, equation in state.equations.items() if wanted.items() <= set(equation.tags)]
        if not found:
            raise line.error(f"No equation has the tag {text}.")
        picked |= dict.fromkeys(found)
    cursor.finish()
    return [state.equations.pop(key) for key in picked]


def replace_equations(state: FileState, statement: Statement) -> None:
    head, *rows = statement.cursor().split(";")
    _take_out(state, head)
    read_equations(state, [row for row in rows if row])


def remove_equations(state: FileState, statement: Statement) -> None:
    """Each equation's variable becomes a shock if another equation uses it, and otherwise goes too."""
    removed = [equation for equation in _take_out(state, statement.cursor()) if equation.holds != "static"]
    used = _in_use(state)
    for equation in removed:
        tags = dict(equation.tags)
        names = [tags["endogenous"]] if "endogenous" in tags else ex.names_in([equation.left], VARIABLE)
        if len(names) != 1 or state.kinds.get(names[0]) != VARIABLE:
            raise statement.line.error(
                "Each removed equation needs a variable of its own: alone on its left side, or in an `endogenous` tag."
            )
        _retype(state, names[0], SHOCK)
        if names[0] not in used:
            del state.kinds[names[0]]
