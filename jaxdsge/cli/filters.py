"""What the flags on how a model meets its data do to it."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from jaxdsge.cli.options import FilterOptions
from jaxdsge.cli.pairs import numbers, pairs
from jaxdsge.cli.printing import note
from jaxdsge.cli.toml_files import read_toml
from jaxdsge.errors import ModelError
from jaxdsge.likelihood.dsge_var import least_weight
from jaxdsge.likelihood.observations import observe
from jaxdsge.model.doors import structure_of
from jaxdsge.model.filtering import PRIOR_WEIGHT, Filtering
from jaxdsge.model.measures import from_specs
from jaxdsge.model.model import Model
from jaxdsge.model.timing import episodes
from jaxdsge.priors.families import Gamma

_SCALE = Gamma(5, 4)  # from no change to shocks twenty times as large


def with_measures(model: Model, path: Path | None) -> Model:
    if path is None:
        return model
    try:
        if not (measures := from_specs(read_toml(path)[0])):
            raise ModelError("It declares no measure.")
        return model.replace(measures=model.measures | measures)
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None


def _estimated(filters: FilterOptions) -> dict[str, float]:
    return {text: _SCALE.mean for text in filters.scale or () if "=" not in text}


def with_filters(model: Model, filters: FilterOptions) -> Model:
    scales = _estimated(filters) | numbers("--scale", [text for text in filters.scale or () if "=" in text])
    added: dict[str, dict[str, Any]] = {"aggregated": pairs("--aggregated", filters.aggregated), "shock_scales": scales}
    changes: dict[str, Any] = {
        name: {**(getattr(model.filtering, name) or {}), **new} for name, new in added.items() if new
    }
    changes |= {} if filters.dsge_var is None else {"dsge_var": filters.dsge_var}
    model = model.replace(filtering=dataclasses.replace(model.filtering, **changes)) if changes else model
    return with_measures(model, filters.measures)


def with_default_priors(model: Model, filters: FilterOptions, data: Callable[[], pd.DataFrame]) -> Model:
    """For the parameters that the flags bring."""
    priors = {
        name: _SCALE for name, _, _ in episodes(Filtering(shock_scales=_estimated(filters)), structure_of(model).shocks)
    }
    if filters.dsge_var and PRIOR_WEIGHT not in model.priors:
        least = least_weight(model.filtering, observe(model, data()).values.shape)
        priors[PRIOR_WEIGHT] = Gamma(least + 1, 0.7, shift=least)
    for name, prior in priors.items():
        note(f"{name} has the prior {prior}, unless a study file gives another or --fix holds it.")
    return model.replace(priors=model.priors | priors) if priors else model
