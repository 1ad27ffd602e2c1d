"""MATLAB's binary files. SciPy reads them, but trusts their layout: a damaged one can crash the interpreter."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

from jaxdsge.data.tables.files import MAX_UNPACKED, check_size
from jaxdsge.errors import DataError

OCTAVE_TEXT = b"# Created by Octave"  # what Octave saves by default, under any name
# From the MAT-file format, level 5: the types of elements, and the classes of arrays.
_MATRIX, _COMPRESSED, _PLAIN = 14, 15, {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CONTAINERS, _SPARSE, _OPAQUE, _COMPLEX = (1, 2, 3, 16), 5, 17, 0x800


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(content):
        kind, size = struct.unpack_from(order + "II", content, at)
        if kind >> 16:  # a small element shares eight bytes with its tag
            yield kind & 0xFFFF, content[at + 4 : at + 4 + (kind >> 16)]
            at += 8
            continue
        if kind != _MATRIX and at + 8 + size > len(content):
            raise ValueError("it is cut short or damaged")
        yield kind, content[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind in (_COMPRESSED, _MATRIX) else -size % 8)


def _cells(matrix: memoryview, order: str) -> int:
    """How many cells an array declares. `ValueError` unless it has the parts that its class needs."""
    if not (parts := list(_elements(matrix, order))):
        return 0
    (flags, _), kinds = struct.unpack(order + "II", parts[0][1]), [kind for kind, _ in parts]
    group, inner = flags & 0xFF, sum(_cells(part, order) for kind, part in parts if kind == _MATRIX)
    if not set(kinds) <= _PLAIN | {_MATRIX} or _MATRIX in kinds[:3] or len(parts) < 3:
        raise ValueError("it is damaged")
    if group == _OPAQUE:
        return inner
    shape = [abs(length) for (length,) in struct.iter_unpack(order + "i", parts[1][1])]
    needed = (6 if group == _SPARSE else 4) + bool(flags & _COMPLEX)
    if not 0 < len(shape) <= 32 or (group not in _CONTAINERS and (_MATRIX in kinds or len(parts) != needed)):
        raise ValueError("it is damaged")
    return inner + (0 if group == _SPARSE else math.prod(max(length, 1) for length in shape))


def _check_layout(content: bytes, name: str) -> None:
    order, cells, room = "<" if content[126:128] == b"IM" else ">", 0, MAX_UNPACKED
    for kind, part in _elements(memoryview(content)[128:], order):
        if kind == _COMPRESSED:
            part = memoryview(zlib.decompressobj().decompress(part, room))
            if not (room := room - len(part)):
                raise ValueError(f"it unpacks to over the limit of {MAX_UNPACKED // 10**6} MB")
            part = part[8:]
        cells += _cells(part, order)
        check_size(cells, name)


def read_mat(content: bytes, name: str, simplified: bool = True) -> dict[str, Any]:
    """The file's variables. If `simplified`, structs are dicts, and rows and columns are vectors."""
    from scipy.io import matlab

    try:
        if content.startswith(OCTAVE_TEXT):
            raise ValueError("it is in Octave's text format")
        version, _ = matlab.matfile_version(io.BytesIO(content))
        if version == 2:
            raise ValueError("it is in the 7.3 format")
        if version == 1:
            _check_layout(content, name)
        with warnings.catch_warnings(action="error", category=UserWarning):  # SciPy only warns of corrupt data
            warnings.filterwarnings("ignore", 'Duplicate variable name "None"')  # its name for any object
            return matlab.loadmat(io.BytesIO(content), simplify_cells=simplified)
    except DataError:
        raise
    except Exception as error:  # SciPy has no one exception for a damaged file
        raise DataError(f"Cannot read {name}: {error}. Save it with save(..., '-v7').") from None
