"""A Griffe extension that shows the docstrings' lines of `argument: meaning` as definition lists."""

import re

import griffe

_ENTRY = re.compile(r"^([a-z_]\w*(?:, \w+)*): (.*(?:\n {4}.*)*)", re.M)


def _definition(entry: re.Match[str]) -> str:
    names = ", ".join(f"`{name}`" for name in entry[1].split(", "))
    return f"\n{names}\n:   {entry[2]}\n"


class DefinitionLists(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring:
            obj.docstring.value = _ENTRY.sub(_definition, obj.docstring.value)
