"""The report of a whole file: one page, with its tables and figures as files too."""

import re
from collections.abc import Iterator
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from jaxdsge.driver.results import OVER_TIME, Result, Transcript
from jaxdsge.errors import DSGEError
from jaxdsge.report import charts
from jaxdsge.report.items import RENDERING, Item, Plot, Table, template
from jaxdsge.report.page import saved
from jaxdsge.report.sheet import sheet
from jaxdsge.report.tables import to_csv
from jaxdsge.runs.folder import REPORT, staged

_MARK = '<meta name="generator" content="jaxdsge run">'
_MOST_PANELS, _MOST_BARS, _MOST_PERIODS, _MOST_PLOTS, _MOST_COMMANDS = 16, 6, 500, 40, 200


def require_own(folder: Path) -> None:
    """A second run replaces the first one's report, and nothing else."""
    if folder.exists() and not folder.is_dir():
        raise DSGEError(f"{folder} is a file. Name a folder for the report.")
    if (page := folder / REPORT).is_file() and _MARK in page.read_text(encoding="utf-8", errors="replace"):
        return
    if taken := [name for name in (REPORT, "tables", "figures") if (folder / name).exists()]:
        raise DSGEError(f"{folder} holds a {taken[0]} that is not of `jaxdsge run`. Name another folder (--out).")


def without_noise(table: pd.DataFrame) -> pd.DataFrame:
    return table.mask(table.abs() < 1e-14 * max(1, table.abs().replace(np.inf, 0).max(axis=None)), 0)


def _panels(lines: dict[str, pd.DataFrame], title: str, levels: bool) -> Figure:
    """A panel for each column, and in it a line from each table."""
    first = next(iter(lines.values()))
    names = list(first.columns)
    coords = {"shock": list(lines), "period": first.index, "variable": names}
    words = {"long_name": ("variable", names), "units": ("variable", [""] * len(names))}
    return sheet(xr.DataArray([*lines.values()], coords, list(coords)).assign_coords(words), title, levels)


def _plots(name: str, stem: str, result: Result) -> Iterator[Plot]:
    table = result.tables[name]
    title, file = table.attrs["title"], f"All are in tables/{stem}.csv."
    if name == "shock_decomposition":
        groups = list(table.groupby(level="variable", sort=False))
        for variable, own in groups[:_MOST_BARS]:
            parts = xr.DataArray(own.droplevel("variable"), dims=["date", "shock"])
            charts.stacked(parts, (figure := Figure((8, 3.8), layout="constrained")).subplots()).set_xlabel("period")
            yield Plot(f"{stem}_{variable}", f"{title} of {variable}, as a deviation from the steady state.", figure)
        return
    by_shock = table.groupby(level="shock", sort=False) if name == "irf" else ()
    lines = {str(shock): own.droplevel("shock") for shock, own in by_shock}
    lines = lines or {"piecewise linear" if "linear_paths" in result.tables else name.replace("_", " "): table}
    lines |= {"linear": result.tables["linear_paths"]} if "linear_paths" in result.tables else {}
    size = pd.concat(lines).abs().max()
    moving = [key for key in table if size[key] > 1e-10][:_MOST_PANELS] or list(table)[:1]
    shown = {key: own[moving].iloc[:_MOST_PERIODS].round(12) for key, own in lines.items()}
    cut = len(moving) < table.shape[1] or len(next(iter(lines.values()))) > _MOST_PERIODS
    caption = f"{title}. " + f"Up to {_MOST_PANELS} that move are drawn, over {_MOST_PERIODS} periods at most. " * cut
    yield Plot(stem, caption + file, _panels(shown, title, name not in ("irf", "smoothed_shocks")))


def _items(number: int, result: Result, folder: Path, draws: bool) -> Iterator[Item]:
    for name, table in result.tables.items():
        stem = f"{number}_{result.command}_{name}"
        if name in (*OVER_TIME, "linear_paths"):
            (folder / "tables" / f"{stem}.csv").write_text(to_csv(table), encoding="utf-8")
            if name != "linear_paths":
                yield from _plots(name, stem, result) if draws else [f"{table.attrs['title']}: tables/{stem}.csv."]
        elif not table.empty:
            yield Table(stem, f"{table.attrs['title']}.", without_noise(table), digits=8 if name == "densities" else 5)


def _clear(folder: Path) -> None:
    """Only what the last page says that it wrote."""
    page = (folder / REPORT).read_text(encoding="utf-8", errors="replace") if (folder / REPORT).is_file() else ""
    written = re.search(r'<meta name="files" content="([^"]*)">', page)
    for name in re.findall(r"(?:tables|figures)/\w+\.\w+", written[1] if written else ""):
        (folder / name).unlink(missing_ok=True)


def write_page(transcript: Transcript, name: str, error: str, folder: Path) -> Path:
    """`error` is what stopped the file, if anything did."""
    with staged(folder, "write the report", _clear) as staging, matplotlib.rc_context(RENDERING):
        for inner in ("figures", "tables"):
            (staging / inner).mkdir()
        contents, plots = {}, 0
        for number, result in enumerate(transcript.results[:_MOST_COMMANDS], 1):
            items = [saved(item, staging) for item in _items(number, result, staging, plots < _MOST_PLOTS)]
            plots += sum("image" in item for item in items)
            contents[f"{number}. {result.command}, line {result.line}"] = items
        more = max(len(transcript.results) - _MOST_COMMANDS, 0)
        files = " ".join(sorted(file.relative_to(staging).as_posix() for file in staging.glob("*/*")))
        facts = {"name": name, "error": error, "more": more, "contents": contents, "files": files}
        (staging / REPORT).write_text(template("file.html").render(facts | transcript._asdict()), encoding="utf-8")
    return folder / REPORT
