"""IBGE's Contas Regionais. The states' GDP in volume is in no service's tables, only in a workbook in an archive."""

import io
import re
import zipfile
import zlib
from functools import partial

import pandas as pd

from jaxdsge.data.brazil.catalogue import STATE_GDP, Key
from jaxdsge.data.brazil.regions import find_label
from jaxdsge.data.brazil.series import Found, to_series
from jaxdsge.data.tables.dates import as_text
from jaxdsge.data.tables.files import MAX_BYTES, NotATable
from jaxdsge.data.tables.numbers import Column
from jaxdsge.data.tables.sheets import Row, Sheet
from jaxdsge.data.tables.text import fold
from jaxdsge.errors import DataError

_TITLE = "serie encadeada do volume do produto interno bruto"
_MEMBER = re.compile(r"(.*/)?tab03\.xlsx?", re.IGNORECASE)
_YEAR = re.compile(r"((?:19|20)\d\d)(?:[.,]0)? ?(?:\(\d\)|\*+)?")  # with any mark of a footnote


def volume_workbook(content: bytes, name: str) -> bytes | None:
    """The table of volumes, if this is an archive that holds it."""
    if not zipfile.is_zipfile(stream := io.BytesIO(content)):
        return None
    try:
        with zipfile.ZipFile(stream) as archive:
            member = next((own for own in archive.infolist() if _MEMBER.fullmatch(own.filename)), None)
            if member and member.file_size > MAX_BYTES:
                raise NotATable(f"{name} unpacks to over the limit of {MAX_BYTES // 10**6} MB.")
            return archive.read(member) if member else None
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise NotATable(f"{name} cannot be unpacked: {error}.") from None


def _years(row: Row) -> dict[int, str]:
    return {n: match[1] for n, cell in enumerate(row.cells) if (match := _YEAR.fullmatch(as_text(cell)))}


def _volumes(header: Row, row: Row, first: int, separator: str) -> pd.Series:
    """`first` is the column of the state's name."""
    years = _years(header)
    if any(cell != "" for n, cell in enumerate(row.cells) if n > first and header.at(n) == ""):
        raise DataError(f"{row.place}: a value has no year above it.")
    dates = Column("year", [*years.values()], [header.place] * len(years))
    return to_series(dates, Column(str(row.at(first)), [*map(row.at, years)], [row.place] * len(years)), "Y", separator)


def read_regional_accounts(sheet: Sheet) -> list[Found]:
    """A title, a row of years, and then a row for each territory. The archive's other tables have no known series."""
    head = [row for row in sheet.rows[:50] if row.filled][:10]
    header = next((row for row in head if len(_years(row)) > 2), None)
    words = " ".join(" ".join(fold(as_text(cell)).split()) for row in head for cell in row.filled)
    if header is None or not (_TITLE in words or words.startswith("tabela") and "unidades da federacao" in words):
        return []
    found = []
    for row in sheet.rows[sheet.rows.index(header) + 1 :]:
        labels = ((n, find_label(as_text(row.at(n)))) for n in range(min(_years(header))))
        for n, label in [pair for pair in labels if pair[1]][-1:]:
            key = Key(STATE_GDP, str(label)) if _TITLE in words else None
            found.append(Found(str(label), key, partial(_volumes, header, row, n, sheet.separator)))
    return found
