"""A file cut into statements: Dynare's commands and blocks, and the lines that it leaves to MATLAB."""

import bisect
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from jaxdsge.dynare import vocabulary
from jaxdsge.dynare.tokens import TOKEN, Cursor, Token
from jaxdsge.lines import Line

ASSIGNMENT, MATLAB = "=", "MATLAB"

_BLANK = re.compile(r"(?:\s+|(?://|%)[^\n]*|/\*.*?\*/)*", re.DOTALL)
# Only in a verbatim block does MATLAB see %{ and %}, and take all between them as a comment.
_MATLAB_BLANK = re.compile(r"(?:\s+|%\{[ \t]*\n.*?(?:^[ \t]*%\}[ \t]*$|\Z)|%[^\n]*)*", re.DOTALL | re.MULTILINE)
# A quotation mark straight after a value transposes it.
_MATLAB_PIECE = re.compile(
    r"""(?P<blank>/\*.*?(?:\*/|\Z)|\.\.\.[^\n]*\n|(?://|%)[^\n]*)|(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*"|[^\n]""",
    re.DOTALL,
)
_ASSIGNED = re.compile(r"[ \t]*=|\.[A-Za-z]")
_DOTTED = re.compile(
    r"(?:(?P<own>(?:std|corr)\s*\([\w\s,]*\)|\[[\w\s,]*\])|\w+)\s*(?:\.\w+)?\.\s*(?:prior|options|subsamples)\s*[(=]",
    re.IGNORECASE,
)
_OPENS = re.compile(r"\s*(?:\(\s*overwrite\s*\)\s*)?;")  # after `priors`, which is `estimated_params`
_END = re.compile(r"\bend\s*;", re.IGNORECASE)


class Statement(NamedTuple):
    word: str  # the keyword, `ASSIGNMENT` or `MATLAB`
    line: Line
    tokens: list[Token]  # after the keyword, and before the last `;` or a block's `end;`
    code: str = ""  # of a MATLAB line, without its comments

    def cursor(self) -> Cursor:
        return Cursor(self.tokens, self.line)


class _Scanner:
    def __init__(self, lines: list[Line]) -> None:
        self.lines, self.position = lines, 0
        self.text = "".join(line.text + "\n" for line in lines)
        self.ends = list(itertools.accumulate(len(line.text) + 1 for line in lines))

    def peek(self) -> Token | None:
        self.position = next(_BLANK.finditer(self.text, self.position)).end()
        if not (match := TOKEN.match(self.text, self.position)):
            return None
        line = self.lines[bisect.bisect_right(self.ends, self.position)]
        if self.text.startswith("/*", self.position):
            raise line.error("This comment is never closed with */.")
        return Token(str(match.lastgroup), match[0], line)

    def until(self, opening: Token, *closing: str) -> list[Token]:
        """The tokens before the words `closing`."""
        tokens: list[Token] = []
        while token := self.peek():
            self.position += len(token.text)
            tokens.append(token)
            if token.text == ";" and tuple(t.word for t in tokens[-len(closing) :]) == closing:
                return tokens[: -len(closing)]
        raise opening.line.error(f"This statement is never closed with '{''.join(closing)}'.")

    def matlab(self, line: Line, verbatim: bool = False) -> Statement:
        pieces = []
        while match := _MATLAB_PIECE.match(self.text, self.position):
            if verbatim and _END.match(self.text, self.position):
                break
            if match[0].startswith("/*") and not match[0].endswith("*/"):
                raise line.error("This comment is never closed with */.")
            pieces.append(" " if match.lastgroup else match[0])
            self.position = match.end()
        return Statement(MATLAB, line, [], "".join(pieces))

    def verbatim(self, opening: Token) -> Iterator[Statement]:
        self.until(opening, ";")
        while True:
            self.position = next(_MATLAB_BLANK.finditer(self.text, self.position)).end()
            if not (token := self.peek()):
                break
            if _END.match(self.text, self.position):
                self.until(opening, ";")
                return
            yield self.matlab(token.line, verbatim=True)
        raise opening.line.error("This statement is never closed with 'end;'.")


def split_statements(lines: list[Line]) -> list[Statement]:
    """As in Dynare, a statement that starts with neither a keyword nor a declared name is MATLAB to its line's end."""
    scanner, statements = _Scanner(lines), list[Statement]()
    declared: set[str] = set()
    while token := scanner.peek():
        assigned = _ASSIGNED.match(scanner.text, scanner.position + len(token.text))
        if token.text == ";":
            scanner.position += 1
        elif token.word == "verbatim":
            statements += scanner.verbatim(token)
        elif (dotted := _DOTTED.match(scanner.text, scanner.position)) and (dotted["own"] or token.text in declared):
            statements.append(Statement(vocabulary.DOTTED, token.line, scanner.until(token, ";")))
        elif token.text in declared and (assigned or token.word not in vocabulary.KEYWORDS):
            statements.append(Statement(ASSIGNMENT, token.line, scanner.until(token, ";")))
        elif assigned:  # `data = 1` is no command
            statements.append(scanner.matlab(token.line))
        elif token.word == "priors" and _OPENS.match(scanner.text, scanner.position + len(token.text)):
            statements.append(Statement("estimated_params", token.line, scanner.until(token, "end", ";")[1:]))
        elif token.word in vocabulary.BLOCKS:
            statements.append(Statement(token.word, token.line, scanner.until(token, "end", ";")[1:]))
        elif token.word in vocabulary.COMMANDS:
            statements.append(Statement(token.word, token.line, scanner.until(token, ";")[1:]))
            if token.word in vocabulary.DECLARATIONS:
                depth = 0
                for part in statements[-1].tokens:
                    depth += (part.text == "(") - (part.text == ")")
                    if part.kind == "name" and not depth:
                        declared.add(part.text)
        else:
            statements.append(scanner.matlab(token.line))
    return statements
