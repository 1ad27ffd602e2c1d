"""The analyses that a single solution and a set of draws share."""

from typing import Any

import xarray as xr

from jaxdsge.analysis.forecasts import Forecasts
from jaxdsge.analysis.history import History
from jaxdsge.analysis.identification import Identification
from jaxdsge.analysis.moments import Moments
from jaxdsge.analysis.outlook import Outlooks
from jaxdsge.analysis.paths import Simulations
from jaxdsge.analysis.predictive import Predictive
from jaxdsge.analysis.responses import Responses
from jaxdsge.model.doors import structure_of


class Analyses(Responses, Moments, Simulations, History, Forecasts, Outlooks, Predictive, Identification):
    """Each method returns xarray with the model's labels, after `chain` and `draw` if any.

    Variables lie along `variable` and their own dimensions; a national one repeats along `region`.
    """

    def _label(self, values: Any, name: str, *labels: Any, **named: Any) -> xr.DataArray:
        """Draws may come from a stored run or a prior, where no `solve` has said that a constraint is ignored."""
        if self._sample_coords and name != "steady_state":
            structure_of(self.model).equations.warn_of_constraints()
        return super()._label(values, name, *labels, **named)
