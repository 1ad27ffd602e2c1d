"""Text, and numbers as text."""

import functools
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxdsge.matlab import operators
from jaxdsge.matlab.dialect import plain_matrix
from jaxdsge.matlab.errors import check_size
from jaxdsge.matlab.library.registry import built_in, define
from jaxdsge.matlab.values import (
    EMPTY,
    Cell,
    Value,
    boxed,
    char_rows,
    chars,
    column_cell,
    concrete,
    flat,
    is_text,
    number,
    shape_of,
    text,
    texts,
    whole,
)

_FIELD = re.compile(r"(%%|%[-+ 0#]*\d{0,3}(?:\.\d{0,3})?l?[a-zA-Z])")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "\\": "\\"}


def _unescaped(string: str) -> str:
    return re.sub(r"\\([ntr\\])", lambda match: _ESCAPES[match[1]], string)


def _converted(field: str, item: str | float) -> str:
    head, kind = field[:-1].rstrip("l"), field[-1]
    if isinstance(item, str):
        return (head + "s") % item
    if not math.isfinite(item):
        return (head.partition(".")[0] + "s") % ("NaN" if math.isnan(item) else "Inf" if item > 0 else "-Inf")
    if kind in "diusc" and not item.is_integer():
        return (head + "e") % item
    return (head + kind) % (item if kind in "feEgG" else chr(int(item)) if kind in "sc" else int(item))


@built_in("sprintf")
def formatted(template: Value, *values: Value, machine: Any) -> str:
    """The template repeats while values are left, and stops at the first field that has none."""
    pieces = _FIELD.split(text(template))
    if any("%" in piece for piece in pieces[::2]):
        raise ValueError
    items: list[Any] = []
    for value in values:
        machine.spend(value.size / 10)
        items += [text(value)] if is_text(value) or not value.size else flat(concrete(value)).tolist()
    items, out, has_fields = items[::-1], [], any(field != "%%" for field in pieces[1::2])
    while True:
        machine.spend(template.size / 20)
        for position, piece in enumerate(pieces):
            if position % 2 == 0 or piece == "%%":
                out.append("%" if position % 2 else _unescaped(piece))
            elif items:
                if isinstance(items[-1], str) and items[-1] and piece[-1] != "s":
                    items += [float(ord(c)) for c in items.pop()[::-1]]
                out.append(_converted(piece, items.pop()))
            elif values:
                return "".join(out)
        if not (items and has_fields):
            return "".join(out)


@built_in("num2str")
def _number_as_text(value: Value, form: Value = None, *, machine: Any) -> Value:
    if is_text(value) or not value.size:
        return chars(text(value))
    if is_text(form):
        return char_rows([formatted(form, row[None], machine=machine).strip() for row in value])
    if form is not None:
        return _converted(f"%.{min(whole(form), 99)}g", number(value))
    if not math.isfinite(x := number(value)) or (x.is_integer() and abs(x) < 1e15):
        return _converted("%d", x)
    return _converted(f"%.{min(max(math.floor(math.log10(abs(x))) + 5, 5), 16)}g", x)


define("int2str", lambda x: _converted("%d", math.copysign(math.floor(abs(number(x)) + 0.5), number(x)) + 0.0))
define("str2num", lambda code, *, machine: tuple(machine.run_text(f"[{text(code)}]", 1)))
define("cellstr", lambda a: a if isinstance(a, Cell) else column_cell(chars(row.rstrip()) for row in texts(a)))
define("newline", lambda: "\n")


@built_in("mat2str")
def _matrix_as_text(value: Value, digits: Value = None, *, machine: Any) -> str:
    machine.spend(value.size / 10)
    field = f"%.{15 if digits is None else min(whole(digits), 99)}g"
    rows = ";".join(" ".join(_converted(field, x) for x in row) for row in concrete(value).tolist())
    return rows if value.size == 1 else f"[{rows}]"


def _strings(value: Value) -> list[str]:
    return texts(value) if isinstance(value, Cell) or is_text(value) else [text(value)]


def _edited(value: Value, change: Callable[[str], str]) -> Value:
    changed = [change(string) for string in _strings(value)]
    if isinstance(value, Cell):
        return Cell(boxed(map(chars, changed), value.items.shape))
    return chars(changed[0]) if len(changed) == 1 else char_rows(changed)


def _each(value: Value, measure: Callable[[str], Any]) -> np.ndarray:
    shape = shape_of(value) if isinstance(value, Cell) else (-1, 1)
    return np.reshape([measure(string) for string in _strings(value)], shape, order="F")


