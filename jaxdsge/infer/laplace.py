"""Where the posterior's mass lies: the best of several searches for the mode, and the curvature there."""

import functools
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import softmax

from jaxdsge.errors import SolveError
from jaxdsge.infer.density import checked_likelihood
from jaxdsge.infer.metric import from_hessian
from jaxdsge.infer.mode import Minimum, hessian, minimise
from jaxdsge.infer.programs import objective
from jaxdsge.infer.target import Inputs, Target
from jaxdsge.model.joint_prior import JointPrior

_STARTS = 8


class Rival(NamedTuple):
    """Another local mode."""

    point: np.ndarray
    share: float  # of the mass around all the modes found, by the Laplace approximation at each


class Laplace(NamedTuple):
    """In unconstrained space."""

    mode: np.ndarray
    covariance: np.ndarray
    flat: np.ndarray  # as columns, the directions in which the Hessian is not positive
    rivals: list[Rival]
    peak: Minimum  # the mode of the density over the parameters' own units, as Dynare reports it


class _Mode(NamedTuple):
    point: np.ndarray
    value: float
    covariance: np.ndarray
    flat: np.ndarray

    def distance(self, point: np.ndarray) -> float:
        """Squared, in standard deviations."""
        return (point - self.point) @ np.linalg.solve(self.covariance, point - self.point)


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
            checked_likelihood(
                target.likelihood, prior.write(prior.constrain(jnp.asarray(first))[0], inputs.parameters), inputs.y
            )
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

    modes: list[_Mode] = []
    for found in sorted(pool.map(lambda u: minimise(potential, u, np.diag(sd)), starts), key=lambda m: m.value):
        if not modes or (found.value < modes[0].value + 10 and all(m.distance(found.point) > 1 for m in modes)):
            modes.append(_Mode(*found, *from_hessian(hessian(potential, found.point, 1e-5 * sd, pool.map), sd)))
    shares = softmax([np.linalg.slogdet(mode.covariance)[1] / 2 - mode.value for mode in modes])
    best = modes[np.argmax(shares)]
    rivals = [Rival(mode.point, share) for mode, share in zip(modes, shares, strict=True) if mode is not best]
    own_units = objective(gradient, inputs._replace(jacobian=0.0))
    peak = minimise(own_units, best.point, np.linalg.cholesky(best.covariance), most_steps=200)
    return Laplace(best.point, best.covariance, best.flat, rivals, peak)
