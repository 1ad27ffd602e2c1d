"""Brazil's states as tiles. A macro-region covers those of its states."""

from jaxdsge.data.brazil.regions import find_label, states_of
from jaxdsge.data.tiles import parse_tiles

_ROWS = """
..  RR  AP  ..  ..  ..
..  AM  PA  MA  CE  RN
AC  RO  TO  PI  PE  PB
..  MT  GO  BA  SE  AL
..  MS  DF  MG  ES  ..
..  ..  SP  RJ  ..  ..
..  PR  SC  ..  ..  ..
..  RS  ..  ..  ..  ..
"""
STATES_MAP = parse_tiles(_ROWS)._replace(
    covered_by=lambda label: states_of(find_label(label) or ""),
    caption="Brazil's states.",
    refusal="is no state or macro-region of Brazil. Label the regions as SP or Sul, or give `tiles`.",
)
