"""The macro language's expressions: numbers, booleans, strings, tuples and arrays."""

import itertools
import math
import operator
import statistics
from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from jaxdsge.dynare.tokens import Cursor
from jaxdsge.errors import unknown

MAX_STEPS = 2_000_000  # operations and array elements, over a whole file

Tree = tuple[Any, ...]  # an operation and its operands
_LEVELS = ["||", "&&", "== !=", "< > <= >=", "in", "|", "&", ":", "+ -", "* /", "", "^"]
_POWER = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs.split()}
_CASTS = ("bool", "real", "string", "tuple", "array")


class MacroError(Exception):
    """The caller adds the line."""


class Function(NamedTuple):
    arguments: list[str]
    body: Tree


def parse(cursor: Cursor, least: int = 0) -> Tree:
    with cursor.nested():
        tree = _operand(cursor)
        while (level := _POWER.get(cursor.peek().text, -1)) >= least:
            sign, right = cursor.take().text, parse(cursor, level + 1)
            if sign == ":" and cursor.accept(":"):
                tree = ("range", tree, parse(cursor, level + 1), right)
            else:
                tree = ("range", tree, right, ("value", 1.0)) if sign == ":" else (sign, tree, right)
    return tree


def _items(cursor: Cursor, closer: str, items: list[Tree]) -> list[Tree]:
    while not cursor.accept(closer):
        if items:
            cursor.expect(",")
        if cursor.peek().text != closer:
            items.append(parse(cursor))
    return items


def parse_loop(cursor: Cursor) -> Tree:
    """`i in array when condition`, or `(i, j) in array`."""
    names = [part.name().text for part in cursor.split(",", ")")] if cursor.accept("(") else [cursor.name().text]
    cursor.expect("in")
    return names, parse(cursor), parse(cursor) if cursor.accept("when") else ("value", True)


def _operand(cursor: Cursor) -> Tree:
    token, start = cursor.peek(), cursor.position
    tree: Tree
    if sign := cursor.accept("-", "+", "!"):
        return "call", f"unary {sign}", parse(cursor, _POWER["^"])
    if token.text == "(" and cursor.peek(1).text in _CASTS and cursor.peek(2).text == ")":
        cursor.position += 3
        return "call", cursor.peek(-2).text, parse(cursor, _POWER["^"])
    if cursor.accept("("):
        items = _items(cursor, ")", [])
        tree = items[0] if len(items) == 1 and cursor.peek(-2).text != "," else ("tuple", *items)
    elif cursor.accept("["):
        items = [] if cursor.peek().text == "]" else [parse(cursor)]
        if cursor.peek().word in ("for", "when"):
            if not cursor.accept("for"):  # [i in array when condition]
                cursor.position = start + 1
                items = [items[0][1]]
            tree = ("comprehension", items[0], parse_loop(cursor))
            cursor.expect("]")
        else:
            tree = ("array", *_items(cursor, "]", items))
    elif token.kind == "number":
        tree = ("value", float(cursor.take().word.replace("d", "e")))
    elif token.kind == "string":
        tree = ("value", cursor.take().text[1:-1])
    elif cursor.accept("true", "false"):
        tree = ("value", token.word == "true")
    else:
        name = cursor.name().text
        tree = ("call", name, *_items(cursor, ")", [])) if cursor.accept("(") else ("name", name)
    while cursor.accept("["):
        tree = ("index", tree, *_items(cursor, "]", []))
    return tree


def as_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ("[{}]" if isinstance(value, list) else "({})").format(", ".join(map(as_text, value)))
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else f"{value:.15g}"


def truth(value: Any) -> bool:
    if not isinstance(value, int | float):
        raise MacroError(f"A condition must be true, false or a number, not '{as_text(value)[:40]}'.")
    return bool(value)


def _single(value: Any) -> Any:
    return value[0] if isinstance(value, list | tuple) and len(value) == 1 else value


def _equal(a: Any, b: Any) -> bool:
    """As in Dynare, values of two kinds always differ: true is not 1."""
    if isinstance(a, list | tuple):
        return type(a) is type(b) and len(a) == len(b) and all(map(_equal, a, b))
    return type(a) is type(b) and a == b


def _among(value: Any, items: Any) -> bool:
    if not isinstance(items, list | tuple):
        raise MacroError(f"'in' looks in an array or a tuple, not in '{as_text(items)[:40]}'.")
    return any(_equal(value, item) for item in items)


def _is(kind: type) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, kind)


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{
        name: getattr(math, name)
        for name in "exp log log10 sin cos tan asin acos atan sqrt cbrt erf erfc gamma lgamma floor ceil trunc".split()  # noqa: SIM905
    },
    **{"ln": math.log, "mod": math.fmod, "min": min, "max": max, "abs": abs, "sum": sum, "length": len},
    **{"unary -": operator.neg, "unary +": operator.pos, "unary !": lambda x: not truth(x)},
    **{"isboolean": _is(bool), "isreal": _is(float), "isstring": _is(str), "istuple": _is(tuple), "isarray": _is(list)},
    "isempty": lambda x: len(x) == 0,
    "sign": lambda x: (x > 0) - (x < 0),
    "round": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    "normpdf": lambda x, mean=0, sd=1: statistics.NormalDist(mean, sd).pdf(x),
    "normcdf": lambda x, mean=0, sd=1: statistics.NormalDist(mean, sd).cdf(x),
    "bool": lambda x: x.lower() == "true" if str(x).lower() in ("true", "false") else bool(float(_single(x))),
    "real": lambda x: float(_single(x)),
    "string": as_text,
    "tuple": lambda x: tuple(x) if isinstance(x, list | tuple) else (x,),
    "array": lambda x: list(x) if isinstance(x, list | tuple) else [x],
}
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    **{"+": operator.add, "-": operator.sub, "*": lambda a, b: (a + 0) * (b + 0), "/": operator.truediv},
    **{"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge, "^": math.pow},
    **{"==": _equal, "!=": lambda a, b: not _equal(a, b), "in": _among},
}


