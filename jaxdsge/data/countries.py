"""What the report may know of a country whose official series we read: its map, and whom to credit."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from jaxdsge.data.brazil.states_map import STATES_MAP
from jaxdsge.data.tiles import Tiles, parse_tiles
from jaxdsge.errors import DSGEError


class Country(NamedTuple):
    name: str
    tiles: Tiles
    credit: str


_BRAZIL = Country("brazil", STATES_MAP, "Data: BCB and IBGE.")


def country_of(origin: Mapping[str, Any] | None) -> Country | None:
    """Whose official series a table holds, by its record. Only those have a vintage."""
    return _BRAZIL if "vintage" in (origin or {}) else None


def credit_for(origin: Mapping[str, Any] | None) -> str:
    """What a result must say of its data, if it travels alone."""
    country = country_of(origin)
    if country and origin and "states" in origin and len(origin["regions"]) > 1:  # tied by Ipea's trade
        return "Data: BCB, IBGE and Ipea."
    return "Simulated data." if (origin or {}).get("simulated") else country.credit if country else ""


def find_tiles(tiles: str | None) -> Tiles:
    """A country's map by its name, or a user's from rows of labels. The default is Brazil's."""
    if not isinstance(tiles, str | None):
        raise DSGEError(f'`tiles` is "{_BRAZIL.name}", or one string with a line of labels for each row of the map.')
    return _BRAZIL.tiles if tiles is None or tiles.lower() == _BRAZIL.name else parse_tiles(tiles)
