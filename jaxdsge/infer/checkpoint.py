"""The sampler's state on disk: plain arrays and a JSON record in one .npz file, which is never unpickled."""

import contextlib
import dataclasses
import json
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple

import numpy as np

from jaxdsge.errors import DSGEError
from jaxdsge.infer.folder import CHECKPOINT, require_format, staged
from jaxdsge.infer.laplace import Laplace, Rival
from jaxdsge.infer.metric import Metric
from jaxdsge.infer.mode import Minimum
from jaxdsge.infer.nuts import Chain, Draw
from jaxdsge.infer.sampling import State
from jaxdsge.infer.schedule import Schedule

_PAUSE = 1.0  # seconds between two saves, at least


class Checkpoint(NamedTuple):
    state: State
    record: dict[str, Any]  # what was estimated and the `seconds` so far, as in run.json


def write(file: Path, checkpoint: Checkpoint) -> None:
    state, laplace = checkpoint.state, checkpoint.state.laplace
    parts: dict[str, Any] = {"chains": state.chains, "metric": state.metric, "peak": laplace.peak}
    parts |= {f"rival{i}": rival for i, rival in enumerate(laplace.rivals)}
    parts |= {"draws": state.draws} if state.chunks else {}
    arrays = {f"{part}.{name}": array for part, fields in parts.items() for name, array in fields._asdict().items()}
    record = checkpoint.record | {"schedule": dataclasses.asdict(state.schedule), "done": state.done}
    arrays["record"] = np.frombuffer(json.dumps(record).encode(), np.uint8)
    with file.open("wb") as stream:
        np.savez(stream, mode=laplace.mode, covariance=laplace.covariance, **arrays)


def read(folder: Path) -> Checkpoint:
    try:
        with (folder / CHECKPOINT).open("rb") as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as archive:
            record = json.loads(archive["record"].tobytes())
            require_format(folder, record)
            arrays = dict(archive)

        def part(kind: Any, name: str) -> Any:
            return kind(*(arrays[f"{name}.{field}"][()] for field in kind._fields))

        rivals = [part(Rival, f"rival{i}") for i in range(len(arrays)) if f"rival{i}.point" in arrays]
        laplace = Laplace(arrays["mode"], arrays["covariance"], rivals, part(Minimum, "peak"))
        schedule, done = Schedule(**record.pop("schedule")), record.pop("done")
        chunks = (part(Draw, "draws"),) if done else ()
        return Checkpoint(State(schedule, laplace, part(Chain, "chains"), part(Metric, "metric"), done, chunks), record)
    # What zipfile raises depends on the byte that is wrong.
    except (OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile) as error:
        raise DSGEError(
            f"Cannot resume: {folder / CHECKPOINT} is damaged ({error}). Restore a copy of it, or start again with "
            "--overwrite in place of --resume."
        ) from None


@contextlib.contextmanager
def keeping(folder: Path | None, record: Callable[[], dict[str, Any]]) -> Iterator[Callable[[State], None]]:
    """A function that saves some of the states it is given, in under a twentieth of the time; the last at Ctrl-C."""
    latest: State | None = None
    due = 0.0

    def save(state: State) -> None:
        if folder is not None:
            with staged(folder, "save the run") as staging:
                write(staging / CHECKPOINT, Checkpoint(state, record()))

    def keep(state: State) -> None:
        nonlocal latest, due
        latest = state
        if (started := monotonic()) >= due:
            save(state)
            due = monotonic() + max(_PAUSE, 20 * (monotonic() - started))

    try:
        yield keep
    except KeyboardInterrupt:
        if latest is not None:
            save(latest)
        raise
    if latest is not None:
        save(latest)
