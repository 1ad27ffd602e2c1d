"""The block `heteroskedastic_shocks`."""

import math
import re
from collections.abc import Iterator
from typing import Any

from jaxdsge.dynare.blocks import open_block
from jaxdsge.dynare.expressions import SHOCK
from jaxdsge.dynare.state import FileState, Spell
from jaxdsge.dynare.statements import Statement
from jaxdsge.dynare.tokens import Cursor


def _items(row: Cursor) -> Iterator[Cursor]:
    """Numbers, or formulas in brackets, with spaces or commas between them."""
    depth, start = 0, row.position
    for end, token in enumerate(row.tokens[start:], start + 1):
        depth += (token.text == "(") - (token.text == ")")
        if token.text == "," and not depth:
            start = end
        elif not depth and token.text not in "+-":
            yield Cursor(row.tokens[start:end], token.line)
            start = end


def read_heteroskedastic(state: FileState, statement: Statement) -> None:
    options, rows = open_block(statement)
    if "overwrite" in options:
        state.heteroskedastic = []
    if len(rows) % 3:
        raise statement.line.error("Each entry reads: var e; periods 10:12; and then values 0.5; or scales 2;")
    for named, periods, values in zip(rows[::3], rows[1::3], rows[2::3], strict=True):
        line = named.peek().line
        named.expect("var")
        shock = state.declared(named, SHOCK)
        periods.expect("periods")
        if not (word := values.accept("values", "scales")):
            raise values.unexpected("values or scales")
        text = " ".join(token.text for token in periods.tokens[periods.position :])
        spans = re.sub(r" ?: ?", ":", text).replace(",", " ").split()
        numbers = [state.evaluate(item).number for item in _items(values)]
        if not all(re.fullmatch(r"\d{1,6}(:\d{1,6})?", span) for span in spans):
            raise line.error("These periods must be rows of the data file, as in 86:87, 90.")
        if len(numbers) != len(spans) or not all(map(math.isfinite, numbers)):
            raise line.error(f"This needs one number in `{word}` for each of its {len(spans)} periods or ranges.")
        for span, number in zip(spans, numbers, strict=True):
            first, last = int(span.split(":")[0]), int(span.split(":")[-1])
            state.heteroskedastic.append(Spell(shock, first, last, word == "scales", abs(number), line))


def scaled_shocks(state: FileState, is_asked: bool, first_row: int, is_cut_by_date: bool) -> dict[str, Any]:
    """The settings of `Filtering`. As in Dynare, a later entry replaces an earlier one of its kind."""
    spells, settings = state.heteroskedastic, dict[str, dict[str, float]]()
    if spells and not is_asked:
        state.caution("As in Dynare, this has no effect without the option heteroskedastic_filter.", spells[0].line)
    elif spells and (is_cut_by_date or state.data):
        raise spells[0].line.error("These periods are rows, so give first_obs as a row too, in `estimation`.")
    owners: dict[tuple[str, int], Spell] = {}
    for spell in spells * is_asked:
        for row in range(spell.first, spell.last + 1):
            if owners.get((spell.shock, row), spell).is_scale != spell.is_scale:
                raise spell.line.error(f"{spell.shock} has both a scale and a value in period {row}. Keep one.")
            owners[spell.shock, row] = spell
    for spell in dict.fromkeys(owners.values()):
        if owners.get((spell.shock, first_row)) == spell:
            state.caution("As in Dynare's likelihood, the sample's first period keeps its usual variance.", spell.line)
        rows = [t for t in range(max(spell.first, first_row + 1), spell.last + 1) if owners[spell.shock, t] == spell]
        # Five digits, so that a row of a long sample is not taken for a year.
        for first, last in zip(*([t for t in rows if t + step not in rows] for step in (-1, 1)), strict=True):
            span = ":".join(f"{t:05}" if t > 999 else str(t) for t in dict.fromkeys((first, last)))
            settings.setdefault("shock_scales" if spell.is_scale else "shock_sds", {})[f"{spell.shock} {span}"] = (
                spell.value
            )
    return settings
