"""The `x`, `e` and `p` that a model's functions receive."""

import contextlib
import linecache
import re
import traceback
from collections.abc import Callable, Iterator, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

import jax

from jaxdsge.errors import DSGEError, ModelError, unknown

_PACKAGE = Path(__file__).parents[1]  # whose own lines tell a user nothing


class Namespace:
    """Arrays by attribute (`p.beta`) or by key (`p["lambda"]`)."""

    def __init__(self, kind: str, values: Mapping[str, Any]) -> None:
        self.__kind, self.__values = kind, values

    def __getitem__(self, name: str) -> Any:
        if name not in self.__values:
            raise ModelError(unknown(self.__kind, str(name), self.__values))
        return self.__values[name]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name.startswith("_Namespace"):
            raise AttributeError(name)
        return self[name]


class Dated(Namespace):
    """Variables or shocks: `x.Y` now, `x(-1).Y` a period ago, `x.steady.Y` in the steady state."""

    def __init__(self, kind: str, steady: Mapping[str, Any], read: Callable[[str, int], Any], shift: int = 0) -> None:
        super().__init__(kind, steady)
        self.steady = Namespace(kind, steady)
        self.__origin = (kind, steady, read)
        self.__read, self.__shift = read, shift

    def __getitem__(self, name: str) -> Any:
        super().__getitem__(name)
        return self.__read(name, self.__shift)

    def __call__(self, shift: int) -> "Dated":
        if not isinstance(shift, Integral):
            raise ModelError(f"A lead or lag must be a whole number, as in x(-1), not {shift!r}.")
        return Dated(*self.__origin, self.__shift + int(shift))


@contextlib.contextmanager
def blame(function: Callable[..., Any]) -> Iterator[None]:
    """Report an exception in a user's function as one message that quotes the line."""
    try:
        yield
    except Exception as error:
        code = getattr(getattr(function, "func", function), "__code__", None)
        raise located(error, code.co_filename if code else "") from error


def located(error: Exception, filename: str) -> ModelError:
    """`error` as a `ModelError` that points to the last line of `filename` that ran."""
    cause = str(error)
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == filename]
    if isinstance(error, jax.errors.TracerBoolConversionError):
        cause = "A Python `if` cannot depend on a variable or a parameter. Use `jnp.where`."
    elif isinstance(error, jax.errors.JAXTypeError):
        cause = "A variable or a parameter went into a NumPy or `math` function. Use the one in `jax.numpy`."
    elif not isinstance(error, DSGEError):
        cause = _dynare_habit(error, _failing_text(frames)) or f"{type(error).__name__}: {cause.strip()}"
    if frames and not Path(filename).is_relative_to(_PACKAGE) and f"\n  {filename}, line" not in cause:
        cause += f"\n  {filename}, line {frames[-1].lineno}: {frames[-1].line}"
    return ModelError(cause)


def _failing_text(frames: list[traceback.FrameSummary]) -> str:
    """The expression that raised, as far as it lies on one line. Empty where Python has kept no source."""
    if not frames:
        return ""
    last = frames[-1]
    line = linecache.getline(last.filename, last.lineno or 0).encode()  # columns count bytes
    return line[last.colno : last.end_colno if last.end_lineno == last.lineno else None].decode(errors="ignore")


def _dynare_habit(error: Exception, text: str) -> str | None:
    """The fix, if `error` comes from writing Python as one writes a .mod file."""
    message = str(error)
    if isinstance(error, TypeError) and re.search(r"\bxor\b|bitwise_xor|operand type\(s\) for \^", message):
        return "A power is written ** in Python, as in x.K ** p.alpha. Replace each ^, which is not a power there."
    if isinstance(error, NameError) and error.name in ("exp", "log", "sqrt"):
        return f"Write jnp.{error.name} for {error.name}, after `import jax.numpy as jnp`."
    is_called = isinstance(error, TypeError) and re.search(r"(Tracer|Array\w*)' object is not callable", message)
    is_indexed = isinstance(error, IndexError) and re.search(r"\b0-dimensional", message)
    if not (is_called or is_indexed):
        return None
    dated = re.fullmatch(r"""(\w+)(\.\w+|\[["']\w+["']\])[(\[]\s*([+-]?\d+)\s*[)\]]""", text)
    if dated and dated[1] != "p":
        view, name, shift = dated.groups()
        return f"A lead or lag goes before the name: write {view}({int(shift):+d}){name}, not {text}."
    if is_called:
        return (
            "A variable or a parameter is followed by a bracket. For a lead or lag write x(+1).y, not x.y(+1); for "
            "a product, put * before the bracket."
        )
    return None
