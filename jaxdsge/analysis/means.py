"""Where the variables rest, and where they are on average."""

import jax
import jax.numpy as jnp
import xarray as xr

from jaxdsge.analysis.labels import Names, grid
from jaxdsge.analysis.orders import at_any_order
from jaxdsge.analysis.points import Points
from jaxdsge.model.doors import structure_of
from jaxdsge.model.structure import Structure
from jaxdsge.solver.hermite import Hermite
from jaxdsge.solver.rule import Rule


@at_any_order
def centre(structure: Structure, rule: Rule, spread: float) -> jax.Array:
    """The mean when the shocks have `spread` times the variance that agents expect."""
    if rule.curvature is None:
        return rule.steady
    form = Hermite.of(structure, rule, spread)
    return rule.steady + jnp.where(form.drifts, jnp.nan, form.shift)[: len(rule.steady)]


class Means(Points):
    def steady_state(self, variables: Names = None) -> xr.DataArray:
        """The variables' values when no shock occurs and none is expected."""
        positions, coords = grid(structure_of(self.model).variables, variables)
        return self._label(self._steady()[..., positions], "steady_state", coords)

    def stochastic_steady_state(self, variables: Names = None) -> xr.DataArray:
        """Where the pruned solution rests when shocks are expected and none occurs. Otherwise as `mean`."""
        positions, coords = grid(structure_of(self.model).variables, variables)
        return self._label(self._map(centre, 0.0)[..., positions], "stochastic_steady_state", coords)

    def mean(self, variables: Names = None) -> xr.DataArray:
        """Unconditional means. At first order they are the steady state; beyond it, NaN under a unit root."""
        positions, coords = grid(structure_of(self.model).variables, variables)
        return self._label(self._map(centre, 1.0)[..., positions], "mean", coords)
