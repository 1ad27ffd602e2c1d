"""What every analysis builds on: a model at one parameter point or at many."""

import abc
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import numpy as np
import xarray as xr

from jaxdsge.analysis.labels import describe
from jaxdsge.analysis.orders import at_any_order
from jaxdsge.model.model import Model
from jaxdsge.model.structure import Structure
from jaxdsge.solver.rule import Rule


@at_any_order
def _levels(structure: Structure, rule: Rule) -> jax.Array:
    return rule.steady


class Points(abc.ABC):
    model: Model
    _period_name = "periods"

    @property
    @abc.abstractmethod
    def order(self) -> int:
        """Of the solution: 1, 2 or 3."""

    @property
    @abc.abstractmethod
    def _sample_coords(self) -> Mapping[str, Sequence[Any]]: ...

    @abc.abstractmethod
    def _map(self, kernel: Callable[..., Any], *settings: Any, **arrays: Any) -> Any:
        """`kernel(structure, rule, *settings, **arrays)` at each point, as NumPy arrays.

        The settings are hashable, and the arrays cause no new compilation. In place of a `seed` among them, the
        kernel gets a random `key` of each point's own. What would not fit in memory is refused.
        """

    @abc.abstractmethod
    def _point(self, index: int) -> dict[str, Any]:
        """All parameters at the point with this flat index."""

    def _steady(self) -> np.ndarray:
        return self._map(_levels)

    def _label(
        self,
        values: np.ndarray,
        name: str,
        coords: Mapping[str, Sequence[Any]],
        units: Callable[[str], str] = str,
    ) -> xr.DataArray:
        """`units` takes a variable's declared units, which may be empty, to those of the result."""
        coords = {**self._sample_coords, **coords}
        array = xr.DataArray(values.reshape([len(c) for c in coords.values()]), coords, list(coords), name)
        for dim in {"period", "horizon", "lag"} & set(coords):
            array[dim].attrs["units"] = self._period_name
        return describe(array, self.model, units)
