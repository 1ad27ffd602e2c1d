"""A saved run, back in memory. Nothing is unpickled, and no file is run unless the caller names it."""

import dataclasses
import hashlib
import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from jaxdsge.dynare.modfile import read_model
from jaxdsge.dynare.source import split_lines
from jaxdsge.errors import DSGEError, ModelError, listing
from jaxdsge.infer.fit import Fit
from jaxdsge.infer.marginal import log_posterior
from jaxdsge.infer.record import FORMAT_VERSION
from jaxdsge.kalman.start import start_of
from jaxdsge.loading import library_models, load_model
from jaxdsge.model.model import Model
from jaxdsge.model.prior_spec import from_spec


def load_run(
    folder: str | os.PathLike[str],
    model: Model | str | os.PathLike[str] | None = None,
    *,
    priors: Mapping[str, Any] | None = None,
) -> Fit:
    """The `Fit` that a run folder holds, ready for any analysis.

    model: needed for your own Python model. Name its file, which must have the run's checksum, or pass the
        `Model`. The run's labels, parameter values and priors replace the model's.
    priors: by parameter, any numpyro priors that neither the record nor the model can supply.

    The log posterior at the run's mode is computed again, so a model that has changed is refused.
    """
    path = Path(folder).expanduser()
    info, groups = _read(path)
    try:
        fit = Fit(_as_estimated(_declared(path, info, model), info, priors or {}), groups, info)
        _check_mode(fit, path)
    except (KeyError, TypeError, AttributeError) as error:
        raise DSGEError(f"The run in {path} is incomplete or was edited ({error!r}). Estimate it again.") from error
    return fit


def _read(path: Path) -> tuple[dict[str, Any], xr.DataTree]:
    if lacking := [name for name in ("run.json", "posterior.nc") if not (path / name).is_file()]:
        raise DSGEError(
            f"{path} is not a run folder: it has no {' or '.join(lacking)}. Name one that `estimate` wrote."
        )
    try:
        info = json.loads((path / "run.json").read_bytes())
        with xr.open_datatree(path / "posterior.nc", engine="h5netcdf") as tree:
            groups = tree.load()
    except (OSError, ValueError) as error:
        raise DSGEError(f"Cannot read the run in {path}: {error}") from None
    version = info.get("format_version") if isinstance(info, dict) else None
    if version != FORMAT_VERSION:
        raise DSGEError(
            f"The run in {path} has format {version}, and this jaxdsge reads format {FORMAT_VERSION}. Use the "
            "version that wrote it."
        )
    return info, groups


def _declared(path: Path, info: dict[str, Any], given: Model | str | os.PathLike[str] | None) -> Model:
    """The model as its source declares it."""
    source = info["source"] or {}
    if isinstance(given, Model):
        return given
    if "text" in source and given is None:  # a Dynare file, which is parsed and never run
        model = read_model(split_lines(source["text"], source["file"]), None, source["estimating"]).model
        return model._from({**source, "options": info["options"]})
    if given is not None:
        file = Path(given).expanduser()
        try:
            checksum = hashlib.sha256(file.read_bytes()).hexdigest()
        except OSError as error:
            raise ModelError(f"Cannot read the model {file}: {error.strerror}.") from None
        if "library" in source or "text" in source:
            raise ModelError(f"The run in {path} holds its own model, {info['model']}. Leave the model's file out.")
        if source and checksum != source["sha256"]:
            raise ModelError(
                f"{file} is not the {source['file']} that was estimated: its checksum differs. Restore that "
                "version, or estimate again."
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


def _as_estimated(model: Model, info: dict[str, Any], priors: Mapping[str, Any]) -> Model:
    """With the labels, correlations, measurement errors, start, values, observables and priors of the run."""
    recorded: dict[str, Any] = {
        "coords": {dim: tuple(labels) for dim, labels in info["coords"].items()},
        "correlations": dict.fromkeys(map(tuple, info["correlations"]), 0.0),
        "measurement_errors": dict.fromkeys(info["measurement_errors"], 0.0),
    }
    changes = {key: value for key, value in recorded.items() if list(value) != list(model._note(key))}
    if recorded["coords"] != model.coords:
        changes["coords"] = recorded["coords"]
    start = info.get("filter_start", "stationary")
    if (start, presample := info.get("presample", 0)) != (start_of(model._structure), model.filtering.presample):
        changes["filtering"] = dataclasses.replace(model.filtering, start=start, presample=presample)
    bare = model.replace(priors={}, observables=()).replace(**changes)
    layout, calibrated = bare._structure.parameters, bare._structure.steady_state.calibrated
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


def _check_mode(fit: Fit, path: Path) -> None:
    mode, value = fit._info["mode"], log_posterior(*fit._density(), fit._mode())
    if not math.isclose(value, mode["log_posterior"], rel_tol=1e-7, abs_tol=1e-4):
        raise ModelError(
            f"The model, priors or data are not those of the run in {path}: the log posterior at its mode is now "
            f"{value:.4f}, and was {mode['log_posterior']:.4f}. Use the model as it was, or estimate again."
        )
