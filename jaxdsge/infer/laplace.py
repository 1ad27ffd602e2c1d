"""Where the posterior's mass lies: the best of several searches for the mode, and the curvature there."""

import functools
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxdsge.errors import SolveError
from jaxdsge.infer.density import checked_likelihood
from jaxdsge.infer.metric import from_hessian
from jaxdsge.infer.mode import Minimum, hessian, minimise
from jaxdsge.infer.programs import objective
from jaxdsge.infer.target import Inputs, Target
from jaxdsge.model.joint_prior import JointPrior

_STARTS = 6


class Laplace(NamedTuple):
    """In unconstrained space."""

    mode: np.ndarray
    covariance: np.ndarray
    flat: np.ndarray  # as columns, the directions in which the Hessian is not positive
    rivals: list[np.ndarray]  # other local modes, nearly as high
    peak: Minimum  # the mode of the density over the parameters' own units, as Dynare reports it


@functools.partial(jax.jit, static_argnums=0)
def _unconstrain(prior: JointPrior, values: jax.Array) -> jax.Array:
    return jax.vmap(prior.unconstrain)(values)


def _first_point(target: Target, inputs: Inputs, draws: np.ndarray) -> np.ndarray:
    """The model's own values, with the prior's median for any outside its support, as where rho = 0."""
    prior = target.prior
    values = np.concatenate([np.ravel(inputs.parameters[name]) for name in prior.layout.dims])[prior.positions]
    point = np.asarray(_unconstrain(prior, np.broadcast_to(values, (len(draws), len(values))))[0])
    return np.where(np.abs(point - np.median(draws, axis=0)) < 25 * draws.std(axis=0), point, np.median(draws, axis=0))


def find_mode(target: Target, gradient: Callable[..., Any], inputs: Inputs, seed: int, pool: Executor) -> Laplace:
    prior, potential = target.prior, objective(gradient, inputs)
    draws = np.asarray(_unconstrain(prior, prior.sample(np.random.default_rng([seed, 0]), 400)))
    draws = draws[np.isfinite(draws).all(axis=1)]
    sd = np.subtract(*np.percentile(draws, [84, 16], axis=0)) / 2

    first = _first_point(target, inputs, draws)
    if not np.isfinite(potential(first)[0]):
        try:
            checked_likelihood(target.likelihood, prior.write(prior.constrain(first)[0], inputs.parameters), inputs.y)
        except SolveError as error:
            raise SolveError(f"The estimation cannot start from the model's parameter values. {error}") from None
        raise SolveError(
            "The estimation cannot start: the log posterior or its gradient is not finite at the model's "
            "parameter values. Move them away from any edge of the model or of the priors."
        )
    starts = [first]
    for draw in draws:
        if len(starts) < _STARTS and np.isfinite(potential(draw)[0]):
            starts.append(draw)

    best, *others = sorted(pool.map(lambda u: minimise(potential, u, np.diag(sd)), starts), key=lambda m: m.value)
    covariance, flat = from_hessian(hessian(potential, best.point, 1e-5 * sd, pool.map), sd)
    factor = np.linalg.cholesky(covariance)
    rivals = [
        other.point
        for other in others
        if other.value < best.value + 5 and np.linalg.norm(np.linalg.solve(factor, other.point - best.point)) > 1
    ]
    peak = minimise(objective(gradient, inputs._replace(jacobian=0.0)), best.point, factor, most_steps=200)
    return Laplace(best.point, covariance, flat, rivals, peak)
