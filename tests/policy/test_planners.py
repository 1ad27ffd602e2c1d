import json
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import jaxdsge as dsge
from jaxdsge import policy

BETA, KAPPA, RHO, WEIGHT = 0.99, 0.1, 0.6, 0.25
NOTES = {"observables": "pi", "priors": {"kappa": dsge.Gamma(0.1, 0.05)}, "name": "textbook"}


@pytest.fixture(scope="module")
def committed(textbook):
    equations, loss, declaration = textbook
    return policy.ramsey(equations, loss, "beta", **declaration, **NOTES)


@pytest.fixture(scope="module")
def discretionary(textbook):
    equations, loss, declaration = textbook
    return policy.discretion(equations, loss, "beta", **declaration, **NOTES)


def responses(model, *variables):
    return dsge.solve(model).irf(12, variables=variables).to_numpy()[0]


def test_commitment_matches_the_closed_form(committed):
    a = WEIGHT / (WEIGHT * (1 + BETA) + KAPPA**2)
    root = (1 - np.sqrt(1 - 4 * BETA * a**2)) / (2 * a * BETA)
    price = np.convolve(root ** np.arange(12), RHO ** np.arange(12))[:12] * root / (1 - root * BETA * RHO)
    y, pi = responses(committed, "y", "pi")
    assert_allclose(y, -KAPPA / WEIGHT * price, atol=1e-10)
    assert_allclose(pi, np.diff(price, prepend=0), atol=1e-10)


@pytest.mark.slow
def test_discretion_matches_the_closed_form(discretionary):
    path = RHO ** np.arange(12) / (KAPPA**2 + WEIGHT * (1 - BETA * RHO))
    assert_allclose(responses(discretionary, "y", "pi"), [-KAPPA * path, WEIGHT * path], atol=1e-10)


def test_only_discretion_has_an_inflation_bias(committed, discretionary):
    bias = WEIGHT * KAPPA * 2 / (KAPPA**2 + WEIGHT * (1 - BETA))
    assert_allclose(dsge.solve(discretionary.set(target=2)).steady_state(["pi", "i"]), bias, rtol=1e-9)
    assert_allclose(dsge.solve(committed.set(target=2)).steady_state("pi"), 0, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["committed", "discretionary"])
