"""A stock that is dated one period late makes a model indeterminate, and is named as the suspect."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxdsge as dsge
from tests.toys import linear
from tests.twins import both_solvers, from_mod, twin, twins

RBC = """var c k z; varexo e; parameters alpha beta delta; alpha = 0.33; beta = 0.99; delta = 0.025;
{}
model;
[name='Euler'] 1/c = beta/c(+1)*(alpha*exp(z(+1))*k(+1)^(alpha-1) + 1 - delta);
[name='accumulation'] k(+1) = (1-delta)*k + exp(z)*k^alpha - c;
z = 0.9*z(-1) + e;
end;
steady_state_model; k = (alpha/(1/beta - 1 + delta))^(1/(1-alpha)); c = k^alpha - delta*k; z = 0; end;
shocks; var e; stderr 0.01; end;"""
K = (0.33 / (1 / 0.99 - 1 + 0.025)) ** (1 / 0.67)


def rbc(late):
    def equations(x, e, p):
        chosen, used, output = x(late).k, x(late - 1).k, jnp.exp(x.z) * x(late - 1).k ** 0.33
        return {
            "Euler": 1 / x.c - 0.99 / x(+1).c * (0.33 * jnp.exp(x(+1).z) * chosen**-0.67 + 0.975),
            "accumulation": chosen - 0.975 * used - output + x.c,
            "productivity": x.z - 0.9 * x(-1).z - e.e,
        }

    steady = {"k": K, "c": K**0.33 - 0.025 * K, "z": 0}
    return dsge.Model(equations, variables="c k z", shocks={"e": 0.01}, steady_state=lambda p: steady)


@pytest.mark.parametrize("build", [lambda: rbc(late=1), lambda: from_mod(RBC.format(""))], ids=["jax", "mod"])
def test_late_capital_is_the_suspect(build):
    with pytest.raises(dsge.SolveError) as caught:
        dsge.solve(build())
    message = str(caught.value)
    assert message.startswith("The model is indeterminate: it has 2 unstable roots for 3 forward-looking variables")
    assert "(c, k, z), and 2 stable roots for 1 state" in message
    assert "the suspect is k, whose lead is set in 'accumulation" in message


def test_each_cure_that_the_message_gives_works():
    declared, redated = from_mod(RBC.format("predetermined_variables k;")), rbc(late=0)
    np.testing.assert_allclose(dsge.solve(declared).impact, dsge.solve(redated).impact, atol=1e-10)


def with_investment(x, e, p):
    return {
        "Euler": x.c - x(+1).c + 0.035 * (x(+1).y - x(+1).k),
        "production": x.y - 0.33 * x.k - x.z,
        "resources": x.y - 0.76 * x.c - 0.24 * x.i,
        "accumulation": x(+1).k - 0.975 * x.k - 0.025 * x.i,
        "productivity": x.z - 0.9 * x(-1).z - e.e,
    }


@both_solvers
def test_a_regional_stock_is_named_by_its_labels(solver):
    model = linear(with_investment, [f"{name}[region]" for name in "cykiz"], coords={"region": ["SP", "RJ"]})
    with pytest.raises(dsge.SolveError, match=r"The suspect is k_SP, .* 'accumulation \[SP\]', k_RJ"):
        dsge.solve(model, solver=solver)


new_keynesian = twins(
    lambda x, e, p: [x.y - x(+1).y + p.phi * x.pi - x(+1).pi - e.e, x.pi - 0.99 * x(+1).pi - 0.1 * x.y],
    "y = y(+1) - phi*pi + pi(+1) + e; pi = 0.99*pi(+1) + 0.1*y;",
    "y pi",
    phi=1.5,
)


def test_a_passive_policy_is_not_blamed_on_a_stock(new_keynesian):
    with pytest.raises(dsge.SolveError, match="determinate at its declared values, so look at phi") as caught:
        dsge.solve(new_keynesian.set(phi=0.5))
    assert "stock" not in str(caught.value)


def test_an_exogenous_process_written_forward_is_the_suspect():
    model = from_mod("var y z; varexo e; model; y = 0.5*y(+1) + z; z(+1) = 0.9*z + e; end;")
    with pytest.raises(dsge.SolveError, match="The suspect is z, whose"):
        dsge.solve(model)


TEXTBOOK = "y = y(+1) - (i - {0}(+1)); {0} = beta*{0}(+1) + kappa*y; i = rho*i(-1) + (1-rho)*({1}*{0} + phi_y*y) + e;"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variables", "equations", "opening"),
    [
        ("y pi i", TEXTBOOK.format("pi", "phi"), "The suspect is phi: at 1.5"),
        ("y x i", TEXTBOOK.format("x", "phi").replace("phi_y*y", "0"), "The suspect is phi: at 1.5"),
        ("y pi i", TEXTBOOK.format("pi", "0.8").replace("rho", "0.5").replace("phi_y", "0"), "Check that policy"),
        ("pinf", "phi*pinf = pinf(+1) + e;", "The suspect is phi: at 1.5"),
    ],
    ids=["textbook", "any name", "a number", "Fisher"],
)
def test_a_declared_taylor_coefficient_under_one_is_the_first_suspect(variables, equations, opening):
    values = {"beta": 0.99, "kappa": 0.1, "rho": 0.7, "phi_y": 0.125, "phi": 0.8}
    with pytest.raises(dsge.SolveError, match=rf"Least pinned down: [^.]*\. {opening}"):
        dsge.solve(twin("mod", None, equations, variables, **values))
