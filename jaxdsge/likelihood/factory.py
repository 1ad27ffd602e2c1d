"""The one place where a likelihood is built."""

import itertools
from collections.abc import Callable
from typing import Any

from jaxdsge.errors import DSGEError, unknown, whole_number
from jaxdsge.likelihood.calendar import is_dated
from jaxdsge.likelihood.dated import DatedLikelihood
from jaxdsge.likelihood.dsge_var import DsgeVarLikelihood
from jaxdsge.likelihood.joint import JointLikelihood, filter_for
from jaxdsge.likelihood.linear import KalmanLikelihood
from jaxdsge.likelihood.observations import Observations, observe
from jaxdsge.likelihood.protocol import Likelihood, Method
from jaxdsge.model.doors import structure_of
from jaxdsge.model.model import Model
from jaxdsge.model.structure import Structure


def of_the_filter(structure: Structure, data: Observations, method: Method, precision: str = "float64") -> Likelihood:
    """That of the filter behind the analyses, whatever the model was estimated by."""
    return (DatedLikelihood if is_dated(structure) else KalmanLikelihood).of(structure, data, method, precision)


def _kalman(model: Model, data: Observations, method: Method, precision: str) -> Likelihood:
    structure = structure_of(model)
    return (DsgeVarLikelihood.of if structure.filtering.dsge_var else of_the_filter)(structure, data, method, precision)


_BY_ORDER_AND_FILTER: dict[tuple[int, str], Callable[[Model, Observations, Method, str], Likelihood]] = {
    (1, "kalman"): _kalman,
    **dict.fromkeys(itertools.product((1, 2, 3), ("inversion", "joint")), JointLikelihood.of),
}


def method_for(model: Model, data: Any, solver: str | None, order: int | None, filter: str | None) -> Method:
    """With the defaults for what is None."""
    order = 1 if order is None else whole_number("order", order, 1, 3)
    if filter is None:
        filter = "kalman" if order == 1 else filter_for(structure_of(model), observe(model, data).series)
    if filter not in (filters := dict.fromkeys(name for _, name in _BY_ORDER_AND_FILTER)):
        raise DSGEError(unknown("filter", str(filter), filters))
    if (order, filter) not in _BY_ORDER_AND_FILTER:
        raise DSGEError(f"The Kalman filter needs first order. Leave the filter out at order {order}.")
    return Method(Method.solver if solver is None else solver, order, filter)


def likelihood_of(model: Model, data: Observations, method: Method, precision: str = "float64") -> Likelihood:
    if (key := (method.order, method.filter)) not in _BY_ORDER_AND_FILTER:
        raise DSGEError(f"This jaxdsge has no {method.filter} filter at order {method.order}. A newer one may have.")
    return _BY_ORDER_AND_FILTER[key](model, data, method, precision)
