"""A country's map and credit reach the rest of the package through one module."""

from pathlib import Path

import jaxdsge
from jaxdsge.data.brazil.regions import STATES
from jaxdsge.data.countries import country_of, find_tiles


def test_only_two_modules_import_brazils():
    root = Path(jaxdsge.__file__).parent
    others = [path for path in root.rglob("*.py") if root / "data/brazil" not in path.parents]
    found = [path for path in others if "jaxdsge.data.brazil" in path.read_text(encoding="utf-8")]
    assert sorted(path.relative_to(root).as_posix() for path in found) == ["data/__init__.py", "data/countries.py"]


def test_brazils_map_has_each_state_and_covers_macro_regions():
    tiles = find_tiles("Brazil")
    assert sorted(tiles.places) == sorted(STATES)
    assert sorted(tiles.covered_by("Sul")) == ["PR", "RS", "SC"]
    assert tiles.covered_by("Ohio") == []


def test_a_users_table_is_of_no_country():
    assert country_of({"source": "file", "file": "brazil.csv"}) is None
    assert country_of({"source": "files", "vintage": "2024-11"}).credit == "Data: BCB and IBGE."