def _as_number(string: str) -> float:
    found = plain_matrix(f"[{string.replace(',', '')}]")
    return found.item() if found is not None and found.size == 1 else math.nan


define("deblank", lambda a: _edited(a, lambda string: string.rstrip(" \t\r\n\0")))
define("strtrim strip", lambda a: _edited(a, str.strip))
define("lower", lambda a: _edited(a, str.lower))
define("upper", lambda a: _edited(a, str.upper))
define("str2double", lambda a: _each(a, _as_number))
define("startsWith", lambda a, start: _each(a, lambda string: string.startswith(tuple(texts(start)))))
define("endsWith", lambda a, end: _each(a, lambda string: string.endswith(tuple(texts(end)))))
define("contains", lambda a, parts: _each(a, lambda string: any(part in string for part in texts(parts))))
define("isspace", lambda a: np.char.isspace(a))


@built_in("strrep replace")
def _replace(value: Value, old: Value, new: Value) -> Value:
    check_size(sum(len(string) + string.count(text(old)) * new.size for string in _strings(value)))
    return _edited(value, lambda string: string.replace(text(old), text(new))) if old.size else value


@built_in("char strvcat")
def _char(*values: Value) -> Value:
    if len(values) == 1 and isinstance(values[0], np.ndarray):
        return operators.as_chars(values[0])
    return char_rows([string for value in values for string in _strings(value) if string or len(values) == 1])


@built_in("strcat")
def _join(*parts: Value) -> Value:
    """Text that is not in a cell loses its trailing blanks."""
    columns = [texts(part) if isinstance(part, Cell) else [s.rstrip() for s in _strings(part)] for part in parts]
    (count,) = set(map(len, columns)) - {1} or {1}
    check_size(count * sum(max(map(len, column), default=0) for column in columns))
    joined = ["".join(column[i % len(column)] for column in columns) for i in range(count)]
    if cells := [part.items for part in parts if isinstance(part, Cell)]:
        return Cell(boxed(map(chars, joined), next((c.shape for c in cells if c.size == count), (-1, 1))))
    return char_rows(joined)


@built_in("strjoin")
def _join_with(cell: Value, separator: Value = None) -> str:
    between = " " if separator is None else _unescaped(text(separator))
    check_size(sum(len(between) + item.size for item in cell.items.flat))
    return between.join(texts(cell))


@built_in("strsplit")
def _split(value: Value, separator: Value = None, *, machine: Any) -> Cell:
    machine.spend(value.size / 10)
    between = " " if separator is None else _unescaped(text(separator))
    return Cell(boxed(map(chars, re.split(f"(?:{re.escape(between)})+", text(value))), (1, -1)))


@built_in("strtok")
def _first_word(value: Value, separators: Value = None) -> tuple[str, str]:
    marks = " \t\n" if separators is None else text(separators)
    rest = text(value).lstrip(marks)
    end = next((i for i, c in enumerate(rest) if c in marks), len(rest))
    return rest[:end], rest[end:]


@built_in("strfind")
def _places(value: Value, part: Value, *, machine: Any) -> Value:
    if isinstance(value, Cell):
        return Cell(boxed((_places(item, part, machine=machine) for item in flat(value.items)), value.items.shape))
    machine.spend(value.size * part.size / 10_000)
    found = [match.start() + 1.0 for match in re.finditer(f"(?={re.escape(text(part))})", text(value))]
    return np.array([found]) if found and part.size else EMPTY


def _compare(fold: Callable[[str], str], a: Value, b: Value, length: Value = None) -> np.ndarray:
    def keys(side: Value) -> np.ndarray:
        items = side.items if isinstance(side, Cell) else boxed([side], (1, 1))
        found = (fold(text(i))[: length and whole(length)] if is_text(i) else object() for i in flat(items))
        return boxed(found, items.shape)

    if isinstance(a, Cell) != isinstance(b, Cell):
        a, b = (column_cell(map(chars, texts(s))) if is_text(s) and len(s) > 1 else s for s in (a, b))
    return (keys(a) == keys(b)).astype(bool)


define("strcmp strncmp", functools.partial(_compare, str))
define("strcmpi strncmpi", functools.partial(_compare, str.lower))


@built_in("strmatch")
def _match(start: Value, among: Value, exact: Value = None) -> np.ndarray:
    (wanted,), strings = texts(start), texts(among)
    hits = [s.rstrip() == wanted.rstrip() if exact is not None else s.startswith(wanted) for s in strings]
    return np.flatnonzero(hits) + 1
