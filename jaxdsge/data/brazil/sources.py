"""Official series from the files and folders that a user names."""

import json
import logging
import os
import warnings
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from jaxdsge.data.brazil.catalogue import INDEXES, IPCA, SELIC, SELIC_MONTHLY, SELIC_TARGET, SGS_CODES, Key, source_of
from jaxdsge.data.brazil.focus import is_focus_json, read_focus, read_focus_json
from jaxdsge.data.brazil.ibge import is_ibge_json, read_ibge_json
from jaxdsge.data.brazil.ipeadata import is_ipeadata_json, read_ipeadata, read_ipeadata_json
from jaxdsge.data.brazil.long_tables import read_long
from jaxdsge.data.brazil.regional_accounts import read_regional_accounts, volume_workbook
from jaxdsge.data.brazil.regions import BRAZIL
from jaxdsge.data.brazil.series import Found, check_range, warn_of_units
from jaxdsge.data.brazil.sgs import is_sgs_json, read_sgs_json, read_sgs_table
from jaxdsge.data.brazil.sidra import is_sidra_json, read_sidra, read_sidra_json
from jaxdsge.data.tables.files import NotATable, checksum, read_bytes, text_of
from jaxdsge.data.tables.sheets import Sheet, read_sheets
from jaxdsge.errors import DataError, DSGEWarning, listing
from jaxdsge.user_files import PathLike, user_path

log = logging.getLogger("jaxdsge")
_ROUNDING = 0.005 + 1e-9  # exports have two decimals
_STAND_INS = (Key(SELIC_MONTHLY), Key(SELIC_TARGET))
_TABLE_SUFFIXES = {".csv", ".tsv", ".json", ".xls", ".xlsx"}


def _read_json(text: str, name: str) -> list[Found]:
    try:
        reply = json.loads(text)
    except json.JSONDecodeError as error:
        raise NotATable(f"{name}, line {error.lineno}: this is not valid JSON ({error.msg}).") from None
    except (RecursionError, ValueError):
        return []
    if is_sgs_json(reply):
        return read_sgs_json(reply, name)
    if is_focus_json(reply):
        return read_focus_json(reply, name)
    if is_ipeadata_json(reply):
        return read_ipeadata_json(reply, name)
    if is_sidra_json(reply):
        return read_sidra_json(reply, name)
    return read_ibge_json(reply, name) if is_ibge_json(reply) else []


def _read_columns(sheet: Sheet, name: str) -> list[Found]:
    """One sheet may hold columns from both services."""
    return [*read_ipeadata(sheet, name), *read_sgs_table(sheet, name)]


def _read_sheet(sheet: Sheet, name: str) -> list[Found]:
    found = read_long(sheet, name) or read_regional_accounts(sheet) or read_focus(sheet, name)
    return found or read_sidra(sheet) or _read_columns(sheet, name)


def find_series(content: bytes, name: str) -> list[Found]:
    """Every series in a file of any of the known layouts."""
    if content[:200].translate(None, b"\0\xef\xbb\xbf\xff\xfe").lstrip().startswith((b"[", b"{")):
        return _read_json(text_of(content, name), name)
    sheets = read_sheets(volume_workbook(content, name) or content, name)
    return [found for sheet in sheets for found in _read_sheet(sheet, name)]


def _files(paths: Sequence[PathLike]) -> dict[Path, bool]:
    """Each file once, and whether the user named it rather than its folder."""
    files: dict[Path, bool] = {}
    for given in paths:
        path = user_path(given)
        try:
            if not path.exists() or not str(given):
                raise DataError(f"'{given}' does not exist. Name a file or a folder of official series.")
            inside = sorted(path.iterdir()) if path.is_dir() else None
        except OSError as error:
            raise DataError(f"Cannot read {path}: {error.strerror}.") from None
        if inside is None:
            files[path.absolute()] = True
        for file in inside or ():
            if file.is_file() and not file.name.startswith((".", "~$")):  # ~$ is Excel's lock
                files.setdefault(file.absolute(), False)
    return files


def _scan(path: Path, named: bool) -> tuple[list[Found], str]:
    """The known series in a file, and its checksum."""
    try:
        content = read_bytes(path)
        return [found for found in find_series(content, path.name) if found.key], checksum(content)
    except NotATable as error:
        if path.suffix.lower() in _TABLE_SUFFIXES:
            if named:
                raise
            warnings.warn(f"Skipped: {error}", DSGEWarning, stacklevel=4)
        return [], ""


