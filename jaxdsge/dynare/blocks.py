"""The blocks that state a model: its equations, its constraints and its steady state."""

import math
import re

from jaxdsge.dynare import expressions as ex
from jaxdsge.dynare import steady_file
from jaxdsge.dynare.agenda import Regime
from jaxdsge.dynare.expressions import PARAMETER, SHOCK, STEADY, VARIABLE, Node
from jaxdsge.dynare.externals import WithFunctions
from jaxdsge.dynare.regimes import add_form
from jaxdsge.dynare.state import DETERMINISTIC, TREND, Equation, FileState, Search, Value
from jaxdsge.dynare.statements import Statement
from jaxdsge.dynare.tokens import Cursor, Token


def open_block(statement: Statement) -> tuple[dict[str, Cursor], list[Cursor]]:
    """A block's options, and its statements."""
    head, *rows = statement.cursor().split(";")
    options = head.options()
    head.finish()
    if rows:
        rows[-1].finish("';' at the end of the statement that starts here")
    return options, [row for row in rows if row]


def shocks_at_rest(state: FileState) -> dict[str, float]:
    return {name: state.number(name) for name in state.names(SHOCK, DETERMINISTIC)}


class _Equations(WithFunctions):
    def call(self, token: Token) -> Node:
        if token.word not in ("steady_state", "expectation", "diff"):
            return super().call(token)
        if token.word == "expectation":
            lead = self.lead()
            self.cursor.expect("(")
        inner = self.expression()
        self.cursor.expect(")")
        if token.word == "diff":
            return ex.subtract(inner, ex.shifted(inner, -1))
        if token.word == "steady_state":
            return ex.substitute([inner], lambda kind, name, _: None if kind == PARAMETER else ex.leaf(STEADY, name))[0]
        # E(t+k) z(t) is the value, k periods on, of a variable that holds z(t-k).
        name = f"AUX_EXPECT_{len(self.state.expectations) + 1}"
        self.state.expectations[name] = ex.shifted(inner, -lead)
        return ex.leaf(VARIABLE, name, lead)


def read_model_options(state: FileState, statement: Statement) -> None:
    options = statement.cursor().options()
    state.linear |= "linear" in options
    for name in options.keys() - {"linear"}:
        state.skip(f"model({name})", statement.line)


def read_model(state: FileState, statement: Statement) -> None:
    state.model_at = statement.line
    read_model_options(state, statement)
    read_equations(state, open_block(statement)[1])


def read_equations(state: FileState, rows: list[Cursor]) -> None:
    for row in rows:
        parser = _Equations(row, state, state.locals, VARIABLE, SHOCK, DETERMINISTIC, PARAMETER, TREND)
        if row.accept("#"):
            token = row.name()
            if parser.knows(token.text):
                raise token.line.error(f"'{token.text}' already has a meaning. Give the local variable another name.")
            row.expect("=")
            state.locals[token.text] = parser.whole()
            continue
        tags: dict[str, Cursor] = {}
        while row.peek().text == "[":
            tags |= row.options("[]")
        line = row.peek().line
        left = parser.expression()
        residual = ex.subtract(left, parser.expression()) if row.accept("=") else left
        if not (bounded := re.fullmatch(r"(?:⟂|_\|_)(.*)", row.text())):
            row.finish("an operator or ';'")
        name = tags["name"].text() if "name" in tags else f"equation {len(state.equations) + 1}"
        name += f", line {line.number}"
        name += f" ({len(state.equations) + 1})" * (name in state.equations)
        texts = {tag: text.text() for tag, text in tags.items()}
        equation = Equation(residual, left, tuple(texts.items()), line, bounded[1] if bounded else texts.get("mcp"))
        if tags.keys() & {"bind", "relax"}:
            add_form(state, name, equation)
        else:
            state.equations[name] = equation


