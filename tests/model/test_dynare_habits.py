"""Python written as a .mod file gets the fix in words, and so does a labelled result under `grad`."""

import jax
import numpy as np
import pytest

import jaxdsge as dsge
from tests.toys import ar1, linear


@pytest.mark.parametrize(
    ("equations", "fix"),
    [
        (lambda x, e, p: [x.y - p.a * x.y(+1) - e.e], "write x(+1).y, not x.y(+1)"),
        (lambda x, e, p: [x.y - p.a * x["y"](-2) - e.e], 'write x(-2)["y"], not x["y"](-2)'),
        (lambda x, e, p: [x.y - e.e(-1)], "write e(-1).e, not e.e(-1)"),
        (lambda x, e, p: [x.y - p.a * x.y[-1] - e.e], "write x(-1).y, not x.y[-1]"),
        (lambda x, e, p: [x.y - p.a(1 - x(-1).y) - e.e], "put * before the bracket"),
        (lambda x, e, p: [x.y - x(-1).y ^ p.a - e.e], "A power is written **"),
        (lambda x, e, p: [x.y ^ 2 - e.e], "A power is written **"),
        (lambda x, e, p: [x.y - (0.5 ^ 2) * e.e], "A power is written **"),
        (lambda x, e, p: [x.y - exp(e.e)], "Write jnp.exp"),  # noqa: F821
    ],
)
def test_the_fix_comes_with_the_line(equations, fix):
    with pytest.raises(dsge.ModelError, match="test_dynare_habits.py, line") as caught:
        linear(equations, "y", parameters={"a": 0.5})
    assert fix in str(caught.value)


def test_a_caret_in_the_steady_state():
    with pytest.raises(dsge.ModelError, match=r"A power is written \*\*"):
        dsge.solve(ar1().replace(steady_state=lambda p: {"y": p.mu ^ 2}))


def test_responses_under_grad_are_refused_with_the_way_that_works():
    model = ar1()
    for labelled in (dsge.Solution.irf, dsge.Solution.std, dsge.Solution.roots):
        with pytest.raises(dsge.SolveError, match="irf_array"):
            jax.grad(lambda rho, labelled=labelled: labelled(dsge.solve(model.set(rho=rho))).sum())(0.5)
    slope = jax.grad(lambda rho: dsge.solve(model.set(rho=rho)).irf_array(4)[0, 0, 3])(0.5)
    assert slope == pytest.approx(3 * 0.5**2)
    solutions = jax.vmap(lambda rho: dsge.solve(model.set(rho=rho)))(np.array([0.5, 2.0]))
    np.testing.assert_allclose(solutions.irf_array(3)[:, 0, 0], [[1, 0.5, 0.25], [np.nan] * 3])
