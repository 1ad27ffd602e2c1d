"""From tokens to an expression."""

import math

from jaxdsge.dynare.expressions import ON_HOST, Node, apply, constant, shifted, subtract, weighted_sum
from jaxdsge.dynare.source import MAX_LEAD
from jaxdsge.dynare.tokens import Cursor, Token
from jaxdsge.errors import suggestion

_COMPARISONS = [("==", "!=", "~="), ("<", ">", "<=", ">=")]
_SYNONYMS = {"ln": "log", "~=": "!="}
_CONSTANTS = {"inf": math.inf, "nan": math.nan}


class Parser:
    """Subclasses say what a name means."""

    def __init__(self, cursor: Cursor) -> None:
        self.cursor = cursor

    def knows(self, name: str) -> bool:
        """Whether `name` is a value, which hides a function of that name."""
        raise NotImplementedError

    def names(self) -> list[str]:
        """Those that may take a lead or lag."""
        return []

    def value(self, token: Token) -> Node:
        raise NotImplementedError

    def call(self, token: Token) -> Node:
        """After `name(`."""
        name, arguments = _SYNONYMS.get(token.word, token.word), self.arguments()
        if name in ("normcdf", "normpdf") and len(arguments) in (1, 3):
            return normal(name, *[*arguments, constant(0), constant(1)][:3])
        if name in ON_HOST and len(arguments) == (2 if name in ("max", "min") else 1):
            return apply(name, *arguments)
        return self.other_call(token, arguments)

    def arguments(self) -> list[Node]:
        """After `(`."""
        arguments = [self.expression()]
        while self.cursor.accept(","):
            arguments.append(self.expression())
        self.cursor.expect(")")
        return arguments

    def other_call(self, token: Token, arguments: list[Node]) -> Node:
        """Of a function that is not Dynare's."""
        raise token.line.error(
            f"'{token.text}' is neither declared nor a known function of {len(arguments)} arguments. Check its "
            f"spelling, or put {token.text}.m beside the file.{suggestion(token.text, self.names())}"
        )

    def whole(self) -> Node:
        node = self.expression()
        self.cursor.finish("an operator or ';'")
        return node

    def expression(self, level: int = 0) -> Node:
        if level == len(_COMPARISONS):
            with self.cursor.nested():
                return self._sum()
        node = self.expression(level + 1)
        while sign := self.cursor.accept(*_COMPARISONS[level]):
            node = apply(_SYNONYMS.get(sign, sign), node, self.expression(level + 1))
        return node

    def lead(self) -> int:
        """After `(`."""
        sign, token = self._sign(), self.cursor.peek()
        if not (token.kind == "number" and token.text.isdecimal() and len(token.text) < 10):
            raise self.cursor.unexpected(f"a lead or lag: a whole number up to {MAX_LEAD:,}")
        self.cursor.take()
        self.cursor.expect(")")
        return sign * int(float(token.text))

    def _sign(self) -> int:
        sign = 1
        while word := self.cursor.accept("+", "-"):
            sign *= -1 if word == "-" else 1
        return sign

    def _sum(self) -> Node:
        terms = [(self._product(), 1)]
        while sign := self.cursor.accept("+", "-"):
            terms.append((self._product(), -1 if sign == "-" else 1))
        return weighted_sum(terms)

    def _product(self) -> Node:
        node = self._power()
        while sign := self.cursor.accept("*", "/"):
            node = apply(sign, node, self._power())
        return node

    def _power(self) -> Node:
        """As in MATLAB, -a^b is -(a^b), and a^-b^c is (a^-b)^c."""
        sign, node = self._sign(), self._atom()
        while self.cursor.accept("^"):
            inner = self._sign()
            node = apply("^", node, weighted_sum([(self._atom(), inner)]))
        return weighted_sum([(node, sign)]) if sign < 0 else node

    def _atom(self) -> Node:
        cursor, token = self.cursor, self.cursor.peek()
        if token.kind == "number":
            return constant(float(cursor.take().word.replace("d", "e")))
        if cursor.accept("("):
            node = self.expression()
            cursor.expect(")")
            return node
        if token.kind != "name":
            raise cursor.unexpected("a number, a name or '('")
        cursor.take()
        if self.knows(token.text):
            return shifted(self.value(token), self.lead()) if cursor.accept("(") else self.value(token)
        if cursor.accept("("):
            return self.call(token)
        return constant(_CONSTANTS[token.word]) if token.word in _CONSTANTS else self.value(token)


def normal(name: str, x: Node, mean: Node, sd: Node) -> Node:
    z = apply("/", subtract(x, mean), sd)
    if name == "normcdf":
        return weighted_sum([(apply("erfc", weighted_sum([(z, -math.sqrt(0.5))])), 0.5)])
    bell = apply("exp", weighted_sum([(apply("*", z, z), -0.5)]))
    return apply("/", bell, weighted_sum([(sd, math.sqrt(2 * math.pi))]))
