"""Second-order welfare, against a recursive welfare variable and closed forms."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxdsge as dsge
from tests.nonlinear_models import rbc, rbc_equations, rbc_steady_state


def with_habit(x, p):
    return -1 / (jnp.exp(x.c) - 0.3 * jnp.exp(x(-1).c))


def test_it_is_what_a_recursive_welfare_variable_gives():
    def steady_state(p):
        found = rbc_steady_state(p)
        return found | {"W": -1 / (0.7 * jnp.exp(found["c"])) / (1 - p.beta)}

    recursive = rbc().replace(
        equations=lambda x, e, p: rbc_equations(x, e, p) | {"W": x.W - with_habit(x, p) - p.beta * x(+1).W},
        variables="c k y i z v W",
        steady_state=steady_state,
    )
    solution = dsge.solve(recursive, order=2)
    found = dsge.policy.welfare(solution, with_habit, "beta", "exp(c)")
    conditional = solution.path({"eZ": [0]}, variables="W").item()
    expected = solution.steady_state("W").item(), conditional, solution.mean("W").item()
    assert found[:3] == pytest.approx(expected, rel=1e-11)
    # Utility is homogeneous of degree -1 in consumption.
    assert found[3:] == pytest.approx([100 * (1 - expected[0] / level) for level in expected[1:]], rel=1e-8)


@pytest.fixture(scope="module")
def insured():
    """A share of an endowment's risk is insured, for a premium that is quadratic in that share."""

    def equations(x, e, p):
        return [x.C - jnp.exp((1 - p.share) * x.z - 0.001 * p.share**2), x.z - 0.5 * x(-1).z - e.e]

    return dsge.Model(
        equations,
        variables="C z",
        shocks={"e": 0.03},
        parameters={"share": 0.2},
        steady_state=lambda p: {"C": jnp.exp(-0.001 * p.share**2), "z": 0.0},
    )


def utility(x, p):
    return 1000 - x.C**-3 / 3


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["conditional", "unconditional"])
def test_the_best_rule_by_welfare(insured, kind):
    variance = 0.03**2 * (0.9 / (1 - 0.9 * 0.25) if kind == "conditional" else 1 / 0.75)
    shares = np.linspace(0, 1, 100_001)
    exact = (1000 - np.exp(0.003 * shares**2) * (1 + 4.5 * (1 - shares) ** 2 * variance) / 3) / 0.1
    rule = dsge.policy.optimal_rule(insured, utility, "share", 0.9, welfare=kind)
    assert rule.coefficients["share"] == pytest.approx(shares[exact.argmax()], abs=1e-4)
    assert -rule.loss == pytest.approx(exact.max(), rel=1e-12)
    assert getattr(dsge.policy.welfare(rule.economy, utility, 0.9), kind) == pytest.approx(exact.max(), rel=1e-12)


def test_mistakes_are_named(insured):
    with pytest.raises(dsge.DSGEError, match="does not read z"):
        dsge.policy.welfare(insured, utility, 0.9, "z")
    with pytest.raises(dsge.DSGEError, match="needs a `discount`"):
        dsge.policy.optimal_rule(insured, utility, "share", welfare="conditional")
