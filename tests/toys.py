"""Small models with known answers, and the independent calculations that the tests compare with."""

import json
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
import scipy.linalg
import scipy.signal
import scipy.stats

import jaxdsge as dsge
from jaxdsge.infer.potential import Potential

REFERENCE = Path(__file__).parent / "reference"


def reference(name):
    return json.loads((REFERENCE / f"{name}.json").read_text())


def ar1(**arguments):
    return dsge.Model(
        lambda x, e, p: {"law": x.y - p.mu - p.rho * (x(-1).y - p.mu) - e.e},
        variables="y",
        shocks={"e": 1.0},
        parameters={"rho": 0.5, "mu": 0.0},
        steady_state=lambda p: {"y": p.mu},
        **arguments,
    )


def ar1_sample(length=60, rho=0.7, seed=0):
    y = scipy.signal.lfilter([1], [1, -rho], np.random.default_rng(seed).normal(size=length + 100))[100:]
    return pd.DataFrame({"y": y}, index=pd.period_range("2000Q1", periods=length, freq="Q"))


def growth_equations(x, e, p):
    """Brock and Mirman's model, whose solution is k = alpha beta exp(z) k(-1)^alpha."""
    return {
        "Euler": 1 / x.c - p.beta * p.alpha * jnp.exp(x(+1).z) * x.k ** (p.alpha - 1) / x(+1).c,
        "resources": x.c + x.k - jnp.exp(x.z) * x(-1).k ** p.alpha,
        "productivity": x.z - p.rho * x(-1).z - e.e,
    }


def growth_steady_state(p):
    k = (p.alpha * p.beta) ** (1 / (1 - p.alpha))
    return {"k": k, "c": k**p.alpha - k, "z": 0.0}


def growth(steady_state=growth_steady_state):
    parameters = {"alpha": 0.3, "beta": 0.96, "rho": 0.8}
    return dsge.Model(
        growth_equations, variables="c k z", shocks={"e": 0.01}, parameters=parameters, steady_state=steady_state
    )


def linear(equations, variables, shocks="e", **arguments):
    return dsge.Model(equations, variables=variables, shocks=dict.fromkeys(shocks.split(), 1.0), **arguments)


def dense_log_density(mean, G, H, y, start=None):
    """log p(y) from the covariance of the whole sample, for [y - mean; s] = G s(-1) + H e."""
    (dates, p), n, k = y.shape, G.shape[1], H.shape[1]
    if start is None:
        start = scipy.linalg.solve_discrete_lyapunov(G[p:], H[p:] @ H[p:].T)
    state, loadings = np.eye(n, n + dates * k), []
    for t in range(dates):
        joint = G @ state + H @ np.eye(k, n + dates * k, n + t * k)
        loadings.append(joint[:p])
        state = joint[p:]
    seen = ~np.isnan(y).ravel()
    loadings = np.vstack(loadings)[seen]
    covariance = loadings @ scipy.linalg.block_diag(start, np.eye(dates * k)) @ loadings.T
    return scipy.stats.multivariate_normal(cov=covariance).logpdf((y - mean).ravel()[seen])


def as_potential(function):
    """From a plain function of a point, which returns the value and the gradient."""
    return Potential(lambda point, _: function(point), None)


def difference(function, x, direction, step=1e-5):
    """The central difference of `function` at `x` along `direction`."""
    return (np.asarray(function(x + step * direction)) - np.asarray(function(x - step * direction))) / (2 * step)
