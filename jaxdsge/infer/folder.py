"""The run folder on disk."""

import contextlib
import json
import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxdsge.errors import DSGEError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

PLOT, REPORT = "responses.png", "report.html"
_CLAIM = ".running"


@contextlib.contextmanager
def claimed(folder: str | os.PathLike[str], overwrite: bool) -> Iterator[Path]:
    """The folder, made and reserved before any work, so that a run never ends with nowhere to go."""
    path = Path(folder).expanduser()
    is_new = not path.exists()
    try:
        if not is_new and not path.is_dir():
            raise DSGEError(f"{path} is a file. Name a folder for the run.")
        path.mkdir(parents=True, exist_ok=True)
        if not overwrite and any(path.iterdir()):
            raise FileExistsError
        (path / _CLAIM).touch(exist_ok=overwrite)
    except FileExistsError:
        raise DSGEError(
            f"{path} already holds files, or another run is using it. Name another folder, or ask to overwrite "
            "it (--overwrite; overwrite=True in Python)."
        ) from None
    except OSError as error:
        raise DSGEError(f"Cannot write to {path}: {error.strerror}.") from None
    try:
        yield path
    finally:
        (path / _CLAIM).unlink(missing_ok=True)
        if is_new and not any(path.iterdir()):
            path.rmdir()


def clear_report(path: Path) -> None:
    """Remove a report and the files that it names. A user's own figures and tables stay."""
    page = (path / REPORT).read_text(encoding="utf-8", errors="replace") if (path / REPORT).is_file() else ""
    for stem in re.findall(r"<code>((?:figures|tables)/\w+)\.", page):
        for suffix in (".pdf",) if stem.startswith("figures") else (".csv", ".tex"):
            (path / f"{stem}{suffix}").unlink(missing_ok=True)
    for name in (PLOT, REPORT):
        (path / name).unlink(missing_ok=True)


def write(path: Path, groups: "xr.DataTree", summary: "pd.DataFrame", info: dict[str, Any]) -> None:
    """Write beside the folder's files and then replace them, so that a failure leaves an older run whole."""
    try:
        with tempfile.TemporaryDirectory(dir=path, prefix=".writing") as name:
            staging = Path(name)
            groups.to_netcdf(staging / "posterior.nc", engine="h5netcdf")
            summary[["mean", "sd", "q05", "q95", "ess_bulk", "r_hat"]].to_csv(staging / "summary.csv")
            text = json.dumps(info, indent=2, ensure_ascii=False, allow_nan=False)
            (staging / "run.json").write_text(text + "\n", encoding="utf-8")
            clear_report(path)  # an older run's
            for file in sorted(staging.iterdir()):
                file.replace(path / file.name)
    except OSError as error:
        raise DSGEError(f"Cannot save the run in {path}: {error.strerror or error}.") from None