def _merge(key: Key, parts: list[tuple[str, pd.Series]]) -> pd.Series:
    """One series from several files, which must agree wherever they overlap."""
    parts = sorted(parts, key=lambda part: part[1].index[0])
    merged = parts[0][1]
    for n, (name, series) in enumerate(parts[1:], 1):
        for earlier_name, earlier in parts[:n]:
            difference = (series - earlier).abs()
            if (months := difference.index[difference > _ROUNDING]).size:
                raise DataError(
                    f"{earlier_name} and {name} disagree on the {key} in {months[0]}: {earlier[months[0]]:g} "
                    f"against {series[months[0]]:g}. They may be of different vintages or bases: keep one."
                )
        if key.series in INDEXES and merged.index.intersection(series.index).empty:
            raise DataError(
                f"{parts[n - 1][0]} and {name} hold parts of the {key} with no month in common, so they may "
                "have different bases. Export the whole series again, or let the parts overlap."
            )
        merged = merged.combine_first(series)
    return merged


def _as_selic(key: Key, series: pd.Series) -> pd.Series:
    """Percent a year, in whole months only."""
    if key.series == SELIC_MONTHLY:
        # The last month may have accrued only part of its interest when the file was saved.
        return 100 * ((1 + series.iloc[:-1] / 100) ** 12 - 1)
    if series.index.freqstr == "D":
        months = series.groupby(series.index.asfreq("M"))
        return months.mean()[months.count() == months.count().index.days_in_month]
    return series[series.index < pd.Period(date.today(), "M")]


def _is_required(key: Key) -> bool:
    """Observables can do without an area's prices, but not without any other series."""
    return key.series != IPCA or key.region == BRAZIL


def _in_subfolders(paths: Sequence[PathLike], lacking: set[Key]) -> dict[Path, tuple[list[Found], str]]:
    """Only what is `lacking`, and only one level down: a subfolder may hold another vintage of the other series."""
    folders = [own for path in paths for own in sorted(user_path(path).glob("[!.]*")) if own.is_dir()]
    scans = {path: _scan(path, False) for path in _files([own for own in folders if os.access(own, os.R_OK)])}
    kept = {path: ([one for one in found if one.key in lacking], digest) for path, (found, digest) in scans.items()}
    if used := [f"{path.parent.name}/{path.name}" for path, (found, _) in kept.items() if found]:
        log.info("Took the series that were lacking from %s.", listing(used))
    return kept


def _check_complete(absent: list[Key], skipped: list[str]) -> None:
    if required := [key for key in absent if _is_required(key)]:
        lacking = listing(f"{key} ({source_of(key)})" for key in required)
        passed = f" No known series was found in {listing(skipped)}." if skipped else ""
        raise DataError(
            f"The sources lack the {lacking}.{passed} Add files that hold what is lacking; "
            "one saved from the SGS API needs the series' code in its name."
        )
    if absent:
        message = f"The sources lack the {listing(map(str, absent))}, so it counts as missing."
        warnings.warn(f"{message} SIDRA's tables 655, 2938, 1419 and 7060 have it.", DSGEWarning, stacklevel=4)


def read_sources(paths: Sequence[PathLike], keys: Sequence[Key]) -> tuple[dict[Key, pd.Series], dict[str, Any]]:
    """The series that `keys` name, and a record of where they came from."""
    scans = {path: _scan(path, named) for path, named in _files(paths).items()}
    skipped = [path.name for path, (found, _) in scans.items() if not found]
    if skipped:
        log.info("Skipped files with no known series: %s.", listing(skipped, 50))
    present = {found.key for in_file, _ in scans.values() for found in in_file}
    rate = next((key for key in (Key(SELIC), *_STAND_INS) if key in present), Key(SELIC))
    wanted = {rate if key == Key(SELIC) else key: key for key in keys}
    if lacking := {key for key in wanted if key not in present and _is_required(key)}:
        scans = _in_subfolders(paths, lacking) | scans

    parts, files = defaultdict(list), []
    for path, (in_file, digest) in scans.items():
        used = [(found.key, found.read()) for found in in_file if found.key and found.key in wanted]
        for key, series in used:
            check_range(key, series, path.name)
            series = _as_selic(key, series) if key == rate else series
            if series.size:
                warn_of_units(wanted[key], series, path.name)
                parts[key].append((path.name, series))
        if used:
            files.append({"file": path.name, "sha256": digest, "series": [str(key) for key, _ in used]})
    monthly = {target: _merge(key, parts[key]) for key, target in wanted.items() if key in parts}
    _check_complete([key for key in keys if key not in monthly], skipped)
    if rate in _STAND_INS:
        message = f"The sources lack the effective Selic (SGS 4189), so the {rate} (SGS {SGS_CODES[rate]})"
        warnings.warn(f"{message} stands in for it.", DSGEWarning, stacklevel=3)
    digest = checksum("".join(sorted(str(file["sha256"]) for file in files)).encode())
    return monthly, {"source": "files", "sha256": digest, "files": files, "skipped": skipped}
