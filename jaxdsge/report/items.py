"""What a page is made of, and how each piece gets into it."""

import base64
import io
from collections.abc import Iterator
from typing import Any, NamedTuple

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from jaxdsge.report.explorer import Explorer
from jaxdsge.report.tables import as_text

# Journals ask for TrueType fonts; the salt makes the same run give the same page.
RENDERING: Any = {"svg.fonttype": "none", "svg.hashsalt": "jaxdsge", "pdf.fonttype": 42, "text.usetex": False}
RENDERING |= {"figure.autolayout": False, "figure.constrained_layout.use": False}  # so that None means no layout


class Plot(NamedTuple):
    name: str  # of its file
    caption: str
    figure: Figure
    narrow: Figure | None = None  # the same for a phone


class Table(NamedTuple):
    name: str
    caption: str
    table: pd.DataFrame
    grouped: bool = False  # whether labels that repeat the row above are left blank
    digits: int = 3  # otherwise


class Notice(NamedTuple):
    text: str


class Heading(NamedTuple):
    text: str


Item = str | Notice | Heading | Plot | Table | Explorer
Items = Iterator[Item]


def template(name: str) -> jinja2.Template:
    options: dict[str, Any] = {"autoescape": True, "trim_blocks": True, "lstrip_blocks": True}
    return jinja2.Environment(loader=jinja2.PackageLoader("jaxdsge.report"), **options).get_template(name)


def _image(figure: Figure) -> str:
    """As the address of an image, in which a browser runs nothing."""
    figure.savefig(svg := io.BytesIO(), format="svg", metadata={"Date": None})
    figure.set_layout_engine(None)  # one layout is enough; under "none" each file would still be drawn twice
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def _grouped(table: pd.DataFrame) -> tuple[list[str], list[list[str]], list[bool]]:
    """With two decimals, or more for small numbers. A line's name and units stand in one cell, in its first row."""
    rows, last = [], None
    for (line, units, *rest), values in zip(table.index, table.to_numpy(), strict=True):
        if line != last:
            largest = table.loc[[key[0] == line for key in table.index]].abs().max(axis=None)
            style = ".2f" if 0.1 <= largest < 1e7 else ".3g"
        cells = ["" if pd.isna(value) else format(value, f"z{style}") for value in values]
        rows.append([f"{line}{f' ({units})' * bool(units)}" * (line != last), *rest, *cells])
        last = line
    labels = table.index.nlevels - 1
    return [*[""] * labels, *table.columns], rows, [False] * labels + [True] * table.shape[1]


def rendered(item: Item) -> dict[str, Any]:
    """What a template needs of one item."""
    if isinstance(item, str):
        return {"text": item}
    if isinstance(item, Notice | Heading):
        return {type(item).__name__.lower(): item.text}
    if isinstance(item, Explorer):
        return {"explorer": item}
    if isinstance(item, Table):
        return {
            "caption": item.caption,
            "grouped": item.grouped,
            "table": _grouped(item.table) if item.grouped else as_text(item.table, item.digits),
        }
    images = {"image": _image(item.figure), "narrow": item.narrow and _image(item.narrow)}
    return {"caption": item.caption, "width": round(96 * item.figure.get_figwidth()), **images}
