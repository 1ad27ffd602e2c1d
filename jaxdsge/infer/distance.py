"""How far a model's responses or moments are from their targets, in the place of a likelihood."""

import dataclasses
import functools
import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxdsge.analysis.labels import one_element
from jaxdsge.analysis.responses import responses
from jaxdsge.errors import DataError, ModelError, listing
from jaxdsge.likelihood.calendar import is_dated
from jaxdsge.likelihood.dsge_var import second_moments
from jaxdsge.likelihood.observations import Observations
from jaxdsge.likelihood.protocol import Method
from jaxdsge.likelihood.start import offsets, start_of
from jaxdsge.likelihood.statespace import state_space, stationary_start
from jaxdsge.model.equations import Arrays
from jaxdsge.model.structure import Structure
from jaxdsge.solver.explain import explain
from jaxdsge.solver.rule import Rule, decision_rule
from jaxdsge.solver.status import Status, Verdict, require

_MEAN = -1  # in the place of a lag


@dataclasses.dataclass(frozen=True)
class Distance:
    """As much of a `Likelihood` as the search for a mode needs. Its data are the targets m and a matrix R."""

    structure: Structure
    series: tuple[int, ...]  # the observed variables, if the targets are moments
    cells: tuple[tuple[int, int, int], ...]  # a shock, a variable and a period; or two series and a lag
    method: Method = Method()

    def _statistics(self, rule: Rule) -> jax.Array:
        first, second, third = np.transpose(self.cells)
        if not self.series:
            shocks, variables = (
                tuple(range(layout.size)) for layout in (self.structure.shocks, self.structure.variables)
            )
            return responses(self.structure, rule, third.max() + 1, shocks, variables)[0, first, second, third]
        space, start, _ = stationary_start(state_space(self.structure, rule, self.series))
        products = second_moments(space, start, third.max())[np.maximum(third, 0) * len(self.series) + first, second]
        return jnp.where(third == _MEAN, (space.mean + offsets(self.structure, rule, self.series, 1))[first], products)

    @functools.partial(jax.jit, static_argnums=0)
    def statistics(self, parameters: Arrays) -> tuple[jax.Array, Verdict]:
        rule = decision_rule(self.structure, parameters, self.method.solver)
        values = self._statistics(rule)
        return values, rule.verdict.then(require(jnp.isfinite(values).all(), Status.NONSTATIONARY.value))

    def __call__(self, parameters: Arrays, y: Any) -> tuple[jax.Array, Verdict]:
        """-|R (m(θ) - m)|² / 2."""
        values, verdict = self.statistics(parameters)
        return jnp.where(verdict.ok, -((y[1] @ (values - y[0])) ** 2).sum() / 2, -jnp.inf), verdict

    def explain(self, parameters: Arrays, y: Any, status: Status) -> str:
        if status == Status.NONSTATIONARY:
            return "The model has a unit root there, so it has no moments to match."
        return explain(self.structure, parameters, status)


class Targets(NamedTuple):
    distance: Distance
    names: list[str]
    values: np.ndarray
    covariance: Callable[[np.ndarray], np.ndarray]  # of their errors, if these were the true values


def of_responses(structure: Structure, table: pd.DataFrame, covariance: Any) -> Targets:
    """Column by column, without the empty cells."""
    if odd := [str(n) for n, own in table.items() if own.dtype.kind not in "fiu" or np.isinf(own).any()]:
        raise DataError(f"The column {listing(odd)} must hold finite numbers, with NaN where a cell is empty.")
    columns = {" ".join(str(name).split()): np.asarray(column, float) for name, column in table.items()}
    cells, names, values, sds = [], [], [], []
    for name, column in columns.items():
        if name.startswith("sd of ") and name.removeprefix("sd of ") in columns:
            continue
        if not (pair := re.fullmatch(r"(?!sd of )(.+) to (.+)", name)):
            raise DataError(f"The column '{name}' must be named as 'y to eM', or as 'sd of y to eM' beside that one.")
        variable, shock = (
            one_element(structure.variables, pair[1], "responses"),
            one_element(structure.shocks, pair[2], "responses"),
        )
        for period in np.flatnonzero(~np.isnan(column)).tolist():
            cells.append((shock, variable, period))
            names.append(f"{name}, period {period}")
            values.append(column[period])
            sds.append(columns.get(f"sd of {name}", np.nan * column)[period])
    if covariance is None:
        if odd := [name for name, sd in zip(names, sds, strict=True) if not 0 < sd < math.inf]:
            raise DataError(
                f"These responses need a positive standard error, in a column such as 'sd of y to eM': "
                f"{listing(odd, 4)}. Leave one empty if it is zero by assumption."
            )
        covariance = np.diag(np.square(sds))
    elif np.shape(covariance) != (len(cells),) * 2 or not (np.diag(covariance) > 0).all():
        raise DataError(f"`covariance` must be {len(cells)} by {len(cells)}, with a positive diagonal.")
    return Targets(
        Distance(structure, (), tuple(cells)), names, np.array(values), lambda _: np.asarray(covariance, float)
    )


def of_moments(structure: Structure, data: Observations, lags: int) -> Targets:
    """The means, unless they were removed; all covariances; and each series' autocovariances.

    Their covariance is Newey and West's, over 1.3 √T lags: Σ (1 - |j| / (q + 1)) Γ(j) / T.
    """
    if is_dated(structure) or structure.filtering.trends or start_of(structure) == "diffuse":
        raise ModelError(
            "Moments are matched for a stationary model, with no trends, mixed frequencies or scaled shocks."
        )
    if (counts := np.sum(~np.isnan(data.values), axis=0)).min() < 4 * (lags + 2):
        raise DataError(f"A series has only {counts.min()} values, which is too few for moments up to lag {lags}.")
    y, labels = data.values, [structure.variables.labelled[i] for i in data.series]
    mean, p = np.nanmean(y, axis=0), range(y.shape[1])
    centred = np.pad(y - mean, ((lags, 0), (0, 0)), constant_values=np.nan)
    cells = {(i, i, _MEAN): f"mean of {labels[i]}" for i in p if abs(mean[i]) > 1e-9 * np.nanstd(y[:, i])}
    cells |= {
        (i, j, 0): f"variance of {labels[i]}" if i == j else f"{labels[i]} with {labels[j]}" for i in p for j in p[i:]
    }
    cells |= {(i, i, lag): f"{labels[i]} with its lag {lag}" for i in p for lag in range(1, lags + 1)}
    terms = np.column_stack(
        [
            y[:, i] if lag == _MEAN else centred[lags:, i] * centred[lags - lag : len(centred) - lag, j]
            for i, j, lag in cells
        ]
    )
    if never := [
        name
        for name, column in zip(cells.values(), terms.T, strict=True)
        if not np.ptp(column[~np.isnan(column)].tolist() or [0])
    ]:
        raise DataError(f"The data say nothing of {listing(never, 4)}: a series is constant, or two share no dates.")
    values, width = np.nanmean(terms, axis=0), math.ceil(1.3 * math.sqrt(len(y)))
    complete = np.sum(~np.isnan(terms), axis=0)
    terms = np.where(np.isnan(terms), values, terms)
    counts = complete + [max(0, lag) for *_, lag in cells]

    def covariance(centre: np.ndarray) -> np.ndarray:
        total = (errors := (terms - centre) / counts).T @ errors
        for lag in range(1, min(width + 1, len(y))):
            total += (1 - lag / (width + 1)) * ((product := errors[lag:].T @ errors[:-lag]) + product.T)
        return total

    return Targets(Distance(structure, tuple(data.series), tuple(cells)), list(cells.values()), values, covariance)
