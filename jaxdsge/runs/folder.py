"""The run folder on disk: who holds it, and how files get into it."""

import contextlib
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import filelock

from jaxdsge.errors import DSGEError, listing
from jaxdsge.user_files import user_path

FORMAT_VERSION = 1
POSTERIOR, SUMMARY, RECORD, CHECKPOINT = "posterior.nc", "summary.csv", "run.json", "checkpoint.npz"
PLOT, REPORT = "responses.png", "report.html"
BRIEFING, WORKBOOK = "briefing.html", "briefing.xlsx"
_LOCK, _STAGING = ".jaxdsge.lock", ".jaxdsge-writing-"


@contextlib.contextmanager
def claimed(folder: str | os.PathLike[str], overwrite: bool = False, resume: bool = False) -> Iterator[Path]:
    """The folder, made and locked before any work, so that a run never ends with nowhere to go.

    The lock is the operating system's, so it ends with the process, however that ends.
    """
    if overwrite and resume:
        raise DSGEError("A run is either resumed or overwritten. Ask for one of the two.")
    path = user_path(folder)
    try:
        is_new = not path.exists()
        if not is_new and not path.is_dir():
            raise DSGEError(f"{path} is a file. Name a folder for the run.")
        path.mkdir(parents=True, exist_ok=True)
        (lock := filelock.FileLock(path / _LOCK, timeout=0)).acquire()
    except filelock.Timeout:
        raise DSGEError(f"Another run is using {path}. Wait until it ends, or name another folder.") from None
    except OSError as error:
        raise DSGEError(f"Cannot write to {path}: {error.strerror}.") from None
    try:
        for leftover in path.glob(f"{_STAGING}*"):  # of a process that was killed
            shutil.rmtree(leftover, ignore_errors=True)
        if not (overwrite or resume) and any(file.name != _LOCK for file in path.iterdir()):
            raise DSGEError(
                f"{path} already holds files. Name another folder, or ask to continue its run (--resume) or to "
                "replace it (--overwrite). In Python these are resume=True and overwrite=True."
            )
        ours = [name for name in (RECORD, CHECKPOINT, POSTERIOR, SUMMARY, PLOT, REPORT) if (path / name).exists()]
        if overwrite and ours and not {RECORD, CHECKPOINT} & set(ours):
            raise DSGEError(f"{path} holds no run to replace, and {listing(ours)} would be lost. Name another folder.")
        yield path
    finally:
        with contextlib.suppress(OSError):  # before the release, or another's lock could go
            (path / _LOCK).unlink()
        lock.release()
        if is_new:
            with contextlib.suppress(OSError):  # only if it is still empty
                path.rmdir()


@contextlib.contextmanager
def staged(folder: Path, action: str, clear: Callable[[Path], None] | None = None) -> Iterator[Path]:
    """A place to write files in. Once all are on the disk, `clear` runs and each replaces its namesake in `folder`."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=_STAGING) as name:
            yield (staging := Path(name))
            files = sorted(file for file in staging.rglob("*") if file.is_file())
            for file in files:
                with file.open("r+b") as stream:
                    os.fsync(stream.fileno())
            if clear:
                clear(folder)
            for file in files:
                (target := folder / file.relative_to(staging)).parent.mkdir(exist_ok=True)
                file.replace(target)
    except OSError as error:
        advice = " What was saved before is whole. Once that is put right, --resume goes on from there."
        resumable = not isinstance(error, PermissionError) and (folder / CHECKPOINT).is_file()
        raise DSGEError(f"Cannot {action} in {folder}: {error.strerror or error}.{advice * resumable}") from None


def clear_report(path: Path) -> None:
    """Remove a report and the files that it names. A user's own figures and tables stay."""
    page = (path / REPORT).read_text(encoding="utf-8", errors="replace") if (path / REPORT).is_file() else ""
    for stem in re.findall(r"<code>((?:figures|tables)/\w+)\.", page):
        for suffix in (".pdf",) if stem.startswith("figures") else (".csv", ".tex"):
            (path / f"{stem}{suffix}").unlink(missing_ok=True)
    for name in (PLOT, REPORT):
        (path / name).unlink(missing_ok=True)


def require_no_briefing(path: Path, overwrite: bool) -> None:
    if not overwrite and (found := [name for name in (BRIEFING, WORKBOOK) if (path / name).exists()]):
        raise DSGEError(f"{path} already holds {found[0]}. Name another folder, or replace it (--overwrite).")


def require_format(path: Path, record: Any) -> None:
    version = record.get("format_version") if isinstance(record, dict) else None
    if type(version) is not int or version < 1:
        raise DSGEError(f"The run in {path} is damaged: its record has no valid format_version. Restore a copy of it.")
    if version > FORMAT_VERSION:
        raise DSGEError(
            f"The run in {path} has format {version}, from a newer jaxdsge; this one reads up to format "
            f"{FORMAT_VERSION}. Upgrade jaxdsge."
        )
