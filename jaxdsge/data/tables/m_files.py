"""MATLAB scripts that give series, and the functions with which MATLAB code reads files of data."""

import math
import re
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from jaxdsge.data.tables.files import check_size, text_of
from jaxdsge.data.tables.mat_files import read_mat
from jaxdsge.data.tables.sheets import crop, read_sheets
from jaxdsge.errors import DataError
from jaxdsge.lines import split_lines
from jaxdsge.matlab import operators
from jaxdsge.matlab.dialect import plain_matrix
from jaxdsge.matlab.errors import MatlabError, Unsupported
from jaxdsge.matlab.folder import Folder
from jaxdsge.matlab.interpreter import Interpreter
from jaxdsge.matlab.library.files import chosen, find
from jaxdsge.matlab.library.registry import as_function
from jaxdsge.matlab.syntax import parse
from jaxdsge.matlab.values import (
    Cell,
    Struct,
    Unknown,
    Value,
    boxed,
    char_rows,
    chars,
    flat,
    is_text,
    known,
    text,
    texts,
    tidy,
    whole,
)


def interpreter(folder: Folder) -> Interpreter:
    """One that can read .mat files, workbooks and tables of numbers."""
    machine = Interpreter(folder)
    readers: dict[str, Any] = {"load": _load, "xlsread": _worksheet, "csvread": _comma_separated, "dlmread": _delimited}
    machine.extra |= {name: as_function(name, reader) for name, reader in readers.items()}
    return machine


def read_script(content: bytes, path: Path, wanted: Sequence[str] | None) -> dict[str, Any]:
    """The variables that the script leaves, as `read_mat` gives them."""
    source, machine = text_of(content, path.name), interpreter(Folder(path.parent))
    check_size(sum(map(source.count, ",;\n")), path.name)
    folded = None if wanted is None else {name.casefold() for name in wanted}
    try:
        machine.run_script(parse(split_lines(source, path.name)))
        variables = {name: value for name, value in machine.frame.variables.items() if name != "ans"}
        if folded is None or folded - {name.casefold() for name in variables}:
            known(machine.frame.doubt)
        for name, value in variables.items():
            if folded is None or name.casefold() in folded:
                known(value)
    except MatlabError as error:
        raise DataError(f"{error}\nOr run the script in MATLAB, and save its series as .mat or CSV.") from None
    return {name: _simplified(value) for name, value in variables.items()}


def _simplified(value: Value) -> Any:
    if isinstance(value, Struct):
        return {name: _simplified(field) for name, field in value.fields.items() if not isinstance(field, Struct)}
    return value.squeeze() if isinstance(value, np.ndarray) and value.dtype.kind in "fc" else None


def _from_scipy(array: Any, machine: Interpreter) -> Value:
    array = array.toarray() if hasattr(array, "toarray") and math.prod(array.shape) < 10**6 else array
    if type(array) is not np.ndarray:
        return Unknown(Unsupported("This kind of MATLAB object is not read.").at(machine.line))
    machine.made(np.broadcast_to(0.0, array.shape))
    if fields := array.dtype.names:
        structs = (Struct({name: _from_scipy(item[name], machine) for name in fields}) for item in flat(array))
        return operators.of_structs(boxed(structs, array.shape))
    if array.dtype.kind == "O":
        return Cell(boxed((_from_scipy(item, machine) for item in flat(array)), array.shape))
    return char_rows(array.ravel().tolist()) if array.dtype.kind == "U" else tidy(array * np.float64(1))


def _content(machine: Interpreter, path: str) -> bytes:
    if isinstance(known(machine.saved.get(path)), dict):
        raise Unsupported(f"{path} is not written here.")
    content = machine.folder.read(path) or b""
    machine.spend(len(content) / 1000)
    return content


