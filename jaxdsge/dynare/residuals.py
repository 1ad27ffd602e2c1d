"""Steady states that Dynare accepts though they leave a residual: a small one, or any under `nocheck`."""

import math
from collections.abc import Mapping

from jaxdsge.dynare import expressions as ex
from jaxdsge.dynare.expressions import STEADY, Node
from jaxdsge.dynare.state import FileState
from jaxdsge.errors import listing


def left_over(at_rest: Mapping[str, Node], numbers: Mapping[str, Node]) -> dict[str, float]:
    """By equation, the residuals at these numbers that are more than rounding errors, the largest first."""
    terms = {
        name: list(zip(node.arguments, node.data, strict=True)) if node.operation == "sum" else [(node, 1.0)]
        for name, node in at_rest.items()
    }
    parts = [part for row in terms.values() for part, _ in row]
    values = dict(zip(parts, ex.substitute(parts, lambda _, name, __: numbers[name]), strict=True))
    found = {}
    for name, row in terms.items():
        sizes = [weight * values[part].data for part, weight in row]
        if not math.isfinite(residual := sum(sizes)):
            found[name] = math.inf
        elif abs(residual) > max(1e-12, 1e-9 * sum(map(abs, sizes))):
            found[name] = residual
    return dict(sorted(found.items(), key=lambda item: -abs(item[1])))


def with_real_logarithms(
    equations: Mapping[str, Node], shocks: Mapping[str, float], numbers: Mapping[str, Node]
) -> dict[str, Node]:
    """log(a) - log(b) as log(-a) - log(-b), where both are negative at `numbers`. In MATLAB their πi cancel."""
    sums = [node for node in equations.values() if node.operation == "sum"]
    logs = [term for node in sums for term in node.arguments if term.operation == "log"]
    at_rest = ex.at_rest([term.arguments[0] for term in logs], ex.VARIABLE, shocks)
    values = ex.substitute(at_rest, lambda _, name, __: numbers[name])
    negative = {term for term, value in zip(logs, values, strict=True) if value.data < 0}

    def real(node: Node) -> Node:
        terms = list(zip(node.arguments, node.data, strict=True)) if node.operation == "sum" else []
        if not (weights := [weight for term, weight in terms if term in negative]) or sum(weights):
            return node
        return ex.weighted_sum(
            (ex.apply("log", ex.subtract(ex.ZERO, term.arguments[0])) if term in negative else term, weight)
            for term, weight in terms
        )

    return {name: real(node) for name, node in equations.items()}


def warn_of(state: FileState, residuals: Mapping[str, float], tolerance: float) -> None:
    which = listing((f"{residual:.3g} in '{name}'" for name, residual in residuals.items()), 4)
    why = (
        f"That is within Dynare's tolerance of {tolerance:.3g}, so it is accepted. Give more digits to remove it."
        if math.isfinite(tolerance)
        else "The file turns the check off, so the model is linearised there, as in Dynare. A drift is then no part "
        "of the solution; give the data's in observation_trends."
    )
    state.caution(f"The steady state leaves a residual of {which}. {why}", state.model_at)


def forgiven(equations: Mapping[str, Node], shocks: Mapping[str, float], tolerance: float) -> dict[str, Node]:
    """f(x) - f(steady state), where the latter is within `tolerance`. No derivative by x changes."""
    residuals = ex.at_rest(equations.values(), STEADY, dict.fromkeys(shocks, 0.0))
    if math.isfinite(tolerance):
        limit = ex.constant(tolerance)
        residuals = [ex.apply("*", r, ex.apply("<=", ex.apply("abs", r), limit)) for r in residuals]
    return {name: ex.subtract(node, r) for (name, node), r in zip(equations.items(), residuals, strict=True)}
