"""A moving average, whose posterior has a mode at the invertible root and one at its inverse; and that posterior."""

import numpy as np
import pandas as pd
import scipy.linalg
import scipy.stats
from scipy.special import logsumexp

import jaxdsge as dsge


def model(mean: float = 0.8, sd: float = 1.0) -> dsge.Model:
    """y = u + theta u(-1), with a normal prior of theta. The likelihood is the same at (1 / theta, theta sd_e)."""
    return dsge.Model(
        lambda x, e, p: [x.y - x.u - p.theta * x(-1).u, x.u - e.e],
        name="two_roots",
        variables="y u",
        shocks={"e": 1.0},
        parameters={"theta": 0.3},
        observables="y",
        priors={"theta": dsge.Normal(mean, sd), "sd_e": dsge.Gamma(1, 0.5)},
    )


def simulated(theta: float, periods: int) -> pd.DataFrame:
    u = np.random.default_rng(0).normal(size=periods + 1)
    return pd.DataFrame({"y": u[1:] + theta * u[:-1]})


def by_quadrature(data: pd.DataFrame, mean: float = 0.8, sd: float = 1.0) -> tuple[float, float]:
    """P(|theta| > 1 | y) and log p(y), from the banded covariance of y on a grid."""
    y, thetas, sds = data["y"].to_numpy(), np.linspace(-7.9975, 7.9975, 3200), np.linspace(0.02, 3, 1491)
    squares, log_determinants = np.zeros((2, len(thetas), 1))
    for i, theta in enumerate(thetas):
        factor = scipy.linalg.cholesky_banded(np.repeat([[theta], [1 + theta**2]], len(y), axis=1))
        squares[i] = y @ scipy.linalg.cho_solve_banded((factor, False), y)
        log_determinants[i] = 2 * np.log(factor[1]).sum()
    log = -(squares / sds**2 + log_determinants + len(y) * np.log(2 * np.pi * sds**2)) / 2
    log += scipy.stats.norm.logpdf(thetas, mean, sd)[:, None] + scipy.stats.gamma.logpdf(sds, 4, scale=0.25)
    total, cell = logsumexp(log), (thetas[1] - thetas[0]) * (sds[1] - sds[0])
    return float(np.exp(logsumexp(log[np.abs(thetas) > 1]) - total)), float(total + np.log(cell))
