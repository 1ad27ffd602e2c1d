"""The lines of a forecast: measures, observed series and other variables."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxdsge.analysis.labels import readable
from jaxdsge.analysis.vintages import Vintage
from jaxdsge.errors import DSGEWarning, ModelError, listing
from jaxdsge.likelihood.calendar import periods_a_year, spacing
from jaxdsge.model.doors import declared, structure_of
from jaxdsge.model.measures import Measure
from jaxdsge.model.model import Model
from jaxdsge.model.timing import Aggregation


class Line(NamedTuple):
    """g(Σ lags[l] weights[i] x_i(t - l)), where g(x) is x, or 100 (exp(x / 100) - 1) if it is `compounded`."""

    names: tuple[str, str]  # labelled, and flat
    long_name: str
    units: str
    weights: dict[int, float]  # by the variable's position
    lags: np.ndarray
    compounded: bool = False
    is_measure: bool = False

    def linear(self, paths: np.ndarray, kept: Sequence[int]) -> np.ndarray:
        """From the `kept` variables by date and variable. NaN where a value that it needs is."""
        series = paths[..., [kept.index(i) for i in self.weights]] @ np.array(list(self.weights.values()))
        series = np.pad(series, [*[(0, 0)] * (series.ndim - 1), (len(self.lags) - 1, 0)], constant_values=np.nan)
        windows = np.lib.stride_tricks.sliding_window_view(series, len(self.lags), axis=-1)[..., ::-1]
        return windows[..., self.lags != 0] @ self.lags[self.lags != 0]

    def shown(self, linear: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return 100 * np.expm1(linear / 100) if self.compounded else linear

    def unshown(self, value: float) -> tuple[float, float]:
        """The inverse of `shown`, and its derivative."""
        return (100 * np.log1p(value / 100), 1 / (1 + value / 100)) if self.compounded else (value, 1.0)

    def split(self, base: np.ndarray, parts: np.ndarray) -> np.ndarray:
        """The linear `parts` of a change from `base`, each times the slope of g's chord, so that they still add up."""
        if not self.compounded:
            return parts
        change = parts.sum(axis=0) / 100
        return parts * np.exp(base / 100) * np.divide(np.expm1(change), change, np.ones_like(change), where=change != 0)


def of_variable(model: Model, position: int) -> Line:
    structure = structure_of(model)
    layout, aggregation = structure.variables, structure.aggregations.get(position)
    name, units = layout.labelled[position], declared(model)["units"].get(layout.elements[position].name, "")
    words = readable(model, layout, name) + (f" ({aggregation.words})" if aggregation else "")
    is_summed = aggregation and aggregation.kind in ("sum", "growth")  # so a rate per period has other units
    return Line((name, layout.flat[position]), words, "" if is_summed else units, {position: 1.0}, np.ones(1))


def _lags(measure: Measure, step: int, year: int) -> np.ndarray:
    """For a series with a value every `step` periods."""
    count = year // step
    kinds = {"year on year": "sum", "annual average": "growth"}
    own = Aggregation(12, kinds.get(measure.kind, "end")).weights(count) * (
        count if measure.kind == "annual rate" else 1
    )
    return measure.scale * np.kron(own, np.eye(step)[0])[: 1 + step * (len(own) - 1)]


def _shares(model: Model, name: str, measure: Measure, count: int) -> np.ndarray:
    given: Any = measure.weights(model) if callable(measure.weights) else measure.weights
    try:
        shares = np.ravel(model.parameters[given] if isinstance(given, str) else given).astype(float)
    except (KeyError, TypeError, ValueError):
        shares = np.zeros(0)
    if len(shares) != count or not shares.sum() > 0 or not np.isfinite(shares).all():
        raise ModelError(f"The measure '{name}' needs {count} weights, one for each element of {measure.variable}.")
    return shares / shares.sum()


def of_measures(model: Model, dates: pd.Index) -> Iterator[Line]:
    """A variable with regions gives their aggregate, under the measure's own name, and then each region."""
    structure = structure_of(model)
    for name, measure in model.measures.items():
        positions, own = structure.variables.positions([measure.variable]), declared(model)
        lags = _lags(measure, spacing(structure, positions[0], dates), periods_a_year(dates))
        variable = structure.variables.elements[positions[0]].name
        is_plain = measure.kind == "level" and measure.scale == 1
        units = measure.units or (
            "% a year" if measure.compounded and not is_plain else own["units"].get(variable, "") * is_plain
        )
        line = Line((name, name), measure.description or name, units, {}, lags, measure.compounded, True)
        if len(positions) == 1 or measure.weights is not None:
            shares = _shares(model, name, measure, len(positions)) if positions[1:] else np.ones(1)
            yield line._replace(weights={i: share for i, share in zip(positions, shares, strict=True) if share})
        for i in positions if positions[1:] else ():
            label, flat = (
                names[i].removeprefix(variable) for names in (structure.variables.labelled, structure.variables.flat)
            )
            yield line._replace(
                names=(name + label, name + flat), long_name=f"{line.long_name}, {label[1:]}", weights={i: 1.0}
            )


def lines_of(model: Model, vintage: Vintage) -> list[Line]:
    """The measures, but for those of series whose level is not known; then the observed series."""
    table, labels = vintage.table, structure_of(model).variables.labelled
    measures, series, doubts = list(of_measures(model, table.index)), [of_variable(model, i) for i in table], []
    if names := [labels[i] for i in vintage.unknown if table[i].count()]:
        doubts.append(
            f"What preparation removed from {listing(names)} is not recorded, or the series changed since. So these "
            "forecasts are deviations from it, and no measure is made of them. Give the data again, as their source "
            "has them."
        )
    centred = {i for i, own in table.items() if i not in vintage.unknown and abs(own.mean()) < 1e-5 * own.std()}
    if names := [line.names[0] for line in measures if line.weights.keys() & centred]:
        doubts.append(
            "The data have means of zero, so those seem to have been removed, and there is no level for "
            f"{listing(names, 4)}. Give the series with their means, and let --demean remove them."
        )
    for name, measure in model.measures.items() if vintage.taken else ():
        if measure.kind != "level" and not {*structure_of(model).variables.positions([measure.variable])} & {*table}:
            doubts.append(
                f"The measure {name} is made of {measure.variable}, which is not observed, so it lacks the means that "
                "were removed from the data. For a level, make it of an observed series."
            )
    for text in doubts:
        warnings.warn(text, DSGEWarning, stacklevel=2)
    for i, line in enumerate(series):
        if line.weights.keys() & vintage.unknown:
            series[i] = line._replace(units=", ".join(filter(None, [line.units, "less what was removed"])))
    return [*(line for line in measures if not line.weights.keys() & {*vintage.unknown, *centred}), *series]
