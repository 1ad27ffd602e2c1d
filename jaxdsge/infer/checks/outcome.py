"""What one check found. One that finds an error raises it instead."""

from collections.abc import Sequence
from typing import NamedTuple


class Outcome(NamedTuple):
    check: str
    facts: str  # in a few words, whether or not anything is wrong
    warnings: Sequence[str] = ()
