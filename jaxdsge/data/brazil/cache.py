"""Downloaded series on disk, one JSON file each."""

import json
import uuid
import warnings
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from jaxdsge.data.brazil.catalogue import Key
from jaxdsge.data.tables.files import checksum
from jaxdsge.errors import DSGEWarning
from jaxdsge.user_files import cache_folder

FORMAT_VERSION = 1


class Entry(NamedTuple):
    series: pd.Series
    retrieved: datetime
    service: str

    @property
    def values(self) -> dict[str, float]:
        return {str(month): float(value) for month, value in self.series.items()}

    @property
    def sha256(self) -> str:
        return checksum(json.dumps(self.values).encode())


def folder() -> Path:
    return cache_folder() / "series"


def _path(key: Key) -> Path:
    return folder() / f"{key.series}-{key.region}.json"


def load(key: Key) -> Entry | None:
    try:
        saved = json.loads(_path(key).read_bytes())
        if saved["format_version"] != FORMAT_VERSION:
            return None
        dates = pd.PeriodIndex(list(saved["values"]), freq=key.frequency)
        series = pd.Series(list(saved["values"].values()), dates, dtype=float)
        entry = Entry(series, datetime.fromisoformat(saved["retrieved"]).astimezone(), saved["service"])
        if entry.sha256 == saved["sha256"]:
            return entry
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        pass
    warnings.warn(f"The cached {key} is damaged, so {_path(key)} is ignored.", DSGEWarning, stacklevel=2)
    return None


def store(key: Key, entry: Entry) -> None:
    """Replace the series whole: its history is revised and rebased, so old and new values do not mix."""
    saved = {
        "format_version": FORMAT_VERSION,
        "retrieved": entry.retrieved.isoformat(),
        "service": entry.service,
        "sha256": entry.sha256,
        "values": entry.values,
    }
    draft = folder() / f".{uuid.uuid4().hex}.tmp"
    try:
        folder().mkdir(parents=True, exist_ok=True)
        draft.write_text(json.dumps(saved), encoding="utf-8")
        draft.replace(_path(key))
    except OSError as error:
        message = f"Cannot write to the cache in {folder()} ({error.strerror})."
        warnings.warn(f"{message} Set JAXDSGE_CACHE to another folder.", DSGEWarning, stacklevel=2)
    finally:
        with suppress(OSError):
            draft.unlink()
