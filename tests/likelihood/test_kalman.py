import functools

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from jax.flatten_util import ravel_pytree

import jaxdsge as dsge
from jaxdsge.likelihood.choice import Chandrasekhar, Kalman, for_cpu
from jaxdsge.likelihood.statespace import StateSpace, stationary_start
from tests.toys import ar1, dense_log_density, difference, linear

DATES, SERIES, STATES, GAPS = 14, 3, 5, 6


def random_case(rng, gaps, first_gap, root=0.9):
    G, H = rng.normal(size=(SERIES + STATES, STATES)), rng.normal(size=(SERIES + STATES, 4))
    G[SERIES:] *= root / np.abs(np.linalg.eigvals(G[SERIES:])).max()
    y = rng.normal(size=(DATES, SERIES))
    y[first_gap:].flat[rng.choice(y[first_gap:].size, gaps, replace=False)] = np.nan
    return StateSpace(rng.normal(size=SERIES), G, H), y


@functools.partial(jax.jit, static_argnums=0)
def value_and_gradient(method, space, y):
    value, gradient = jax.value_and_grad(lambda s: method(*stationary_start(s)[:2], y, jnp.zeros(SERIES)))(space)
    return value, ravel_pytree(gradient)[0]


def test_the_plain_filters_gradient_equals_finite_differences_of_the_dense_density():
    rng = np.random.default_rng(0)
    for _ in range(10):
        space, y = random_case(rng, GAPS, 0)
        x, unravel = ravel_pytree(space)
        direction = rng.normal(size=len(x))
        slope = difference(lambda x, y=y, f=unravel: dense_log_density(*map(np.asarray, f(x)), y), x, direction, 1e-6)
        assert value_and_gradient(Kalman(1), space, y)[1] @ direction == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize(
    "method",
    [Kalman(1), Kalman(3), Kalman(4), Chandrasekhar(0, DATES), Chandrasekhar(GAPS, 0), Chandrasekhar(GAPS, 9)],
    ids=repr,
)
def test_each_filter_equals_the_dense_density_and_the_plain_filters_gradient(method):
    rng = np.random.default_rng(0)
    for root in 5 * [0.3, 0.9, 0.999]:
        space, y = random_case(rng, getattr(method, "gaps", GAPS * 3), getattr(method, "first_gap", 0), root)
        value, gradient = value_and_gradient(method, space, y)
        assert value == pytest.approx(dense_log_density(*space, y), rel=1e-8)
        plain = value_and_gradient(Kalman(1), space, y)[1]
        np.testing.assert_allclose(gradient, plain, atol=1e-6 * np.abs(plain).max())


def test_the_filter_takes_any_start():
    space, y = random_case(np.random.default_rng(1), GAPS, 0)
    start = 10 * np.eye(STATES)
    assert Kalman(2)(space, start, y, jnp.zeros(SERIES)) == pytest.approx(dense_log_density(*space, y, start))


def test_the_choice_of_filter_follows_the_size_and_the_gaps():
    y = np.zeros((81, 23))
    y[65:67, :11] = np.nan
    assert for_cpu(21, y[:, :5], True) == (Kalman(3), None)
    assert for_cpu(111, y, True)[1] == Chandrasekhar(22, 65)
    assert for_cpu(111, y, False)[1] is None
    y[:40, 0] = np.nan
    assert for_cpu(111, y, True)[1] is None


@pytest.fixture(scope="module")
def one_shock():
    return linear(lambda x, e, p: [x.a - 0.5 * x(-1).a - e.e, x.b - 2 * x.a], "a b")


@pytest.mark.slow
def test_stochastic_singularity_names_the_series_and_an_error_cures_it(one_shock):
    y = np.random.default_rng(0).normal(size=(8, 2))
    data = pd.DataFrame(y, columns=["a", "b"])
    with pytest.raises(dsge.SolveError, match="stochastically singular: it predicts a combination of a, b"):
        dsge.log_likelihood(one_shock, data)
    G, H = np.array([[0.5], [1], [0.5]]), np.array([[1, 0], [2, 0.3], [1, 0]])
    noisy = one_shock.replace(measurement_errors={"b": 0.3})
    assert dsge.log_likelihood(noisy, data) == pytest.approx(dense_log_density(np.zeros(2), G, H, y))


def test_an_observed_unit_root_has_no_stationary_start():
    with pytest.raises(dsge.SolveError, match="unit root in y"):
        dsge.log_likelihood(ar1().set(rho=1), {"y": [1, np.nan, 0.5]})


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pd.DataFrame({"a": [1.0], "c": [1.0]}), "no column for b; they have a, c"),
        ({"a": [1.0], "b": [1.0, 2.0]}, "differ in length"),
        ({"a": [1.0], "b": [np.inf]}, "b holds an infinite"),
        ({"a": [1.0], "b": ["x"]}, "'b' must hold numbers"),
        ({"a": [np.nan], "b": [np.nan]}, "Every value"),
        (np.zeros((3, 2)), "DataFrame or a dict"),
    ],
)
def test_data_that_do_not_fit_are_refused(one_shock, data, message):
    with pytest.raises(dsge.DataError, match=message):
        dsge.log_likelihood(one_shock.replace(observables="a b"), data)
