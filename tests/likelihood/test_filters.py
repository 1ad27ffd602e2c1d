"""From a random model's equations, each filter gives the density of the whole sample, and its slope."""

import functools

import jax
import numpy as np
import pytest
import scipy.linalg

import jaxdsge as dsge
from jaxdsge.likelihood.choice import Chandrasekhar, Kalman
from jaxdsge.likelihood.linear import KalmanLikelihood
from jaxdsge.likelihood.protocol import Method
from tests.linear_models import (
    DATES,
    SERIES,
    SIZE,
    STATES,
    gaussian,
    loadings,
    model,
    random_case,
    stationary_factor,
    with_gaps,
)

CYCLE, VARIANCE, HUGE = complex(np.exp(1j)), 10.0, 1e6


def stationary(case):
    """F with y = F z in the units of G, for z standard normal."""
    on_start, on_shocks = loadings(case.G, case.H)
    return np.hstack([on_start @ stationary_factor(case.G[STATES], case.H[STATES]), on_shocks])


def fixed(case):
    first = np.diag(np.sqrt(VARIANCE) / case.units)
    on_start, on_shocks = loadings(case.G, case.H, DATES - 1)
    return np.block(
        [[first[SERIES], np.zeros((len(SERIES), on_shocks.shape[1]))], [on_start @ first[STATES], on_shocks]]
    )


def diffuse(case, y):
    """The density with a huge variance along the unit roots that y shows, on Dynare's scale."""
    matters = np.any(case.G[[*SERIES, *STATES]] != 0, axis=0)[:, None]
    T, R = matters * case.G[STATES], matters * case.H[STATES]
    S, Z, k = scipy.linalg.schur(T, sort=lambda re, im: np.hypot(re, im) > 0.99999)
    on_start, on_shocks = loadings(case.G, case.H)
    across = Z[:, k:] @ stationary_factor(S[k:, k:], Z[:, k:].T @ R)
    along = on_start @ Z[:, :k] @ np.linalg.inv(S[:k, :k])
    _, values, right = np.linalg.svd(along[~np.isnan(y.ravel())])
    shown = int(np.sum(values > 1e-9))
    basis = Z[:, :k] @ right[::-1].T  # with the directions that y does not show first
    basis = (case.units[STATES, None] * np.where(np.abs(basis) > 1e-13, basis, 0))[np.argsort(-case.units[STATES])]
    scale = np.log(np.abs(np.diag(np.linalg.qr(basis, mode="r")))[k - shown :] * HUGE).sum()
    return gaussian(np.hstack([HUGE * along @ right[:shown].T, on_start @ across, on_shocks]), y) + scale


def dense(start, presample, case, y):
    """log p(y | the presample), for y in the units of G, as a density in the user's units."""

    def of(y):
        jacobian = (~np.isnan(y) * np.log(case.units[SERIES])).sum()
        if start == "diffuse":
            return diffuse(case, y) - jacobian
        return gaussian(stationary(case) if start == "stationary" else fixed(case), y) - jacobian

    return of(y) - (of(np.where(np.arange(DATES)[:, None] < presample, y, np.nan)) if presample else 0)


@functools.cache
def program(start, presample, method):
    filters = (method,) if isinstance(method, Kalman) else (Kalman(1), method)
    likelihood = KalmanLikelihood(model(start, presample)._structure, tuple(SERIES.tolist()), Method(), *filters)
    return jax.jit(jax.value_and_grad(lambda parameters, y: likelihood(parameters, y)[0]))


def errors(start, presample, method, roots, orders, count=15):
    """Of the value, and of the slope along a random path, in each of `count` cases. Infinite if refused."""
    rng, found = np.random.default_rng(orders), []
    for _ in range(count):
        case = random_case(rng, roots, orders=orders)
        factor = {"stationary": stationary, VARIANCE: fixed}.get(start, lambda c: np.hstack(loadings(c.G, c.H)))(case)
        gaps = getattr(method, "gaps", rng.integers(40))
        y = with_gaps(rng, factor @ rng.normal(size=factor.shape[1]), gaps, getattr(method, "first_gap", 0))
        value, gradient = jax.device_get(program(start, presample, method)(case.parameters(), y * case.units[SERIES]))
        up, down = case.moved(1e-6), case.moved(-1e-6)
        slope = sum(np.vdot(g, up.parameters()[name] - down.parameters()[name]) for name, g in gradient.items()) / 2e-6
        here, *sides = (dense(start, presample, at, y) for at in (case, up, down))
        found.append([abs(value - here), abs(slope - (sides[0] - sides[1]) / 2e-6) / (10 + abs(slope))])
    return np.array(found)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.slow
@pytest.mark.parametrize("orders", [0, 8])
@pytest.mark.parametrize(
    ("presample", "method"),
    [
        (0, Kalman(3)),
        (0, Chandrasekhar(7, 2)),
        slow(3, Kalman(4)),
    ],
    ids=repr,
)
def test_a_stationary_start(presample, method, orders):
    for roots in [[], [0.999, -0.999]]:
        assert np.all(errors("stationary", presample, method, roots, orders) < [1e-6, 1e-4])
    for roots in [[1 - 1e-6], [0.9999, 0.9999 * CYCLE]]:  # too near the circle for differences
        assert np.all(errors("stationary", presample, method, roots, orders)[:, 0] < 1e-4)
    for roots in [[1], [CYCLE]]:
        case = random_case(np.random.default_rng(0), roots, orders=orders)
        y = with_gaps(np.random.default_rng(0), np.ones((DATES, 3)), getattr(method, "gaps", 0), 2)
        assert program("stationary", presample, method)(case.parameters(), y)[0] == -np.inf


@pytest.mark.slow
@pytest.mark.parametrize("orders", [0, 8])
@pytest.mark.parametrize(("presample", "method"), [(0, Kalman(2)), slow(4, Kalman(1))], ids=repr)
def test_a_diffuse_start(presample, method, orders):
    for roots in [[], [1], [1, 1, -1], [1, 0.99]]:
        assert np.all(errors("diffuse", presample, method, roots, orders) < [1e-6, 1e-3])
    assert np.all(errors("diffuse", presample, method, [1, CYCLE], orders)[:, 0] < 1e-6)


@pytest.mark.parametrize("orders", [0, 4])
@pytest.mark.parametrize(("presample", "method"), [(0, Kalman(2)), slow(4, Kalman(1))], ids=repr)
def test_a_start_of_fixed_variance(presample, method, orders):
    for roots in [[], [1, -1]]:
        assert np.all(errors(VARIANCE, presample, method, roots, orders) < [1e-6, 1e-4])


def test_a_level_is_diffuse_however_small_its_shock():
    level = dsge.Model(
        lambda x, e, p: [x.level - x(-1).level - e.u, x.y - p.load * (x.level + e.v)],
        variables="level y",
        shocks={"u": 0.0, "v": 1.0},
        parameters={"load": 1.0},
    )
    y = np.random.default_rng(0).normal(size=SIZE)
    expected = -(SIZE * np.log(2 * np.pi) + SIZE * y.var() + np.log(SIZE)) / 2
    for sd, load in [(0, 1), (1e-17, 1), (1e-8, 1), (1e-8, 1e-8), (1e-8, 1e8), (0, 1e-8)]:
        found = dsge.log_likelihood(level.set(sd_u=sd, load=load), {"y": load * (y + 100)})
        assert found == pytest.approx(expected - SIZE * np.log(load), abs=1e-8)
