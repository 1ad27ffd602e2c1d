"""A file's bytes, the limits on it, and lists of its lines."""

from collections.abc import Iterable
from pathlib import Path

from jaxdsge.errors import ModelError
from jaxdsge.lines import Line
from jaxdsge.user_files import read_limited

MAX_CHARACTERS = 5_000_000  # of one file, and of a model once its macros are expanded
MAX_NAMES = 20_000  # declared ones
MAX_VARIABLES = 1_000  # with those that leads, lags and EXPECTATION add
MAX_LEAD = 250
MAX_NESTING = 50  # of brackets, of macro blocks and of includes


def read_source(path: Path) -> bytes:
    return read_limited(path, MAX_CHARACTERS, ModelError)


def line_ranges(lines: Iterable[Line], main: str) -> str:
    """Such as "3, 7-9, other.mod 12"."""
    runs: list[list[Line]] = []
    for line in sorted(lines):
        if runs and runs[-1][1].file == line.file and line.number <= runs[-1][1].number + 1:
            runs[-1][1] = line
        else:
            runs.append([line, line])
    return ", ".join(
        f"{a.file} " * (a.file != main) + str(a.number) + f"-{b.number}" * (b.number > a.number) for a, b in runs
    )
