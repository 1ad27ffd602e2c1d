"""Perfect foresight against closed forms, a dense solver, and every choice of the periods at a bound."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxdsge as dsge
from jaxdsge.runtime.interpreter import interpret_first
from jaxdsge.solver.banded import factorise, substitute
from jaxdsge.solver.linearise import Indices

PERIODS = 40


def brock_mirman(x, e, p):
    return {
        "euler": x(+1).c / x.c - p.beta * p.alpha * jnp.exp(e(+1).a) * x.k ** (p.alpha - 1),
        "resources": x.c + x.k - jnp.exp(e.a) * x(-1).k ** p.alpha,
    }


def at_rest(p):
    k = (p.alpha * p.beta) ** (1 / (1 - p.alpha))
    return {"k": k, "c": k**p.alpha - k}


@pytest.fixture(scope="module")
def growth():
    values = {"alpha": 0.3, "beta": 0.95}
    return dsge.Model(brock_mirman, variables="c k", shocks={"a": 0.01}, parameters=values, steady_state=at_rest)


def capital(start, shocks, alpha=0.3, beta=0.95):
    """A share αβ of output is saved, whatever is to come."""
    return [start := alpha * beta * np.exp(a) * start**alpha for a in shocks]


def small(equations, variables="y", **more):
    return dsge.Model(equations, variables=variables, shocks={"u": 1.0}, **more)


def test_an_announced_and_a_permanent_change_from_far_below(growth):
    found = dsge.perfect_foresight(growth, PERIODS, {"a": [0, 0, -2]}, permanent={"a": 0.4}, initial={"k": 1e-9})
    expected = capital(1e-9, [0, 0, -2, *[0.4] * (PERIODS - 3)])
    assert found.paths("k").squeeze().to_numpy() == pytest.approx(expected, rel=1e-10)
    assert found.status == dsge.Status.OK


def test_a_change_of_a_parameter_starts_from_the_old_steady_state(growth):
    found = dsge.perfect_foresight(growth.set(beta=0.5), PERIODS, pd.DataFrame({"a": [0.1]}), initial=growth)
    expected = capital(0.285 ** (1 / 0.7), [0.1, *[0] * (PERIODS - 1)], beta=0.5)
    assert np.asarray(found.levels[:, 1]) == pytest.approx(expected, rel=1e-10)


def test_a_horizon_that_is_too_short_is_told(growth):
    with pytest.warns(dsge.DSGEWarning, match="c is still far from the steady state"):
        dsge.perfect_foresight(growth, PERIODS, {"a": [0.1] * PERIODS})


@pytest.mark.slow
def test_derivatives_and_statuses_in_a_batch(growth):
    def saved(point):
        found = dsge.perfect_foresight(growth.set(alpha=point[0]), PERIODS, {"a": [point[1]]}, initial={"k": point[2]})
        return found.levels[0, 1], found.status

    points = jnp.array([[0.3, 0.2, 0.01], [0.4, -0.5, 2.0], [0.3, 0.0, -1.0], [-1.0, 0.0, 1.0]])
    (values, statuses), slopes = jax.jit(jax.vmap(jax.value_and_grad(saved, has_aux=True)))(points)
    exact = jax.vmap(jax.grad(lambda at: at[0] * 0.95 * jnp.exp(at[1]) * at[2] ** at[0]))(points[:2])
    assert np.asarray(slopes[:2]) == pytest.approx(np.asarray(exact), rel=1e-9)
    assert statuses.tolist() == [0, 0, dsge.Status.NO_PATH, dsge.Status.NO_STEADY_STATE]
    assert np.isnan(values[2:]).all()


def test_a_system_whose_diagonal_blocks_have_no_inverse():
    rng, indices, periods = np.random.default_rng(0), Indices((0, 2), (1, 2)), 6
    A, B, C, right = (rng.normal(size=(periods, 3, *more)) for more in [(2,), (3,), (2,), ()])
    B[:, :, 2] = 0
    dense = np.zeros((periods, 3, periods + 2, 3))
    for t in range(periods):
        dense[t, :, t + 1], dense[t, :, t + 2][:, indices.forward], dense[t, :, t][:, indices.states] = B[t], A[t], C[t]
    expected = np.linalg.solve(dense[:, :, 1:-1].reshape(3 * periods, -1), right.ravel())
    found = interpret_first(jax.jit(lambda *given: substitute(factorise(*given, indices), right, indices)), A, B, C)
    assert np.ravel(found) == pytest.approx(expected, rel=1e-10)


def test_the_homotopy_reaches_a_root_that_newton_overshoots():
    model = small(lambda x, e, p: [jnp.tanh(x.y - e.u)])
    assert np.ravel(dsge.perfect_foresight(model, 3, {"u": [25, -10]}).levels) == pytest.approx([25, -10, 0])


def test_long_lags_in_regions_without_a_steady_state():
    model = small(lambda x, e, p: [x.y - x(-2).y - 1 - e(+1).u], "y[region]", coords={"region": ["N", "S"]})
    with pytest.raises(dsge.SolveError, match="give every variable in `terminal`"):
        dsge.perfect_foresight(model, 4)
    with pytest.raises(dsge.DSGEError, match="`initial` must give y_S"):
        dsge.perfect_foresight(model, 4, initial={"y_N": 0}, terminal={"y": 0})
    found = dsge.perfect_foresight(model, 4, {"u": [9, 5]}, initial={"y_N": [10, 20], "y_S": 0}, terminal={"y": 0})
    assert found.paths().squeeze().to_numpy() == pytest.approx(np.array([[16, 21, 17, 22], [6, 1, 7, 2]]))


def test_bounds_give_the_one_choice_of_periods_that_is_consistent():
    bound = dsge.Bound("y", lambda p: -p.top, 0.5)
    model = small(
        lambda x, e, p: {"own": x.y - 0.4 * x(+1).y - 0.4 * x(-1).y - e.u},
        parameters={"top": 1.0},
        constraints={"own": bound},
    )
    shocks, consistent = np.array([1.0, -0.3, -2.0, 0.2, 0.1, 0.9]), []
    matrix = np.eye(6) - 0.4 * (np.eye(6, k=1) + np.eye(6, k=-1))
    for sides in map(np.array, itertools.product([-1.0, 0.0, 0.5], repeat=6)):
        y = np.linalg.solve(np.where(sides[:, None] == 0, matrix, np.eye(6)), np.where(sides == 0, shocks, sides))
        if (y >= -1 - 1e-12).all() and (y <= 0.5 + 1e-12).all() and (sides * (matrix @ y - shocks) <= 0).all():
            consistent.append(y)
    (expected,) = consistent
    assert {-1.0, 0.5} < set(expected.round(12))
    found = dsge.perfect_foresight(model, 6, {"u": shocks}, terminal={"y": 0}, initial={"y": 0})
    assert np.ravel(found.levels) == pytest.approx(expected)
    with pytest.warns(dsge.DSGEWarning, match="ignores the constraint 'own'"):
        dsge.solve(model)


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        (lambda x, e, p: {"a": x.y, "b": x.z - jnp.log(1 + e.u)}, "in period 2, 'b' has no finite value"),
        (lambda x, e, p: {"a": x.y + x.z - e.u, "b": 0.3 * x.y + 0.3 * x.z}, "period 0, .* do not determine z"),
        (lambda x, e, p: {"a": x.y, "b": jnp.exp(x.z) - 1 - e.u}, "in period 2, .*'b'.* got 49% of the way"),
    ],
)
def test_a_failure_names_its_place(equations, message):
    with pytest.raises(dsge.SolveError, match=message):
        dsge.perfect_foresight(small(equations, "y z"), 4, {"u": [0, 0, -2.01]})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"periods": 2_000_000_000}, "A path of 2,000,000,000 periods would take"),
        ({"periods": 0}, "whole number"),
        ({"shocks": {"A": [1]}}, "Did you mean 'a'"),
        ({"shocks": {"a": [1, None]}}, "none missing"),
        ({"shocks": {"a": [0] * 41}}, "run for 41 periods"),
        ({"shocks": [1.0]}, "must be a dict or a DataFrame"),
        ({"permanent": {"a": [1, 2]}}, "one value for each name"),
    ],
)
def test_mistakes(growth, arguments, message):
    with pytest.raises(dsge.DSGEError, match=message):
        dsge.perfect_foresight(growth, **{"periods": PERIODS} | arguments)
