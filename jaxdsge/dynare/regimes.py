"""Equations that hold only at times: OccBin's `bind` and `relax` tags, and complementarity conditions."""

import itertools
import math
from collections.abc import Callable
from typing import Any

from jaxdsge.dynare import expressions as ex
from jaxdsge.dynare.expressions import PARAMETER, VARIABLE, Node
from jaxdsge.dynare.state import Equation, FileState, Formulas, Value
from jaxdsge.dynare.tokens import Cursor, tokenise
from jaxdsge.errors import listing, unknown
from jaxdsge.lines import Line
from jaxdsge.model.constraints import MOST_REGIMES, Bound, Constraint

_SIGNS = ("<", "<=", ">", ">=")

AsFunction = Callable[[Node], Callable[[Any, Any], Any]]  # a formula as a function of `(x, p)`


def _switch(state: FileState, constraint: str, line: Line) -> Node:
    """Dynare's parameter, which is 1 while the constraint binds."""
    name = f"occbin_{constraint}_bind"
    if constraint not in state.agenda.switches:
        if not constraint.isidentifier() or name in state.kinds:
            raise line.error(f"'{constraint}' cannot name a constraint: it is no plain word, or {name} is declared.")
        state.agenda.switches[constraint] = name
        state.kinds[name], state.declared_at[name], state.values[name] = PARAMETER, line, Value(0.0)
    return ex.leaf(PARAMETER, name)


def add_form(state: FileState, key: str, equation: Equation) -> None:
    """One regime's form of an equation. The forms of one name are summed, each times 1 where it holds and else 0."""
    tags, forms, line = dict(equation.tags), state.agenda.forms, equation.line
    if "name" not in tags:
        raise line.error("An equation with a bind or relax tag needs a name, which its other forms share.")
    pairs = [(name.strip(), tag == "bind") for tag in ("bind", "relax") if tag in tags for name in tags[tag].split(",")]
    if len(where := dict(pairs)) < len(pairs):
        raise line.error("These tags name one constraint twice.")
    residual = equation.residual
    for constraint, binds in where.items():
        switch = _switch(state, constraint, line)
        residual = ex.apply("*", switch if binds else ex.subtract(ex.ONE, switch), residual)
    for other, first in state.equations.items():
        if other in forms and (dict(first.tags)["name"], first.holds) == (tags["name"], equation.holds):
            state.equations[other] = first._replace(residual=ex.weighted_sum([(first.residual, 1), (residual, 1)]))
            forms[other].append(where)
            return
    state.equations[key], forms[key] = equation._replace(residual=residual), [where]


def constraints(state: FileState, as_function: AsFunction) -> dict[str, Constraint]:
    """Those of `occbin_constraints`, once each is known to have its equations."""
    agenda = state.agenda
    for name in agenda.switches.keys() - agenda.regimes.keys():
        raise state.declared_at[agenda.switches[name]].error(
            f"{unknown('constraint', name, agenda.regimes)} Declare it in occbin_constraints."
        )
    for number, (name, regime) in enumerate(agenda.regimes.items(), 1):
        if name not in agenda.switches:
            raise regime.line.error(f"No equation has the tag bind='{name}'.")
        if number > MOST_REGIMES or state.policy:
            raise regime.line.error(f"OccBin takes {MOST_REGIMES} constraints at most, and no optimal policy.")
    for key in agenda.forms.keys() & state.equations.keys():
        for binding in itertools.product([False, True], repeat=len(agenda.regimes)):
            case = dict(zip(agenda.regimes, binding, strict=True))
            if (count := sum(where.items() <= case.items() for where in agenda.forms[key])) != 1:
                words = listing(f"{name} {'binds' if binds else 'is slack'}" for name, binds in case.items())
                raise state.equations[key].line.error(f"This equation needs one form, not {count}, where {words}.")

    def condition(formula: Node) -> Callable[[Any, Any], Any]:
        function = as_function(formula)
        return lambda x, p: function(x, p) != 0

    return {
        name: Constraint(condition(regime.binds), condition(regime.relaxes) if regime.relaxes else None)
        for name, regime in agenda.regimes.items()
    }


def _limits(state: FileState, text: str, line: Line) -> tuple[str, Node, Node]:
    """`i > 0` or `0 < i < top` as the variable, its lower bound and its upper."""
    tokens = tokenise(text, line)
    cuts = [i for i, token in enumerate(tokens) if token.text in _SIGNS]
    sides = [
        Formulas(Cursor(tokens[start + 1 : stop], line), state, {}, VARIABLE, PARAMETER).whole()
        for start, stop in itertools.pairwise([-1, *cuts, len(tokens)])
    ]
    directions = {tokens[i].text[0] for i in cuts}
    sides = sides[::-1] if directions == {">"} else sides
    moving = [i for i, side in enumerate(sides) if ex.names_in([side], VARIABLE)]
    if len(directions) == len(moving) == 1 and (at := moving[0]) <= 1 and len(sides) - at <= 2:
        lower, variable, upper = [ex.constant(-math.inf), *sides, ex.constant(math.inf)][at : at + 3]
        if variable.operation == VARIABLE and not variable.data[1]:
            return variable.data[0], lower, upper
    raise line.error("A bound compares one variable with numbers or parameters, as mcp='i > 0'.")


def bounds(state: FileState, as_function: AsFunction) -> dict[str, Bound]:
    """By equation."""

    def side(formula: Node) -> Any:
        function = as_function(formula)
        return formula.data if ex.is_constant(formula) else lambda p: function(None, p)

    found: dict[str, Bound] = {}
    for key, equation in state.equations.items():
        if equation.bound is not None and equation.holds != "static":
            variable, lower, upper = _limits(state, equation.bound, equation.line)
            if any(bound.variable == variable for bound in found.values()) or (
                ex.is_constant(lower) and ex.is_constant(upper) and not lower.data < upper.data
            ):
                raise equation.line.error(f"{variable} may be bounded in one equation, and must have room to move.")
            found[key] = Bound(variable, side(lower), side(upper))
    return found
