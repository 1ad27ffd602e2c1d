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
from jaxdsge.infer.modes.optimiser import Minimum
from jaxdsge.infer.modes.search import Laplace, Rival
from jaxdsge.infer.nuts.chart import Chart
from jaxdsge.infer.nuts.metric import Metric
from jaxdsge.infer.nuts.pooling import Pooling
from jaxdsge.infer.nuts.state import State, Stream
from jaxdsge.infer.nuts.transition import Chain, Draw
from jaxdsge.infer.schedule import Schedule
from jaxdsge.runs.folder import CHECKPOINT, require_format, staged
from jaxdsge.runs.record import Record

_PAUSE = 1.0  # seconds between two saves, at least

# The stored names of each part's arrays, in the order of its fields. They are a format, whatever the fields are called.
_STORED: dict[Any, tuple[str, ...]] = {
    Chain: ("index", "point", "potential", "gradient", "tuning"),
    Metric: ("centre", "scale", "skew", "shift", "factor", "inverse"),
    Pooling: ("spreads", "others", "members", "log_spreads", "ends", "curvature", "pull"),
    Minimum: ("point", "value"),
    Rival: ("point", "covariance", "share"),
    Draw: (
        *("point", "gradient", "values", "potential", "energy"),
        *("steps", "acceptance", "diverging", "step_size", "reached"),
    ),
}
_SCHEDULE = ("chains", "draws", "warmup", "seed", "target_accept", "starts", "many_chains")
_LATER_SETTINGS = {"starts": None, "many_chains": False}  # what a run that does not name them had


class Checkpoint(NamedTuple):
    state: State
    record: Record  # what was estimated and the `seconds` so far, as in run.json


def write(file: Path, checkpoint: Checkpoint) -> None:
    state, laplace = checkpoint.state, checkpoint.state.laplace
    parts: dict[str, Any] = {"peak": laplace.peak}
    parts |= {f"rival{i}": rival for i, rival in enumerate(laplace.rivals)}
    for i, stream in enumerate(state.streams):
        parts |= {f"chains{i or ''}": stream.chains, f"metric{i or ''}": stream.metric}
        parts |= {f"draws{i or ''}": stream.draws} if stream.chunks else {}
        if stream.pooled:
            parts |= {f"pooled_metric{i or ''}": stream.pooled.metric, f"pooling{i or ''}": stream.pooled.pooling}
    arrays = {
        f"{name}.{key}": array
        for name, part in parts.items()
        for key, array in zip(_STORED[type(part)], part, strict=True)
    }
    schedule = dict(zip(_SCHEDULE, dataclasses.astuple(state.schedule), strict=True))
    record = {**checkpoint.record, "schedule": schedule, "done": state.done}
    if not state.undivided:
        streams = [{"log_weight": float(stream.log_weight), "done": stream.done} for stream in state.streams]
        record["division"] = {"streams": streams, "mixed": state.mixed}
    arrays["record"] = np.frombuffer(json.dumps(record).encode(), np.uint8)
    with file.open("wb") as archive:
        np.savez(archive, mode=laplace.mode, covariance=laplace.covariance, **arrays)


def read(folder: Path) -> Checkpoint:
    try:
        with (folder / CHECKPOINT).open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            record = json.loads(archive["record"].tobytes())
            require_format(folder, record)
            arrays = dict(archive)

        def part(kind: Any, name: str) -> Any:
            return kind(*(arrays[f"{name}.{key}"][()] for key in _STORED[kind]))

        rivals = [part(Rival, f"rival{i}") for i in range(len(arrays)) if f"rival{i}.point" in arrays]
        laplace = Laplace(arrays["mode"], arrays["covariance"], rivals, part(Minimum, "peak"))
        settings, done = _LATER_SETTINGS | record.pop("schedule"), record.pop("done")
        schedule = Schedule(*(settings[key] for key in _SCHEDULE))
        if undivided := "division" not in record:
            record["division"] = {"streams": [{"log_weight": 0.0, "done": done}], "mixed": 0}
            arrays |= {"draws.reached": np.zeros_like(arrays["draws.steps"])} if done else {}

        def stream(suffix: int | str, own: dict[str, Any]) -> Stream:
            # The warm-up's draws are dropped once any mode has gone past it.
            empty = not own["done"] or own["done"] == schedule.warmup and f"draws{suffix}.point" not in arrays
            parts = part(Chain, f"chains{suffix}"), part(Metric, f"metric{suffix}")
            found = Stream(*parts, own["log_weight"], own["done"], () if empty else (part(Draw, f"draws{suffix}"),))
            if f"pooling{suffix}.pull" not in arrays:
                return found
            pooled = Chart(part(Metric, f"pooled_metric{suffix}"), part(Pooling, f"pooling{suffix}"))
            return found._replace(pooled=pooled)

        division = record.pop("division")
        streams = tuple(stream(i or "", own) for i, own in enumerate(division["streams"]))
        return Checkpoint(State(schedule, laplace, streams, division["mixed"], undivided), record)
    # What zipfile raises depends on the byte that is wrong.
    except (OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile) as error:
        raise DSGEError(
            f"Cannot resume: {folder / CHECKPOINT} is damaged ({error}). Restore a copy of it, or start again with "
            "--overwrite in place of --resume."
        ) from None


@contextlib.contextmanager
def keeping(folder: Path | None, record: Callable[[], Record]) -> Iterator[Callable[[State], None]]:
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
