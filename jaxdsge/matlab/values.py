"""MATLAB's values. None is ever changed in place, so copies of a workspace can share them.

Numbers, logicals and characters are NumPy arrays of two dimensions or more. An array that holds a `Traced`
number has the dtype object.
"""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxdsge.matlab.errors import MatlabError, Unsupported, check_size

Value = Any
EMPTY = np.zeros((0, 0))


@dataclasses.dataclass(frozen=True, eq=False)
class Traced:
    """An entry of a JAX array, and the inputs that it depends on."""

    block: Any
    index: tuple[int, ...]
    sources: frozenset[str]
    origin: "Traced | None" = None  # the same number, before a branch stopped its derivative


@dataclasses.dataclass(frozen=True, eq=False)
class Cell:
    items: np.ndarray


class Names(Cell):
    """A column of names that also answers to `names(i,:)` as the matrix of characters that it once was."""


@dataclasses.dataclass(frozen=True, eq=False)
class Struct:
    fields: Mapping[str, Value]
    partial: str = ""  # its name, if the real one has more fields than these

    def get(self, name: str) -> Value:
        if name in self.fields:
            return known(self.fields[name])
        if self.partial:
            raise Unsupported(f"{self.partial}.{name} is not computed here.")
        raise MatlabError(f"The struct has no field '{name}'.")

    def set(self, **fields: Value) -> "Struct":
        return Struct({**self.fields, **fields}, self.partial)


@dataclasses.dataclass(frozen=True, eq=False)
class Structs:
    """An array of any number of structs but one."""

    items: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False)
class Function:
    name: str
    call: Callable[[Any, Sequence[Value], int], list[Value]]  # of the interpreter, the arguments and nargout
    body: Any = None  # of an anonymous function


@dataclasses.dataclass(frozen=True, eq=False)
class Unknown:
    """What a statement that could not be run may have set. Whatever reads it cannot be run either."""

    cause: MatlabError


@dataclasses.dataclass(frozen=True, eq=False)
class Deferred:
    """A struct's field that is computed only if it is read."""

    compute: Callable[[], Value]


def known(value: Value) -> Value:
    if isinstance(value, Deferred):
        return value.compute()
    if isinstance(value, Unknown):
        error = Unsupported(value.cause.message, value.cause.sources)
        error.lines = value.cause.lines[:8]
        raise error
    return value


def boxed(values: Iterable[Value], shape: Sequence[int]) -> np.ndarray:
    """An array of objects, filled by columns."""
    return np.fromiter(values, object).reshape(shape, order="F")


def column_cell(values: Iterable[Value]) -> Cell:
    return Cell(boxed(values, (-1, 1)))


def flat(array: np.ndarray) -> np.ndarray:
    return array.ravel(order="F")


def tidy(array: Any) -> np.ndarray:
    """A result from NumPy as a MATLAB array. A vector becomes a column."""
    array = np.asarray(array)
    kind = array.dtype.kind
    if kind in "iu" or (kind == "O" and not any(isinstance(item, Traced) for item in array.flat)):
        array = array.astype(float)
    elif kind == "c" and not array.imag.any():
        array = array.real
    while array.ndim > 2 and array.shape[-1] == 1:
        array = array[..., 0]
    return array if array.ndim >= 2 else array.reshape(-1, 1)


def chars(string: str) -> np.ndarray:
    check_size(len(string))
    return np.array(list(string), "U1").reshape(1 if string else 0, len(string))


def char_rows(strings: Sequence[str]) -> np.ndarray:
    width = max(map(len, strings), default=0)
    check_size(width * len(strings))
    return np.array([list(string.ljust(width)) for string in strings], "U1").reshape(len(strings), width)


def wrap(result: Any) -> Value:
    """A Python result as a MATLAB value."""
    if isinstance(result, str):
        return chars(result)
    return result if isinstance(result, Cell | Struct | Structs | Function | Unknown) else tidy(result)


def is_text(value: Value) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind == "U"


def is_traced(value: Value) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind == "O"


def sources_of(*arrays: Value) -> frozenset[str]:
    entries = (item for array in arrays if is_traced(array) for item in array.flat if isinstance(item, Traced))
    return frozenset().union(*{item.sources for item in entries})


def shape_of(value: Value) -> tuple[int, ...]:
    if isinstance(value, np.ndarray):
        return value.shape
    return value.items.shape if isinstance(value, Cell | Structs) else (1, 1)


def size_of(value: Value) -> int:
    return value.size if isinstance(value, np.ndarray) else value.items.size if hasattr(value, "items") else 1


def class_of(value: Value) -> str:
    if isinstance(value, np.ndarray):
        return {"U": "char", "b": "logical"}.get(value.dtype.kind, "double")
    return "cell" if isinstance(value, Cell) else "function_handle" if isinstance(value, Function) else "struct"


def numeric(value: Value) -> np.ndarray:
    """As an operand of arithmetic. It may be traced."""
    if not isinstance(value, np.ndarray):
        raise MatlabError(f"A {class_of(known(value))} stands where numbers are needed.")
    if value.dtype.kind == "U":
        return np.ascontiguousarray(value).view(np.uint32).astype(float)
    return value.astype(float) if value.dtype.kind == "b" else value


def concrete(value: Value) -> np.ndarray:
    if is_traced(value):
        raise Unsupported("This needs a plain number, and has no derivative.", sources_of(value))
    return numeric(value)


def number(value: Value) -> float:
    array = concrete(value)
    if array.size != 1 or array.dtype.kind == "c":
        raise MatlabError("One real number is needed here.")
    return float(array.item())


def whole(value: Value) -> int:
    if not (found := number(value)).is_integer():
        raise MatlabError(f"A whole number is needed here, not {found:g}.")
    return int(found)


def text(value: Value) -> str:
    if not (is_text(value) or (isinstance(value, np.ndarray) and not value.size)):
        raise MatlabError(f"A {class_of(known(value))} stands where text is needed.")
    return "".join(flat(value))


def texts(value: Value) -> list[str]:
    """The strings of a cell, or the rows of a matrix of characters."""
    if isinstance(value, Cell):
        return [text(item) for item in flat(value.items)]
    return [text(row[None]) for row in value] or [""]


def truth(value: Value) -> bool:
    array = value if isinstance(value, np.ndarray) and value.dtype.kind == "b" else concrete(value)
    if array.dtype.kind == "f" and np.isnan(array).any():
        raise MatlabError("NaN is neither true nor false.")
    return bool(array.size and array.all())
