"""A slip in a declaration is an error before anything compiles, and new numbers compile nothing."""

import contextlib

import jax
import numpy as np
import pytest

import jaxdsge as dsge
from tests.toys import ar1, ar1_sample, linear
from tests.twins import from_mod, twins


@contextlib.contextmanager
def compilations():
    seen = []

    def listen(event, seconds, **details):
        if event.endswith("backend_compile_duration"):
            seen.append(details)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield seen
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def refused(build, message):
    with compilations() as compiled, pytest.raises(dsge.ModelError, match=message):
        build()
    assert not compiled


def test_compilations_are_counted():
    with compilations() as compiled:
        jax.jit(lambda x: x + 1)(1.0)
    assert len(compiled) == 1


@pytest.mark.parametrize(
    ("equations", "variables", "message"),
    [
        (lambda x, e, p: [x.outpt - e.e], "output", r"Unknown variable 'outpt'. Did you mean 'output'\?\n.*line"),
        (lambda x, e, p: [x.y - e.E], "y", "Unknown shock 'E'. Did you mean 'e'"),
        (lambda x, e, p: [x.y - p.rho * e.e], "y", "Unknown parameter 'rho'"),
        (lambda x, e, p: [x.y - x.z - e.e], "y z", "1 equations for 2 variables"),
        (lambda x, e, p: [x.y - x.z], "y z", "1 equations for 2 variables.*No equation uses the shock e"),
        (lambda x, e, p: [x.y - e.e, x.y], "y z", "No equation uses z"),
        (lambda x, e, p: {"a": x.y == e.e}, "y", "'a' is not a residual"),
        (lambda x, e, p: [np.exp(x.y) - 1], "y", "jax.numpy"),
        (lambda x, e, p: [x.y if x.y > 0 else e.e], "y", "jnp.where"),
        (lambda x, e, p: [x(0.5).y], "y", "whole number"),
        (lambda x, e, p: None, "y", "must return a dict"),
        (lambda x, e, p: [x.y], "y y", "declared twice"),
        (lambda x, e, p: [x.e], "e", "declared twice"),
        (lambda x, e, p: [x.y], "y[regoin]", "Unknown dimension 'regoin'"),
    ],
)
def test_a_mistake_in_the_equations_is_named(equations, variables, message):
    refused(lambda: linear(equations, variables), message)


@pytest.mark.parametrize(
    ("changes", "meant"),
    [
        ({"observables": "Y"}, "y"),
        ({"priors": {"rh": dsge.Beta(0.5, 0.1)}}, "rho"),
        ({"measurement_errors": {"yy": 1}}, "y"),
        ({"steady_state": lambda p: {"y": p.muu}}, "mu"),
        ({"derived": lambda p: {"b": p.Rho}}, "rho"),
        ({"headline": ("ee", "y")}, "e"),
        ({"observable": "y"}, "observables"),
    ],
)
def test_a_misspelt_name_elsewhere_gets_a_suggestion(changes, meant):
    refused(lambda: ar1().replace(**changes), f"Did you mean '{meant}'")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("model; outpt = z; z = e; end;", "Unknown name 'outpt'. Did you mean 'output'"),
        ("model; output = z; z = rh*z(-1) + e; end;", "Did you mean 'rho'"),
        ("model; output = z; z = outpt(-1) + e; end;", "Did you mean 'output'"),
        ("model; output = z; z = e; end; shocks; var E = 1; end;", "Did you mean 'e'"),
        ("model; output = rho*z; end;", "1 equations for 2 variables.*No equation uses the shock e"),
    ],
)
def test_a_mistake_in_a_file_is_named_with_its_line(text, message):
    declarations = "var output z; varexo e; parameters rho; rho = 0.5;\n"
    refused(lambda: from_mod(declarations + text), f"(?s){message}.*line 2")


autoregression = twins(lambda x, e, p: [x.y - p.rho * x(-1).y - e.e], "y = rho*y(-1) + e;", "y", rho=0.5)


@pytest.mark.slow
def test_new_values_and_data_of_the_same_shape_compile_nothing(autoregression):
    def results(model, data, seed):
        solution = dsge.solve(model)
        paths = solution.irf(), solution.simulate(5, seed=seed), solution.smoothed(data)
        return np.array([dsge.log_likelihood(model, data), *(path.sum() for path in paths)])

    first, later = results(autoregression, ar1_sample(8), 0), ar1_sample(8, seed=1).shift(4, freq="Q")
    later.iloc[3] = np.nan
    with compilations() as compiled:
        second = results(autoregression.set(rho=np.float32(0.9), sd_e=2).replace(name="other"), later, 1)
    assert not compiled
    assert (first != second).all()
