"""A posterior that is known exactly: of an AR(1), on a grid."""

import numpy as np
import pytest
import scipy.stats

import jaxdsge as dsge
from tests.toys import ar1_sample

PRIORS = {"rho": dsge.Beta(0.5, 0.2), "sd_e": dsge.Gamma(1, 0.5)}
DATA = ar1_sample(30)


def exact_posterior():
    rho, sd = np.meshgrid(np.linspace(0.001, 0.999, 999), np.linspace(0.3, 3, 1001))
    y, normal = DATA.y.to_numpy(), scipy.stats.norm.logpdf
    log = normal(y[0], 0, sd / np.sqrt(1 - rho**2)) + sum(
        normal(b, rho * a, sd) for a, b in zip(y, y[1:], strict=False)
    )
    log += scipy.stats.beta(2.625, 2.625).logpdf(rho) + scipy.stats.gamma(4, scale=0.25).logpdf(sd)
    return {"rho": rho, "sd_e": sd}, log


def assert_exact_posterior(fit, tolerance):
    """The mode; and the means and standard deviations, to within `tolerance` of the latter."""
    grids, log = exact_posterior()
    for name, grid in grids.items():
        mean = np.average(grid, weights=np.exp(log))
        sd = np.sqrt(np.average((grid - mean) ** 2, weights=np.exp(log)))
        assert list(fit.summary().loc[name, ["mean", "sd"]]) == pytest.approx([mean, sd], abs=tolerance * sd)
        assert fit.info["mode"]["parameters"][name] == pytest.approx(grid.flat[log.argmax()], abs=0.003)
