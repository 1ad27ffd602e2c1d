"""The analyses that a single solution and a set of draws share."""

from jaxdsge.analysis.forecasts import Forecasts
from jaxdsge.analysis.history import History
from jaxdsge.analysis.identification import Identification
from jaxdsge.analysis.moments import Moments
from jaxdsge.analysis.outlook import Outlooks
from jaxdsge.analysis.paths import Simulations
from jaxdsge.analysis.predictive import Predictive
from jaxdsge.analysis.responses import Responses


class Analyses(Responses, Moments, Simulations, History, Forecasts, Outlooks, Predictive, Identification):
    """Each method returns xarray with the model's labels, after `chain` and `draw` if any.

    Variables lie along `variable` and their own dimensions; a national one repeats along `region`.
    """
