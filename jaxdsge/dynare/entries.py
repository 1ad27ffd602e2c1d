"""Values by period, as `shocks`, `mshocks` and `histval` give them."""

from collections.abc import Callable, Iterator

import numpy as np

from jaxdsge.dynare.agenda import Entries, Entry
from jaxdsge.dynare.expressions import SHOCK, VARIABLE
from jaxdsge.dynare.parser import Parser
from jaxdsge.dynare.state import DETERMINISTIC, FileState
from jaxdsge.dynare.tokens import Cursor
from jaxdsge.errors import ModelError, counted


def deferring(read: Callable[[], list[Entry]]) -> Entries:
    """The model itself does not depend on these, so a mistake in them must not stop it from loading."""
    try:
        return [*read()]
    except ModelError as error:
        return [error]


def _period(cursor: Cursor) -> int:
    if not (cursor.peek().kind == "number" and cursor.peek().text.isdecimal() and len(cursor.peek().text) < 10):
        raise cursor.unexpected("a period, as a whole number")
    return int(cursor.take().text)


def _spans(cursor: Cursor) -> Iterator[tuple[int, int]]:
    while cursor:
        first = _period(cursor)
        last = _period(cursor) if cursor.accept(":") else first
        if last < first:
            raise cursor.peek().line.error(f"The periods {first}:{last} run backwards.")
        yield first, last
        cursor.accept(",")


def _items(cursor: Cursor) -> Iterator[Cursor]:
    """Each is a number or a name with its sign, or else a formula in brackets."""
    while cursor:
        start, line = cursor.position, cursor.peek().line
        cursor.accept("+", "-")
        if cursor.accept("("):
            cursor.split(",", ")")
        elif cursor.peek().kind in ("number", "name"):
            cursor.take()
        else:
            raise cursor.unexpected("a number, or a formula in brackets")
        yield Cursor(cursor.tokens[start : cursor.position], line)
        cursor.accept(",")


def by_period(state: FileState, name: str, periods: Cursor, values: Cursor, multiplies: bool) -> list[Entry]:
    """After the words `periods` and `values`."""
    line, spans, items = values.peek().line, list(_spans(periods)), list(_items(values))
    if state.kinds[name] == VARIABLE:
        raise line.error(f"'{name}' is a variable. Only a shock takes values by period.")
    if len(spans) != len(items):
        raise line.error(
            f"This gives {counted(len(items), 'value')} for {len(spans)} periods or ranges. Give one each."
        )
    entries = []
    for (first, last), item in zip(spans, items, strict=True):
        numbers = state.evaluate_all(item)
        if len(numbers) not in (1, last - first + 1) or not np.isfinite(numbers).all():
            raise line.error(f"The periods {first}:{last} of {name} take one finite number, or one for each period.")
        entries.append(Entry(name, first, last, numbers, line, multiplies))
    return entries


def history(state: FileState, rows: list[Cursor]) -> list[Entry]:
    entries = []
    for row in rows:
        line, name = row.peek().line, state.declared(row, VARIABLE, SHOCK, DETERMINISTIC)
        row.expect("(")
        if (period := Parser(row).lead()) > 0:
            raise line.error("histval gives period 0 and those before it, as k(0) and k(-1).")
        row.expect("=")
        entries.append(Entry(name, period, period, np.array([state.evaluate(row).number]), line))
    return entries
