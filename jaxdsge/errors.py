"""What the library raises and warns. Each message names the cause and the next step."""

import contextlib
import difflib
import warnings
from collections.abc import Iterable, Iterator
from numbers import Integral


class DSGEError(Exception):
    """A mistake in a model, its data or its settings. The command line prints it and exits with 2."""


class ModelError(DSGEError):
    """The model or its priors are declared wrongly."""


class SolveError(DSGEError):
    """The model has no steady state, no unique stable solution or no likelihood at these parameters."""

    status: int | None = None  # a `Status`, where `solve` raised it


class DataError(DSGEError):
    """The data cannot be read, or do not fit the model."""


class DSGEWarning(UserWarning):
    """A result was computed, but may not be the one that was meant."""


@contextlib.contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """No warning is shown. Once the block ends, the list holds the texts of ours."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True, action="always", category=DSGEWarning) as caught:
        yield texts
    texts.extend(str(warning.message) for warning in caught if issubclass(warning.category, DSGEWarning))


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + "s" * (count != 1)


def listing(names: Iterable[str], most: int = 12) -> str:
    """Names for a message, cut short where there are many."""
    names = list(names)
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def suggestion(name: str, known: list[str]) -> str:
    """A sentence to add to a message, with the nearest names that exist. Empty if none is near."""
    nearest = difflib.get_close_matches(name.lower(), {k.lower() for k in known}, n=2)
    close = [k for folded in nearest for k in known if k.lower() == folded]
    return f" Did you mean {' or '.join(map(repr, close))}?" if close else ""


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """The message for a name that does not exist, with the nearest ones that do."""
    known = list(known)
    if hint := suggestion(name, known):
        return f"Unknown {kind} '{name}'.{hint}"
    return f"Unknown {kind} '{name}'. " + (f"Choose from: {listing(known, 30)}." if known else "There are none.")


def whole_number(name: str, value: object, least: int, most: int = 2**31 - 1) -> int:
    """`value` as an int, or an error that names the setting."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise DSGEError(f"`{name}` must be a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)
