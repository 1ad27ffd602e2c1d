"""Why MATLAB code stopped, and the limits that it runs under."""

from jaxdsge.errors import ModelError
from jaxdsge.lines import Line

MAX_STEPS = 300_000  # statements and calls; work on large arrays counts as several
TRIAL_SHARE = 0.1  # of its steps that a search's trial point counts as, once it has ended and freed its arrays
ELEMENTS_A_STEP = 400  # so all the arrays that a run ever makes fit in a gigabyte
MAX_ELEMENTS = 4_000_000  # of one array
MAX_DEPTH = 40  # of calls
MAX_BYTES = 20_000_000  # of one file


class MatlabError(ModelError):
    """MATLAB itself would stop here, so `try` can catch it."""

    def __init__(self, message: str, sources: frozenset[str] = frozenset()) -> None:
        super().__init__(message)
        self.message = message
        self.sources = sources  # the traced inputs that would have to be plain numbers for the code to run
        self.lines: list[Line] = []  # the statement, and those that led to it

    def at(self, line: Line) -> "MatlabError":
        if line not in self.lines:
            self.lines.append(line)
        return self

    def __str__(self) -> str:
        shown = self.lines if len(self.lines) <= 4 else [*self.lines[:2], *self.lines[-2:]]
        return "\n  ".join([self.message, *(line.quote() for line in shown)])


class Raised(MatlabError):
    """The code called `error`."""


class Unsupported(MatlabError):
    """MATLAB may well run this, so `try` must not catch it."""


class OverLimit(Unsupported):
    """Nothing more is run."""


def check_size(elements: float) -> None:
    if not elements <= MAX_ELEMENTS:
        raise OverLimit(f"This makes an array of over the limit of {MAX_ELEMENTS:,} elements.")
