"""Expressions as a graph in which equal parts are one node, and constants are folded."""

import dataclasses
import functools
import weakref
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import scipy.special

VARIABLE, SHOCK, STEADY, PARAMETER = LEAVES = "variable", "shock", "steady", "parameter"
CALL = "call"  # of MATLAB code


def operations(xp: Any, special: Any) -> dict[str, Callable[..., Any]]:
    """In NumPy or in JAX. At a kink the derivative is Dynare's: that of the second argument, or zero."""
    plain = "exp log log10 sqrt cbrt sign sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
    comparisons = {"<": xp.less, ">": xp.greater, "<=": xp.less_equal, ">=": xp.greater_equal}
    comparisons |= {"==": xp.equal, "!=": xp.not_equal}
    return {
        **{name: getattr(xp, name) for name in plain.split()},
        **{sign: lambda a, b, test=test: xp.where(test(a, b), 1.0, 0.0) for sign, test in comparisons.items()},
        **{"*": xp.multiply, "/": xp.divide, "^": xp.power, "erf": special.erf, "erfc": special.erfc},
        "abs": lambda a: a * xp.sign(a),
        "max": lambda a, b: xp.where(a > b, a, b),
        "min": lambda a, b: xp.where(a < b, a, b),
    }


ON_HOST = operations(np, scipy.special)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Node:
    """`data` is a constant's value, a leaf's name and lead, a sum's weights, or a call's routine and output."""

    operation: str
    arguments: tuple["Node", ...]
    data: Any


_NODES: "weakref.WeakValueDictionary[Any, Node]" = weakref.WeakValueDictionary()


def _node(operation: str, arguments: tuple[Node, ...] = (), data: Any = None) -> Node:
    return _NODES.setdefault((operation, tuple(map(id, arguments)), data), Node(operation, arguments, data))


def constant(value: float) -> Node:
    return _node("constant", data=float(value))


def leaf(kind: str, name: str, lead: int = 0) -> Node:
    return _node(kind, data=(name, lead))


ZERO, ONE = constant(0), constant(1)


def is_constant(node: Node) -> bool:
    return node.operation == "constant"


def weighted_sum(terms: Iterable[tuple[Node, float]]) -> Node:
    weights: dict[Node, float] = {}
    for node, weight in terms:
        parts = zip(node.arguments, node.data, strict=True) if node.operation == "sum" else [(node, 1.0)]
        for part, own in [(ONE, node.data)] if is_constant(node) else parts:
            weights[part] = weights.get(part, 0.0) + weight * own
    weights = {node: weight for node, weight in weights.items() if weight != 0}
    if weights.keys() <= {ONE}:
        return constant(weights.get(ONE, 0))
    if list(weights.values()) == [1]:
        return next(iter(weights))
    return _node("sum", tuple(weights), tuple(weights.values()))


def subtract(left: Node, right: Node) -> Node:
    return weighted_sum([(left, 1), (right, -1)])


def apply(operation: str, *arguments: Node) -> Node:
    if all(map(is_constant, arguments)):
        with np.errstate(all="ignore"):
            return constant(ON_HOST[operation](*(np.float64(node.data) for node in arguments)))
    first, last = arguments[0], arguments[-1]
    if operation == "*" and is_constant(first):
        return weighted_sum([(last, first.data)])
    if operation in ("*", "/") and is_constant(last):
        return weighted_sum([(first, apply(operation, ONE, last).data)])
    if operation == "^" and last in (ZERO, ONE):
        return first if last is ONE else ONE
    return ZERO if operation == "/" and first is ZERO else _node(operation, arguments)


def call(routine: Any, output: int, arguments: Iterable[Node]) -> Node:
    return _node(CALL, tuple(arguments), (routine, output))


def in_order(roots: Iterable[Node]) -> list[Node]:
    """Every node under `roots` once, each after its arguments."""
    done: dict[Node, None] = {}
    stack = [(root, False) for root in roots][::-1]
    while stack:
        node, ready = stack.pop()
        if ready:
            done[node] = None
        elif node not in done:
            stack += [(node, True), *((argument, False) for argument in node.arguments[::-1])]
    return list(done)


def names_in(roots: Iterable[Node], *kinds: str) -> list[str]:
    return list(dict.fromkeys(node.data[0] for node in in_order(roots) if node.operation in kinds))


def substitute(roots: Iterable[Node], replace: Callable[[str, str, int], Node | None]) -> list[Node]:
    """`roots` with each leaf replaced by `replace(kind, name, lead)`, unless that is None."""
    roots, new = list(roots), dict[Node, Node]()
    results = functools.cache(lambda routine, arguments: routine.plain([node.data for node in arguments]))
    for node in in_order(roots):
        arguments = tuple(new[argument] for argument in node.arguments)
        if node.operation in LEAVES:
            new[node] = replace(node.operation, *node.data) or node
        elif node.operation == CALL:
            routine, output = node.data
            is_known = all(map(is_constant, arguments))
            new[node] = constant(results(routine, arguments)[output]) if is_known else call(routine, output, arguments)
        elif arguments == node.arguments:
            new[node] = node
        elif node.operation == "sum":
            new[node] = weighted_sum(zip(arguments, node.data, strict=True))
        else:
            new[node] = apply(node.operation, *arguments)
    return [new[root] for root in roots]


def shifted(node: Node, periods: int) -> Node:
    def replace(kind: str, name: str, lead: int) -> Node | None:
        return leaf(kind, name, lead + periods) if kind in (VARIABLE, SHOCK) else None

    return substitute([node], replace)[0] if periods else node


def at_rest(roots: Iterable[Node], kind: str, shocks: Mapping[str, float]) -> list[Node]:
    """With every variable as an undated leaf of `kind`, and the shocks at these values."""

    def replace(found: str, name: str, _: int) -> Node | None:
        return constant(shocks[name]) if name in shocks else None if found == PARAMETER else leaf(kind, name)

    return substitute(roots, replace)
