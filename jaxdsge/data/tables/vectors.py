"""MATLAB files as Dynare reads them: one vector a series."""

import logging
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from jaxdsge.data.tables.files import check_size
from jaxdsge.data.tables.layout import is_date_name, matching
from jaxdsge.data.tables.m_files import read_script
from jaxdsge.data.tables.mat_files import OCTAVE_TEXT, read_mat
from jaxdsge.errors import DataError, listing

_DATENUM_OFFSET = 366  # MATLAB counts days from the year 0, and Python from the year 1


def is_matlab(content: bytes, name: str) -> bool:
    signed = content.startswith(OCTAVE_TEXT) or (content.startswith(b"MATLAB ") and content[126:128] in (b"IM", b"MI"))
    version_4 = b"\0" in content[:4] and name.lower().endswith(".mat")
    return signed or version_4 or name.lower().endswith(".m")


def _vectors(variables: dict[str, Any]) -> Iterator[tuple[str, np.ndarray]]:
    """Those at the top hide a struct's fields of the same name."""
    for key, value in variables.items():
        if isinstance(value, dict):
            yield from ((field, vector) for field, vector in _vectors(value) if not _is_vector(variables.get(field)))
        elif _is_vector(value) and not key.startswith("__"):
            yield key, value


def _is_vector(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim == 1 and value.size > 1


def _with_dates(vector: np.ndarray) -> list[Any]:
    if vector.dtype.kind in "fiu" and ((vector > 6e5) & (vector < 8e5)).all():
        return [date.fromordinal(int(day) - _DATENUM_OFFSET) for day in vector]
    return vector.tolist()


def read_matlab(content: bytes, path: Path, wanted: list[str] | None) -> dict[str, list[Any]]:
    """The wanted vectors, and any dates that are as many."""
    name = path.name
    found = list(
        _vectors(read_script(content, path, wanted) if path.suffix.lower() == ".m" else read_mat(content, name))
    )
    if not found:
        raise DataError(f"{name} has no vectors. Save each series as a vector named after its observable.")
    names = [key for key, _ in found]
    chosen = matching(names, [key for key in names if not is_date_name(key)] if wanted is None else wanted, name)
    series = dict(found[n] for n in chosen)
    if len(lengths := {len(vector) for vector in series.values()}) > 1:
        each = listing(f"{key} has {len(vector)}" for key, vector in series.items())
        raise DataError(f"The vectors in {name} differ in length: {each}. Pad the short ones with NaN.")
    check_size(len(series) * max(lengths), name)
    dates = {key: vector for key, vector in found if is_date_name(key) and key not in series}
    if unfit := [key for key, vector in dates.items() if len(vector) not in lengths]:
        logging.getLogger("jaxdsge").warning("%s: %s is not as long as the series, and is not read.", name, unfit[0])
    columns = {key: _with_dates(vector) for key, vector in dates.items() if key not in unfit}
    return columns | {key: vector.tolist() for key, vector in series.items()}
