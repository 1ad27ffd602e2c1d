"""Statements that change a model already stated: they remove equations or names, or change a name's kind."""

from jaxdsge.dynare import expressions as ex
from jaxdsge.dynare.blocks import read_equations
from jaxdsge.dynare.declarations import KINDS
from jaxdsge.dynare.expressions import LEAVES, PARAMETER, SHOCK, STEADY, VARIABLE, Node
from jaxdsge.dynare.program import DETERMINISTIC, Equation, Program
from jaxdsge.dynare.statements import Statement
from jaxdsge.dynare.tokens import Cursor


def _in_use(program: Program) -> set[str]:
    formulas = [*(equation.residual for equation in program.equations.values()), *program.expectations.values()]
    return set(ex.names_in(formulas, *LEAVES))


def _names(program: Program, cursor: Cursor) -> list[str]:
    names = []
    while cursor:
        names.append(program.declared(cursor, *KINDS.values()))
        cursor.accept(",")
    return list(dict.fromkeys(names))


def _forget(program: Program, name: str) -> None:
    """What was said of `name` as a variable or a shock."""
    for table in (program.deviations, program.deflators, program.closed_form or {}):
        table.pop(name, None)
    program.covariances = {pair: value for pair, value in program.covariances.items() if name not in pair}
    program.with_logarithm = [other for other in program.with_logarithm if other != name]


def _retype(program: Program, name: str, new: str) -> None:
    def replace(kind: str, found: str, lead: int) -> Node | None:
        if found != name:
            return None
        if new == PARAMETER:
            return ex.leaf(PARAMETER, name)
        return ex.leaf(STEADY if kind == STEADY else SHOCK if new == DETERMINISTIC else new, name, lead)

    if new != program.kinds[name]:
        _forget(program, name)
    program.kinds[name] = new
    residuals = ex.substitute((equation.residual for equation in program.equations.values()), replace)
    for (key, equation), residual in zip(program.equations.items(), residuals, strict=True):
        program.equations[key] = equation._replace(residual=residual)
    for table in (program.locals, program.expectations, program.closed_form or {}):
        table.update(zip(list(table), ex.substitute(table.values(), replace), strict=True))


def change_type(program: Program, statement: Statement) -> None:
    cursor = statement.cursor()
    if len(words := list(cursor.options())) != 1 or words[0] not in KINDS:
        raise statement.line.error(f"change_type takes one of {', '.join(KINDS)}, in brackets.")
    used = _in_use(program)
    for name in _names(program, cursor):
        if program.kinds[name] == PARAMETER != KINDS[words[0]] and name in used:  # its leads and lags are gone
            raise statement.line.error(f"The equations above use {name} as a parameter. Put change_type before them.")
        _retype(program, name, KINDS[words[0]])


def remove_names(program: Program, statement: Statement) -> None:
    used = _in_use(program)
    for name in _names(program, statement.cursor()):
        if name in used:
            raise statement.line.error(f"'{name}' cannot be removed, as an equation uses it.")
        _forget(program, name)
        del program.kinds[name]


def _take_out(program: Program, cursor: Cursor) -> list[Equation]:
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
        found = [key for key, equation in program.equations.items() if wanted.items() <= set(equation.tags)]
        if not found:
            raise line.error(f"No equation has the tag {text}.")
        picked |= dict.fromkeys(found)
    cursor.finish()
    return [program.equations.pop(key) for key in picked]


def replace_equations(program: Program, statement: Statement) -> None:
    head, *rows = statement.cursor().split(";")
    _take_out(program, head)
    read_equations(program, [row for row in rows if row])


def remove_equations(program: Program, statement: Statement) -> None:
    """Each equation's variable becomes a shock if another equation uses it, and otherwise goes too."""
    removed = [equation for equation in _take_out(program, statement.cursor()) if equation.holds != "static"]
    used = _in_use(program)
    for equation in removed:
        tags = dict(equation.tags)
        names = [tags["endogenous"]] if "endogenous" in tags else ex.names_in([equation.left], VARIABLE)
        if len(names) != 1 or program.kinds.get(names[0]) != VARIABLE:
            raise statement.line.error(
                "Each removed equation needs a variable of its own: alone on its left side, or in an `endogenous` tag."
            )
        _retype(program, names[0], SHOCK)
        if names[0] not in used:
            del program.kinds[names[0]]