def _numbers(machine: Interpreter, path: str, skipped_rows: int = 0) -> np.ndarray:
    lines = text_of(_content(machine, path), path).splitlines()[skipped_rows:]
    table = "\n".join(re.sub(r"[%#].*", "", line).replace(";", " ") for line in lines)
    if re.search(r"(?m)(?:^|,)[ \t]*,", table) or (matrix := plain_matrix(f"[{table}]")) is None:
        raise Unsupported(f"{path} is not a full table of numbers.")
    return matrix


def _load(*arguments: Value, machine: Interpreter, wanted: int) -> Value:
    name, *patterns = (word for word in map(text, arguments) if word not in ("-mat", "-ascii"))
    if any(word.startswith("-") for word in (name, *patterns)):
        raise ValueError
    path = find(machine, name, ".mat")
    try:
        if path in machine.saved:
            variables = known(machine.saved[path])
        elif path.lower().endswith(".mat") or "-mat" in map(text, arguments):
            stored = read_mat(_content(machine, path), path, simplified=False)
            variables = {key: _from_scipy(array, machine) for key, array in stored.items() if key[0] != "_"}
        elif wanted:
            return _numbers(machine, path)
        else:
            variables = {re.sub(r"\W", "_", PurePosixPath(path).stem): _numbers(machine, path)}
    except DataError as error:
        raise Unsupported(str(error)) from None
    if wanted:
        return Struct(chosen(variables, patterns))
    for key, value in chosen(variables, patterns).items():
        machine.write(key, value)
    return None


def _comma_separated(name: Value, row: Value = None, column: Value = None, *, machine: Interpreter) -> np.ndarray:
    """From this row and column on, counted from zero."""
    row, column = (0 if offset is None else whole(offset) for offset in (row, column))
    try:
        return _numbers(machine, find(machine, text(name)), row)[:, column:]
    except DataError as error:
        raise Unsupported(str(error)) from None


def _delimited(name: Value, _separator: Value = None, *corner: Value, machine: Interpreter) -> np.ndarray:
    return _comma_separated(name, *corner, machine=machine)


def _worksheet(name: Value, *place: Value, machine: Interpreter) -> tuple[np.ndarray, Cell]:
    """The smallest block that holds all the numbers of a sheet or a range, with NaN elsewhere; and so for its text."""
    path = find(machine, text(name), ".xls", ".xlsx")
    ranges = [text(word) for word in place if is_text(word) and ":" in text(word)]
    titles = [word for word in place if word.size and not (is_text(word) and texts(word)[0] in (*ranges, "basic"))]
    try:
        sheets = read_sheets(_content(machine, path), path, as_shown=False)
        by_title = {sheet.name.casefold(): sheet for sheet in sheets}
        title = titles[0] if titles else tidy(1)
        sheet = by_title[text(title).casefold()] if is_text(title) else sheets[whole(title) - 1]
        rows = [row.cells for row in (crop(sheet, ranges[0]) if ranges else sheet).rows]
        check_size(len(rows) * max(map(len, rows)), path)
    except DataError as error:
        raise Unsupported(str(error)) from None
    table = np.full((len(rows), max(map(len, rows))), np.nan)
    words = np.full(table.shape, "", object)
    for i, cells in enumerate(rows):
        table[i, : len(cells)] = [cell if isinstance(cell, float) else np.nan for cell in cells]
        words[i, : len(cells)] = [cell if isinstance(cell, str) else "" for cell in cells]
    table, words = _smallest_block(table, ~np.isnan(table)), _smallest_block(words, words != "")
    if any(not isinstance(cell, str | float) for cells in rows for cell in cells):
        raise Unsupported(f"{path} holds dates, which xlsread gives as numbers or as text by system. Give a range.")
    return table, Cell(boxed(map(chars, words.ravel("F")), words.shape))


def _smallest_block(cells: np.ndarray, filled: np.ndarray) -> np.ndarray:
    down, across = np.nonzero(filled)
    return cells[down.min() : down.max() + 1, across.min() : across.max() + 1] if filled.any() else cells[:0, :0]
