"""The limits on a file of data, and its bytes and text."""

import hashlib
from pathlib import Path

from jaxdsge.errors import DataError
from jaxdsge.user_files import decode, read_limited

MAX_BYTES = 20_000_000
MAX_UNPACKED = 10 * MAX_BYTES
MAX_CELLS = 2_000_000
# Text and workbooks are read cell by cell, which at these limits takes seconds. A century of days has 36,525.
MAX_SHEET_ROWS, MAX_SHEET_CELLS = 60_000, 1_000_000
_TOO_LARGE = "Save only the series you need."


class NotATable(DataError):
    """The file is unreadable or of another kind, so a folder that holds it can still be read."""


def read_bytes(path: Path) -> bytes:
    return read_limited(path, MAX_BYTES, NotATable, _TOO_LARGE)


def check_size(cells: int, name: str) -> None:
    if cells > MAX_CELLS:
        raise NotATable(f"{name} is over the limit of {MAX_CELLS:,} cells. {_TOO_LARGE}")


def check_sheet(rows: int, cells: int, name: str) -> None:
    if rows > MAX_SHEET_ROWS or cells > MAX_SHEET_CELLS:
        limit = f"{MAX_SHEET_ROWS:,} rows" if rows > MAX_SHEET_ROWS else f"{MAX_SHEET_CELLS:,} cells"
        raise NotATable(f"{name} is over the limit of {limit}. {_TOO_LARGE}")


def text_of(content: bytes, name: str) -> str:
    if "\0" in (text := decode(content)):
        raise NotATable(f"{name} is not a CSV, TSV, Excel or MATLAB file. Save it as CSV in UTF-8.")
    return text


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
