"""MATLAB's operators, ranges and concatenation."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxdsge.matlab.errors import MatlabError, OverLimit, Unsupported, check_size
from jaxdsge.matlab.traced import elementwise, lifted
from jaxdsge.matlab.values import (
    EMPTY,
    Cell,
    Struct,
    Structs,
    Value,
    boxed,
    concrete,
    is_text,
    is_traced,
    number,
    numeric,
    size_of,
    tidy,
)

MAX_SIDE = 500  # of a matrix that is factorised


def check_side(matrix: np.ndarray) -> np.ndarray:
    if matrix.size * min(matrix.shape) > MAX_SIDE**3:
        raise OverLimit(f"This factorises a matrix of over the limit of {MAX_SIDE} by {MAX_SIDE}.")
    return matrix


def cost(matrix: np.ndarray) -> float:
    """In steps, of factorising it."""
    return matrix.size * min(matrix.shape) / 50_000


def _power(xp: Any, base: Any, exponent: Any) -> Any:
    if xp is not np:
        is_whole = isinstance(exponent, float) and exponent.is_integer() and abs(exponent) < 100
        return xp.power(base, int(exponent) if is_whole else exponent)
    result = base**exponent
    if np.isnan(result).any() and (lost := np.isnan(result) & (base.real < 0) & np.isfinite(exponent)).any():
        return np.where(lost, base.astype(complex) ** exponent, result)
    return result


_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "+": lambda _, a, b: a + b,
    "-": lambda _, a, b: a - b,
    ".*": lambda _, a, b: a * b,
    "./": lambda _, a, b: a / b,
    ".\\": lambda _, a, b: b / a,
    ".^": _power,
    "==": lambda _, a, b: a == b,
    "~=": lambda _, a, b: a != b,
    "<": lambda _, a, b: a.real < b.real,
    "<=": lambda _, a, b: a.real <= b.real,
    ">": lambda _, a, b: a.real > b.real,
    ">=": lambda _, a, b: a.real >= b.real,
    "&": lambda _, a, b: (a != 0) & (b != 0),
    "|": lambda _, a, b: (a != 0) | (b != 0),
}


def _solve(xp: Any, matrix: Any, right: Any) -> Any:
    """matrix⁻¹ right; least squares if the matrix is tall."""
    if matrix.shape[0] == matrix.shape[1]:
        return xp.linalg.solve(matrix, right)
    if xp is np and np.linalg.matrix_rank(matrix) < matrix.shape[1]:
        raise Unsupported("This system has many solutions, and MATLAB's choice among them is not known here.")
    q, r = xp.linalg.qr(matrix)
    return xp.linalg.solve(r, q.conj().T @ right)


def _matrix_operation(sign: str, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    if a.ndim > 2 or b.ndim > 2:
        raise ValueError
    if sign == "^":
        if b.size != 1 or not number(b).is_integer():
            raise Unsupported("Only whole powers of a matrix are computed here.")
        return lifted(lambda xp, a: xp.linalg.matrix_power(a, int(number(b))), check_side(a))
    if sign == "/":
        return transpose(_matrix_operation("\\", transpose(b), transpose(a)))
    if a.shape[sign == "*"] != b.shape[0]:
        raise ValueError
    check_size(a.shape[sign != "*"] * b.shape[1])
    return lifted(lambda _, a, b: a @ b, a, b) if sign == "*" else lifted(_solve, check_side(a), b)


def binary(sign: str, left: Value, right: Value) -> np.ndarray:
    if sign == "+" and any(is_text(side) and side.size > 1 for side in (left, right)):
        raise Unsupported("Text is joined here with [a b] or strcat, not with +.")
    a, b = numeric(left), numeric(right)
    try:
        if sign in _ELEMENTWISE:
            return elementwise(_ELEMENTWISE[sign], a, b)
        single = {"*": a.size == 1 or b.size == 1, "/": b.size == 1, "\\": a.size == 1, "^": a.size == b.size == 1}
        return elementwise(_ELEMENTWISE["." + sign], a, b) if single[sign] else _matrix_operation(sign, a, b)
    except np.linalg.LinAlgError:
        raise Unsupported("The matrix is singular, or not square.") from None
    except ValueError:
        sizes = " and ".join("x".join(map(str, side.shape)) for side in (a, b))
        raise MatlabError(f"The sizes {sizes} do not agree for {sign}.") from None


def transpose(value: Value) -> Value:
    if isinstance(value, Cell | Structs):
        return (Cell if isinstance(value, Cell) else Structs)(value.items.T)
    if isinstance(value, np.ndarray) and value.ndim > 2:
        raise MatlabError("Only a matrix can be transposed.")
    return value.T if isinstance(value, np.ndarray) else value


def unary(sign: str, value: Value) -> Value:
    if sign in ("'", ".'"):
        conjugates = sign == "'" and isinstance(value, np.ndarray) and value.dtype.kind == "c"
        return transpose(value.conj() if conjugates else value)
    return numeric(value) if sign == "+" else elementwise(lambda _, a: -a if sign == "-" else a == 0, value)


def span(start: Value, step: Value, stop: Value) -> np.ndarray:
    """start:step:stop, which reaches `stop` even if rounding leaves it just short."""
    if not all(map(size_of, (start, step, stop))):
        return np.zeros((1, 0))
    first, stride, last = (float(concrete(value).flat[0].real) for value in (start, step, stop))
    if math.isnan(first + stride + last):
        return tidy(math.nan)
    steps = (last - first) / stride + 4e-16 * max(abs(first), abs(last)) / abs(stride) if stride else -1
    check_size(steps)
    values = first + stride * np.arange(math.floor(max(steps, -1)) + 1)
    values = (np.minimum if stride > 0 else np.maximum)(values, last)[None]
    return as_chars(values) if is_text(start) and is_text(stop) else values


def as_chars(array: np.ndarray) -> np.ndarray:
    return array if is_text(array) else np.ascontiguousarray(concrete(array), np.uint32).view("U1")


def of_structs(items: np.ndarray) -> Value:
    return items.flat[0] if items.size == 1 else Structs(items)


def items_of(value: Value) -> np.ndarray:
    """The array that indices count in."""
    if isinstance(value, np.ndarray):
        return value
    return value.items if isinstance(value, Cell | Structs) else boxed([value], (1, 1))


def like(model: Value, items: np.ndarray) -> Value:
    """`items`, taken from `model`, as a value of its kind."""
    if isinstance(model, np.ndarray):
        return tidy(items)
    while items.ndim > 2 and items.shape[-1] == 1:
        items = items[..., 0]
    return Cell(items) if isinstance(model, Cell) else of_structs(items)


def concatenate(values: Sequence[Value], axis: int) -> Value:
    if len(values) <= 1:
        return values[0] if values else EMPTY
    check_size(sum(map(size_of, values)))
    model: Value = next((value for value in values if isinstance(value, Cell)), None)
    if model is not None:
        parts = [v.items if isinstance(v, Cell) else boxed([v], (1, 1)) for v in values if size_of(v)] or [model.items]
    elif all(isinstance(value, np.ndarray) for value in values):
        model, parts = EMPTY, [value for value in values if value.size or value.shape != (0, 0)] or [values[0]]
        if any(map(is_text, values)):
            parts = [as_chars(part) for part in parts]
        elif any(map(is_traced, parts)):
            parts = [numeric(part) for part in parts]
    else:
        full = [value for value in values if size_of(value)] or [values[0]]
        if not all(isinstance(value, Struct | Structs) for value in full):
            raise MatlabError("These values cannot be joined. Use a cell.")
        model, parts = full[0], [items_of(value) for value in full]
    rank = max(axis + 1, *(part.ndim for part in parts))
    parts = [part.reshape(part.shape + (1,) * (rank - part.ndim)) for part in parts]
    if len({part.shape[:axis] + part.shape[axis + 1 :] for part in parts}) > 1:
        parts = [part for part in parts if part.size] or parts[:1]
    try:
        return like(model, np.concatenate(parts, axis))
    except ValueError:
        raise MatlabError("The rows or columns of this matrix differ in length.") from None
