"""An `outlook` as one self-contained page, with the same tables in a spreadsheet."""

import os
from collections.abc import Mapping
from pathlib import Path

import matplotlib
import openpyxl
import pandas as pd
import xarray as xr
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from jaxdsge.analysis import outlook_tables as tables
from jaxdsge.errors import DSGEError, listing
from jaxdsge.report.fans import fan_charts, shock_bars
from jaxdsge.report.items import RENDERING, Heading, Items, Plot, Table, rendered, template
from jaxdsge.runs.folder import BRIEFING, WORKBOOK, require_no_briefing, staged
from jaxdsge.user_files import user_path

_MOST_FANS, _MOST_EXPLAINED = 36, 6


def _leading(outlook: xr.Dataset) -> xr.Dataset:
    outlook = tables.headlines(outlook)
    return outlook.isel(variable=~tables.is_region(outlook)).head(variable=_MOST_EXPLAINED)


def _others(outlook: xr.Dataset) -> xr.Dataset:
    return tables.headlines(outlook).drop_sel(variable=_leading(outlook)["variable"].to_numpy())


def _in_detail(rest: xr.Dataset) -> str:
    return f"The same for {listing(rest['variable'].to_numpy(), 6)}."


def _forecast(outlook: xr.Dataset) -> Items:
    leading, rest = _leading(outlook), _others(outlook).head(variable=_MOST_FANS)
    caption = "The means, and the baseline's bands. Those allow for parameters, today's state and future shocks."
    yield Plot("", caption, fan_charts(leading), fan_charts(leading, 1))
    if rest.sizes["variable"]:
        yield Plot("", _in_detail(rest), fan_charts(rest), fan_charts(rest, 1))


def _years(outlook: xr.Dataset) -> Items:
    if tables.year_ends(outlook["date"]):
        yield Table("", f"{tables.BY_YEAR}.", tables.by_year(_leading(outlook)), True)
        if (rest := _others(outlook)).sizes["variable"]:
            yield Table("", _in_detail(rest), tables.by_year(rest), True)


def _scenarios(outlook: xr.Dataset) -> Items:
    for name, how in zip(outlook["scenario"].to_numpy()[1:], outlook["how"].to_numpy()[1:], strict=True):
        yield from (Heading(name), str(how))
        yield Table("", "The scenario less the baseline.", tables.effects(tables.headlines(outlook), name), True)
        yield Table("", "The shocks that it adds, in standard deviations.", tables.implied_shocks(outlook, name))


def _news(outlook: xr.Dataset) -> Items:
    if "news" not in outlook:
        return
    if not outlook.sizes["release"]:
        yield "The two vintages hold the same data, so the forecast has not moved."
        return
    if len(releases := tables.releases(outlook)):
        yield Table("", "Each new value, beside what the model expected from the earlier ones.", releases)
    leading = _leading(outlook).sel(date=tables.targets(outlook))
    yield Table("", "How each release moved the baseline. The parts add up exactly.", tables.revisions(leading), True)


def _sources(outlook: xr.Dataset) -> Items:
    if "parts" in outlook:
        caption = "How the shocks so far move the baseline from its steady state, with any removed means."
        yield Plot("", caption, shock_bars(_leading(outlook)), shock_bars(_leading(outlook), 1))


def _periods(outlook: xr.Dataset) -> Items:
    yield Table("", "Every line, period by period.", tables.by_period(outlook), True)


def _sheets(outlook: xr.Dataset) -> dict[str, pd.DataFrame]:
    names, sheets = outlook["scenario"].to_numpy()[1:], {}
    if tables.year_ends(outlook["date"]):
        sheets["By year"] = tables.by_year(tables.headlines(outlook))
    sheets |= {"By period": tables.by_period(outlook), "History": outlook["history"].to_pandas().T}
    if "smoothed" in outlook:
        sheets["Estimated history"] = outlook["smoothed"].dropna("variable", how="all").to_pandas().T
    for title, table in [("Scenario effects", tables.effects), ("Scenario shocks", tables.implied_shocks)][
        : 2 * names.size
    ]:
        sheets[title] = pd.concat(
            {name: table(outlook, name) for name in names},
            names=["scenario"],
            sort=isinstance(outlook["date"].item(0), str),
        )
    if "news" in outlook:
        sheets |= {"Releases": tables.releases(outlook), "News": tables.revisions(outlook)}
    if "parts" in outlook:
        sheets["By shock"] = tables.sources(outlook)
    notes = [
        ("model", outlook.attrs["model"]),
        ("data", outlook.attrs["credit"]),
        *zip(names, outlook["how"].to_numpy()[1:], strict=True),
    ]
    notes += [("warning", text) for text in outlook.attrs["warnings"].splitlines()]
    return sheets | {"Notes": pd.DataFrame(notes, columns=["about", "note"]).set_index("about")}


def _write_workbook(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    book = openpyxl.Workbook()
    book.remove(book.worksheets[0])
    for title, table in sheets.items():
        sheet, flat = book.create_sheet(title), table.reset_index(allow_duplicates=True)
        for row, values in enumerate([flat.columns, *flat.itertuples(index=False)], 1):
            for column, value in enumerate(values, 1):
                if isinstance(value, str):  # which stays text, even if it starts with =
                    sheet.cell(row, column, ILLEGAL_CHARACTERS_RE.sub(" ", value)).data_type = "s"
                elif pd.notna(value):
                    sheet.cell(row, column, value).number_format = "0.00##" if isinstance(value, float) else "0"
        for letter, (name, labels) in zip("ABCD"[: table.index.nlevels], flat.items(), strict=False):
            sheet.column_dimensions[letter].width = min(50, 3 + max(len(str(text)) for text in [name, *labels]))
        sheet.freeze_panes = sheet.cell(2, table.index.nlevels + 1)
    book.save(path)


def write_briefing(outlook: xr.Dataset, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write the result of `outlook` as `briefing.html` and `briefing.xlsx` in `folder`, and return the page's path.

    An earlier briefing there is replaced only if `overwrite`.
    """
    if not isinstance(outlook, xr.Dataset) or not {"mean", "paths", "history"} <= outlook.data_vars.keys():
        raise DSGEError("`write_briefing` takes the result of `outlook`.")
    require_no_briefing(path := user_path(folder), overwrite)
    parts = {
        "Forecast": _forecast,
        "By year": _years,
        "Scenarios": _scenarios,
        "Why it moved": _news,
        "By shock": _sources,
        "By period": _periods,
    }
    with staged(path, "write the briefing") as staging, matplotlib.rc_context(RENDERING):
        contents = {title: items for title, part in parts.items() if (items := list(map(rendered, part(outlook))))}
        facts = {"dates": outlook["date"].to_numpy(), "ends": tables.data_ends(outlook), **outlook.attrs}
        page = template("briefing.html").render(contents=contents, **facts)
        (staging / BRIEFING).write_text(page, encoding="utf-8")
        _write_workbook(_sheets(outlook), staging / WORKBOOK)
    return path / BRIEFING
