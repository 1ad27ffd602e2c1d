"""What the other packages may ask of a `Model`, beyond what its users can."""

from collections.abc import Mapping
from typing import Any

from jaxdsge.model.frozen import Frozen
from jaxdsge.model.model import Model
from jaxdsge.model.structure import Structure


def structure_of(model: Model) -> Structure:
    return model._structure


def values_of(model: Model) -> dict[str, Any]:
    """The parameters, as the pytree that compiled programs take."""
    return model._values


def with_values(model: Model, values: dict[str, Any]) -> Model:
    """At other `values_of`, which are not checked."""
    return model._at(values)


def declared(model: Model) -> Mapping[str, Any]:
    """The arguments of `Model`, by name."""
    return model._declaration.arguments


def origin_of(model: Model) -> Mapping[str, Any]:
    """The library name or the file that it was loaded from; empty for one that was declared in Python."""
    return model._declaration.origin or {}


def with_origin(model: Model, origin: Mapping[str, Any]) -> Model:
    return model._with(origin=origin)


def frozen_in(model: Model) -> Frozen:
    return model._declaration.frozen


def with_frozen(model: Model, frozen: Frozen) -> Model:
    return model._with(frozen=frozen)
