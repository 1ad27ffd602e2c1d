"""A closed form is checked against the equations at every point, whatever was computed before."""

import jax
import pytest

import jaxdsge as dsge
from tests.toys import growth, growth_steady_state
from tests.twins import from_mod

# The closed form of consumption has the calibrated 0.3 in place of alpha.
GROWTH = """var c k z; varexo e; parameters alpha beta rho; alpha = 0.3; beta = 0.96; rho = 0.8;
model;
1/c = beta*alpha*exp(z(+1))*k^(alpha-1)/c(+1);
[name='resources'] c + k = exp(z)*k(-1)^alpha;
z = rho*z(-1) + e;
end;
steady_state_model; k = (alpha*beta)^(1/(1-alpha)); c = k^0.3 - k; z = 0; end;
shocks; var e; stderr 0.01; end;"""
WRONG = r"The steady state is wrong: it leaves residuals in 'resources(, line 4)?' \([-\d.e]+\)\. "


def right_at_one_point(p):
    steady = growth_steady_state(p)
    return steady | {"c": steady["k"] ** 0.3 - steady["k"]}


@pytest.fixture(scope="module", params=["jax", "mod"])
def model(request):
    return growth(right_at_one_point) if request.param == "jax" else from_mod(GROWTH)


@pytest.mark.slow
@pytest.mark.parametrize("alpha", [0.4, 0.300001])
def test_it_is_refused_however_slightly_wrong_and_leaves_no_trace(model, alpha):
    before = dsge.solve(model).impact
    with pytest.raises(dsge.SolveError, match=WRONG):
        dsge.solve(model.set(alpha=alpha))
    assert (dsge.solve(model).impact == before).all()


def test_under_jit_it_is_a_status(model):
    assert jax.jit(dsge.solve)(model.set(alpha=0.4)).status == dsge.Status.NO_STEADY_STATE


def test_the_likelihood_refuses_it_too():
    with pytest.raises(dsge.SolveError, match=WRONG):
        dsge.log_likelihood(growth(right_at_one_point).set(alpha=0.4), {"c": [0.4, 0.41]})
