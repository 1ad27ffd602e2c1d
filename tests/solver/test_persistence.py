"""Autoregressions with several persistent roots, whose transitions are far from normal, against exact arithmetic."""

from fractions import Fraction

import jax
import numpy as np
import pytest
import scipy.signal

import jaxdsge as dsge
from jaxdsge.likelihood.choice import Chandrasekhar, Kalman
from jaxdsge.likelihood.linear import KalmanLikelihood
from jaxdsge.likelihood.protocol import Method
from jaxdsge.solver.linalg import stein

ORDER, DATES = 5, 40


@pytest.fixture(scope="module")
def model():
    return dsge.Model(
        lambda x, e, p: [x.y - sum(p.c[i] * x(-i - 1).y for i in range(ORDER)) - e.e],
        variables="y",
        shocks={"e": 1.0},
        parameters={"c[lags]": 0.1},
        coords={"lags": list("abcde")},
    )


def coefficients(roots):
    return np.pad(-np.poly(roots)[1:], (0, ORDER - len(roots)))


def simulated(c, seed=0):
    return scipy.signal.lfilter([1], [1, *-c], np.random.default_rng(seed).normal(size=5000))[-DATES:]


def exact(c, y):
    """The log likelihood and the standard deviation, by Levinson's recursion run backwards in rational numbers."""
    y, weights, variance = list(map(Fraction, y)), {ORDER: list(map(Fraction, c))}, {ORDER: Fraction(1)}
    for j in range(ORDER, 0, -1):
        w, last = weights[j], weights[j][-1]
        weights[j - 1] = [(w[i] + last * w[j - 2 - i]) / (1 - last**2) for i in range(j - 1)]
        variance[j - 1] = variance[j] / (1 - last**2)
    total = 0.0
    for t in range(len(y)):
        j = min(t, ORDER)
        error = y[t] - sum(w * y[t - 1 - i] for i, w in enumerate(weights[j]))
        total -= (np.log(2 * np.pi * float(variance[j])) + float(error**2 / variance[j])) / 2
    return total, float(variance[0]) ** 0.5


@pytest.mark.parametrize("roots", [[0.98, 0.95, 0.9, 0.8], [0.93] * 4, [0.95] * 4, [0.99, 0.97, 0.95, 0.9]], ids=str)
def test_the_likelihood_of_a_persistent_autoregression(model, roots):
    y = simulated(c := coefficients(roots))
    assert dsge.log_likelihood(model.set(c=c), {"y": y}) == pytest.approx(exact(c, y)[0], abs=1e-4)


@pytest.mark.parametrize(("root", "sd"), [(0.985, 959_915), (0.99, 3_962_796)])
def test_its_standard_deviation(model, root, sd):
    assert dsge.solve(model.set(c=coefficients([root] * 4))).std().item() == pytest.approx(sd, rel=1e-6)


@pytest.mark.slow
def test_what_cannot_be_computed_is_refused_with_its_cause(model):
    with pytest.raises(dsge.SolveError, match="variances cannot be computed accurately: several persistent roots"):
        dsge.solve(model.set(c=coefficients([0.999] * 4))).std()
    y = simulated(c := coefficients([0.98] * 4))
    with pytest.raises(dsge.SolveError, match="likelihood cannot be computed accurately: several persistent roots"):
        dsge.log_likelihood(model.set(c=c), {"y": y})


@pytest.mark.slow
@pytest.mark.parametrize("shortcut", [None, (Chandrasekhar(0, DATES), 0), (Kalman(20), 6)], ids=repr)
def test_every_answer_is_right_or_refused(model, shortcut):
    likelihood = KalmanLikelihood(model._structure, (0,), Method(), Kalman(4), *shortcut or ())
    program, rng, answered = jax.jit(lambda c, y: likelihood(model.set(c=c)._values, y)[0]), np.random.default_rng(1), 0
    for seed in range(60):
        roots = 1 - 10 ** rng.uniform(-2.2, -0.5, rng.integers(2, ORDER + 1))
        y = simulated(c := coefficients(roots), seed)
        (value, sd), found = exact(c, y), program(c, y[:, None])
        assert found == pytest.approx(value, abs=1e-6 + 1e-12 * min(sd**2, 1e9)) or (found == -np.inf and sd > 5e4)
        assert dsge.solve(model.set(c=c)).std().item() == pytest.approx(sd, rel=1e-6)
        answered += found > -np.inf
    assert answered > 45


@pytest.mark.slow
def test_the_gradient_and_the_smoother_keep_their_digits(model):
    y = simulated(c := coefficients([0.98, 0.95, 0.9, 0.8]))
    gradient = jax.grad(lambda c: dsge.log_likelihood(model.set(c=c), {"y": y}))(c)
    up, down = (c + side * 1e-10 * np.eye(ORDER)[0] for side in (1, -1))
    assert gradient[0] == pytest.approx((exact(up, y)[0] - exact(down, y)[0]) / (up - down)[0], rel=1e-4)
    shocks = dsge.solve(model.set(c=c)).smoothed_shocks({"y": y})[0, ORDER:]
    np.testing.assert_allclose(shocks, scipy.signal.lfilter([1, *-c], [1], y)[ORDER:], atol=1e-6)


@pytest.mark.parametrize("root", [0.9, 0.985, 0.995])
def test_a_stein_equation_with_such_a_transition(root):
    """X = β X T + (1, 0, ...) starts with 1 / (1 - Σ c(k) βᵏ)."""
    c, beta = coefficients([root] * 4), 0.99
    T = np.vstack([c, np.eye(ORDER)[:-1]])
    expected = 1 / (1 - sum(Fraction(value) * Fraction(beta) ** (k + 1) for k, value in enumerate(c)))
    assert jax.jit(stein)(np.array([[beta]]), T, np.eye(1, ORDER))[0, 0] == pytest.approx(float(expected), rel=1e-6)
