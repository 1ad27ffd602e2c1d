"""A program written against a release keeps working: its names, arguments, defaults and flags are in api.json.

`python -m tests.released.test_api` adds new ones to that file. It refuses to drop or change any.
"""

import dataclasses
import inspect
import json
from pathlib import Path

import pytest
import typer

import jaxdsge as dsge
from jaxdsge.cli.commands import app

FILE = Path(__file__).with_name("api.json")


def arguments(function):
    """As `name=default`, with `*` before one that must be named. None for what cannot be called."""
    if not callable(function) or isinstance(function, type) and issubclass(function, BaseException | int):
        return None
    stars = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "...", "VAR_KEYWORD": "**"}
    return [
        stars.get(p.kind.name, "") + p.name + ("" if p.default is p.empty else f"={p.default!r}")
        for p in inspect.signature(function).parameters.values()
        if p.name != "self" and not p.name.startswith("_")
    ]


def surface():
    public = {name: getattr(dsge, name) for name in dsge.__all__ if name not in dsge._SUBPACKAGES}
    for package in map(dsge.__getattr__, dsge._SUBPACKAGES):
        public |= {f"{package.__name__.split('.')[1]}.{name}": getattr(package, name) for name in package.__all__}
    results = {
        "Checkup",
        "Draws",
        "Fit",
        "Match",
        "Mode",
        "Piecewise",
        "Transition",
        "Solution",
        "Result",
        "policy.OptimalRule",
    }  # made by us, never by the user
    found = {name: None if name in results else arguments(item) for name, item in public.items()}
    for name in ("Model", "Status", *results):
        kind = public[name]
        fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
        for member in [*fields, *(kind.__members__ if name == "Status" else dir(kind))]:
            if not member.startswith(("_", "tree_")) and not hasattr(tuple, member):
                found[f"{name}.{member}"] = arguments(getattr(kind, member, None))
    found |= {f"load_model {name}": arguments(make) for name, make in dsge.loading.library_models().items()}
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for option in command.params for flag in (*option.opts, *option.secondary_opts)]
        found[f"jaxdsge {name}"] = [f"*{flag}=" if flag.startswith("-") else flag for flag in flags]
    return dict(sorted(found.items()))


def still_works(before, now):
    if before is None or now is None:
        return before == now
    by_position = [argument for argument in before if not argument.startswith("*")]
    new_are_optional = all("=" in argument or argument.startswith("**") for argument in set(now) - set(before))
    return set(before) <= set(now) and now[: len(by_position)] == by_position and new_are_optional


def broken(released, now):
    return [name for name in released if name not in now or not still_works(released[name], now[name])]


def test_what_was_released_still_works():
    assert broken(json.loads(FILE.read_text()), surface()) == []


def test_what_is_public_is_recorded():
    assert json.loads(FILE.read_text()) == surface(), __doc__


@pytest.mark.parametrize("now", [["a"], ["b=1", "a"], ["a", "b=2"], ["a", "*b=1"], ["a", "b=1", "*c"], None])
def test_a_break_is_noticed(now):
    assert still_works(["a", "b=1"], ["a", "b=1", "*c=2"])
    assert not still_works(["a", "b=1"], now)


if __name__ == "__main__":
    if FILE.exists() and (names := broken(json.loads(FILE.read_text()), surface())):
        raise SystemExit(f"These would break released programs: {names}")
    lines = (f" {json.dumps(name)}: {json.dumps(value)}" for name, value in surface().items())
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
