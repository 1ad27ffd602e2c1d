"""Text made ready for the parser, line for line: no comments, and Octave's spellings as MATLAB's."""

import re

import numpy as np

# A quotation mark straight after a value transposes it.
STRING = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\""""
_PIECE = re.compile(
    rf"""(?P<string>{STRING})|(?P<comment>[%\#][^\n]*)|(?P<continued>\.\.\.[^\n]*)
    |(?P<shell>^[ \t]*![^\n]*)|(?P<negation>!)
    |(?P<end>\bend(?:if|for|while|switch|function|_try_catch)\b)|(?P<parallel>\bparfor\b)""",
    re.VERBOSE | re.MULTILINE,
)
_SPELLINGS = {"comment": "", "continued": " ...", "shell": "system('');", "negation": "~", "end": "end"}
_SPELLINGS |= {"parallel": "for"}
_UPDATE = re.compile(
    r"(?:^|(?<=[;,]))[ \t]*+(?P<target>[A-Za-z][\w.]*+(?:\([^()\n]*+\))?+)[ \t]*+"
    r"(?:(?P<sign>[-+*/])=(?P<value>(?:[^;,\n()'\[]|\([^()\n]*+\))++)|(?P<twice>\+\+|--))(?=[ \t]*+(?:[;,]|$))",
    re.MULTILINE,
)
_NUMBER = re.compile(r"[+-]?(?:(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)(?:[eEdD][+-]?[0-9]++)?|NaN|nan|Inf|inf)")


def _without_block_comments(text: str) -> str:
    lines, depth = text.split("\n"), 0
    for i, line in enumerate(lines):
        mark = line.strip()
        depth += mark in ("%{", "#{")
        lines[i] = "%" if depth else line
        depth -= depth > 0 and mark in ("%}", "#}")
    return "\n".join(lines)


def _updated(match: re.Match[str]) -> str:
    return f"{match['target']} = {match['target']} {match['sign'] or match['twice'][0]} ({match['value'] or 1})"


def normalise(text: str) -> str:
    text = _without_block_comments(text.replace("\xa0", " ").replace("\0", "?"))
    # A line that holds only a comment does not end a statement that `...` carries on.
    text = re.sub(r"(\.\.\.[^\n]*+\n)((?:[ \t]*+%[^\n]*+\n)++)", lambda m: m[1] + "...\n" * m[2].count("\n"), text)
    text = _PIECE.sub(lambda match: _SPELLINGS.get(str(match.lastgroup), match[0]), text)
    return _UPDATE.sub(_updated, text)


def plain_matrix(text: str) -> np.ndarray | None:
    """The value of `[1 2; 3 4]`, if it holds numbers alone. A table of data is read far sooner this way."""
    lines = re.split(r"[;\n]", text[1:-1].replace("...\n", " "))
    rows = [cells for line in lines if (cells := line.replace(",", " ").split())]
    if len(set(map(len, rows))) != 1 or not all(_NUMBER.fullmatch(cell) for cells in rows for cell in cells):
        return None
    return np.array([[float(cell.lower().replace("d", "e")) for cell in cells] for cells in rows])
