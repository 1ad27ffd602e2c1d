"""Paths, scripts and saved variables. What the code saves stays in memory, where a later `load` finds it."""

import fnmatch
import posixpath
from collections.abc import Mapping, Sequence
from typing import Any

from jaxdsge.matlab.errors import MatlabError, Unsupported
from jaxdsge.matlab.folder import ROOT, is_outside, joined
from jaxdsge.matlab.library.registry import built_in, define
from jaxdsge.matlab.values import Unknown, Value, text

define("filesep", lambda: "/")
define("pathsep", lambda: ";")
define("pwd", lambda *, machine: f"{ROOT}/{machine.directory}".removesuffix("/."))
define("fullfile", lambda *parts: "/".join(filter(None, map(text, parts))))
define("rmpath", lambda *_: None)


def find(machine: Any, name: str, *suffixes: str) -> str:
    """The path of a file that must exist. `suffixes` are tried first, where the name has none."""
    names = [name + suffix for suffix in suffixes if not posixpath.splitext(name)[1]] + [name]
    if path := next(filter(None, map(machine.locate, names)), None):
        return path
    raise MatlabError(f"The file {names[0]} is not in the model's folder.")


def chosen(variables: Mapping[str, Value], patterns: Sequence[str]) -> dict[str, Value]:
    """Those that `load` or `save` names."""
    return {n: v for n, v in variables.items() if any(fnmatch.fnmatchcase(n, pattern) for pattern in patterns or "*")}


@built_in("mfilename")
def _own_file(option: Value = None, *, machine: Any) -> str:
    path = posixpath.splitext(machine.line.file)[0]
    return posixpath.basename(path) if option is None else f"{ROOT}/{path}"


@built_in("fileparts")
def _parts(path: Value) -> tuple[str, ...]:
    folder, name = posixpath.split(text(path).replace("\\", "/"))
    return folder, *posixpath.splitext(name)


@built_in("genpath")
def _all_folders(top: Value, *, machine: Any) -> str:
    found = machine.folder.folders_under(joined(machine.directory, text(top)))
    machine.spend(5 * len(found))
    return ";".join(f"{ROOT}/{path}" for path in found) or text(top)


@built_in("addpath")
def _add_path(*folders: Value, machine: Any) -> None:
    names = [name for folder in folders for name in text(folder).split(";") if not name.startswith("-")]
    paths = [joined(machine.directory, name) for name in names]
    machine.unsearched += [machine.line] * any(map(is_outside, paths))
    inside = [path for path in paths if not is_outside(path)]
    machine.search_path = list(dict.fromkeys([*inside, *machine.search_path]))


@built_in("cd chdir")
def _change_directory(folder: Value = None, *, machine: Any) -> str:
    before = f"{ROOT}/{machine.directory}"
    if folder is not None:
        if is_outside(path := joined(machine.directory, text(folder))):
            raise Unsupported(f"{text(folder)} is outside the model's folder. Copy in the files that are needed.")
        machine.directory = path
    return before


@built_in("run")
def _run(name: Value, *, machine: Any) -> None:
    """As in MATLAB, the script runs in its own folder."""
    path, before = find(machine, text(name), ".m"), machine.directory
    machine.directory = posixpath.dirname(path) or "."
    try:
        machine.run_script(machine.code_at(path))
    finally:
        machine.directory = before


@built_in("save")
def _save(*arguments: Value, machine: Any) -> None:
    words = list(map(text, arguments))
    name, *patterns = [word for word in words if not word.startswith("-")] or ["matlab"]
    path = joined(machine.directory, name if posixpath.splitext(name)[1] else f"{name}.mat")
    variables = chosen(
        {name: machine.peek(name) for name in [*machine.frame.variables, *machine.frame.shared]}, patterns
    )
    is_plain = all(word.startswith(("-v", "-mat")) for word in words if word.startswith("-"))
    if is_plain and machine.path is None and not machine.frame.doubt:
        machine.saved[path] = variables
    else:
        machine.saved[path] = Unknown(Unsupported(f"{name} is not written here.").at(machine.line))
