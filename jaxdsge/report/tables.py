"""Tables as text, LaTeX and CSV. A label stays text in each."""

import numbers
from typing import Any

import pandas as pd

from jaxdsge.errors import DSGEError, whole_number

_LATEX = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        **{character: f"{{{character}}}" for character in "[*"},  # either would be read as an argument of \\
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "\n": " ",
    }
)


def _shown(value: Any, digits: int) -> str:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return str(value)
    if pd.isna(value):
        return ""
    whole = isinstance(value, numbers.Integral) or 10 ** (digits - 1) <= abs(float(value)) < 1e9
    return f"{float(value):.0f}" if whole else f"{float(value) + 0.0:#.{digits}g}".rstrip(".")


def _label(value: Any) -> str:
    """Whole, as 2004.25 or 0.9975, but for the rounding error of 0.1 + 0.2."""
    if not isinstance(value, float):
        return str(value)
    return "" if pd.isna(value) else f"{value + 0.0:.15g}"


def as_text(table: pd.DataFrame, digits: int = 3) -> tuple[list[str], list[list[str]], list[bool]]:
    """The header, the rows, and which columns hold numbers. The index comes first."""
    flat = table.reset_index(allow_duplicates=True)
    header = [" ".join(map(_label, name)).strip() if isinstance(name, tuple) else _label(name) for name in flat.columns]
    levels = table.index.nlevels
    rows = [
        [*map(_label, row[:levels]), *(_shown(value, digits) for value in row[levels:])]
        for row in flat.itertuples(index=False)
    ]
    return header, rows, [dtype.kind in "if" for dtype in flat.dtypes]


def to_latex(table: pd.DataFrame | pd.Series, *, digits: int = 3) -> str:
    """A `tabular` for the booktabs package, with `digits` significant digits in the cells; labels stay whole.

    `.to_pandas()` makes a table.
    """
    if not isinstance(table, pd.DataFrame | pd.Series):
        raise DSGEError(f"`to_latex` takes a pandas table, not {type(table).__name__}. Use `.to_pandas()` first.")
    header, rows, numeric = as_text(pd.DataFrame(table), whole_number("digits", digits, 1, 17))

    def line(cells: list[str], maths: list[bool]) -> str:
        escaped = (cell.translate(_LATEX) for cell in cells)
        return " & ".join(c.replace("-", "$-$") if m else c for c, m in zip(escaped, maths, strict=True)) + r" \\"

    opening = r"\begin{tabular}{" + "".join("r" if number else "l" for number in numeric) + "}"
    body = [line(header, [False] * len(header)), r"\midrule", *(line(row, numeric) for row in rows)]
    return "\n".join([opening, r"\toprule", *body, r"\bottomrule", r"\end{tabular}", ""])


def to_csv(table: pd.DataFrame) -> str:
    """At full precision. An apostrophe keeps a spreadsheet from running a label as a formula."""

    def inert(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value

    cells = table.reset_index(allow_duplicates=True)
    return cells.map(inert).rename(columns=inert).to_csv(index=False, lineterminator="\n")
