"""`var`, `varexo`, `parameters` and `trend_var`, with the names that readers see."""

import re
import unicodedata

from jaxdsge.dynare.expressions import PARAMETER, SHOCK, VARIABLE
from jaxdsge.dynare.source import MAX_NAMES
from jaxdsge.dynare.state import DETERMINISTIC, TREND, FileState, Formulas, Trend
from jaxdsge.dynare.statements import Statement
from jaxdsge.dynare.tokens import Cursor

KINDS = {"var": VARIABLE, "varexo": SHOCK, "varexo_det": DETERMINISTIC, "parameters": PARAMETER}
_OPTIONS = {
    "var": ("log", "deflator", "log_deflator"),
    "trend_var": ("growth_factor",),
    "log_trend_var": ("log_growth_factor",),
}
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


def _trend(state: FileState, statement: Statement, options: dict[str, Cursor]) -> Trend | None:
    """The growth factor or the deflator among a declaration's options."""
    for name in options:
        if name not in _OPTIONS.get(statement.word, ()):
            raise statement.line.error(
                f"The option {name} of `{statement.word}` is not supported. Declare the names without it."
            )
    given = [name for name in options if name != "log"]
    if len(given) > 1 or (not given and statement.word not in KINDS):
        raise statement.line.error(f"`{statement.word}` takes one {_OPTIONS[statement.word][-1]}, in brackets.")
    if not given:
        return None
    kinds = [*KINDS.values(), *[TREND] * (statement.word == "var")]
    return Trend(Formulas(options[given[0]], state, {}, *kinds).whole(), given[0].startswith("log_"))


def declare(state: FileState, statement: Statement) -> None:
    cursor, kind = statement.cursor(), KINDS.get(statement.word, TREND)
    trend = _trend(state, statement, options := cursor.options())
    while cursor:
        token = cursor.name()
        if state.kinds.setdefault(token.text, kind) != kind:
            raise token.line.error(f"'{token.text}' is already declared as a {state.kinds[token.text]}.")
        if len(state.kinds) > MAX_NAMES:
            raise token.line.error(f"The model declares over the limit of {MAX_NAMES:,} names.")
        state.declared_at[token.text] = token.line
        if trend:
            (state.growth if kind == TREND else state.deflators)[token.text] = trend
        if "log" in options and token.text not in state.with_logarithm:
            state.with_logarithm.append(token.text)
        symbol = _plain_tex(cursor.take().text[1:-1]) if cursor.peek().kind == "tex" else ""
        words = attributes["long_name"].text() if "long_name" in (attributes := cursor.options()) else ""
        symbol = "" if symbol in (token.text, words) else symbol
        if words or symbol:
            state.descriptions[token.text] = f"{words} ({symbol})" if words and symbol else words or symbol
        cursor.accept(",")


def variables_in(state: FileState, cursor: Cursor) -> list[str]:
    names = []
    while cursor:
        names.append(state.declared(cursor, VARIABLE))
        cursor.accept(",")
    return list(dict.fromkeys(names))
