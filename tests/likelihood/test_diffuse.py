"""Starts, presamples and trends, against closed forms and dense Gaussian algebra."""

import jax
import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

import jaxdsge as dsge

RNG = np.random.default_rng(0)
NOISE = RNG.normal(size=(14, 2))


def ar1(**settings):
    return dsge.Model(
        lambda x, e, p: [x.pi - p.rho * x(-1).pi - e.u],
        variables="pi",
        shocks={"u": 0.7},
        parameters={"rho": 0.6, "slope": 0.3},
        filtering=dsge.Filtering(**settings),
    )


def test_a_twice_integrated_series_with_a_presample():
    model = dsge.Model(
        lambda x, e, p: [x.y - 2 * x(-1).y + x(-2).y - e.u],
        variables="y",
        shocks={"u": 0.7},
        filtering=dsge.Filtering(start="diffuse", presample=3),
    )
    expected = norm.logpdf(NOISE[3:, 0], scale=0.7).sum()
    found = dsge.log_likelihood(model, {"y": NOISE[:, 0].cumsum().cumsum()}, solver="qz")
    assert found == pytest.approx(expected, abs=1e-8)


@pytest.mark.slow
def test_the_gradient_follows_a_cointegrating_vector_through_gaps():
    model = dsge.Model(
        lambda x, e, p: [
            x.a - x(-1).a - e.u,
            x.b - p.rho * x(-1).b - p.load * x(-1).a - e.v,
            x.c - x(-1).c - x.b + p.load / (1 - p.rho) * x.a,
        ],
        variables="a b c",
        shocks={"u": 0.7, "v": 0.4},
        parameters={"rho": 0.6, "load": 0.8},
        filtering=dsge.Filtering(start="diffuse"),
    )
    y = NOISE.cumsum(axis=0)
    y[:3, 0] = y[0, 1] = y[7, 1] = np.nan
    data = {"a": y[:, 0], "b": y[:, 1]}
    density = jax.jit(jax.value_and_grad(lambda m: dsge.log_likelihood(m, data)))
    for name, slope in density(model)[1].parameters.items():
        up, down = (density(model.set({name: model.parameters[name] + h}))[0] for h in (1e-6, -1e-6))
        assert slope == pytest.approx(float(up - down) / 2e-6, rel=1e-6)


@pytest.mark.parametrize(("start", "presample"), [("stationary", 2), (10, 0), (10, 3)])
def test_a_start_a_presample_and_a_trend_equal_the_dense_density(start, presample):
    model = ar1(start=start, presample=presample, trends=lambda p: {"pi": p.slope}, first_period=5)
    y, t = NOISE[:, 0], np.arange(14)
    weights = np.tril(0.6 ** (t[:, None] - t))
    variances = [0.49 / (1 - 0.36) if start == "stationary" else start, *[0.49] * 13]
    covariance = (weights * variances) @ weights.T + 0.04 * np.eye(14)

    def dense(n):
        return multivariate_normal.logpdf(y[:n], 0.3 * (t[:n] + 5), covariance[:n, :n]) if n else 0

    found = dsge.log_likelihood(model.replace(measurement_errors={"pi": 0.2}), {"pi": y})
    assert found == pytest.approx(dense(14) - dense(presample), abs=1e-9)


def test_bad_settings_are_refused():
    with pytest.raises(dsge.ModelError, match="positive variance"):
        dsge.Filtering(start="difuse")
    with pytest.raises(dsge.ModelError, match="Did you mean 'pi'"):
        ar1(trends=lambda p: {"pie": 1.0})
    with pytest.raises(dsge.DataError, match="presample of 14"):
        dsge.log_likelihood(ar1(start="stationary", presample=14), {"pi": NOISE[:, 0]})
