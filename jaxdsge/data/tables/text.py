"""Text as people type it."""

import unicodedata
from collections.abc import Iterable


def fold(text: str) -> str:
    """Text without case, accents or extra space, for comparing names."""
    if text.isascii():
        return " ".join(text.lower().split())
    letters = unicodedata.normalize("NFKD", text).casefold()
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())


def split_names(names: str | Iterable[str]) -> list[str]:
    """The names in "a, b" or in ["a", "b"]."""
    parts = names.split(",") if isinstance(names, str) else names
    return [name for part in parts if (name := str(part).strip())]


def quoted(cell: object) -> str:
    """A user's value for a message: on one line, and short."""
    text = str(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")
