"""A saved run, back in memory. Nothing is unpickled, and no file is run unless the caller names it."""

import dataclasses
import hashlib
import json
import math
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import xarray as xr

from jaxdsge.dynare.modfile import read_model
from jaxdsge.errors import DSGEError, DSGEWarning, ModelError, listing
from jaxdsge.infer.nuts.state import State
from jaxdsge.likelihood.start import start_of
from jaxdsge.lines import split_lines
from jaxdsge.loading import library_models, load_model
from jaxdsge.model.doors import declared, structure_of, with_origin
from jaxdsge.model.measures import from_specs
from jaxdsge.model.model import Model
from jaxdsge.priors.spec import from_spec
from jaxdsge.runs import checkpoint
from jaxdsge.runs.folder import CHECKPOINT, POSTERIOR, RECORD, require_format
from jaxdsge.runs.record import Record, checksum
from jaxdsge.runs.run import Run, matrix_of, mode_of, observations_of, prior_of, problem_of, record_of
from jaxdsge.runtime.host import on_cpu
from jaxdsge.user_files import user_path

# By the report and `Fit`, when it is too late to say that the record is at fault.
_READ_LATER = "chains draws warmup seed device precision versions divergences seconds warnings".split()  # noqa: SIM905

Kind = TypeVar("Kind", bound=Run)


def read_run(
    kind: type[Kind],
    folder: str | os.PathLike[str],
    model: Model | str | os.PathLike[str] | None,
    priors: Mapping[str, Any],
) -> Kind:
    """`load_run`, for any `kind` of run."""
    path = user_path(folder)
    info, groups = _read(path)
    try:
        estimated = _as_estimated(_declared(path, info, model), info, priors)
        fit = kind(estimated, groups, info, _final_state(path, info))
        _require_whole(fit, path)
        _check_mode(fit, path)
    except (LookupError, TypeError, AttributeError, ValueError) as error:
        raise _damaged(path, f"its files are incomplete or were edited ({error!r})") from error
    return fit


