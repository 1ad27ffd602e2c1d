"""Small posteriors with several modes, and each mode's exact weight."""

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import scipy.linalg
import scipy.stats
from scipy.special import logsumexp

import jaxdsge as dsge
from tests.toys import linear


def moving_average(theta=None):
    """y = u + theta u(-1). The likelihood is the same at (1 / theta, theta sd), so the priors weigh the two roots."""
    priors = {"theta": theta or dsge.Normal(0.8, 1), "sd_e": dsge.Gamma(1, 0.5)}

    def equations(x, e, p):
        return [x.y - x.u - p.theta * x(-1).u, x.u - e.e]

    return linear(equations, "y u", parameters={"theta": 0.3}, priors=priors, observables="y")


def moving_average_sample(theta, periods, seed=0):
    u = np.random.default_rng(seed).normal(size=periods + 1)
    return pd.DataFrame({"y": u[1:] + theta * u[:-1]})


def moving_average_posterior(y, mean, sd):
    """On a grid, for a normal prior of theta: theta, its probabilities, and the log marginal likelihood."""
    thetas, sds = np.linspace(-8, 8, 3201), np.linspace(0.02, 3, 1491)
    squares, log_determinants = np.zeros((2, len(thetas), 1))
    for i, theta in enumerate(thetas):
        factor = scipy.linalg.cholesky_banded(np.repeat([[theta], [1 + theta**2]], len(y), axis=1))
        squares[i] = y @ scipy.linalg.cho_solve_banded((factor, False), y)
        log_determinants[i] = 2 * np.log(factor[1]).sum()
    log = -(squares / sds**2 + log_determinants + len(y) * np.log(2 * np.pi * sds**2)) / 2
    log += scipy.stats.norm.logpdf(thetas, mean, sd)[:, None] + scipy.stats.gamma.logpdf(sds, 4, scale=0.25)
    total = logsumexp(log)
    return thetas, np.exp(logsumexp(log, axis=1) - total), total + np.log(0.005 * 0.002)


def mixture(weights, centres, scales):
    """A model whose posterior is a mixture of normals in `a`, and its data.

    `a` is the mean of an observed series whose noise is too wide to say anything about it.
    """
    weights, centres, scales = map(jnp.array, (weights, centres, scales))
    parts = dist.Normal(centres, scales).to_event(1)
    prior = dist.MixtureSameFamily(dist.Categorical(weights), parts)
    model = dsge.Model(
        lambda x, e, p: [x.y - 1e-9 * p.a.sum() - e.e],
        variables=["y"],
        shocks={"e": 1.0},
        coords={"i": [f"i{i}" for i in range(centres.shape[1])]},
        parameters={"a[i]": np.asarray(centres[0])},
        steady_state=lambda p: {"y": 1e-9 * p.a.sum()},
        priors={"a": prior},
    )
    return model, {"y": np.array([0.3, -1.2, 0.8, 0.1])}
