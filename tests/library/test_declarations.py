"""What the library's models need from `Model`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxdsge as dsge
from jaxdsge.simulated import simulated_sample


@pytest.mark.slow
@pytest.mark.parametrize("name", ["closed_nk", "currency_union", "fiscal_union", "monetary_search"])
def test_default_priors_and_observables_give_a_posterior(name):
    model = dsge.load_model(name)
    assert model.priors and model.observables
    assert np.isfinite(dsge.log_posterior(model, simulated_sample(model, 20)))


def small(**changes):
    declaration = {
        "variables": "y[side]",
        "shocks": {"v[side]": 1},
        "parameters": {"a[side]": 0.5},
        "derived": lambda p: {"b[side]": p.a / 2, "c": 3},
        "steady_state": lambda p: {"y": p.c / (1 - p.b)},
        "coords": {"side": ["h", "f"]},
        "suffixes": "side",
    }
    return dsge.Model(lambda x, e, p: [x.y - p.c - p.b * x(-1).y - e.v], **declaration | changes)


def test_derived_parameters_follow_the_others_and_suffixes_end_flat_names():
    solution = dsge.solve(small().set(a_f=1))
    assert (solution.model.variables, solution.model.shocks) == (["y_h", "y_f"], ["v_h", "v_f"])
    assert_allclose([solution.parameters["b"], solution.steady], [[0.25, 0.5], [4, 6]])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"suffixes": "sides"}, "Did you mean 'side'"),
        ({"derived": lambda p: {"a": 1}}, "'a' is declared twice"),
        ({"derived": lambda p: {"b": p.a, "c": 1}}, "'b' takes one number"),
        ({"steady_state": lambda p: {"y": 0, "c": 0}}, "Both `derived` and the steady state set c"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(dsge.ModelError, match=message):
        small(**changes)


def test_a_numerical_steady_state_is_found_from_ones_without_the_host():
    def growth(x, e, p):
        return [
            x.c**-2 - 0.99 * x(+1).c ** -2 * (0.33 * x(+1).y / x.k + 0.975),
            x.y - p.A * jnp.exp(e.z) * x(-1).k ** 0.33 * x.h**0.67,
            x.y - x.c - x.k + 0.975 * x(-1).k,
            x.h - 0.67 * x.y / x.h * x.c**-2,
        ]

    guess = dsge.Numerical(dict.fromkeys("ckyh", 1))
    model = dsge.Model(growth, variables="c k y h", shocks={"z": 0.01}, parameters={"A": 1}, steady_state=guess)
    steady = jax.jit(lambda A: dsge.solve(model.set(A=A), solver="doubling").steady)
    assert "callback" not in steady.lower(1.0).as_text()
    for A in (0.01, 1.0, 10.0):
        _, k, y, _ = steady(A)
        assert k / y == pytest.approx(0.33 / (1 / 0.99 - 0.975), rel=1e-12)