def _read(path: Path) -> tuple[Record, xr.DataTree]:
    lacking = [name for name in (RECORD, POSTERIOR) if not (path / name).is_file()]
    if lacking and (path / CHECKPOINT).is_file():
        raise DSGEError(
            f"The run in {path} is not finished, or has lost {' and '.join(lacking)}. Run its `estimate` again with "
            "--resume (resume=True in Python)."
        )
    if RECORD in lacking:
        raise DSGEError(f"{path} is not a run folder: it has no {RECORD}. Name one that `estimate` wrote.")
    try:
        info = json.loads((path / RECORD).read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise _damaged(path, f"cannot read {RECORD} ({error})") from None
    require_format(path, info)
    try:
        with xr.open_datatree(path / POSTERIOR, engine="h5netcdf") as tree:
            return info, tree.load()
    except Exception as error:  # HDF5 and xarray raise many kinds, by the byte that is wrong
        raise _damaged(path, f"cannot read {POSTERIOR} ({error})") from None


def _damaged(path: Path, how: str) -> DSGEError:
    again = "Its `estimate` with --resume writes the files again." if (path / CHECKPOINT).is_file() else ""
    return DSGEError(f"The run in {path} is damaged: {how}. {again or 'Restore a copy, or estimate again.'}")


def _require_whole(fit: Run, path: Path) -> None:
    """A kill between two files' replacement leaves those of two runs."""
    if lacking := [key for key in _READ_LATER if key not in record_of(fit)]:
        raise _damaged(path, f"{RECORD} lacks {listing(lacking)}")
    draws, data = (
        checksum(prior_of(fit).flat, matrix_of(fit, latent=True)),
        checksum(record_of(fit)["data"]["series"], observations_of(fit).values),
    )
    if (draws, data) != (record_of(fit)["draws_sha256"], record_of(fit)["data"]["sha256"]):
        raise _damaged(path, f"the numbers in {POSTERIOR} are not those that {RECORD} records")


def _final_state(path: Path, info: Record) -> State | None:
    """So that a copy made by `save` can take more draws too. The results need no checkpoint."""
    try:
        state, record = checkpoint.read(path)
    except DSGEError:
        return None
    if "draws_sha256" not in record:
        message = f"{path} also holds a later run that is not finished, and these are the earlier one's results."
        warnings.warn(f"{message} Its `estimate` with --resume finishes it.", DSGEWarning, stacklevel=4)
    return state if record.get("draws_sha256") == info["draws_sha256"] else None


def _declared(path: Path, info: Record, given: Model | str | os.PathLike[str] | None) -> Model:
    """The model as its source declares it."""
    source = info["source"] or {}
    if isinstance(given, Model):
        return given
    if "text" in source and given is None:  # a Dynare file, whose MATLAB can reach no file but the stored ones
        lines = split_lines(source["text"], source["file"])
        model = read_model(lines, None, source["estimating"], source.get("matlab_files")).model
        return with_origin(model, {**source, "options": info["options"]})
    if given is not None:
        file = user_path(given)
        try:
            digest = hashlib.sha256(file.read_bytes()).hexdigest()
        except OSError as error:
            raise ModelError(f"Cannot read the model {file}: {error.strerror}.") from None
        if "library" in source or "text" in source:
            raise ModelError(f"The run in {path} holds its own model, {info['model']}. Leave the model's file out.")
        if source and digest != source["sha256"]:
            raise ModelError(
                f"{file} is not the {source['file']} that was estimated: its checksum differs. Restore that "
                "version. If the change leaves the posterior as it is, pass the Model itself to `load_run`."
            )
        return load_model(file, **info["options"])
    if "library" in source:
        # Only a name in the library: a path in the record must never be run.
        if source["library"] not in library_models():
            raise ModelError(f"The run is of '{source['library']}', which this jaxdsge's library does not have.")
        return load_model(source["library"], **info["options"])
    raise ModelError(
        f"The run in {path} is of your own model, {source.get('file', info['model'])}. Name its file "
        "(--model FILE.py; `model=` in Python, which also takes the Model)."
    )


def _as_estimated(model: Model, info: Record, priors: Mapping[str, Any]) -> Model:
    """With the labels, correlations, errors, filter, measures, values, observables and priors of the run."""
    recorded: dict[str, Any] = {
        "coords": {dim: tuple(labels) for dim, labels in info["coords"].items()},
        "correlations": dict.fromkeys(map(tuple, info["correlations"]), 0.0),
        "measurement_errors": dict.fromkeys(info["measurement_errors"], 0.0),
    }
    changes = {key: value for key, value in recorded.items() if list(value) != list(declared(model)[key])}
    if recorded["coords"] != model.coords:
        changes["coords"] = recorded["coords"]
    start = info.get("filter_start", "stationary")
    if (start, presample := info.get("presample", 0)) != (start_of(structure_of(model)), model.filtering.presample):
        changes["filtering"] = dataclasses.replace(model.filtering, start=start, presample=presample)
    if any(getattr(model.filtering, name) != value for name, value in info.get("filtering", {}).items()):
        changes["filtering"] = dataclasses.replace(changes.get("filtering", model.filtering), **info["filtering"])
    changes["measures"] = model.measures | from_specs(info.get("measures", {}))
    bare = model.replace(priors={}, observables=()).replace(**changes)
    layout, calibrated = structure_of(bare).parameters, structure_of(bare).steady_state.calibrated
    if odd := set(info["parameters"]) ^ set(layout.flat):
        raise ModelError(f"This is not the model that was estimated: only one of them has {listing(sorted(odd))}.")
    values = {key: value for key, value in info["parameters"].items() if layout.select(key).name not in calibrated}
    rebuilt = {key: priors.get(key) or _prior(key, spec, model) for key, spec in info["priors"].items()}
    return bare.set(values).replace(priors=rebuilt, observables=info["data"]["series"])


def _prior(key: str, spec: dict[str, Any] | None, model: Model) -> Any:
    try:
        return from_spec(spec)
    except ModelError:
        if model.priors.get(key) is not None:
            return model.priors[key]
        raise ModelError(
            f"The prior of '{key}' cannot be rebuilt from run.json. Declare it in the model, or pass it in "
            f"Python: load_run(folder, priors={{'{key}': ...}})."
        ) from None


def _check_mode(fit: Run, path: Path) -> None:
    with on_cpu():
        mode, problem = record_of(fit)["mode"], problem_of(fit)
        value = -problem.target.once(
            problem.prior.points(mode_of(fit, latent=True)), problem.inputs._replace(jacobian=0.0)
        )
    if not math.isclose(value, mode["log_posterior"], rel_tol=1e-7, abs_tol=1e-4):
        raise ModelError(
            f"The model, priors or data are not those of the run in {path}: the log posterior at its mode is now "
            f"{value:.4f}, and was {mode['log_posterior']:.4f}. Use the model as it was, or estimate again."
        )
