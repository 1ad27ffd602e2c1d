"""Scenarios from a table, or from TOML."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jaxdsge.analysis.scenarios import Scenario
from jaxdsge.cli.toml_files import read_toml
from jaxdsge.data import read_table
from jaxdsge.data.tables.excel import is_workbook
from jaxdsge.data.tables.files import read_bytes
from jaxdsge.data.tables.sheets import read_sheets
from jaxdsge.errors import DSGEError, unknown
from jaxdsge.user_files import user_path


def _from_table(path: Path, sheet: str | None = None) -> dict[str, Any]:
    table = read_table(path, sheet=sheet)
    if first := table.attrs.get("numbered_from"):
        table.index += first
    return {"paths": table}


def _tables(path: Path) -> dict[str, Any]:
    """A file with `paths` at its top is one scenario. Otherwise each of its tables is one, as each worksheet is."""
    if path.suffix.lower() != ".toml":
        content = read_bytes(user_path(path))
        sheets = read_sheets(content, path.name) if is_workbook(content) else []
        names = [sheet.name for sheet in sheets if any(row.filled for row in sheet.rows)]
        return {name: _from_table(path, name) for name in names} if names[1:] else {path.stem: _from_table(path)}
    if not (parsed := read_toml(path)[0]):
        raise DSGEError(f"{path} is empty.")
    return {path.stem: parsed} if "paths" in parsed else parsed


def read_scenarios(paths: Sequence[Path], flags: dict[str, Any]) -> dict[str, Scenario]:
    """By name. The `flags` override each one's own settings."""
    scenarios, settings = {}, [field.name for field in dataclasses.fields(Scenario)]
    for path in paths:
        for name, given in _tables(path).items():
            try:
                if name in scenarios:
                    raise DSGEError("Another scenario has this name already. Rename one.")
                if not isinstance(given, dict) or "paths" not in given:
                    raise DSGEError('A scenario is a table with a line such as paths.rate = { "2025Q2" = 14.5 }.')
                if odd := [key for key in given if key not in settings]:
                    raise DSGEError(unknown("setting", odd[0], settings))
                scenarios[name] = Scenario(**given | flags)
            except DSGEError as error:
                raise DSGEError(f'{path}, "{name}": {error}') from None
    return scenarios
