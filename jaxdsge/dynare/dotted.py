"""Priors given one to a statement: `rho.prior(...)`, `std(e).prior(...)`, `corr(e, u).prior(...)` and `.options`."""

import dataclasses
import math

from jaxdsge.dynare.expressions import PARAMETER, SHOCK, VARIABLE
from jaxdsge.dynare.priors import FAMILIES
from jaxdsge.dynare.state import Estimated, FileState
from jaxdsge.dynare.statements import Statement
from jaxdsge.dynare.tokens import Cursor
from jaxdsge.errors import ModelError, unknown

_TAKEN = {"prior": "shape mean stdev variance domain shift truncate", "options": "init bounds jscale"}


def _subject(state: FileState, cursor: Cursor) -> tuple[tuple[str, ...], str]:
    """Its key in `state.estimated`, and "prior" or "options"."""
    line = cursor.peek().line
    if cursor.peek().text == "[":
        raise line.error("A joint prior is not supported. Give each parameter its own.")
    key: tuple[str, ...]
    if cursor.peek(1).text == "(":
        word = cursor.take().word
        cursor.take()
        key = (state.declared(cursor, SHOCK, VARIABLE),)
        if word == "corr":
            cursor.expect(",")
            key = state.pair(key[0], state.declared(cursor, state.kinds[key[0]]), line)
        cursor.expect(")")
    else:
        key = (state.declared(cursor, PARAMETER),)
    cursor.expect(".")
    if not (what := cursor.accept(*_TAKEN)):
        raise line.error("Subsamples are not supported. Estimate each on its own, with first_obs and nobs.")
    return key, what


def _ends(cursor: Cursor) -> tuple[float, float]:
    """`[a, b]` or `[a b]`."""
    line = cursor.peek().line
    try:
        cursor.expect("[")
        texts = "".join(" " if t.text in ",]" else t.text + " " * (t.kind != "sign") for t in cursor.tokens[1:])
        lower, upper = map(float, texts.split())
    except ValueError:
        raise line.error("An interval is two numbers, as in [0, 1].") from None
    return lower, upper


def _prior(state: FileState, row: Estimated, options: dict[str, Cursor]) -> None:
    def number(name: str) -> float:
        return state.evaluate(options[name]).number if name in options else math.nan

    row.shape = f"{options['shape'].text().lower() if 'shape' in options else ''}_pdf"
    if row.shape not in FAMILIES:
        raise row.line.error(unknown("shape", row.shape[:-4], [name[:-4] for name in FAMILIES]))
    mean, variance = number("mean"), number("variance")
    sd = math.sqrt(variance) if variance >= 0 else number("stdev")
    third, fourth = _ends(options["domain"]) if "domain" in options else (math.nan, math.nan)
    if "shift" in options:
        if row.shape in ("beta_pdf", "normal_pdf", "uniform_pdf") or "domain" in options:
            raise row.line.error("shift goes with a gamma, inverse gamma or Weibull prior, and without domain.")
        third = number("shift")
    if math.isnan(mean + sd) and not (row.shape == "uniform_pdf" and "domain" in options):
        raise row.line.error("This prior needs a mean, and a stdev or a variance.")
    row.moments = (mean, sd, third, fourth)


def _read(state: FileState, statement: Statement) -> None:
    cursor, line = statement.cursor(), statement.line
    key, what = _subject(state, cursor)
    row = dataclasses.replace(state.estimated.get(key) or Estimated(line, "", (math.nan,) * 4), line=line)
    if cursor.accept("="):
        other, same = _subject(state, cursor)
        if other not in state.estimated or same != what:
            raise line.error(f"There is no {what} of {' and '.join(other)} to copy.")
        source = state.estimated[other]
        if what == "prior":
            row.shape, row.moments, row.truncation = source.shape, source.moments, source.truncation
        else:
            row.start, row.lower, row.upper = source.start, source.lower, source.upper
    else:
        options, taken = cursor.options(), _TAKEN[what].split()
        for name in options:
            if name not in taken:
                raise line.error(f"`{name}` is not supported in .{what}. Use {', '.join(taken)}.")
        if what == "prior":
            _prior(state, row, options)
            row.truncation = _ends(options["truncate"]) if "truncate" in options else (-math.inf, math.inf)
        if "init" in options:
            row.start = state.evaluate(options["init"]).number
        if "bounds" in options:
            row.lower, row.upper = _ends(options["bounds"])
    cursor.finish()
    if not row.dotted and not any(other.dotted for other in state.estimated.values()):
        state.caution("Dynare's own estimation leaves out priors given this way. Here they are used.", line)
    row.dotted = True
    state.estimated[key] = row


def read_dotted(state: FileState, statement: Statement) -> None:
    try:
        _read(state, statement)
    except ModelError:
        if not state.is_stored:  # a run's record has its priors, and early runs skipped these statements
            raise
