"""`var`, `varexo` and `parameters`, with the names that readers see."""

import re
import unicodedata

from jaxdsge.dynare.expressions import PARAMETER, SHOCK, VARIABLE
from jaxdsge.dynare.program import DETERMINISTIC, Program
from jaxdsge.dynare.source import MAX_NAMES
from jaxdsge.dynare.statements import Statement
from jaxdsge.dynare.tokens import Cursor

_KINDS = {"var": VARIABLE, "varexo": SHOCK, "varexo_det": DETERMINISTIC, "parameters": PARAMETER}
_ACCENTS = {"hat": "\u0302", "tilde": "\u0303", "bar": "\u0304", "overline": "\u0304", "dot": "\u0307"}


def _plain_tex(tex: str) -> str:
    r"""`{\hat\pi_{w}}` as "π̂_w": plots and tables show a user's text as text."""

    def letter(match: re.Match[str]) -> str:
        name = match[1].removeprefix("var").replace("ambda", "amda")  # Unicode's spelling
        try:
            return unicodedata.lookup(f"GREEK {'CAPITAL' if name[:1].isupper() else 'SMALL'} LETTER {name}")
        except KeyError:
            return "" if re.fullmatch(r"math\w+|text\w*|left|right", match[1]) else match[0]

    text = re.sub(r"\\([A-Za-z]+)", letter, tex)
    text = re.sub(rf"\\(?:wide)?({'|'.join(_ACCENTS)})[\s{{]*(\w)", lambda m: m[2] + _ACCENTS[m[1]], text)
    return " ".join(re.sub(r"[{}\\]", "", text).split())


def declare(program: Program, statement: Statement) -> None:
    cursor, kind = statement.cursor(), _KINDS[statement.word]
    if options := cursor.options():
        raise statement.line.error(
            f"The option {next(iter(options))} of a declaration is not supported. Write the change of variable in "
            "the equations."
        )
    while cursor:
        token = cursor.name()
        if program.kinds.setdefault(token.text, kind) != kind:
            raise token.line.error(f"'{token.text}' is already declared as a {program.kinds[token.text]}.")
        if len(program.kinds) > MAX_NAMES:
            raise token.line.error(f"The model declares over the limit of {MAX_NAMES:,} names.")
        program.declared_at[token.text] = token.line
        symbol = _plain_tex(cursor.take().text[1:-1]) if cursor.peek().kind == "tex" else ""
        words = attributes["long_name"].text() if "long_name" in (attributes := cursor.options()) else ""
        symbol = "" if symbol in (token.text, words) else symbol
        if words or symbol:
            program.descriptions[token.text] = f"{words} ({symbol})" if words and symbol else words or symbol
        cursor.accept(",")


def variables_in(program: Program, cursor: Cursor) -> list[str]:
    names = []
    while cursor:
        names.append(program.declared(cursor, VARIABLE))
        cursor.accept(",")
    return list(dict.fromkeys(names))
