"""A user's file of observables as floats on a regular index."""

from collections.abc import Iterable

import pandas as pd

from jaxdsge.data.tables.assembly import assemble, casefolded, wanted_names
from jaxdsge.data.tables.files import checksum, read_bytes
from jaxdsge.data.tables.frames import from_columns
from jaxdsge.data.tables.layout import find_table, is_wanted, names_in
from jaxdsge.data.tables.numbers import is_number
from jaxdsge.data.tables.sheets import Sheet, crop, read_sheets
from jaxdsge.data.tables.text import quoted
from jaxdsge.data.tables.transposed import upright
from jaxdsge.data.tables.undated import warn_of_last_row
from jaxdsge.data.tables.vectors import is_matlab, read_matlab
from jaxdsge.errors import DataError, listing, unknown
from jaxdsge.user_files import PathLike, user_path


def _choose_sheet(sheets: list[Sheet], choice: str | int | None, wanted: set[str], name: str) -> Sheet:
    titles = [sheet.name for sheet in sheets]
    if not sheets:
        raise DataError(f"{name} is empty.")
    if isinstance(choice, int) and 0 <= choice < len(sheets):
        return sheets[choice]
    if choice is not None:
        for sheet in sheets:
            if str(choice).casefold() == sheet.name.casefold():
                return sheet
        raise DataError(f"{name}: " + unknown("sheet", str(choice), titles))
    tables = [s for s in sheets if sum(any(map(is_number, row.cells)) for row in s.rows[:200]) > 1]
    named = [s for s in tables if any(is_wanted(c, wanted) for row in s.rows[:200] for c in names_in(row))]
    candidates = named or tables or sheets[:1]
    if len(candidates) > 1:
        found = listing(repr(sheet.name) for sheet in candidates)
        raise DataError(f"{name} has tables on several sheets: {found}. Choose one by name, or save it alone.")
    return candidates[0]


def read_table(path: PathLike, *, sheet: str | int | None = None, columns: Iterable[str] | None = None) -> pd.DataFrame:
    """Read observables from a CSV, TSV, Excel or MATLAB file, as floats with NaN for missing values.

    The index is a regular PeriodIndex, or a RangeIndex if the file has no dates. `columns` names the
    series to read, in any letter case; those that the file lacks are left out. `sheet` is a worksheet's
    name or position from 0, needed only where several could be meant.
    """
    return read_file(path, sheet, columns)


def read_file(
    path: PathLike,
    sheet: str | int | None,
    columns: Iterable[str] | None,
    cells: str | None = None,
    as_dynare: bool = False,
) -> pd.DataFrame:
    """`read_table`, within a worksheet's range of `cells`, such as "B1:D200".

    Dynare reads a cell that shows 1.5% as 0.015, and counts its periods from the row below the header.
    """
    path = user_path(path)
    content, name = read_bytes(path), path.name
    wanted = wanted_names(columns)
    folded = casefolded(wanted)
    origin = {"file": name, "sha256": checksum(content)}
    sheets = None if is_matlab(content, name) else read_sheets(content, name, as_shown=not as_dynare)
    for kind, choice in [("sheet", sheet), ("range", cells)]:
        if choice is not None and not (sheets and sheets[0].name):
            raise DataError(f"{name} is not an Excel workbook, so it has no {kind} {quoted(choice)}.")
    if sheets is None:
        vectors = read_matlab(content, path, wanted)
        table = from_columns(list(vectors), vectors.values(), wanted, name)
    else:
        chosen = _choose_sheet(sheets, sheet, folded, name)
        if cells is not None:
            chosen, origin["cells"] = crop(chosen, cells), cells
        chosen = upright(chosen) or chosen
        header, body = find_table(chosen.rows, folded, name, chosen.separator, from_header=as_dynare)
        table = assemble(header, body, wanted, name, chosen.separator)
        if isinstance(table.index, pd.RangeIndex):
            warn_of_last_row(table, body[-1].place)
        origin |= {"sheet": chosen.name} if chosen.name else {}
    table.attrs["origin"] = {"source": "file", **origin, "preparation": []}
    return table
