"""A file that a user names, as a path, as bytes and as text."""

import logging
import os
from pathlib import Path

import platformdirs
from bs4.dammit import UnicodeDammit

from jaxdsge.errors import DSGEError

PathLike = str | os.PathLike[str]

logging.getLogger("bs4.dammit").addHandler(logging.NullHandler())  # it complains of an empty file


def user_path(path: PathLike) -> Path:
    """With `~` expanded. Path's own method raises for a name such as Excel's ~$book.xlsx."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def cache_folder() -> Path:
    return user_path(os.environ.get("JAXDSGE_CACHE") or platformdirs.user_cache_dir("jaxdsge"))


def is_file(path: PathLike) -> bool:
    """Path's own method raises for a name that is too long."""
    return os.path.isfile(path)  # noqa: PTH113


def read_limited(path: Path, limit: int, error: type[DSGEError], advice: str = "Is it the right file?") -> bytes:
    """The file's content, or else `error`. `advice` is for a file of over `limit` bytes."""
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)  # a pipe has no size to ask for
    except FileNotFoundError:
        raise error(f"{path} does not exist.") from None
    except (OSError, ValueError) as cause:
        raise error(f"Cannot read {path}: {getattr(cause, 'strerror', cause)}.") from None
    if len(content) > limit:
        raise error(f"{path} is over the limit of {limit / 1e6:g} MB. {advice}")
    return content


def decode(content: bytes) -> str:
    """As its byte-order mark says, or else in the first of these encodings that fits; without invisible marks.

    A fixed order, since detectors that go by statistics misread short tables. Latin-1 fits any bytes.
    """
    text = UnicodeDammit(content, user_encodings=["utf-8", "windows-1252", "latin-1"]).unicode_markup or ""
    return text.replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a")
