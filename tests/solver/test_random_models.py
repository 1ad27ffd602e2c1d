"""Both solvers find the solution that a random model was built from, or the verdict that it was built to have."""

import jax
import numpy as np
import pytest

import jaxdsge as dsge
from jaxdsge import Status
from tests.linear_models import STATES, model, random_case

MODEL, CYCLE = model(), complex(np.exp(1j))
solve = jax.jit(dsge.solve, static_argnames="solver")

# The largest stable roots, the smallest other root, the verdict, and the error allowed.
KINDS = {
    "ordinary": ([], 1.25, Status.OK, 1e-8),
    "near the circle": ([1 - 1e-7, 0.9999 * CYCLE], 1.01, Status.OK, 1e-7),
    "on the circle": ([1, -1, CYCLE], 1.25, Status.OK, 1e-8),
    "either side of the cut-off": ([1 + 8e-7], 1 + 1e-5, Status.OK, 1e-4),
    "just explosive": ([1 + 2e-6], 1.25, Status.NO_STABLE_SOLUTION, None),
    "explosive": ([-1.3], 1.25, Status.NO_STABLE_SOLUTION, None),
    "just indeterminate": ([0.9], 1, Status.INDETERMINATE, None),
    "indeterminate": ([1], 0.7, Status.INDETERMINATE, None),
}


@pytest.mark.parametrize("solver", ["qz", "doubling"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("orders", [0, 8, 12])
def test_the_solution_and_the_verdict(solver, kind, orders):
    (roots, unstable, status, tolerance), rng, refused = KINDS[kind], np.random.default_rng(orders), 0
    for _ in range(40):
        case = random_case(rng, roots, unstable, orders)
        rule = jax.device_get(solve(MODEL.set(case.parameters()), solver=solver)._rule)
        if rule.verdict.status == Status.BREAKDOWN:
            refused += 1
            continue
        assert rule.verdict.status == status
        if status == Status.OK:
            found = np.hstack([rule.G * case.units[STATES], rule.H]) / case.units[:, None]
            np.testing.assert_allclose(found, np.hstack([case.G, case.H]), rtol=0, atol=tolerance)
    assert refused <= (2 if orders > 8 else 0)


@pytest.mark.slow
@pytest.mark.parametrize("orders", [0, 8])
def test_a_variance_is_infinite_only_where_a_unit_root_reaches(orders):
    rng = np.random.default_rng(orders)
    for roots in 30 * [[], [1], [-1, CYCLE]]:
        case = random_case(rng, roots, orders=orders)
        responses, state = [case.H], case.H[STATES]
        for _ in range(200):
            responses.append(case.G @ state)
            state = responses[-1][STATES]
        drifts = np.abs(responses[-10:]).max(axis=(0, 2)) > 1e-10
        expected = np.where(drifts, np.inf, np.sqrt(np.square(responses).sum(axis=(0, 2))))
        found = dsge.solve(MODEL.set(case.parameters())).std().to_numpy().ravel() / case.units
        moves = expected > 1e-10  # the variance of a constant is rounding error
        np.testing.assert_allclose(found[moves], expected[moves], rtol=1e-6)


def test_a_lag_that_is_tiny_only_by_its_units_counts():
    chain = dsge.Model(
        lambda x, e, p: [x.a - 1e9 * e.e, x.b - 1e-9 * x(-1).a, x.c - x(-1).b], variables="a b c", shocks={"e": 1.0}
    )
    expected = -(1 + 4 + 2 * np.log(2 * np.pi)) / 2
    assert dsge.log_likelihood(chain, {"c": [1.0, 2.0]}) == pytest.approx(expected)
