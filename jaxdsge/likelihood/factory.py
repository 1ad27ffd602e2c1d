"""The one place where a likelihood is built."""

from collections.abc import Callable

from jaxdsge.errors import DSGEError
from jaxdsge.likelihood.calendar import is_dated
from jaxdsge.likelihood.dated import DatedLikelihood
from jaxdsge.likelihood.dsge_var import DsgeVarLikelihood
from jaxdsge.likelihood.linear import KalmanLikelihood
from jaxdsge.likelihood.observations import Observations
from jaxdsge.likelihood.protocol import Likelihood, Method
from jaxdsge.model.doors import structure_of
from jaxdsge.model.model import Model
from jaxdsge.model.structure import Structure


def of_the_filter(structure: Structure, data: Observations, method: Method, precision: str = "float64") -> Likelihood:
    """That of the filter behind the analyses, whatever the model was estimated by."""
    return (DatedLikelihood if is_dated(structure) else KalmanLikelihood).of(structure, data, method, precision)


def _first_order(structure: Structure, data: Observations, method: Method, precision: str) -> Likelihood:
    return (DsgeVarLikelihood.of if structure.filtering.dsge_var else of_the_filter)(structure, data, method, precision)


_BY_ORDER_AND_FILTER: dict[tuple[int, str], Callable[[Structure, Observations, Method, str], Likelihood]] = {
    (1, "kalman"): _first_order,
}


def likelihood_of(model: Model, data: Observations, method: Method, precision: str = "float64") -> Likelihood:
    if (key := (method.order, method.filter)) not in _BY_ORDER_AND_FILTER:
        raise DSGEError(f"This jaxdsge has no {method.filter} filter at order {method.order}. A newer one may have.")
    return _BY_ORDER_AND_FILTER[key](structure_of(model), data, method, precision)