def test_the_result_is_an_ordinary_model_to_estimate(name, request):
    model = request.getfixturevalue(name)
    assert (model.name, model.observables, list(model.priors)) == ("textbook", ["pi"], ["kappa"])
    data = {"pi": np.random.default_rng(0).normal(size=20)}
    density = jax.jit(jax.value_and_grad(lambda kappa: dsge.log_posterior(model.set(kappa=kappa), data)))
    assert_allclose(density(0.1)[1], (density(0.1 + 1e-5)[0] - density(0.1 - 1e-5)[0]) / 2e-5, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("planner", [policy.ramsey, policy.discretion])
def test_without_expectations_both_are_the_linear_regulator(planner):
    """The instrument acts with a lag, on a vector with two lags, and the loss has a lag."""

    def equations(x, e, p):
        return {"law": x.y - p.a * x(-1).y - 0.2 * x(-2).y + x(-1).i - e.v, "rule": x.i}

    ruled = dsge.Model(
        equations,
        variables="y[side] i",
        shocks={"v[side]": 1},
        parameters={"a[side]": 0.1},
        coords={"side": ["h", "f"]},
    ).set(a=[0.9, 0.5])
    model = planner(ruled, lambda x, p: x.y @ x.y + 0.5 * (x.i - x(-1).i) ** 2, 0.95, without="rule")
    # The state is y, y(-1) and i(-1); the control is the change in i.
    A = np.array([[0.9, 0, 0.2, 0, -1], [0, 0.5, 0, 0.2, -1], [1, 0, 0, 0, 0], [0, 1, 0, 0, 0], [0, 0, 0, 0, 1]])
    B = np.array([[-1.0, -1, 0, 0, 1]]).T
    P = scipy.linalg.solve_discrete_are(0.95**0.5 * A, 0.95**0.5 * B, np.diag([1.0, 1, 0, 0, 0]), 0.5)
    closed = A - B @ np.linalg.solve(0.5 + 0.95 * B.T @ P @ B, 0.95 * B.T @ P @ A)
    assert_allclose(responses(model, "y_h")[0], [np.linalg.matrix_power(closed, t)[0, 0] for t in range(12)], atol=1e-9)


@pytest.mark.slow
def test_discretion_with_an_endogenous_state_matches_dynare():
    def equations(x, e, p):
        return [
            x.y - 0.6 * x(+1).y - 0.4 * x(-1).y + 0.5 * (x.i - x(+1).pi) - e.ey,
            x.pi - 0.4 * x(+1).pi - 0.1 * x(+2).pi - 0.45 * x(-1).pi - 0.1 * x.y - e.eu,
        ]

    def loss(x, p):
        return x.pi**2 + 0.5 * x.y**2 + 0.2 * x.i**2

    model = policy.discretion(equations, loss, 0.99, variables="y pi i", shocks={"ey": 1, "eu": 1})
    assert_matches_dynare(model, "hybrid")


def calvo(x, e, p):
    next_ = x(+1)
    return [
        x.C**-p.sigma - p.beta * x.R * next_.C**-p.sigma / next_.PI,
        x.C * x.D - jnp.exp(x.a) * x.N,
        x.X1 - jnp.exp(x.u - x.a) * x.N**p.varphi * x.C - p.beta * p.theta * next_.PI**p.epsilon * next_.X1,
        x.X2 - x.C ** (1 - p.sigma) - p.beta * p.theta * next_.PI ** (p.epsilon - 1) * next_.X2,
        x.PSTAR - p.epsilon / (p.epsilon - 1) * x.X1 / x.X2,
        1 - p.theta * x.PI ** (p.epsilon - 1) - (1 - p.theta) * x.PSTAR ** (1 - p.epsilon),
        x.D - (1 - p.theta) * x.PSTAR**-p.epsilon - p.theta * x.PI**p.epsilon * x(-1).D,
        x.a - 0.9 * x(-1).a - e.ea,
        x.u - 0.5 * x(-1).u - e.eu,
    ]


def utility(x, p):
    return x.C ** (1 - p.sigma) / (1 - p.sigma) - x.N ** (1 + p.varphi) / (1 + p.varphi)


CALVO = {
    "variables": "C N PI R PSTAR X1 X2 D a u",
    "shocks": {"ea": 0.01, "eu": 0.02},
    "parameters": {"beta": 0.99, "sigma": 2, "varphi": 1.5, "theta": 0.75, "epsilon": 6},
    "steady_state": dsge.Numerical(
        {"C": 1, "N": 1, "PI": 1.005, "R": 1.02, "PSTAR": 1, "X1": 3, "X2": 4, "D": 1, "a": 0, "u": 0}
    ),
}


def assert_matches_dynare(model, name):
    reference, solution = json.loads(Path(__file__).with_name(f"{name}.json").read_text()), dsge.solve(model)
    names = list(reference["steady_state"])
    assert_allclose(solution.steady_state(names), list(reference["steady_state"].values()), atol=1e-8)
    expected = [[reference["irf"][shock][name] for name in names] for shock in model.shocks]
    assert_allclose(solution.irf(12, variables=names), expected, atol=1e-8)


@pytest.mark.slow
def test_nonlinear_ramsey_matches_dynare():
    assert_matches_dynare(policy.ramsey(calvo, utility, "beta", **CALVO), "calvo")


@pytest.mark.slow
def test_discretion_refuses_a_nonlinear_problem():
    with pytest.raises(dsge.ModelError, match="linear equations and a quadratic objective"):
        policy.discretion(
            lambda x, e, p: [x.y - jnp.sin(x.i) - e.v], lambda x, p: x.y**2, 0.9, variables="y i", shocks={"v": 1}
        )


@pytest.mark.slow
def test_discretion_says_why_it_fails_at_values_set_later():
    declaration = {"variables": "y i", "shocks": {"v": 1}, "parameters": {"b": 1.0}}
    model = policy.discretion(lambda x, e, p: [x.y - p.b * x.i - e.v], lambda x, p: x.y**2, 0.9, **declaration)
    with pytest.raises(dsge.SolveError, match="No discretionary equilibrium"):
        dsge.solve(model.set(b=0))


def test_discretion_says_when_an_instrument_is_undetermined():
    with pytest.raises(dsge.SolveError, match="No discretionary equilibrium"):
        policy.discretion(
            lambda x, e, p: [x.y - x.i - x.g - e.v], lambda x, p: x.y**2, 0.9, variables="y i g", shocks={"v": 1}
        )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"discount": "betta"}, "Did you mean 'beta'"),
        ({"discount": 1.5}, r"number in \(0, 1\]"),
        ({"without": "demnad"}, "Did you mean 'demand'"),
        ({"objective": lambda x, p: jnp.stack([x.y, x.pi])}, "one number"),
        ({"objective": lambda x, p: p.beta}, "depends on no variable"),
        ({"prior": {}}, "Did you mean 'priors'"),
    ],
)
def test_mistakes_are_named(textbook, changes, message):
    equations, loss, declaration = textbook
    with pytest.raises(dsge.ModelError, match=message):
        policy.ramsey(equations, **{"objective": loss, "discount": "beta", **declaration, **changes})


def test_a_model_with_no_free_instrument_is_refused(committed, textbook):
    with pytest.raises(dsge.ModelError, match="no choice"):
        policy.ramsey(committed, textbook[1], "beta")
