"""Study files: the settings of `estimate`, and priors, in TOML."""

import dataclasses
import hashlib
import tomllib
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any, get_args, get_type_hints

from jaxdsge.errors import DSGEError, unknown

FORMAT_VERSION = 1
_LARGEST = 1_000_000  # bytes
_KEYS = {
    "sources": "from",
    "define": "options",
    "assign": "set",
}  # where the file's word is the flag's, not the field's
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


def read_study(path: Path) -> Study:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST + 1)
    except OSError as error:
        raise DSGEError(f"Cannot read the study {path}: {error.strerror}.") from None
    if len(content) > _LARGEST:
        raise DSGEError(f"{path} is over {_LARGEST:,} bytes, too large for a study file.")
    try:
        settings = {key.replace("-", "_"): value for key, value in tomllib.loads(_decode(content)).items()}
    except (tomllib.TOMLDecodeError, UnicodeError, RecursionError) as error:
        raise DSGEError(f"{path} is not valid TOML: {error}") from None
    if (version := settings.pop("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise DSGEError(f"{path} has format_version {version!r}; this release reads {FORMAT_VERSION}. Upgrade jaxdsge.")
    if "model" not in settings:
        raise DSGEError(f'{path} names no model. Put a line such as model = "regional_nk" before any [table].')
    priors = settings.pop("priors", {})
    if not isinstance(priors, dict):
        raise DSGEError(f"{path}: `priors` must be a table, [priors].")
    return Study(path, hashlib.sha256(content).hexdigest(), settings, priors)


def _decode(content: bytes) -> str:
    try:
        return content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252")


def apply_study(study: Study, groups: Iterable[Any], on_command_line: Collection[str]) -> None:
    """Fill the option `groups` in. A flag wins over the file; -D, --set and --fix add to it."""
    fields = {_KEYS.get(f.name, f.name): (group, f.name) for group in groups for f in dataclasses.fields(group)}
    del fields["overwrite"]  # that is asked for each time
    for key, value in study.settings.items():
        if key not in fields:
            raise DSGEError(f"{study.path}: {unknown('setting', key, [*fields, 'priors'])}")
        group, name = fields[key]
        value = _converted(study.path, key, value, get_type_hints(type(group))[name])
        if name in ("define", "assign", "fix"):
            setattr(group, name, [*value, *(getattr(group, name) or [])])
        elif name == "model":
            group.model = str(study.path.parent / value) if Path(value).suffix else value
        elif name not in on_command_line:
            setattr(group, name, value)


def _converted(path: Path, key: str, value: Any, hint: Any) -> Any:
    """`value` as the command line would have given it. Paths are relative to the study file."""
    if key in ("options", "set"):
        if not isinstance(value, dict):
            raise DSGEError(f"{path}: `{key}` must be a table, [{key}].")
        return [
            f"{name}={','.join(map(str, item)) if isinstance(item, list) else item}" for name, item in value.items()
        ]
    kind = (get_args(hint) or (hint,))[0]  # without `| None`
    if items := get_args(kind):
        return [_converted(path, key, item, items[0]) for item in (value if isinstance(value, list) else [value])]
    if kind is str and isinstance(value, list) and key != "model":
        return ",".join(_converted(path, key, item, str) for item in value)
    if kind is str and key in ("start", "end", "sheet") and type(value) is int:
        return str(value)
    if type(value) not in {float: (float, int), Path: (str,)}.get(kind, (kind,)):
        raise DSGEError(f"{path}: `{key}` must be {_KINDS[kind]}, not {value!r}.")
    return path.parent / Path(value).expanduser() if kind is Path else kind(value)
