"""What the other packages may ask of one prior, beyond what its users can."""

from typing import Any

import numpy as np
import numpyro.distributions as dist

from jaxdsge.priors.families import Prior


def distribution_of(prior: Prior) -> Any:
    """numpyro's, without the bounds."""
    return prior._distribution(*prior._arguments())


def bounds_of(prior: Prior) -> tuple[Any, Any]:
    return prior._bounds()


def quantile_of(prior: Prior, level: float) -> Any:
    return prior._inverse_cdf(level)


def poles(prior: Any) -> list[float]:
    """Where the density is infinite: near an end it goes as distance^(shape - 1), and a bound may cut that off."""
    if isinstance(prior, Prior):
        ends = (prior.shift + prior.scale * end for end in poles(prior._standard(*prior._shapes())))
        return [end for end in ends if prior.lower <= end <= prior.upper]
    if isinstance(prior, dist.Beta):
        shapes = [prior.concentration1, prior.concentration0]
    else:
        shapes = [prior.concentration] if isinstance(prior, dist.Gamma | dist.Weibull) else []
    return [end for end, shape in enumerate(shapes) if np.any(np.asarray(shape) < 1 - 1e-9)]
