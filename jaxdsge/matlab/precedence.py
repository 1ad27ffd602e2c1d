"""Operands and signs grouped as MATLAB groups them: -a^b is -(a^b), and a^b^c is (a^b)^c."""

from typing import Any, NamedTuple

from jaxdsge.matlab.values import tidy

Expression = tuple[Any, ...]

_LEVELS = [{"||"}, {"&&"}, {"|"}, {"&"}, {"<", "<=", ">", ">=", "==", "~="}, {":"}, {"+", "-"}]
_LEVELS += [{"*", "/", "\\", ".*", "./", ".\\"}]
_LEVEL_OF = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs}
_ONE = ("constant", tidy(1.0))


class Piece(NamedTuple):
    role: str  # "operand", "prefix", "infix", "postfix", or "lambda" for the head of an anonymous function
    content: Any


def associate(pieces: list[Piece]) -> Expression:
    return _from_level([Piece("", None), *pieces[::-1]], 0)


def _next_level(rest: list[Piece]) -> int:
    return _LEVEL_OF.get(rest[-1].content, -1) if rest[-1].role == "infix" else -1


def _from_level(rest: list[Piece], least: int) -> Expression:
    """The longest expression at the end of `rest` with no sign under the level `least`."""
    node = _signed(rest, with_powers=True)
    while (level := _next_level(rest)) >= least:
        links = []
        while _next_level(rest) == level:
            links.append((rest.pop().content, _from_level(rest, level + 1)))
        if links[0][0] != ":":
            node = ("chain", node, links)
            continue
        bounds = [bound for _, bound in links]
        while bounds:
            step = bounds.pop(0) if len(bounds) > 1 else _ONE
            node = ("range", node, step, bounds.pop(0))
    return node


def _signed(rest: list[Piece], with_powers: bool) -> Expression:
    role, node = rest.pop()
    if role == "lambda":
        return "lambda", node, _from_level(rest, 0)
    if role == "prefix":
        return "unary", node, _signed(rest, with_powers)
    while with_powers and (rest[-1].role == "postfix" or (rest[-1].role == "infix" and "^" in rest[-1].content)):
        role, sign = rest.pop()
        node = ("unary", sign, node) if role == "postfix" else ("chain", node, [(sign, _signed(rest, False))])
    return node
