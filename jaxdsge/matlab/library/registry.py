"""Python functions as MATLAB's."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

from jaxdsge.matlab.errors import Unsupported
from jaxdsge.matlab.values import Function, Value, is_text, size_of, text, wrap

FUNCTIONS: dict[str, Function] = {}


def as_function(name: str, body: Callable[..., Any]) -> Function:
    """`body` returns its output, a tuple of them, or None. It may take the keywords `machine` and `wanted`."""
    keywords = {"machine", "wanted"} & set(inspect.signature(body).parameters)

    def call(machine: Any, arguments: Sequence[Value], wanted: int) -> list[Value]:
        given = {"machine": machine, "wanted": wanted}
        try:
            result = body(*arguments, **{key: given[key] for key in keywords})
        except (TypeError, ValueError, LookupError, AttributeError, ArithmeticError) as error:
            # NumPy's ways to refuse arguments, some of which MATLAB takes.
            raise Unsupported(f"{name} is not run here with these arguments.") from error
        outputs = () if result is None else result if isinstance(result, tuple) else (result,)
        if len(outputs) < wanted:
            raise Unsupported(f"{name} gives {len(outputs)} outputs here, not {wanted}.")
        return [machine.made(wrap(output)) for output in outputs[: max(wanted, 1)]]

    return Function(name, call)


def define(names: str, body: Callable[..., Any]) -> None:
    FUNCTIONS.update({name: as_function(name, body) for name in names.split()})


def built_in(names: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    def register(body: Callable[..., Any]) -> Callable[..., Any]:
        define(names, body)
        return body

    return register


def is_given(value: Value) -> bool:
    """`[]` stands for an argument that is left out."""
    return value is not None and size_of(value) > 0


def split_flags(arguments: Sequence[Value], allowed: str) -> tuple[list[Value], set[str]]:
    """The arguments that are not text, and the words among them."""
    flags = {text(value).lower() for value in arguments if is_text(value)}
    if not flags <= set(allowed.split()):
        raise ValueError
    return [value for value in arguments if not is_text(value)], flags
