"""What --region does to a model: it names the regions, and sets the parameters that the model leaves to it."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxdsge.cli.printing import note
from jaxdsge.errors import DSGEWarning, ModelError, listing, unknown
from jaxdsge.model.doors import declared, structure_of
from jaxdsge.model.model import Model
from jaxdsge.model.views import blame


def _regional(model: Model) -> list[str]:
    """The parameters that can be set region by region."""
    structure = structure_of(model)
    computed = {*structure.steady_state.calibrated, *structure.derived}
    return [name for name, dims in structure.parameters.dims.items() if dims == ("region",) and name not in computed]


def _rules(model: Model) -> dict[str, Callable[[dict[str, float]], Any]]:
    """A model with no `by_region` gets the GDP shares as `size`, if it has that parameter."""
    if (by_region := declared(model)["by_region"]) is None:
        return {"size": dict} if "size" in _regional(model) else {}
    if odd := [name for name in by_region if name not in _regional(model)]:
        raise ModelError(f"In `by_region`: {unknown('regional parameter', odd[0], _regional(model))}")
    return by_region


def for_regions(model: Model, shares: dict[str, float]) -> Model:
    if "region" not in model.coords:
        return model
    if len(before := model.coords["region"]) != len(shares):
        raise ModelError(
            f"--region gives {len(shares)} regions ({listing(shares)}), but {model.name} is built for {len(before)}."
        )
    values = {}
    for name, rule in _rules(model).items():
        with blame(rule):
            values[name] = rule(dict(shares))
    named = model.replace(coords=model.coords | {"region": tuple(shares)}).set(values)
    own = [name for name in _regional(model) if name not in values and np.ptp(model.parameters[name])]
    for label in [label for label in shares if label in before]:
        was, now = before.index(label), list(shares).index(label)
        if moved := [name for name in own if model.parameters[name][was] != named.parameters[name][now]]:
            raise ModelError(
                f"{model.name} lists its regions as {listing(before)}, so --region would give {label} another "
                f"region's {listing(moved)}. Name the regions in the model's order."
            )

    def settings(names: Any) -> list[str]:
        return [f"{name} {listing(f'{value:.3g}' for value in named.parameters[name])}" for name in names]

    kept = [f"{setting} as declared" for setting in settings(own)]
    note("; ".join([f"Regions {listing(shares)}", *settings(values), *kept]))
    return named


def warn_of_defaults(model: Model, given: list[str]) -> None:
    """Without --region, unless the user has `given` the calibration by hand."""
    layout, names = structure_of(model).parameters, list(declared(model)["by_region"] or ())
    if names and not any(set(layout.positions([name])) <= set(layout.positions(given)) for name in names):
        warnings.warn(
            f"{model.name} is at its default regional calibration. --region sets the regions' labels, "
            f"{' and '.join(names)}.",
            DSGEWarning,
            stacklevel=2,
        )
