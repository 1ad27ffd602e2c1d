"""Words, numbers and signs, and a cursor over them."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from jaxdsge.dynare.source import MAX_NESTING
from jaxdsge.errors import ModelError
from jaxdsge.lines import Line

TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?)
    |(?P<name>[A-Za-z_][A-Za-z0-9_]*)
    |(?P<string>'[^'\n]*'|"[^"\n]*")
    |(?P<tex>\$[^$]*\$)
    |(?P<sign>[<>=!~]=|&&|\|\||\S)""",
    re.VERBOSE,
)


class Token(NamedTuple):
    kind: str
    text: str
    line: Line

    @property
    def word(self) -> str:
        """Dynare's keywords may be in any case."""
        return self.text.lower()


def tokenise(text: str, line: Line) -> list[Token]:
    """Text that holds no comments."""
    return [Token(str(match.lastgroup), match[0], line) for match in TOKEN.finditer(text)]


class Cursor:
    """Reads `tokens` from the left. `line` is quoted if there are none."""

    def __init__(self, tokens: Sequence[Token], line: Line) -> None:
        self.tokens, self.position, self._depth = tokens, 0, 0
        self._end = Token("end", "", tokens[-1].line if tokens else line)

    def __bool__(self) -> bool:
        return self.position < len(self.tokens)

    def peek(self, ahead: int = 0) -> Token:
        return self.tokens[self.position + ahead] if self.position + ahead < len(self.tokens) else self._end

    def take(self) -> Token:
        token = self.peek()
        self.position += 1
        return token

    def accept(self, *words: str) -> str:
        """The next token if it is one of `words`; otherwise nothing is taken."""
        return self.take().word if self.peek().word in words else ""

    def unexpected(self, wanted: str) -> ModelError:
        found = repr(self.peek().text[:40]) if self else "the end of the statement"
        return self.peek().line.error(f"Expected {wanted}, but found {found}.")

    def expect(self, word: str) -> None:
        if not self.accept(word):
            raise self.unexpected(repr(word))

    def name(self) -> Token:
        if self.peek().kind != "name":
            raise self.unexpected("a name")
        return self.take()

    def finish(self, wanted: str = "';'") -> None:
        if self:
            raise self.unexpected(wanted)

    def split(self, separator: str, closer: str | None = None) -> list["Cursor"]:
        """The parts between separators that no bracket encloses, up to `closer` or else to the end."""
        parts: list[list[Token]] = [[]]
        depth, line = 0, self.peek().line
        while self and (depth or self.peek().text != closer):
            token = self.take()
            depth += (token.text in ("(", "[", "{")) - (token.text in (")", "]", "}"))
            if token.text == separator and (not depth or separator == ";"):
                parts.append([])
            else:
                parts[-1].append(token)
        if closer:
            self.expect(closer)
        return [Cursor(part, line) for part in parts]

    def options(self, brackets: str = "()") -> dict[str, "Cursor"]:
        """What follows each name in `(a, b = 1)`, if such a list comes next."""
        options = {}
        for part in filter(None, self.split(",", brackets[1]) if self.accept(brackets[0]) else ()):
            name = part.name()
            if part and not part.accept("="):
                raise part.unexpected("'=' or ','")
            if len(part.split("=")) > 1:  # which would swallow the next option
                raise name.line.error(f"A comma is missing after the value of {name.text}.")
            options[name.word] = Cursor(part.tokens[2:], name.line)
        return options

    def text(self) -> str:
        """The rest as it is written, without spaces or quotation marks."""
        return "".join(t.text[1:-1] if t.kind == "string" else t.text for t in self.tokens[self.position :])

    @contextlib.contextmanager
    def nested(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise self.peek().line.error(f"The expression is nested over {MAX_NESTING} deep. Split it.")
        yield
        self._depth -= 1
