"""The analyses that a single solution and a set of draws share."""

import numpy as np
import xarray as xr

from jaxdsge.analysis.labels import Names, grid
from jaxdsge.analysis.moments import variances
from jaxdsge.analysis.responses import Responses


class Analyses(Responses):
    """Each method returns xarray with the model's labels, after `chain` and `draw` if any.

    Variables lie along `variable` and their own dimensions; a national one repeats along `region`.
    """

    def steady_state(self, variables: Names = None) -> xr.DataArray:
        """The variables' values without shocks."""
        positions, coords = grid(self.model._structure.variables, variables)
        return self._label(self._steady()[..., positions], "steady_state", coords)

    def std(self, variables: Names = None) -> xr.DataArray:
        """Unconditional standard deviations, without measurement errors; infinite under a unit root."""
        positions, coords = grid(self.model._structure.variables, variables)
        return self._label(np.sqrt(self._map(variances))[..., positions], "std", coords)
