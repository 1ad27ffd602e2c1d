"""Whether a saved run may go on with this model, these priors, data and settings."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils

from jaxdsge.errors import DataError, DSGEError, ModelError, listing
from jaxdsge.runs import checkpoint
from jaxdsge.runs.checkpoint import Checkpoint
from jaxdsge.runs.folder import CHECKPOINT
from jaxdsge.runs.record import Record, method_of, preparation_in_words

_ADVICE = "or start a new run in another folder."


def saved_run(folder: Path) -> Checkpoint | None:
    """None if the run stopped before it had anything to save."""
    saved = checkpoint.read(folder) if (folder / CHECKPOINT).exists() else None
    if saved is None and any(folder.glob("[!.]*")):
        raise DSGEError(f"Cannot resume: {folder} holds files, but no {CHECKPOINT}. Restore that file, {_ADVICE}")
    done = sum(stream.done for stream in saved.state.streams) if saved else -1
    if jax.process_count() > 1 and np.ptp(multihost_utils.process_allgather(done)):
        raise DSGEError(f"Cannot resume: the hosts see different runs in {folder}. Give each a copy of the first's.")
    if saved is None:
        logging.getLogger("jaxdsge").info("%s holds no draws yet, so the run starts from the beginning.", folder)
    return saved


def require_same_settings(saved: Checkpoint, **given: Any) -> None:
    """All but `draws` shape every draw, so they stay as they were. None is not given."""
    state, draws = saved.state, given.pop("draws")
    before = {**saved.record, **vars(method_of(saved.record)), **vars(state.schedule)}
    for name, value in given.items():
        if value is not None and value != before[name]:
            raise DSGEError(f"Cannot resume: the run has {name} {before[name]}, not {value}. Leave it out, {_ADVICE}")
    if draws is not None and draws < state.kept:
        raise DSGEError(
            f"Cannot resume: the run has {state.kept} draws a chain already. `draws` is the total wanted, so ask "
            "for that many or more."
        )


def _changed(before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    return [key for key in {**before, **now} if before.get(key) != now.get(key)]


def require_same_inputs(saved: Checkpoint, now: Record) -> None:
    """Both records are as in run.json."""
    before = saved.record
    if changes := _changes_to_model(before, now):
        raise ModelError(f"Cannot resume: the model has changed, in {listing(changes, 6)}. Restore it, {_ADVICE}")
    if list(before["priors"].items()) != list(now["priors"].items()):
        which = listing(_changed(before["priors"], now["priors"]), 6) or "their order"
        raise ModelError(f"Cannot resume: the priors have changed ({which}). Restore them, {_ADVICE}")
    steps = [(record["data"]["origin"] or {}).get("preparation", []) for record in (before, now)]
    if before["data"]["sha256"] != now["data"]["sha256"] and steps[0] != steps[1]:
        used = preparation_in_words(before)
        raise DataError(
            f"Cannot resume: the data have changed, in their preparation. The run's was: {used or 'none'}. Give the "
            f"same flags again, {_ADVICE}"
        )
    parts = {"series": "series", "start": "first date", "end": "last date", "sha256": "values"}
    if changes := [parts[key] for key in _changed(before["data"], now["data"]) if key in parts]:
        raise DataError(f"Cannot resume: the data have changed, in their {listing(changes)}. Restore them, {_ADVICE}")
    changes = [f"another version of {name}" for name in _changed(before["versions"], now["versions"])]
    if changes := changes + ["other devices"] * bool({"device_kind", "devices"} & {*_changed(before, now)}):
        message = "The run began with %s. It stays valid, but its draws may not be an unbroken run's."
        logging.getLogger("jaxdsge").info(message, listing(changes))


def _changes_to_model(before: Record, now: Record) -> list[str]:
    sources = before["source"] or {}, now["source"] or {}
    parts = {"library", "sha256", "text", "matlab_files"}
    changes = ["its source"] if all(sources) and parts & {*_changed(*sources)} else []
    declared = ("coords", "correlations", "measurement_errors", "filtering", "filter_start", "presample")
    changes += [f"its {key}" for key in declared if before.get(key) != now.get(key)]
    return changes + [f"the value of {name}" for name in _changed(before["parameters"], now["parameters"])]
