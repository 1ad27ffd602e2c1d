"""`trend_var` and deflators: equations in growing variables, as equations in stationary ones."""

import functools
import math
from collections.abc import Mapping

import numpy as np

from jaxdsge.dynare import expressions as ex
from jaxdsge.dynare.expressions import PARAMETER, STEADY, VARIABLE, Node
from jaxdsge.dynare.state import FileState, Trend
from jaxdsge.errors import listing


def _grown(node: Node, trend: Trend, factor: Node, sign: int = 1) -> Node:
    if trend.in_logs:
        return ex.weighted_sum([(node, 1), (factor, sign)])
    return ex.apply("*" if sign > 0 else "/", node, factor)


def _deflated(state: FileState, own: str, kind: str, name: str, lead: int) -> Node | None:
    if name != own:
        return None
    deflator = state.deflators[name]
    factor = ex.at_rest([deflator.formula], STEADY, {})[0] if kind == STEADY else ex.shifted(deflator.formula, lead)
    return _grown(ex.leaf(kind, name, lead), deflator, factor)


def _trend_at(state: FileState, size: float, kind: str, name: str, lead: int) -> Node | None:
    """A(t+k) = A(t) g(t+1) ... g(t+k), where A(t) is `size`."""
    if (trend := state.growth.get(name)) is None:
        return None
    node = ex.constant(math.log(size) if trend.in_logs else size)
    for period in range(min(lead, 0) + 1, max(lead, 0) + 1):
        node = _grown(node, trend, ex.shifted(trend.formula, period), 1 if lead > 0 else -1)
    return node


def detrended(state: FileState, equations: Mapping[str, Node]) -> dict[str, Node]:
    """Each variable x with a deflator D is replaced by x D, and each trend is one in the current period."""
    roots = list(equations.values())
    for name in reversed(state.deflators):  # a deflator may hold a variable that has its own
        roots = ex.substitute(roots, functools.partial(_deflated, state, name))
    if not state.growth:
        return dict(zip(equations, roots, strict=True))
    stationary, later = (ex.substitute(roots, functools.partial(_trend_at, state, size)) for size in (1, 2))
    balanced = _proportional(state, stationary, later)
    if unbalanced := [repr(name) for name, holds in zip(equations, balanced, strict=True) if not holds]:
        state.caution(
            f"The trends do not cancel from {listing(unbalanced)}, so there may be no balanced growth path. Check "
            "each variable's deflator.",
            state.model_at,
        )
    return dict(zip(equations, stationary, strict=True))


def _proportional(state: FileState, first: list[Node], second: list[Node]) -> np.ndarray:
    """By equation, whether the two residuals have the same ratio at two arbitrary points, or no value there."""
    rng = np.random.default_rng(0)

    def value(kind: str, name: str, _: int) -> Node:
        given = state.number(name) if name in state.kinds else 0
        if kind == PARAMETER:
            return ex.constant(given)
        return ex.constant((given or (1 if kind in (VARIABLE, STEADY) else 0.01)) * rng.uniform(0.8, 1))

    (a, b), (c, d) = (np.reshape([n.data for n in ex.substitute(first + second, value)], (2, -1)) for _ in range(2))
    with np.errstate(all="ignore"):
        return ~(np.abs(a * d - b * c) > 1e-6 * (np.abs(a * d) + np.abs(b * c)))
