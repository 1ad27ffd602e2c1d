"""MATLAB lines gathered into passages that can be parsed: a whole loop, or a matrix over several lines."""

import difflib
import re
from collections.abc import Collection, Iterable, Iterator, Sequence

from jaxdsge.dynare import vocabulary
from jaxdsge.dynare.statements import MATLAB, Statement
from jaxdsge.matlab.dialect import STRING

_STRING = re.compile(STRING)
_MARK = re.compile(
    r"(?P<bracket>[(\[{])|(?P<closer>[)\]}])|(?<![\w.])(?:(?P<block>if|for|parfor|while|switch|try)"
    r"|(?P<end>end(?:if|for|while|switch|_try_catch)?))\b"
)
_COMMAND = re.compile(r"(?:^|[;,])\s*([A-Za-z]\w*+)(?=\s*(?:[;,]|$)|\s+[A-Za-z][^=;]*(?:;|$))")


def without_strings(code: str) -> str:
    return _STRING.sub("''", code)


def passages(statements: Iterable[Statement]) -> Iterator[list[Statement]]:
    """Each of Dynare's statements stands alone, unless it is inside a MATLAB block."""
    passage: list[Statement] = []
    brackets = blocks = 0
    for statement in statements:
        if statement.word != MATLAB:
            brackets = 0
            if passage and blocks <= 0:
                yield passage
                passage, blocks = [], 0
        passage.append(statement)
        for mark in _MARK.finditer(without_strings(statement.code).partition("#")[0]):
            brackets = max(0, brackets + bool(mark["bracket"]) - bool(mark["closer"]))
            blocks += 0 if brackets else bool(mark["block"]) - bool(mark["end"])
        if not brackets and blocks <= 0:
            yield passage
            passage, blocks = [], 0
    if blocks > 0:
        raise passage[0].line.error("This MATLAB block is never closed with `end`.")
    if passage:
        yield passage


def up_to_last(statements: Sequence[Statement], words: Collection[str]) -> list[Statement]:
    """To the end of the passage that holds the last of these `words`. None, if there is no such statement."""
    left, needed = sum(statement.word in words for statement in statements), list[Statement]()
    for passage in passages(statements) if left else ():
        needed += passage
        if not (left := left - sum(statement.word in words for statement in passage)):
            break
    return needed


def commands_in(code: str) -> list[str]:
    """The names that stand as commands do: alone, or before a word."""
    return _COMMAND.findall(without_strings(code))


def refuse_misspelling(name: str, statement: Statement) -> None:
    """To pass over `predetermined_variable k;` as MATLAB would give another model."""
    for keyword in difflib.get_close_matches(name.lower()[:80], vocabulary.KEYWORDS - vocabulary.SKIPPED, 1, 0.85):
        raise statement.line.error(
            f"`{keyword}` must start a line of its own, or follow another of Dynare's statements."
            if keyword == name.lower()
            else f"Unknown command '{name}'. Did you mean '{keyword}'?"
        )
