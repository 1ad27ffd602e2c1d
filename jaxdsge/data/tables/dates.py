"""One cell as a date, in the spellings of Brazil and of English-speaking countries."""

import re
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from jaxdsge.data.tables.numbers import Cell, is_number
from jaxdsge.data.tables.text import fold


class Stamp(NamedTuple):
    """A date, and how much of it was written: "Y", "Q", "M" or "D"."""

    grain: str
    year: int
    month: int = 1
    day: int = 1


_MONTH_NAMES = (
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "january february march april may june july august september october november december",
)
_MONTHS = {
    name[:length]: number
    for names in _MONTH_NAMES
    for number, name in enumerate(names.split(), 1)
    for length in (3, 4, None)
}
_QUARTERS = {"1": 1, "2": 2, "3": 3, "4": 4, "i": 1, "ii": 2, "iii": 3, "iv": 4}
_PARTS = {
    "Y": r"(?P<year>\d{4})",
    "y": r"(?P<year>\d{4}|\d{2})",
    "q": r"0?(?P<quarter>[1-4])",
    "r": r"(?P<quarter>i{1,3}|iv)",
    "Q": r"(?:q|t|qtr|tri|trim|trimestre|quarter)",
    "m": r"(?P<month>\d{1,2})",
    "b": r"(?P<month>[a-z]{3,9})",
    "d": r"(?P<day>\d{1,2})",
    "o": r"(?:o|°|st|nd|rd|th)?",
    "_": r"(?:[-/.:,_' ]{1,3}| de )",
}


def _compile(*forms: str) -> list[re.Pattern[str]]:
    return [re.compile("".join(_PARTS.get(c, c.lower()) for c in form), re.ASCII) for form in forms]


_FORMS = _compile("Y", "Y_m_d", "Y_m", "Y_?Mm", "m_Y", "Y_?Q_?q", "Q_?q_?y", "q[.]?o_?Q_?y", "Y_r", "r_Y")
_FORMS += _compile("yQq", "b_?y", "Y_b", "do_?b_?y", "b_do_Y", "Y_b_d")
_FORMS += _compile("Y_q[.]?o_?Q[.]?", "r_?Q_?y", "Y_r_?Q[.]?", "Q_r_y", "Y_Q_r")
_SPAN = re.compile(r"([a-z]{3,9})(?: ?[-/] ?[a-z]{3,9})?(?: ?[-/] ?| a | to )([a-z]{3,9})")
_ORDINAL = re.compile(r"\b(?:(primeiro|first)|(segundo|second)|(terceiro|third)|(quarto|fourth))(?= tri| quarter)")
_PROVISIONAL = re.compile(r" ?([*†¹²³]+|\((\*+|[per]|pre[lv]\w*\.?|prov\w*\.?)\))$|(?<=\d) ?p$", re.IGNORECASE)
_DAY_FIRST, _MONTH_FIRST = _compile("d_m_y", "m_d_y")
_COMPACT = re.compile(r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)?", re.ASCII)
_TIME = re.compile(r"[t ]\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)? ?(z|utc|[+-]\d\d:?\d\d)?$")
_WEEKDAY = re.compile(r"^([a-z]+day|[a-z]+-feira|sabado|domingo), ")
_EXCEL_EPOCH = date(1899, 12, 30)
_NAME_WORDS = {
    "M": {"month", "mes", "anomes", "yearmonth", "yyyymm", "aaaamm"},
    "Q": {"quarter", "qtr", "trimestre", "trim", "tri", "yearq", "yearqtr"},
    "Y": {"year", "ano"},
    "any": {"date", "dates", "data", "datas", "period", "periodo", "time"},
}
_NAME_FILLERS = {"codigo", "cod", "code", "de", "do", "e", "of", "ref", "referencia", "reference", "observation"}
_NAME_FILLERS |= {"dd", "mm", "aaaa", "yyyy"}


@lru_cache(maxsize=4096)
def named_grain(name: str) -> str | None:
    """What a column's name says that it holds: "M", "Q" or "Y", "any" dates, or None if it does not speak of dates."""
    words = set(re.findall(r"[^\W_]+", fold(name))) - _NAME_FILLERS
    if not words or words.difference(*_NAME_WORDS.values()):
        return None
    grains = [grain for grain, known in _NAME_WORDS.items() if words & known]
    return "any" if grains[:2] == ["M", "Q"] else grains[0]


def span_of_months(text: str) -> tuple[int, int] | None:
    """The first and last months in "jan-mar 2004" or "jan-fev-mar 2004"."""
    match = _SPAN.search(fold(text))
    return (_MONTHS[match[1]], _MONTHS[match[2]]) if match and {match[1], match[2]} <= _MONTHS.keys() else None


def as_text(cell: Cell) -> str:
    """A cell as it would be typed: a spreadsheet holds the year 2004 as 2004.0."""
    return f"{cell:.12g}" if isinstance(cell, float) else str(cell)


def full_year(digits: str) -> int:
    year = int(digits)
    return year + (2000 if year < 45 else 1900) if len(digits) == 2 else year


def _stamp(parts: dict[str, str | None]) -> Stamp | None:
    year, month, day = full_year(parts["year"] or ""), parts.get("month"), parts.get("day")
    if not 1600 <= year <= 2999:
        return None
    if quarter := parts.get("quarter"):
        return Stamp("Q", year, 3 * _QUARTERS[quarter] - 2)
    if month is None:
        return Stamp("Y", year)
    try:
        found = date(year, int(month) if month.isdigit() else _MONTHS[month], int(day or 1))
    except (KeyError, ValueError):
        return None
    return Stamp("D" if day else "M", year, found.month, found.day)


@lru_cache(maxsize=2**17)
def parse_date(cell: Cell, day_first: bool = True) -> Stamp | None:
    if isinstance(cell, date):
        return Stamp("D", cell.year, cell.month, cell.day)
    text = as_text(cell)
    if len(text) > 60:
        return None
    text = fold(_PROVISIONAL.sub("", text)).removeprefix("'").replace("–", "-")
    text = _TIME.sub("", _WEEKDAY.sub("", text))
    if (span := span_of_months(text)) in ((1, 3), (4, 6), (7, 9), (10, 12)):
        text = _SPAN.sub(f"q{span[1] // 3}", text)
    if re.fullmatch(r"[1-7]\d{4}", text):  # a spreadsheet's day count, which has lost its format
        return parse_date(_EXCEL_EPOCH + timedelta(days=int(text)))
    if re.fullmatch(r"7[0-5]\d{4}", text):  # MATLAB's, which begins a leap year before Python's
        return parse_date(date.fromordinal(int(text) - 366))
    text = _ORDINAL.sub(lambda word: str(word.lastindex), text)
    for form in (_DAY_FIRST if day_first else _MONTH_FIRST, _COMPACT, *_FORMS):
        if (match := form.fullmatch(text)) and (stamp := _stamp(match.groupdict())):
            return stamp
    return None


def is_date(cell: Cell) -> bool:
    """Whether the cell is a date and could not be a number, as 2004 could."""
    return not is_number(cell) and bool(parse_date(cell) or parse_date(cell, day_first=False))
