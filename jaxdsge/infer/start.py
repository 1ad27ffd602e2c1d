"""Where an estimation starts, and whether it can."""

import numpy as np

from jaxdsge.errors import SolveError
from jaxdsge.infer.potential import Potential
from jaxdsge.infer.target import Target
from jaxdsge.likelihood.density import checked_likelihood
from jaxdsge.model.equations import Arrays
from jaxdsge.priors.joint import JointPrior

PRIOR_DRAWS = 400
CANNOT_START = "The estimation cannot start from the model's parameter values."


def prior_points(prior: JointPrior, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Draws from the prior in unconstrained space, and their spread there, which heavy tails do not inflate."""
    draws = prior.points(prior.sample(np.random.default_rng([seed, 0]), PRIOR_DRAWS))
    draws = draws[np.isfinite(draws).all(axis=1)]
    return draws, np.subtract(*np.percentile(draws, [84, 16], axis=0)) / 2


def first_point(prior: JointPrior, parameters: Arrays) -> np.ndarray:
    """The model's own values, with the prior's median for any outside its support, as where rho = 0."""
    draws, point = prior_points(prior)[0], prior.points(prior.among(parameters))
    return np.where(np.abs(point - np.median(draws, axis=0)) < 25 * draws.std(axis=0), point, np.median(draws, axis=0))


def require_start(target: Target, potential: Potential, point: np.ndarray) -> None:
    inputs = potential.inputs
    if np.isfinite(potential(point)[0]):
        return
    try:
        checked_likelihood(
            target.likelihood, target.prior.placed(target.prior.values(point), inputs.parameters), inputs.y
        )
    except SolveError as error:
        raise SolveError(f"{CANNOT_START} {error}") from None
    raise SolveError(
        f"{CANNOT_START} The log posterior or its gradient is not finite there. Move them away from any edge of "
        "the model or of the priors."
    )
