"""Study files: the settings of `estimate`, and priors, in TOML."""

import dataclasses
import hashlib
import json
from collections.abc import Collection, Iterable
from datetime import date
from pathlib import Path
from typing import Any, get_args, get_type_hints

import typer

from jaxdsge.cli.printing import note
from jaxdsge.cli.toml_files import read_toml
from jaxdsge.errors import DSGEError, unknown
from jaxdsge.user_files import user_path

FORMAT_VERSION = 1
# Where the file's word is the flag's, not the field's.
_KEYS = {"sources": "from", "define": "options", "assign": "set"}
_NOT_STORED = ("overwrite", "resume")  # these are asked for each time
_KINDS = {
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    bool: "true or false",
    Path: "a path in quotes",
}


@dataclasses.dataclass(frozen=True)
class Study:
    path: Path
    sha256: str
    settings: dict[str, Any]
    priors: dict[str, Any]  # as `from_spec` takes them


def _settings(parsed: dict[str, Any], path: Path) -> dict[str, Any]:
    """With `_` for `-` in their names."""
    settings = {key.replace("-", "_"): value for key, value in parsed.items()}
    if twice := [key for key in parsed if "-" in key and key.replace("-", "_") in parsed]:
        raise DSGEError(f"{path} gives `{twice[0]}` twice, once with `_`. Keep one.")
    return settings


def read_study(path: Path) -> Study:
    path = user_path(path)
    parsed, content = read_toml(path)
    settings = _settings(parsed, path)
    if (version := settings.pop("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise DSGEError(f"{path} has format_version {version!r}; this release reads {FORMAT_VERSION}. Upgrade jaxdsge.")
    if "model" not in settings:
        raise DSGEError(f'{path} names no model. Put a line such as model = "regional_nk" before any [table].')
    priors = settings.pop("priors", {})
    if not isinstance(priors, dict):
        raise DSGEError(f"{path}: `priors` must be a table, [priors].")
    return Study(path, hashlib.sha256(content).hexdigest(), settings, priors)


def apply_study(study: Study, groups: Iterable[Any], on_command_line: Collection[str]) -> None:
    """Fill the option `groups` in. A flag wins over the file; -D, --set and --fix add to it."""
    fields = {_KEYS.get(f.name, f.name): (group, f.name) for group in groups for f in dataclasses.fields(group)}
    fields = {key: field for key, field in fields.items() if key not in _NOT_STORED}
    for key, value in study.settings.items():
        if key in _NOT_STORED:
            raise DSGEError(f"{study.path}: `{key}` cannot be stored in a study. Give --{key} when you mean it.")
        if key not in fields:
            raise DSGEError(f"{study.path}: {unknown('setting', key, [*fields, 'priors'])}")
        group, name = fields[key]
        value = _converted(study.path, key, value, get_type_hints(type(group))[name])
        if name in ("define", "assign", "fix"):
            setattr(group, name, [*value, *(getattr(group, name) or [])])
        elif name == "model":
            group.model = str(study.path.parent / user_path(value)) if Path(value).suffix else value
        elif name not in on_command_line:
            setattr(group, name, value)


def study_of(context: typer.Context, options: Any, *groups: Any) -> Study | None:
    """If MODEL is a study file, it fills in the options that the command line left out."""
    note(f"Loading {options.model}")
    if not options.model.lower().endswith(".toml"):
        return None
    given = {name for name in context.params if getattr(context.get_parameter_source(name), "name", "") != "DEFAULT"}
    apply_study(study := read_study(Path(options.model)), [options, *groups], given)
    return study


def _converted(path: Path, key: str, value: Any, hint: Any) -> Any:
    """`value` as the command line would have given it. Paths are relative to the study file."""
    if key in ("options", "set"):
        if not isinstance(value, dict):
            raise DSGEError(f"{path}: `{key}` must be a table, [{key}].")
        if odd := [name for name, item in value.items() if key == "set" and type(item) not in (int, float)]:
            raise DSGEError(f"{path}: in [set], `{odd[0]}` must be one number. An element has a name, as theta_SP.")
        return [f"{name}={json.dumps(item, default=str)}" for name, item in value.items()]
    kind = (get_args(hint) or (hint,))[0]  # without `| None`
    if items := get_args(kind):
        return [_converted(path, key, item, items[0]) for item in (value if isinstance(value, list) else [value])]
    if kind is str and isinstance(value, list) and key != "model":
        return ",".join(_converted(path, key, item, str) for item in value)
    if kind is str and key in ("start", "end", "sheet") and type(value) in (int, date):
        return str(value)
    if type(value) not in {float: (float, int), Path: (str,)}.get(kind, (kind,)) or (
        type(value) is int and abs(value) >= 2**63
    ):
        raise DSGEError(f"{path}: `{key}` must be {_KINDS[kind]}, not {value!r:.80}.")
    return path.parent / user_path(value) if kind is Path else kind(value)
