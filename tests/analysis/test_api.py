import re
from pathlib import Path

import jaxdsge as dsge

REFERENCE = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")


def test_the_reference_has_an_entry_for_every_public_name():
    names = {name for name in dsge.__all__ if name not in dsge._SUBPACKAGES}
    names |= {f"{package}.{name}" for package in dsge._SUBPACKAGES for name in getattr(dsge, package).__all__}
    assert names == set(re.findall(r"(?m)^::: jaxdsge\.(.+)", REFERENCE))
