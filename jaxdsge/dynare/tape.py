"""Thousands of scalar operations as a few dozen vector ones, which JAX traces and compiles quickly."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import jax.scipy.special
import numpy as np

from jaxdsge.dynare.expressions import CALL, LEAVES, SHOCK, VARIABLE, Node, in_order, is_constant, operations
from jaxdsge.model.combine import Combination

_IN_JAX = operations(jnp, jax.scipy.special)


class _Operand(NamedTuple):
    """Weighted sums of the entries of some earlier blocks."""

    blocks: list[int]
    combination: Combination

    def __call__(self, blocks: list[Any]) -> jax.Array:
        return self.combination(jnp.concatenate([blocks[i] for i in self.blocks]))


def _kinds(nodes: list[Node]) -> dict[Node, Any]:
    """Nodes of one kind can share a step.

    What moves with the variables is kept apart from what does not, whose derivative must stay a symbolic
    zero: that of x^2 by its exponent is not finite for x < 0.
    """
    moves: dict[Node, bool] = {}
    kinds: dict[Node, Any] = {}
    for node in nodes:
        moving = tuple(moves[argument] for argument in node.arguments)
        moves[node] = node.operation in (VARIABLE, SHOCK) or any(moving)
        if node.operation in LEAVES or node.operation == "sum":
            kinds[node] = ("sum" if node.arguments else "leaf", moves[node])
        elif node.operation == CALL:
            kinds[node] = (CALL, node.data[0], node.arguments, moving)
        elif node.operation == "^" and is_constant(power := node.arguments[1]) and power.data in range(2, 9):
            kinds[node] = ("whole power", int(power.data), moving)
        else:
            kinds[node] = (node.operation, moving if node.operation in ("^", "/") else moves[node])
    return kinds


def _schedule(nodes: list[Node], kinds: dict[Node, Any]) -> Iterator[list[Node]]:
    """Groups of one kind, each after its arguments. The kind that holds up the longest chain goes first."""
    users: dict[Node, list[Node]] = {node: [] for node in nodes}
    height = dict.fromkeys(nodes, 0)
    for node in reversed(nodes):
        for argument in node.arguments:
            users[argument].append(node)
            height[argument] = max(height[argument], height[node] + 1)
    waiting = {node: len(node.arguments) for node in nodes}
    ready: dict[Any, list[Node]] = {}
    freed = [node for node in nodes if not node.arguments]
    while freed or ready:
        for node in freed:
            ready.setdefault(kinds[node], []).append(node)
        group, freed = ready.pop(max(ready, key=lambda kind: max(map(height.__getitem__, ready[kind])))), []
        yield group
        for user in itertools.chain.from_iterable(users[node] for node in group):
            waiting[user] -= 1
            freed += [user] * (not waiting[user])


class Tape:
    """The vector of `outputs`, as a function of their leaves. `leaves` are read first, in their order, used or not."""

    def __init__(self, outputs: Sequence[Node], leaves: Sequence[Node] = ()) -> None:
        nodes = in_order([*leaves, *outputs])
        kinds = _kinds(nodes)
        self._places: dict[Node, tuple[int, int]] = {}
        self._steps: list[tuple[Any, list[Node], list[_Operand]]] = []
        for group in _schedule(nodes, kinds):
            kind = kinds[group[0]]
            if kind[0] == "sum":
                operands = [self._operand([list(zip(node.arguments, node.data, strict=True)) for node in group])]
            elif kind[0] == CALL:
                sides = ([[(a, 1.0)] for a, m in zip(*kind[2:], strict=True) if m == moves] for moves in (False, True))
                operands = [self._operand(rows) for rows in sides if rows]
            else:
                arity = 1 if kind[0] == "whole power" else len(group[0].arguments)
                operands = [self._operand([[(node.arguments[i], 1.0)] for node in group]) for i in range(arity)]
            self._places |= {node: (len(self._steps), i) for i, node in enumerate(group)}
            self._steps.append((kind, group, operands))
        self._result = self._operand([[(node, 1.0)] for node in outputs])

    def _operand(self, rows: list[list[tuple[Node, float]]]) -> _Operand:
        entries = [(row, *self._places[node], weight) for row, terms in enumerate(rows) for node, weight in terms]
        blocks = sorted({block for _, block, _, _ in entries})
        *starts, size = itertools.accumulate((len(self._steps[block][1]) for block in blocks), initial=0)
        start = dict(zip(blocks, starts, strict=True))
        at, columns, weights = zip(*((row, start[block] + i, w) for row, block, i, w in entries), strict=True)
        return _Operand(blocks, Combination(at, columns, weights, (len(rows), size)))

    def __call__(self, read: Callable[[str, str, int], Any]) -> jax.Array:
        """`read(kind, name, lead)` gives a leaf's value."""
        blocks: list[Any] = []
        for kind, group, operands in self._steps:
            values = [operand(blocks) for operand in operands]
            if kind[0] == "constant":
                blocks.append(jnp.asarray(np.array([node.data for node in group])))
            elif kind[0] == "leaf":
                blocks.append(jnp.stack([read(node.operation, *node.data) for node in group]))
            elif kind[0] == CALL:
                sides = dict(zip(sorted(set(kind[3])), (iter(jnp.unstack(side)) for side in values), strict=True))
                outputs = jnp.unstack(kind[1].traced(*(next(sides[moves]) for moves in kind[3])))
                blocks.append(jnp.stack([outputs[node.data[1]] for node in group]))
            elif kind[0] == "whole power":
                blocks.append(values[0] ** kind[1])
            else:
                blocks.append(values[0] if kind[0] == "sum" else _IN_JAX[kind[0]](*values))
        return self._result(blocks)
