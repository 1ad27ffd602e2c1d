"""Figures as they are published, declared on a model's variables."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

from jaxdsge.errors import ModelError, unknown
from jaxdsge.model.structure import Structure

KINDS = ("level", "annual rate", "year on year", "annual average")


@dataclasses.dataclass(frozen=True)
class Measure:
    """A figure that `outlook` gives beside the series, such as four-quarter inflation. A scenario may hold it.

    variable: what it is made of, in the data's own units.
    kind: "level" for the variable itself. For a rate per period: "annual rate" multiplies it by the periods in a
        year, "year on year" sums it over the last year, and "annual average" is the growth of the last year's
        geometric mean level over the year before, which at a year's end is calendar-year growth.
    scale: multiplies the variable, as 100 does a fraction.
    compounded: the scaled variable is 100 times a logarithm, so the figure x becomes 100 (exp(x / 100) - 1).
    weights: for a variable with regions, those of their aggregate: a parameter's name, numbers in the regions' order,
        or a function of the model that returns them. They are scaled to sum to one.
    description, units: readable text, for plots and tables.
    """

    variable: str
    kind: str = "level"
    _: dataclasses.KW_ONLY
    scale: float = 1.0
    compounded: bool = False
    weights: str | list[float] | Callable[[Any], Any] | None = None
    description: str = ""
    units: str = ""

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise ModelError(unknown("kind of measure", str(self.kind), KINDS))
        if type(self.scale) not in (int, float) or not 0 < abs(self.scale) < math.inf:
            raise ModelError(f"A measure's `scale` is a number other than zero, not {self.scale!r}.")
        if not isinstance(self.compounded, bool):
            raise ModelError(f"A measure's `compounded` is true or false, not {self.compounded!r}.")
        if not all(isinstance(text, str) for text in (self.variable, self.description, self.units)):
            raise ModelError("A measure's `variable`, `description` and `units` are text.")


def check_measures(measures: Mapping[str, Any], structure: Structure) -> None:
    for name, measure in measures.items():
        if not isinstance(measure, Measure):
            raise ModelError(f"The measure '{name}' must be one such as Measure('rate', 'annual rate').")
        if name in structure.variables or name in structure.shocks:
            raise ModelError(f"'{name}' names a variable or a shock already. Give the measure another name.")
        structure.variables.select(measure.variable)
        if isinstance(measure.weights, str):
            structure.parameters.select(measure.weights)


def fits(name: str, measure: Measure, structure: Structure) -> bool:
    try:
        check_measures({name: measure}, structure)
    except ModelError:
        return False
    return True


def to_specs(measures: Mapping[str, Measure]) -> dict[str, dict[str, Any]]:
    """As plain data. One whose weights are a function is left to the model that declares it."""
    return {name: dict(vars(measure)) for name, measure in measures.items() if not callable(measure.weights)}


def from_specs(specs: Mapping[str, Any]) -> dict[str, Measure]:
    settings, measures = [field.name for field in dataclasses.fields(Measure)], {}
    for name, spec in specs.items():
        if not isinstance(spec, Mapping) or "variable" not in spec:
            raise ModelError(f'The measure "{name}" must be a table with its `variable`, as in variable = "rate".')
        if odd := [key for key in spec if key not in settings]:
            raise ModelError(f'In the measure "{name}": {unknown("setting", odd[0], settings)}')
        measures[name] = Measure(**spec)
    return measures
