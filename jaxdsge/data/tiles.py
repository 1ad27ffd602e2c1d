"""A map as equal tiles: where each one lies, and which of them a region covers."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from jaxdsge.errors import DSGEError, listing

REST = "rest"  # the region that holds all that no other does
_GAP = ".."


class Tiles(NamedTuple):
    places: dict[str, tuple[int, int]]  # each tile's column and row
    covered_by: Callable[[str], list[str]]
    caption: str
    refusal: str  # what to say after a label that covers no tile


def parse_tiles(text: str) -> Tiles:
    """From labels in rows of text. Each region is one tile."""
    rows = [line.split() for line in text.strip().splitlines()]
    found = [(name, (x, y)) for y, row in enumerate(rows) for x, name in enumerate(row) if name != _GAP]
    if twice := [name for name, count in Counter(name for name, _ in found).items() if count > 1]:
        raise DSGEError(f"`tiles` has {listing(twice)} twice. Give each label one place, and write a gap as '{_GAP}'.")
    places = dict(found)
    refusal = f"is not on the map, which has {listing(places)}. Add it to `tiles`."
    return Tiles(places, lambda label: [label] if label in places else [], "", refusal)
