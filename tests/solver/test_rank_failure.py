"""A rank failure is told apart from too few roots, too many, and a redundant equation."""

import jax
import numpy as np
import pytest

import jaxdsge as dsge
from jaxdsge import Status
from tests.twins import both_solvers, twins

pair = twins(
    lambda x, e, p: {
        "stock": x.k - p.b * x(-1).k - e.e,
        "price": x(+1).c - p.d * x.c - p.f * x.k,
        "sum": x.u + x.w - x.k,
        "other sum": x.u + p.g * x.w - x.k,
    },
    "k = b*k(-1) + e; c(+1) = d*c + f*k; [name='sum'] u + w = k; [name='other sum'] u + g*w = k;",
    "k c u w",
    b=0.5,
    d=2,
    f=0,
    g=2,
)
solve_jitted = jax.jit(dsge.solve, static_argnames="solver")


@pytest.mark.slow
@both_solvers
@pytest.mark.parametrize(
    ("values", "status", "message"),
    [
        ({"d": 0.5}, Status.INDETERMINATE, r"indeterminate: it has 0 unstable roots for 1 forward-looking .*\(c\)"),
        ({"b": 1.5}, Status.NO_STABLE_SOLUTION, "no stable solution: it has 2 unstable roots.*explosive: k"),
        ({"b": 1.5, "d": 0.5}, Status.RANK_FAILURE, "rank condition fails.*path of k"),
        ({"b": 1.5, "d": 0.5, "f": 1}, Status.RANK_FAILURE, "rank condition fails"),
        ({"g": 1}, Status.SINGULAR_SYSTEM, "repeat one another: '(other )?sum.*', '(other )?sum.*free: [uw], [uw]"),
        ({"sd_e": -1}, Status.INVALID_COVARIANCE, "negative, but sd_e"),
    ],
)
def test_each_failure_has_its_status_and_its_message(pair, solver, values, status, message):
    with pytest.raises(dsge.SolveError, match=message):
        dsge.solve(pair.set(values), solver=solver)
    solution = solve_jitted(pair.set(values), solver=solver)
    assert solution.status == status
    assert np.isnan(solution.transition).all()


def test_under_jit_the_likelihood_is_minus_infinity(pair):
    likelihood = jax.jit(lambda model: dsge.log_likelihood(model, {"k": [0.1, 0.2]}))
    assert np.isfinite(likelihood(pair))
    for values in [{"b": 1.5, "d": 0.5}, {"d": 0.5}, {"b": 1.5}, {"g": 1}]:
        assert likelihood(pair.set(values)) == -np.inf
