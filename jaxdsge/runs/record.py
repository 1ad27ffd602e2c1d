"""What `run.json` says: enough to know what was run, and to build the model again."""

import hashlib
import platform
from collections.abc import Sequence
from importlib import metadata
from typing import Any, NotRequired, TypedDict

import numpy as np

from jaxdsge.errors import listing
from jaxdsge.infer.diagnostics import within_mode
from jaxdsge.infer.nuts.mixture import Mixture
from jaxdsge.infer.nuts.state import State
from jaxdsge.likelihood.observations import Observations
from jaxdsge.likelihood.protocol import Method
from jaxdsge.model.doors import declared, origin_of, structure_of
from jaxdsge.model.filtering import STORED
from jaxdsge.model.measures import to_specs
from jaxdsge.model.model import Model
from jaxdsge.plain import by_flat_name
from jaxdsge.priors.joint import JointPrior
from jaxdsge.priors.spec import to_spec
from jaxdsge.runs.folder import FORMAT_VERSION


class DataRecord(TypedDict):
    origin: dict[str, Any] | None
    sha256: str
    series: list[str]
    start: str
    end: str


class ModeRecord(TypedDict):
    log_posterior: float
    parameters: dict[str, float]
    latent: NotRequired[list[float]]  # of the joint filter


class SampledMode(TypedDict):
    weight: float
    error: float
    log_mass: float
    log_mass_error: float
    draws: int  # of its own chains together
    r_hat: float | None
    ess_bulk: float | None


class Record(TypedDict):
    """Its keys are a stored format. One that older runs lack is `NotRequired`, and none is ever renamed."""

    format_version: int
    versions: dict[str, str]
    study: dict[str, str] | None
    # The model and the data.
    model: str
    options: dict[str, Any]
    source: dict[str, Any] | None
    coords: dict[str, list[str]]
    correlations: list[list[str]]
    measurement_errors: list[str]
    filtering: NotRequired[dict[str, Any]]  # those of its `STORED` settings that are in use
    measures: NotRequired[dict[str, dict[str, Any]]]
    parameters: dict[str, float]
    priors: dict[str, dict[str, Any] | None]
    data: DataRecord
    # The likelihood.
    method: NotRequired[dict[str, Any]]
    solver: str
    filter: dict[str, Any]
    filter_start: str | float
    presample: int
    reductions: dict[str, int]
    # The hardware.
    device: str
    device_kind: str
    devices: int
    hosts: int
    precision: str
    seconds: dict[str, float]
    # From here on, only once the run has ended. The sampler's settings, then its results.
    chains: int
    draws: int
    warmup: int
    seed: int
    target_accept: float
    starts: NotRequired[int]
    many_chains: NotRequired[bool]
    float32_error: float | None
    mode: ModeRecord
    other_modes: list[dict[str, Any]]
    modes: NotRequired[list[SampledMode]]  # if there are several
    draws_sha256: str
    divergences: int
    gradients: int
    warnings: list[str]


def method_of(record: Record) -> Method:
    """A run that names none is of first order."""
    return Method(**record.get("method", {"solver": record["solver"]}))


def checksum(names: Sequence[str], values: np.ndarray) -> str:
    """With one pattern of bits for a missing value, so that it depends on the numbers alone."""
    numbers = np.where(np.isnan(values), np.nan, values).astype("<f8")
    return hashlib.sha256(",".join(names).encode() + numbers.tobytes()).hexdigest()


def of_inputs(model: Model, data: Observations, origin: Any) -> dict[str, Any]:
    structure, source = structure_of(model), dict(origin_of(model))
    series = [structure.variables.flat[i] for i in data.series]
    packages = ("jaxdsge", "jax", "jaxlib", "numpyro", "optax", "arviz", "numpy", "scipy")
    filtering = {name: value for name in STORED if (value := getattr(model.filtering, name))}
    optional = {"filtering": filtering, "measures": to_specs(model.measures)}
    return {
        "format_version": FORMAT_VERSION,
        "model": model.name,
        "options": source.pop("options", {}),
        "source": source or None,
        "coords": model.coords,
        "correlations": list(declared(model)["correlations"]),
        "measurement_errors": list(declared(model)["measurement_errors"]),
        **{key: value for key, value in optional.items() if value},
        "parameters": by_flat_name(structure.parameters, model.parameters),
        "priors": {key: to_spec(prior) for key, prior in model.priors.items()},
        "data": {
            "origin": origin,
            "sha256": checksum(series, data.values),
            "series": series,
            "start": str(data.dates[0]),
            "end": str(data.dates[-1]),
        },
        "versions": {"python": platform.python_version(), **{name: metadata.version(name) for name in packages}},
    }


def _sampled_modes(mixture: Mixture, superchains: int | None) -> list[dict[str, Any]]:
    weights, names = mixture.weights, list(SampledMode.__annotations__)
    return [
        dict(zip(names, (*numbers, own.steps.size, *within_mode(own.values, superchains)), strict=True))
        for *numbers, own in zip(weights.weight, weights.error, *weights, mixture.parts, strict=True)
    ]


def of_results(prior: JointPrior, count: int, mixture: Mixture, state: State) -> dict[str, Any]:
    """The prior's first `count` values are parameters, and any others are latent."""
    draws, laplace = mixture.draws, state.laplace
    latent = {"latent": prior.values(laplace.peak.point)[count:]} if len(prior.flat) > count else {}

    def named(point: np.ndarray) -> dict[str, float]:
        return dict(zip(prior.flat[:count], prior.values(point)[:count].tolist(), strict=True))

    return {
        "mode": {"log_posterior": -laplace.peak.value, "parameters": named(laplace.peak.point), **latent},
        "other_modes": [{"share": rival.share, "parameters": named(rival.point)} for rival in laplace.rivals],
        **({"modes": _sampled_modes(mixture, state.schedule.superchains)} if len(mixture.parts) > 1 else {}),
        "draws_sha256": checksum(prior.flat[:count], draws.values),
        "divergences": draws.diverging.sum(),
        "gradients": sum(own.steps.sum() for own in mixture.parts),
    }


def preparation_in_words(record: Record) -> str:
    """Empty if the run's data record no step."""
    steps = (record["data"]["origin"] or {}).get("preparation", [])
    return "; ".join(f"{s['step']} of {listing(s['series'], 6)}" if s.get("series") else s["step"] for s in steps)
