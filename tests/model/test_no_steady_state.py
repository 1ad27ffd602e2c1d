"""A steady state that does not exist is an error that names equations, and never a result of NaN."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxdsge as dsge
from tests.toys import linear
from tests.twins import from_mod, twins

growing = twins(
    lambda x, e, p: {"growth": x.x - p.g * x(-1).x - p.drift - e.e, "log": x.y - jnp.log(x.x)},
    "[name='growth'] x = g*x(-1) + drift + e; [name='log'] y = log(x);",
    "x y",
    guess={"x": 1.0, "y": 0.0},
    g=0.5,
    drift=1,
)


@pytest.mark.slow
@pytest.mark.parametrize(
    "values",
    [{"g": 1.02, "drift": 0}, {"g": 0.9, "drift": 0}, {"g": 1}, {"drift": -1}],
    ids=["growth", "decay to zero", "drift", "negative level"],
)
def test_a_search_that_must_fail_names_the_equations(growing, values):
    np.testing.assert_allclose(dsge.solve(growing).steady, [2, np.log(2)])
    with pytest.raises(dsge.SolveError, match="steady state.*residuals.* in '(growth|log)"):
        dsge.solve(growing.set(values))


@pytest.mark.slow
def test_under_jit_there_is_a_status_and_a_density_of_minus_infinity(growing):
    both = jax.jit(lambda model: (dsge.solve(model).status, dsge.log_likelihood(model, {"y": [0.1, 0.2]}, solver="qz")))
    assert both(growing.set(g=1.02, drift=0)) == (dsge.Status.NO_STEADY_STATE, -np.inf)


@pytest.mark.parametrize(
    "build",
    [
        lambda: linear(
            lambda x, e, p: {"growth": x.x - 1.02 * x(-1).x - e.e, "log": x.y - jnp.log(x.x)},
            "x y",
            steady_state=lambda p: {"x": 0.0, "y": jnp.log(0.0)},
        ),
        lambda: from_mod(
            "var x y; varexo e; parameters a; a = 0; model; x = 1.02*x(-1) + e; [name='log'] y = log(x); end;"
            "steady_state_model; x = a; y = log(x); end;"
        ),
    ],
    ids=["jax", "mod"],
)
def test_a_closed_form_that_is_not_finite_names_the_variable_and_the_equation(build):
    with pytest.raises(dsge.SolveError, match="steady state of y is not finite.*residuals in 'log"):
        dsge.solve(build())


def test_a_constant_in_a_model_that_declares_no_steady_state_is_named():
    with pytest.raises(dsge.SolveError, match="zero is not one: it leaves residuals in 'mean'"):
        dsge.solve(linear(lambda x, e, p: {"mean": x.y - 0.1 - e.e}, "y"))


def test_a_linear_file_with_a_drift_has_none():
    with pytest.raises(dsge.SolveError, match="steady state.*residuals.* in 'walk"):
        dsge.solve(from_mod("var y; varexo e; model(linear); [name='walk'] y = y(-1) + 0.1 + e; end;"))
