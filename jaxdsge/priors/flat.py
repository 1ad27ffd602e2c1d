"""The flat priors that stand in for none, so that the mode is the maximum likelihood."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxdsge.model.doors import structure_of, values_of
from jaxdsge.model.model import Model
from jaxdsge.priors.families import Uniform

FLAT_RANGE = 100  # times the starting value, or one: how far a flat prior reaches where it has no bound


def flat_prior(start: float, lower: float, upper: float) -> Uniform:
    reach = FLAT_RANGE * max(1, abs(start))
    prior = Uniform(
        lower=lower if math.isfinite(lower) else start - reach, upper=upper if math.isfinite(upper) else start + reach
    )
    object.__setattr__(prior, "_stands_in", True)
    return prior


def is_flat(prior: Any) -> bool:
    """Whether `flat_prior` made it. A uniform prior that a user chose is a prior like any other."""
    return hasattr(prior, "_stands_in")


def with_flat_priors(model: Model, names: str | Sequence[str]) -> Model:
    """In place of any priors of these parameters; of all that can be set, if none is named and none has a prior."""
    structure, layout = structure_of(model), structure_of(model).parameters
    if not (names := layout.names(names)) and model.priors:
        return model
    settable = [name for name in layout.dims if name not in structure.steady_state.calibrated]
    deviations = [
        *(f"sd_{name}" for name in structure.shocks.dims),
        *structure.measurement_errors,
        *structure.of_filtering,
    ]
    limits = dict.fromkeys(deviations, (0.0, math.inf)) | dict.fromkeys(structure.correlations, (-1.0, 1.0))
    values, freed = (
        np.concatenate([np.ravel(values_of(model)[n]) for n in layout.dims]),
        layout.positions(names or settable),
    )
    kept = {key: prior for key, prior in model.priors.items() if not set(layout.positions([key])) <= set(freed)}
    ranges = {i: limits.get(layout.elements[i].name, (-math.inf, math.inf)) for i in freed}
    return model.replace(priors=kept | {layout.flat[i]: flat_prior(values[i], *ends) for i, ends in ranges.items()})
