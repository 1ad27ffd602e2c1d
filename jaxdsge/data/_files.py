"""A user's file as bytes and as text."""

import codecs
import hashlib
import os
from pathlib import Path

from jaxdsge.errors import DataError

PathLike = str | os.PathLike[str]
MAX_BYTES = 20_000_000
MAX_CELLS = 2_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class NotATable(DataError):
    """The file is of another kind, so a folder that holds it can still be read."""


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)  # a pipe has no size to ask for
    except FileNotFoundError:
        raise DataError(f"{path} does not exist.") from None
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    if len(content) > MAX_BYTES:
        raise NotATable(f"{path} is over the limit of {MAX_BYTES // 10**6} MB. Save only the series you need.")
    return content


def check_size(cells: int, name: str) -> None:
    if cells > MAX_CELLS:
        raise NotATable(f"{name} is over the limit of {MAX_CELLS:,} cells. Save only the series you need.")


def decode(content: bytes, name: str) -> str:
    # Windows-1252 rather than Latin-1: BCB's headers have en dashes.
    encodings = [encoding for mark, encoding in _MARKS if content.startswith(mark)][:1] or ["utf-8", "cp1252"]
    for encoding in encodings:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a")
    raise NotATable(f"{name} is not a CSV, TSV, Excel or MATLAB file. Save it as CSV in UTF-8.")


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
