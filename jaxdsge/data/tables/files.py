"""The limits on a file of data, and its bytes and text."""

import hashlib
from pathlib import Path

from jaxdsge.errors import DataError
from jaxdsge.user_files import decode, read_limited

MAX_BYTES = 20_000_000
MAX_UNPACKED = 10 * MAX_BYTES
MAX_CELLS = 2_000_000
_TOO_LARGE = "Save only the series you need."


class NotATable(DataError):
    """The file is unreadable or of another kind, so a folder that holds it can still be read."""


def read_bytes(path: Path) -> bytes:
    return read_limited(path, MAX_BYTES, NotATable, _TOO_LARGE)


def check_size(cells: int, name: str) -> None:
    if cells > MAX_CELLS:
        raise NotATable(f"{name} is over the limit of {MAX_CELLS:,} cells. {_TOO_LARGE}")


def text_of(content: bytes, name: str) -> str:
    if "\0" in (text := decode(content)):
        raise NotATable(f"{name} is not a CSV, TSV, Excel or MATLAB file. Save it as CSV in UTF-8.")
    return text


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
