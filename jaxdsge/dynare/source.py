"""A file as lines that remember where they came from."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from jaxdsge.errors import ModelError

MAX_CHARACTERS = 5_000_000  # of one file, and of a model once its macros are expanded
MAX_NESTING = 50  # of brackets, of macro blocks and of includes


class Line(NamedTuple):
    file: str
    number: int
    text: str

    def quote(self) -> str:
        text = "".join(c if c.isprintable() else " " for c in self.text.strip())
        return f"{self.file}, line {self.number}: {text if len(text) <= 160 else text[:157] + '...'}"

    def error(self, message: str) -> ModelError:
        return ModelError(f"{message}\n  {self.quote()}")


def read_source(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_CHARACTERS + 1)
    except (OSError, ValueError) as error:
        raise ModelError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None
    if len(content) > MAX_CHARACTERS:
        raise ModelError(f"{path} is over the limit of {MAX_CHARACTERS:,} bytes for a model.")
    return content


def decode(content: bytes) -> str:
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    return text.replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a")


def split_lines(text: str, file: str) -> list[Line]:
    return [Line(file, number, line) for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1)]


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
