"""A singular matrix on current values is no obstacle, and a solver's breakdown is never called indeterminacy."""

import jax
import numpy as np
import pytest

import jaxdsge as dsge
from jaxdsge.solver.explain import explain
from tests.twins import both_solvers, twins

model = twins(
    lambda x, e, p: [x.a - x(-1).b - e.e, x(+1).a - p.rho * x.a], "a = b(-1) + e; a(+1) = rho*a;", "a b", rho=0.5
)


@both_solvers
@pytest.mark.parametrize("rho", [0.5, 0, -0.99, 1])
def test_it_is_determinate_and_solves(model, solver, rho):
    irf = dsge.solve(model.set(rho=rho), solver=solver).irf(4).sel(shock="e")
    np.testing.assert_allclose(irf, [rho ** np.arange(4), rho ** np.arange(1, 5)], atol=1e-10)


def test_its_derivative_is_right(model):
    slope = jax.jacfwd(lambda rho: dsge.solve(model.set(rho=rho), solver="doubling").impact[:, 0])(0.5)
    np.testing.assert_allclose(slope, [0, 1], atol=1e-10)


def test_at_the_cut_off_doubling_solves_or_fails_for_what_it_is(model):
    outcomes = set()
    for rho in 1 + 1e-6 + np.array([-1e-7, -1e-15, 0, 1e-15, 1e-7]):
        try:
            dsge.solve(model.set(rho=rho), solver="doubling")
            outcomes.add("solved")
        except dsge.SolveError as error:
            outcomes.add(str(error).split(":")[0].split(",")[0])
    assert outcomes == {"solved", "The solver broke down", "The model has no stable solution"}


def test_a_verdict_that_the_roots_contradict_is_explained_as_a_breakdown(model):
    message = explain(model._structure, model._values, dsge.Status.INDETERMINATE)
    assert message.startswith("The solver broke down, which says nothing about determinacy")
