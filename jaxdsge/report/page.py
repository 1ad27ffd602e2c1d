"""A run's report: one self-contained page, with its figures and tables as files too."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd

from jaxdsge.errors import DSGEError, collecting_warnings, listing
from jaxdsge.infer.diagnostics import DRAWS_PER_DIVERGENCE, LEAST_ESS, R_HAT_LIMIT
from jaxdsge.report.items import RENDERING, Item, Items, Notice, Plot, Table, rendered, template
from jaxdsge.report.sections import Sections, provenance
from jaxdsge.report.tables import to_csv, to_latex
from jaxdsge.runs.folder import PLOT, REPORT, clear_report, staged
from jaxdsge.runs.record import Record, method_of, preparation_in_words
from jaxdsge.runs.run import Run, record_of, unthinned
from jaxdsge.user_files import user_path

_PARTS: dict[str, list[Callable[[Sections], Items]]] = {
    "Main responses": [Sections.responses, Sections.other_responses],
    "Regions": [Sections.regions],
    "Peaks": [Sections.peaks],
    "Any response": [Sections.any_response],
    "Parameters": [Sections.parameters],
    "Calibration": [Sections.calibration],
    "Modes": [Sections.modes],
    "History": [Sections.history],
    "Forecasts": [Sections.forecasts, Sections.rolling],
    "Fit": [Sections.predictive, Sections.bridge, Sections.laplace],
    "Identification": [Sections.identification],
}


def saved(item: Item, folder: Path) -> dict[str, Any]:
    """What the page needs of one item, whose files are written on the way."""
    shown = rendered(item)
    if isinstance(item, Table):
        (folder / "tables" / f"{item.name}.csv").write_text(to_csv(item.table), encoding="utf-8")
        (folder / "tables" / f"{item.name}.tex").write_text(to_latex(item.table, digits=item.digits), encoding="utf-8")
    elif isinstance(item, Plot):
        item.figure.savefig(folder / "figures" / f"{item.name}.pdf", metadata={"CreationDate": None})
        if item.name == "responses":
            item.figure.savefig(folder / PLOT, dpi=150)
    return shown | {"name": getattr(item, "name", "")}


def _computed(part: Callable[[Sections], Items], sections: Sections) -> list[Item]:
    """An analysis that does not apply to this run, or that warns, says so in its place on the page."""
    items: list[Item] = []
    with collecting_warnings() as doubts:
        try:
            items.extend(part(sections))
        except DSGEError as error:
            items.append(Notice(f"Left out: {error}"))
    return [*map(Notice, dict.fromkeys(doubts)), *items]


def _contents(sections: Sections, folder: Path) -> dict[str, list[dict[str, Any]]]:
    """One thread computes, mostly outside the interpreter, while this one renders what is ready."""
    pool = ThreadPoolExecutor(1)
    try:
        jobs = {title: [pool.submit(_computed, part, sections) for part in parts] for title, parts in _PARTS.items()}
        contents = {title: [saved(i, folder) for job in jobs[title] for i in job.result()] for title in jobs}
    finally:
        pool.shutdown(cancel_futures=True)
    # ArviZ goes through pyplot, which belongs to the main thread.
    contents = {title: items for title, items in contents.items() if items}
    return contents | {"Sampler": [saved(item, folder) for item in _computed(Sections.sampler, sections)]}


def _checks(info: Record, summary: pd.DataFrame) -> list[tuple[str, str, str]]:
    ess, nested = summary[["ess_bulk", "ess_tail"]].to_numpy().min(), "nested " * info.get("many_chains", False)
    return [
        (f"{summary['r_hat'].max(skipna=False):.3f}", f"largest {nested}R-hat", f"should be under {R_HAT_LIMIT}"),
        (f"{ess:,.0f}", "fewest effective draws", f"in the bulk or the tails; should be {LEAST_ESS} or more"),
        (
            f"{info['divergences']:,}",
            "divergence" + "s" * (info["divergences"] != 1),
            f"in {info['chains']} × {info['draws']:,} draws; should be at most 1 in {DRAWS_PER_DIVERGENCE:,}",
        ),
    ]


def _record(info: Record) -> dict[str, str]:
    data = info["data"]
    origin = data["origin"] or {}
    return {
        "Model": listing([info["model"], *(f"{name} = {value}" for name, value in info["options"].items())]),
        "Series": listing(data["series"], 60),
        "Preparation": preparation_in_words(info) or "none recorded",
        **({"Data file": origin["file"]} if "file" in origin else {}),
        "Data checksum": data["sha256"],
        "Sampler": "NUTS, {chains} chains of {draws} draws after {warmup} of warm-up, seed {seed}".format_map(info),
        "Method": "order {0.order}, {0.filter} filter".format(method_of(info)).replace("kalman", "Kalman"),
        "Computation": "{solver} solver, {device}, {precision}, {seconds[total]:.0f} s".format_map(info),
        "Versions": listing(f"{name} {version}" for name, version in info["versions"].items()),
    }


def write_report(fit: Run, folder: str | os.PathLike[str]) -> Path:
    """Write `report.html` and `responses.png` in `folder`, with `figures/` as PDF and `tables/` as CSV and LaTeX.

    It replaces an earlier report there, and returns the page's path.
    """
    path, sections = user_path(folder), Sections(fit)
    with staged(path, "write the report", clear_report) as staging, matplotlib.rc_context(RENDERING):
        for inner in ("figures", "tables"):
            (staging / inner).mkdir()
        contents = _contents(sections, staging)
        facts = {"checks": _checks(record_of(fit), unthinned(fit).summary()), "record": _record(record_of(fit))}
        page = template("report.html").render(
            info=record_of(fit), contents=contents, source=provenance(fit, warn=False), **facts
        )
        (staging / REPORT).write_text(page, encoding="utf-8")
    return path / REPORT
