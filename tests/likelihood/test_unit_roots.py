"""A price level beside inflation: its unit root changes nothing unless it is observed."""

import jax
import numpy as np
import pytest

import jaxdsge as dsge
from tests.toys import dense_log_density, difference, linear
from tests.twins import twins

PI = np.random.default_rng(0).normal(size=14)

price_level = twins(
    lambda x, e, p: [x.pi - p.rho * x(-1).pi - e.e, x.p - x(-1).p - x.pi],
    "pi = rho*pi(-1) + e; p = p(-1) + pi;",
    "pi p",
    rho=0.6,
)


def autoregression(point, y=PI):
    return dense_log_density(0, np.full((2, 1), point[0]), np.full((2, 1), point[1]), y[:, None])


@pytest.mark.slow
def test_unobserved_it_changes_neither_the_likelihood_nor_its_gradient(price_level):
    value, gradient = jax.value_and_grad(dsge.log_likelihood)(price_level, {"pi": PI})
    point = np.array([0.6, 1])
    exact = [autoregression(point), *(difference(autoregression, point, d, 3e-6) for d in np.eye(2))]
    assert [value, gradient.parameters["rho"], gradient.parameters["sd_e"]] == pytest.approx(exact, abs=1e-8)


@pytest.mark.slow
def test_observed_it_gives_the_likelihood_of_its_differences_and_dynares_constant(price_level):
    expected = autoregression([0.6, 1], PI[1:]) - np.log(2 * np.pi) / 2
    assert dsge.log_likelihood(price_level, {"p": 1e4 + PI.cumsum()}) == pytest.approx(expected, abs=1e-8)


def test_only_what_it_reaches_has_no_variance(price_level):
    np.testing.assert_allclose(dsge.solve(price_level).std(), [1.25, np.inf])


def test_an_unobserved_seasonal_root_changes_nothing_either():
    model = linear(lambda x, e, p: [x.pi - 0.6 * x(-1).pi - e.e, x.p - x(-4).p - x.pi], "pi p")
    assert dsge.log_likelihood(model, {"pi": PI}) == pytest.approx(autoregression([0.6, 1]), abs=1e-8)


def test_a_stationary_start_names_the_unit_root_and_the_way_round():
    model = linear(lambda x, e, p: [x.p - x(-1).p - e.e], "p", filtering=dsge.Filtering(start="stationary"))
    with pytest.raises(dsge.SolveError, match="unit root in p.*diffuse"):
        dsge.log_likelihood(model, {"p": PI})


@pytest.mark.slow
def test_identification_loses_only_what_the_free_level_absorbs():
    model = linear(
        lambda x, e, p: [x.pi - p.a * p.b * x(-1).pi - e.e, x.p - x(-1).p - x.pi, x.y - x.p - p.level],
        "pi p y",
        parameters={"a": 0.5, "b": 0.8, "level": 1.0, "growth": 0.1},
        steady_state=lambda p: {"pi": 0, "p": 0, "y": p.level},
        measurement_errors={"y": 0.3},
        filtering=dsge.Filtering(trends=lambda p: {"y": p.growth}),
    )
    names = ["a", "b", "level", "growth", "sd_e", "sd_y"]
    for observables, lost in [("y", ["a", "b", "level"]), ("y p", ["a", "b"])]:
        result = dsge.solve(model).identification(parameters=names, observables=observables)
        assert result.parameter[~result.identified].to_numpy().tolist() == lost
        assert result.confounded.sel(parameter="a", other="b")
