"""A file as lines that remember where they came from."""

import re
from typing import NamedTuple

from jaxdsge.errors import ModelError


class Line(NamedTuple):
    file: str
    number: int
    text: str

    def quote(self) -> str:
        text = "".join(c if c.isprintable() else " " for c in self.text.strip()[:161])
        return f"{self.file}, line {self.number}: {text if len(text) <= 160 else text[:157] + '...'}"

    def error(self, message: str) -> ModelError:
        return ModelError(f"{message}\n  {self.quote()}")


def split_lines(text: str, file: str) -> list[Line]:
    return [Line(file, number, line) for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1)]
