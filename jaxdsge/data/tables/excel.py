"""Excel workbooks, new and old, as rows of cells."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import Any

from jaxdsge.data.tables.files import MAX_UNPACKED, NotATable, check_sheet
from jaxdsge.data.tables.numbers import Cell
from jaxdsge.errors import DataError

_XLSX, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    return content.startswith((_XLSX, _XLS))


def _cell(value: Any, number_format: str | None, as_shown: bool) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        # A cell that shows 1.5% holds 0.015. Read what it shows, as its copy in a CSV file would be read.
        percent = as_shown and "%" in re.sub(r'"[^"]*"|\\.', "", number_format or "")
        return float(f"{100 * value:.15g}") if percent else float(value)
    if isinstance(value, date):
        return date(value.year, value.month, value.day)
    return "" if value is None else str(value).strip()


def _xlsx_rows(content: bytes, name: str, as_shown: bool) -> Iterator[tuple[str, list[Cell]]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
            raise NotATable(f"{name} unpacks to over the limit of {MAX_UNPACKED // 10**6} MB.")
    results, formulas = (
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=only) for only in (True, False)
    )
    for sheet, typed in zip(results.worksheets, formulas.worksheets, strict=True):
        sheet.reset_dimensions()  # some programs state a wrong size
        typed.reset_dimensions()
        for row, typed_row in zip(sheet.iter_rows(), typed.iter_rows(), strict=True):
            # A formula that was never calculated has no result, and must not pass for a missing value.
            cells = [
                source if cell.value is None and cell.data_type == "n" else cell
                for cell, source in zip(row, typed_row, strict=True)
            ]
            yield sheet.title, [_cell(cell.value, cell.number_format, as_shown) for cell in cells]
        yield sheet.title, []  # so that an empty sheet keeps its position


def _xls_cell(book: Any, cell: Any, as_shown: bool) -> Cell:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_DATE:
        return xlrd.xldate_as_datetime(cell.value, book.datemode).date()
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[cell.value]
    value = bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
    return _cell(value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str, as_shown)


def _xls_rows(content: bytes, as_shown: bool) -> Iterator[tuple[str, list[Cell]]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())
    for sheet in book.sheets():
        for row in sheet.get_rows():
            yield sheet.name, [_xls_cell(book, cell, as_shown) for cell in row]
        yield sheet.name, []


def read_workbook(content: bytes, name: str, as_shown: bool) -> dict[str, list[list[Cell]]]:
    sheets: dict[str, list[list[Cell]]] = defaultdict(list)
    size = filled = 0
    rows = _xlsx_rows(content, name, as_shown) if content.startswith(_XLSX) else _xls_rows(content, as_shown)
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles
            for title, cells in rows:
                size += len(cells) + 1
                filled += any(cell != "" for cell in cells)  # a format may run down to the last row of the sheet
                check_sheet(filled, size, name)
                sheets[title].append(cells)
    except (DataError, ImportError):
        raise
    except Exception as error:  # neither library has one exception for a damaged file
        raise NotATable(
            f"{name} is not a readable Excel workbook ({error}). Save it as .xlsx or CSV, with no password."
        ) from error
    return sheets
