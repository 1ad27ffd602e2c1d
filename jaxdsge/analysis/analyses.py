"""The analyses that a single solution and a set of draws share."""

import abc
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import numpy as np
import xarray as xr

from jaxdsge.analysis.labels import Names, elements, grid
from jaxdsge.analysis.moments import variances
from jaxdsge.analysis.responses import responses
from jaxdsge.errors import DSGEError, listing, whole_number
from jaxdsge.machine import require_memory
from jaxdsge.model.model import Model
from jaxdsge.model.structure import Structure
from jaxdsge.solver.rule import Rule


def _levels(structure: Structure, rule: Rule) -> jax.Array:
    return rule.steady


class Analyses(abc.ABC):
    """Each method returns an `xarray.DataArray` with the model's labels, after `chain` and `draw` if any.

    Variables lie along `variable` and their own dimensions; a national one repeats along `region`.
    """

    model: Model

    @property
    @abc.abstractmethod
    def _sample_coords(self) -> Mapping[str, Sequence[Any]]: ...

    @abc.abstractmethod
    def _map(self, kernel: Callable[..., Any], *settings: Any) -> Any:
        """`kernel(structure, rule, *settings)` at each point, as NumPy arrays. The settings are hashable."""

    def _label(self, values: np.ndarray, name: str, coords: Mapping[str, Sequence[Any]]) -> xr.DataArray:
        coords = {**self._sample_coords, **coords}
        return xr.DataArray(values.reshape([len(c) for c in coords.values()]), coords, list(coords), name)

    def steady_state(self, variables: Names = None) -> xr.DataArray:
        """The variables' values without shocks."""
        positions, coords = grid(self.model._structure.variables, variables)
        return self._label(self._map(_levels)[..., positions], "steady_state", coords)

    def std(self, variables: Names = None) -> xr.DataArray:
        """Unconditional standard deviations, without measurement errors; infinite under a unit root."""
        positions, coords = grid(self.model._structure.variables, variables)
        return self._label(np.sqrt(self._map(variances))[..., positions], "std", coords)

    def irf(
        self, periods: int = 20, *, shocks: Names = None, variables: Names = None, percent: bool = False
    ) -> xr.DataArray:
        """Responses to a shock of one standard deviation in period 0, as deviations from the steady state.

        They are in each variable's own units, or in `percent` of its steady state. Correlated shocks are
        orthogonalised in the order of their declaration, as in Dynare.
        """
        structure, periods = self.model._structure, whole_number("periods", periods, 1)
        impulses = elements(structure.shocks, shocks)
        positions, coords = grid(structure.variables, variables)
        size = math.prod(map(len, self._sample_coords.values())) * len(impulses) * positions.size * periods
        require_memory(2 * size, "These responses", "Name the `shocks` and `variables` that you need.")
        kept = positions.ravel().tolist()
        values = self._map(responses, periods, tuple(impulses.values()), tuple(kept))
        if percent:
            levels = np.abs(self._map(_levels)[..., kept])
            if zero := [i for i, at in zip(kept, levels.T, strict=True) if np.any(at < 1e-10)]:
                names = dict.fromkeys(structure.variables.elements[i].name for i in zero)
                raise DSGEError(
                    f"The steady state of {listing(names)} is zero, so it has no response in percent. Name "
                    "other `variables`, or leave `percent` out."
                )
            values = 100 * values / levels[..., None, :, None]
        return self._label(values, "irf", {"shock": list(impulses), **coords, "period": range(periods)})
