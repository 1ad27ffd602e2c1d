"""The blocks that state a model: its equations, its steady state and its shocks."""

import math
from collections.abc import Iterator

from jaxdsge.dynare import expressions as ex
from jaxdsge.dynare import steady_file
from jaxdsge.dynare.expressions import PARAMETER, SHOCK, STEADY, VARIABLE, Node
from jaxdsge.dynare.externals import WithFunctions
from jaxdsge.dynare.state import DETERMINISTIC, TREND, Covariance, Equation, FileState, Search, Value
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
        if tags.keys() & {"bind", "relax"}:
            raise line.error("Occasionally binding constraints are not supported. Keep one regime's equations.")
        left = parser.expression()
        residual = ex.subtract(left, parser.expression()) if row.accept("=") else left
        if (bounded := row.text().startswith(("⟂", "_|_"))) or "mcp" in tags:
            state.caution("The bound on this equation has no effect at first order.", line)
        if not bounded:
            row.finish("an operator or ';'")
        name = tags["name"].text() if "name" in tags else f"equation {len(state.equations) + 1}"
        name += f", line {line.number}"
        name += f" ({len(state.equations) + 1})" * (name in state.equations)
        state.equations[name] = Equation(residual, left, tuple((tag, text.text()) for tag, text in tags.items()))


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
    if statement.word == "steady":
        state.values |= state.homotopy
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
    if statement.word == "initval" or state.closed_form is not None:
        state.solved = None
    for row in rows:
        line = row.peek().line
        name = state.declared(row, VARIABLE, SHOCK, DETERMINISTIC)
        row.expect("=")
        state.values[name] = value = state.evaluate(row)
        if not math.isfinite(value.number) and state.closed_form is None and not steady_file.exists(state):
            state.caution(f"The initial value of {name} is not a number.", line)


def _entries(state: FileState, rows: list[Cursor]) -> Iterator[tuple[str, list[str], Cursor]]:
    """Each entry of `shocks` as "var", "stderr" or "corr", its one or two names, and its value."""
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
        elif row.accept("periods") and (values := next(remaining, row)).accept("values", "add", "multiply"):
            for part in (row, values):
                state.skip("deterministic shocks", part.peek().line)
        else:
            raise row.unexpected(f"stderr, or periods and values, for {names[0]}")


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
    # Dynare sets the variances first, so that a correlation may stand before them.
    for word, names, row in sorted(_entries(state, rows), key=lambda entry: len(entry[1])):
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
