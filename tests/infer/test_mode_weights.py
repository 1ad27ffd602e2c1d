"""A mode's mass, against the closed form of a normal hierarchy."""

import jax
import numpy as np
import pytest
import scipy.integrate
import scipy.stats

import jaxdsge as dsge
from jaxdsge.infer.modes.optimiser import hessian, minimise
from jaxdsge.infer.modes.weights import log_mass
from jaxdsge.priors.joint import joint_prior
from tests.toys import as_potential, linear

COUNT, NOISE = 20, 0.05
Y = np.random.default_rng(0).normal(0.3, 0.1, COUNT)


def exact(spread):
    """The density of Y, where each is its own b plus noise, and the centre is standard normal."""
    return scipy.stats.multivariate_normal(np.zeros(COUNT), 1 + (spread**2 + NOISE**2) * np.eye(COUNT)).pdf(Y)


@pytest.mark.parametrize(
    ("spread", "density"),
    [
        (dsge.Normal(0, 0.3, lower=0), scipy.stats.halfnorm(scale=0.3).pdf),
        (dsge.Gamma(0.2, 0.1), scipy.stats.gamma(4, scale=0.05).pdf),
        (None, None),
    ],
)
def test_the_mass_of_a_normal_hierarchy(spread, density):
    model = linear(
        lambda x, e, p: [x.y - e.e],
        "y",
        coords={"region": [f"r{i}" for i in range(COUNT)]},
        parameters={"b[region]": 0.0, "centre": 0.0, "spread": 0.2},
    )
    pooled = dsge.Pooled("centre", "spread" if spread else 0.2)
    prior = joint_prior(model._structure, {"b": pooled, "centre": dsge.Normal(0, 1), "spread": spread})

    @jax.jit
    @jax.value_and_grad
    def potential(point):
        values, log_jacobian = prior.constrain(point)
        fit = jax.scipy.stats.norm.logpdf(Y, values[:COUNT], NOISE).sum()
        return -(fit + prior.log_density(values) + log_jacobian)

    @as_potential
    def objective(point):
        return tuple(map(np.asarray, potential(point)))

    (mode,) = objective.follow([minimise(np.zeros(prior.dimension), np.eye(prior.dimension))])
    covariance = np.linalg.inv(hessian(objective, mode.point, np.full(prior.dimension, 1e-5)))
    expected = scipy.integrate.quad(lambda s: exact(s) * density(s), 0, 1, points=[0.1])[0] if spread else exact(0.2)
    assert log_mass(prior, *mode, covariance) == pytest.approx(np.log(expected), abs=0.01)
