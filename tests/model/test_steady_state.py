import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxdsge as dsge
from tests.toys import growth, growth_steady_state

NUMERICAL = dsge.Numerical({"c": 1.0, "k": 0.5, "z": 0.1})
MIXED = dsge.Numerical({"k": 0.5}, closed_form=lambda x, p: {"c": x.k**p.alpha - x.k, "z": 0.0})


@pytest.mark.slow
@pytest.mark.parametrize("steady_state", [growth_steady_state, NUMERICAL, MIXED], ids=["closed", "numerical", "mixed"])
def test_value_and_derivative_equal_the_closed_form(steady_state):
    model = growth(steady_state)

    def solved(alpha):
        solution = dsge.solve(model.set(alpha=alpha))
        return jnp.stack([solution.steady[1], solution.impact[1, 0], solution.transition[1, 0]])

    def exact(alpha):
        k = (alpha * 0.96) ** (1 / (1 - alpha))
        return jnp.stack([k, k, alpha])

    found, wanted = (jax.jit(lambda a, f=f: (f(a), jax.jacrev(f)(a)))(0.35) for f in (solved, exact))
    np.testing.assert_allclose(found, wanted, atol=1e-9)


def test_a_parameter_is_calibrated_to_its_target():
    model = growth(dsge.Numerical({"k": 0.2, "beta": 0.9}, MIXED.closed_form, lambda x, p: {"capital": x.k - 0.15}))
    assert dsge.solve(model).parameters["beta"] == pytest.approx(0.15**0.7 / 0.3, abs=1e-10)


@pytest.mark.parametrize(
    ("steady_state", "message"),
    [
        (lambda p: {"k": 1, "c": 1}, "no value or guess for z"),
        (lambda p: {"k": 1, "c": 1, "zz": 0}, "Did you mean 'z'"),
        (dsge.Numerical({"k": 1, "c": 1, "z": 0, "beta": 0.9}), "0 targets for 1"),
    ],
)
def test_an_incomplete_steady_state_is_refused(steady_state, message):
    with pytest.raises(dsge.ModelError, match=message):
        growth(steady_state)
