"""Student-t shocks, as normal ones with a scale at each date."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from scipy.special import poch

from jaxdsge.errors import ModelError
from jaxdsge.likelihood.calendar import sample_labels
from jaxdsge.likelihood.observations import observe
from jaxdsge.model.model import Model
from jaxdsge.model.timing import SAMPLE_DATE
from jaxdsge.priors.families import RootInvGamma


def student_t(model: Model, data: Any, dof: Mapping[str, float]) -> Model:
    """The model with Student-t shocks, whose degrees of freedom are given by name, as in `{"eD": 4}`.

    At each date of the `data`, such a shock is a normal one times the parameter `scale_eD`, which `estimate` samples
    with the others. Its square has the prior InvGamma(ν / 2, ν / 2 - 1), so `sd_eD` remains the standard deviation.
    """
    if not isinstance(dof, Mapping) or not dof:
        raise ModelError('`student_t` takes the degrees of freedom by shock, as in {"eD": 4}.')
    filtering = dataclasses.replace(model.filtering, student_t={**(model.filtering.student_t or {}), **dof})
    model = model.replace(
        coords=model.coords | {SAMPLE_DATE: sample_labels(observe(model, data).dates)}, filtering=filtering
    )
    means = {name: math.sqrt(nu / 2 - 1) / float(poch(nu / 2 - 0.5, 0.5)) for name, nu in dof.items()}
    priors = {f"scale_{name}": RootInvGamma(mean, math.sqrt(1 - mean**2)) for name, mean in means.items()}
    return model.replace(priors=model.priors | priors)