def _size(value: Any) -> int:
    if isinstance(value, list | tuple):
        return 1 + sum(map(_size, value))
    return 1 + len(value) // 20 if isinstance(value, str) else 1


class Evaluator:
    """Holds the macro variables, and counts its work so that no file can run for long."""

    def __init__(self, defined: Mapping[str, Any]) -> None:
        self.scope: ChainMap[str, Any] = ChainMap(dict(defined))
        self.read: set[str] = set()
        self._steps = 0

    def spend(self, steps: float) -> None:
        self._steps += int(min(max(steps, 0), MAX_STEPS + 1))
        if self._steps > MAX_STEPS:
            raise MacroError(f"The macros take over the limit of {MAX_STEPS:,} steps. Shorten their loops.")

    def is_defined(self, name: str) -> bool:
        self.read.add(name)
        return name in self.scope

    def bindings(self, loop: Tree) -> Iterator[None]:
        """Set the loop's variables to each element that passes its condition, in turn."""
        names, array, condition = loop
        if not isinstance(elements := self(array), list):
            raise MacroError('A loop runs over an array, such as 1:3 or ["a", "b"].')
        for element in elements:
            self.scope.update(zip(names, element if len(names) > 1 else [element], strict=True))
            if truth(self(condition)):
                yield

    def __call__(self, tree: Tree) -> Any:
        value = self._evaluate(*tree)
        self.spend(_size(value) if tree[0] != "name" else 1)
        return float(value) if type(value) is int else value

    def _evaluate(self, kind: str, *parts: Any) -> Any:
        if kind == "value":
            return parts[0]
        if kind == "name":
            if not self.is_defined(parts[0]) or isinstance(self.scope[parts[0]], Function):
                raise MacroError(f"{unknown('macro variable', parts[0], self.scope)} Define it with -D NAME=VALUE.")
            return self.scope[parts[0]]
        if kind in ("&&", "||"):
            return (all if kind == "&&" else any)(truth(self(part)) for part in parts)
        if kind == "call":
            return self._call(parts[0], parts[1:])
        if kind == "comprehension":
            return [self(parts[0]) for _ in self.bindings(parts[1])]
        values = [self(part) for part in parts]
        if kind in ("array", "tuple"):
            return values if kind == "array" else tuple(values)
        if kind == "range":
            first, last, step = values
            self.spend(count := max(0, math.floor((last - first) / step) + 1))
            # Dynare adds the steps up, so that rounding leaves the end out of 0:0.1:0.3.
            sums = itertools.accumulate([step] * count, initial=first + 0.0)
            return [value for value in sums if (last - value) * step >= 0]
        if kind == "index":
            return _index(values[0], values[1:])
        if isinstance(values[0], list) and kind in ("-", "*", "^", "|", "&"):
            return self._of_arrays(kind, *values)
        if kind not in _OPERATORS:
            raise MacroError(f"'{kind}' joins arrays. For conditions, write '{kind}{kind}'.")
        self.spend(_size(values[1]) // 4)
        return _OPERATORS[kind](*values)

    def _of_arrays(self, sign: str, left: list[Any], right: Any) -> list[Any]:
        if sign == "^":
            self.spend(right)
            power = left
            for _ in range(int(right) - 1):
                power = self._of_arrays("*", power, left)
            return power
        self.spend(_size(left) * _size(right) // (1 if sign == "*" else 4))
        if sign == "*":
            pairs = itertools.product(left, right)
            return [tuple(x for side in pair for x in (side if isinstance(side, tuple) else [side])) for pair in pairs]
        if sign == "|":
            self.spend(_size(right) ** 2 // 4)
            return left + [x for n, x in enumerate(right) if not _among(x, left + right[:n])]
        return [x for x in right if _among(x, left)] if sign == "&" else [x for x in left if not _among(x, right)]

    def _call(self, name: str, arguments: tuple[Tree, ...]) -> Any:
        if name == "defined" and len(arguments) == 1 and arguments[0][0] == "name":
            return self.is_defined(arguments[0][1])
        values = [self(argument) for argument in arguments]
        if isinstance(function := self.scope.get(name), Function):
            self.scope = self.scope.new_child(dict(zip(function.arguments, values, strict=True)))
            value, self.scope = self(function.body), self.scope.parents
            return value
        if name not in _FUNCTIONS:
            raise MacroError(unknown("macro function", name, _FUNCTIONS))
        self.spend(0 if name in ("length", "isempty") else _size(values))
        return _FUNCTIONS[name](*values)


def _index(whole: Any, indices: list[Any]) -> Any:
    positions = [i for index in indices for i in (index if isinstance(index, list) else [index])]
    if outside := [i for i in positions if i != int(i) or not 1 <= i <= len(whole)]:
        raise MacroError(f"The index {as_text(outside[0])} is not a whole number from 1 to {len(whole)}.")
    picked = [whole[int(i) - 1] for i in positions]
    if isinstance(whole, str):
        return "".join(picked)
    return picked[0] if len(picked) == 1 else picked
