"""MATLAB scripts that only write numbers down. They are parsed, never run."""

import re

import numpy as np

from jaxdsge.data.tables.files import check_size, text_of
from jaxdsge.data.tables.text import quoted
from jaxdsge.errors import DataError

_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*\n.*?(?:^[ \t]*%\}|\Z)|[%#][^\n]*", re.DOTALL | re.MULTILINE)
_BLANK = re.compile(r"[\s;,]*")
_ASSIGNMENT = re.compile(
    r"""(?P<name>[A-Za-z]\w*)\s*=\s*
    (?:\[(?P<numbers>[^\[\]]*)\]
    |(?P<matrix>[A-Za-z]\w*)\s*\(\s*:\s*,\s*(?P<column>[1-9][0-9]{0,5})\s*\)
    |(?P<note>-?[0-9.]+|'[^'\n]*'|\{(?:'[^'\n]*'|[\s;,])*\}))
    (?P<transposed>\.?')?[ \t]*(?=[;,\n]|$)""",
    re.VERBOSE,
)
_NUMBER = re.compile(r"[+-]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[ed][+-]?[0-9]+)?|nan|inf)")


def _matrix(text: str, place: str) -> np.ndarray:
    lines = re.split(r"[;\n]", re.sub(r"\.\.\.[^\n]*\n?", " ", text))
    rows = [cells for line in lines if (cells := line.lower().replace(",", " ").split())]
    if odd := [cell for cells in rows for cell in cells if not _NUMBER.fullmatch(cell)]:
        raise DataError(f"{place}: {quoted(odd[0])} is not a number. Write NaN for a missing value.")
    if len(set(map(len, rows))) != 1:
        raise DataError(f"{place}: the matrix is empty, or its rows differ in length.")
    return np.array([[float(cell.replace("d", "e")) for cell in cells] for cells in rows])


def read_script(content: bytes, name: str) -> dict[str, np.ndarray]:
    """The arrays that `y = [1 2 3]';` and `y = matrix(:, 2);` assign. Single numbers and text are passed over."""
    text = re.sub(r"\r\n?", "\n", text_of(content, name))
    text = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    arrays: dict[str, np.ndarray] = {}
    check_size(sum(map(text.count, ",;\n")), name)
    position, line, counted = 0, 1, 0
    while (position := next(_BLANK.finditer(text, position)).end()) < len(text):
        line, counted = line + text.count("\n", counted, position), position
        place = f"{name}, line {line}"
        match = _ASSIGNMENT.match(text, position)
        if match and match["numbers"] is not None:
            array = _matrix(match["numbers"], place)
        elif match and match["note"]:
            array = np.zeros((0, 0))
        elif match and match["matrix"] in arrays and int(match["column"]) <= arrays[match["matrix"]].shape[1]:
            array = arrays[match["matrix"]][:, int(match["column"]) - 1, None]
        else:
            raise DataError(
                f"{place}: {quoted(text[position:].partition(chr(10))[0])} is MATLAB code, which is not run. Keep "
                "only lines such as y = [1.2; 0.8];, or run the script and save its series as .mat or CSV."
            )
        arrays[match["name"]], position = array.T if match["transposed"] else array, match.end()
    return {key: array.squeeze() for key, array in arrays.items()}
