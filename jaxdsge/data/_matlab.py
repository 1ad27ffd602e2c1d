"""MATLAB files as Dynare reads them: one vector a series."""

import io
import math
from collections.abc import Callable
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from jaxdsge.data._files import check_size
from jaxdsge.data._script import read_script
from jaxdsge.errors import DataError, listing

_DATENUM_OFFSET = 366  # MATLAB counts days from the year 0, and Python from the year 1


def is_matlab(content: bytes, name: str) -> bool:
    # Version 4 has no signature.
    binary = b"\0" in content[:4] and name.lower().endswith(".mat")
    return (
        binary or name.lower().endswith(".m") or (content.startswith(b"MATLAB ") and content[126:128] in (b"IM", b"MI"))
    )


def _load(content: bytes, name: str) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    try:
        check_size(sum(math.prod(shape) for _, shape, _ in whosmat(io.BytesIO(content))), name)
        return loadmat(io.BytesIO(content), simplify_cells=True)
    except DataError:
        raise
    except Exception as error:  # scipy has no one exception for a damaged file
        cause = "it is in the 7.3 format" if isinstance(error, NotImplementedError) else error
        raise DataError(f"Cannot read {name}: {cause}. Save it in MATLAB with save(..., '-v7').") from error


def _vectors(variables: dict[str, Any], name: str) -> dict[str, np.ndarray]:
    vectors: dict[str, np.ndarray] = {}
    for key, value in variables.items():
        if isinstance(value, dict):
            found = _vectors(value, name)
        else:
            is_vector = isinstance(value, np.ndarray) and value.ndim == 1 and value.size > 1
            found = {key: value} if is_vector and not key.startswith("__") else {}
        if repeated := found.keys() & vectors.keys():
            raise DataError(f"{name} has more than one variable called {listing(sorted(repeated))}. Keep one.")
        vectors |= found
    return vectors


def _with_dates(vector: np.ndarray) -> np.ndarray | list[date]:
    if vector.dtype.kind in "fiu" and ((vector > 6e5) & (vector < 8e5)).all():
        return [date.fromordinal(int(day) - _DATENUM_OFFSET) for day in vector]
    return vector


def read_matlab(
    content: bytes, name: str, is_wanted: Callable[[str], bool], is_dates: Callable[[str], bool]
) -> pd.DataFrame:
    vectors = _vectors((read_script if name.lower().endswith(".m") else _load)(content, name), name)
    if not vectors:
        raise DataError(f"{name} has no vectors. Save each series as a vector named after its observable.")
    kept = {key: vector for key, vector in vectors.items() if is_wanted(key) or is_dates(key)}
    if len({len(vector) for vector in kept.values()}) > 1:
        lengths = listing(f"{key} has {len(vector)}" for key, vector in kept.items())
        raise DataError(f"The vectors in {name} differ in length: {lengths}. Pad the short ones with NaN.")
    kept = kept or vectors  # so that the message about absent columns can list these
    return pd.DataFrame({k: pd.Series(_with_dates(v) if is_dates(k) else v) for k, v in kept.items()})