def read_constraints(state: FileState, statement: Statement) -> None:
    """`occbin_constraints`. The sizes of errors steer only Dynare's choice among regimes that do not converge."""
    groups: list[tuple[Token, dict[str, Node]]] = []
    for row in open_block(statement)[1]:
        if row.accept("name") and row.peek().kind == "string":
            groups.append((row.take(), {}))
            row.finish()
        elif groups and (word := row.accept("bind", "relax", "error_bind", "error_relax")):
            formula = groups[-1][1][word] = _Equations(row, state, state.locals, VARIABLE, PARAMETER).whole()
            if any(node.data[1] for node in ex.in_order([formula]) if node.operation in (VARIABLE, SHOCK)):
                raise row.peek().line.error("A constraint reads only this period. Define a variable for a lead or lag.")
        else:
            raise row.unexpected("a name in quotation marks, and then bind or relax")
    for token, formulas in groups:
        if "bind" not in formulas or (name := token.text[1:-1]) in state.agenda.regimes:
            raise token.line.error("Each constraint needs a name of its own, and a bind condition.")
        state.agenda.regimes[name] = Regime(formulas["bind"], formulas.get("relax"), token.line)


def read_objective(state: FileState, statement: Statement) -> None:
    state.objective = _Equations(statement.cursor(), state, {}, VARIABLE, PARAMETER).whole()


def read_steady_state_model(state: FileState, statement: Statement) -> None:
    known = state.closed_form = state.closed_form or {}
    for row in open_block(statement)[1]:
        several = row.accept("[")
        tokens = [part.name() for part in row.split(",", "]")] if several else [row.name()]
        if several and len(tokens) == 1:  # commas may be left out
            tokens = [token for token in row.tokens[: row.position] if token.kind == "name"]
        for token in tokens:
            if state.kinds.get(token.text) in (SHOCK, DETERMINISTIC):
                raise token.line.error(f"'{token.text}' is a shock. Its steady state is set in initval.")
        row.expect("=")
        parser = WithFunctions(row, state, known)
        if len(tokens) == 1:
            known[tokens[0].text] = parser.whole()
            continue
        function = row.name()
        row.expect("(")
        outputs = parser.outputs(function, parser.arguments(), len(tokens))
        row.finish()
        known |= {token.text: output for token, output in zip(tokens, outputs, strict=True)}


def read_homotopy(state: FileState, statement: Statement) -> None:
    for row in open_block(statement)[1]:
        name = state.declared(row, PARAMETER, SHOCK, DETERMINISTIC)
        state.homotopy[name] = state.evaluate(row.split(",")[-1])


def compute_steady_state(state: FileState, statement: Statement) -> None:
    """Later assignments may read what `steady` leaves behind."""
    agenda = state.agenda
    if statement.word == "steady":
        state.values |= state.homotopy
    before, kept = dict(state.values), agenda.moment(state.values, statement.line).values
    _compute_steady_state(state, statement)
    if statement.word in ("steady", "simul", "perfect_foresight_setup"):
        agenda.aside = {}
    else:  # Dynare's other commands leave the start of a simulation as it was
        moved = [name for name in state.names(VARIABLE) if state.values.get(name) is not before.get(name)]
        agenda.aside |= {name: (state.values[name], kept.get(name)) for name in moved}
    if statement.word == "steady":
        agenda.steady = agenda.moment(state.values, statement.line)


def _compute_steady_state(state: FileState, statement: Statement) -> None:
    if steady_file.exists(state):
        steady_file.compute(state)
        return
    if state.closed_form is None:
        state.solved = Search(statement.line, dict(state.values))
        return
    known = {name: node for name, node in state.closed_form.items() if name in state.kinds}
    numbers = ex.substitute(known.values(), lambda _, name, __: ex.constant(state.number(name)))
    for (name, formula), number in zip(known.items(), numbers, strict=True):
        if math.isfinite(number.data):
            state.values[name] = Value(number.data, frozenset(ex.names_in([formula], PARAMETER)))


def read_initval(state: FileState, statement: Statement) -> None:
    options, rows = open_block(statement)
    if "learnt_in" in options and options["learnt_in"].text() != "1":  # news in a later period of a simulation
        state.skip("endval(learnt_in)", statement.line)
        return
    if statement.word == "endval":
        state.agenda.initial = state.agenda.moment(state.values, statement.line)
    if statement.word == "initval" or state.closed_form is not None:
        state.solved = None
    for row in rows:
        line = row.peek().line
        name = state.declared(row, VARIABLE, SHOCK, DETERMINISTIC)
        row.expect("=")
        state.values[name] = value = state.evaluate(row)
        if not math.isfinite(value.number) and state.closed_form is None and not steady_file.exists(state):
            state.caution(f"The initial value of {name} is not a number.", line)
