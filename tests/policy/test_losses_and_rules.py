import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.optimize
import xarray as xr
from numpy.testing import assert_allclose

import jaxdsge as dsge
from jaxdsge import policy


@pytest.fixture(scope="module")
def taylor(textbook):
    """With a Taylor rule, and a price level that has a unit root."""
    economy, _, declaration = textbook

    def equations(x, e, p):
        return {**economy(x, e, p), "rule": x.i - p.phi * x.pi, "prices": x.P - x(-1).P - x.pi}

    parameters = declaration["parameters"] | {"phi": 1.5}
    return dsge.Model(equations, **declaration | {"variables": "y pi i u P", "parameters": parameters})


def loss(x, p):
    return x.pi**2 + p.weight * (x.y - p.target) ** 2


def closed_form(phi, rho=0.6, kappa=0.1, discount=1.0):
    output = -(phi - rho) / (2 * (1 - rho))  # per unit of inflation
    inflation = 1 / (1 - 0.99 * rho - kappa * output)
    return inflation**2 * (1 + 0.25 * output**2) / (1 - discount * rho**2)


def draws_of(model, **values):
    table = xr.Dataset({name: (("chain", "draw"), [v]) for name, v in values.items()})
    return dsge.Draws(model, table.assign_coords(chain=[0], draw=range(table.sizes["draw"])), "doubling")


def test_losses_match_the_closed_form(taylor):
    assert_allclose(policy.expected_loss(taylor, loss), closed_form(1.5), rtol=1e-12)
    assert_allclose(policy.expected_loss(taylor, loss, "beta"), closed_form(1.5, discount=0.99), rtol=1e-12)
    assert_allclose(policy.expected_loss(taylor.set(target=2), loss), closed_form(1.5) + 1, rtol=1e-12)


def test_a_unit_root_matters_only_where_it_reaches_the_loss(taylor):
    solution = dsge.solve(taylor)
    assert policy.expected_loss(solution, lambda x, p: x.P**2) == np.inf
    annual = policy.expected_loss(solution, lambda x, p: (x.P - x(-2).P) ** 2)
    assert_allclose(annual, 2 * (1 + 0.6) * solution.std("pi").item() ** 2, rtol=1e-10)


@pytest.mark.slow
def test_the_loss_works_under_grad_and_vmap(taylor):
    slope = jax.grad(lambda phi: policy.expected_loss(dsge.solve(taylor.set(phi=phi)), loss))(1.5)
    assert_allclose(slope, jax.grad(closed_form)(1.5), rtol=1e-9)
    solutions = jax.vmap(lambda phi: dsge.solve(taylor.set(phi=phi)))(jnp.array([0.5, 2.0]))
    assert_allclose(policy.expected_loss(solutions, loss), [np.nan, closed_form(2.0)])


def test_utility_in_a_nonlinear_model_is_refused():
    model = dsge.Model(
        lambda x, e, p: [jnp.log(x.C) - e.v], variables="C", shocks={"v": 0.1}, steady_state=lambda p: {"C": 1}
    )
    with pytest.raises(dsge.ModelError, match="second-order"):
        policy.expected_loss(model, lambda x, p: -jnp.log(x.C))
    assert np.isnan(jax.jit(lambda m: policy.expected_loss(m, lambda x, p: -jnp.log(x.C)))(model))
    assert_allclose(policy.expected_loss(model, lambda x, p: jnp.log(x.C) ** 2), 0.01)


def test_the_optimal_rule_matches_the_closed_form(taylor):
    """It gives output -kappa / (weight (1 - beta rho)) times inflation (Clarida, Galí and Gertler 1999)."""
    rule = policy.optimal_rule(taylor, loss, "phi")
    best = 0.6 + 2 * 0.4 * 0.1 / (0.25 * (1 - 0.99 * 0.6))
    assert_allclose([rule.coefficients["phi"], rule.loss], [best, closed_form(best)], rtol=1e-6)
    assert rule.at_bounds == []
    assert_allclose(policy.expected_loss(rule.economy, loss), rule.loss)
    bounded = policy.optimal_rule(taylor, loss, {"phi": (2, None)})
    assert (bounded.coefficients, bounded.at_bounds) == ({"phi": 2}, ["phi"])


def test_the_search_stops_at_the_edge_of_determinacy_and_says_so(taylor):
    with pytest.warns(dsge.DSGEWarning, match="edge of determinacy"):
        rule = policy.optimal_rule(taylor.set(weight=5), loss, "phi")
    assert 1 < rule.coefficients["phi"] < 1.001


def test_a_loss_without_a_minimum_is_reported(taylor):
    with pytest.warns(dsge.DSGEWarning, match="without limit"):
        policy.optimal_rule(taylor.set(weight=0), loss, "phi")


@pytest.mark.slow
def test_over_draws_one_rule_minimises_the_mean_loss(taylor):
    rho, kappa = np.array([0.3, 0.6, 0.8]), np.array([0.2, 0.1, 0.15])
    draws = draws_of(taylor, rho=rho, kappa=kappa, phi=[1.2, 1.5, 3.0])
    rule = policy.optimal_rule(draws, loss, "phi")
    best = scipy.optimize.minimize_scalar(lambda phi: closed_form(phi, rho, kappa).mean(), (1, 3))
    assert_allclose([rule.coefficients["phi"], rule.loss], [best.x, best.fun], rtol=1e-6)
    assert_allclose(policy.expected_loss(rule.economy, loss).sel(chain=0), closed_form(best.x, rho, kappa), rtol=1e-6)
    assert draws.parameters.phi.max() == 3
    with pytest.raises(dsge.SolveError, match="at 3 of 3 draws"):
        policy.optimal_rule(draws, loss, {"phi": (0, 0.5)})


def test_the_multiplier_is_the_regression_slope_on_filtered_responses(taylor):
    solution = dsge.solve(taylor)
    paths = solution.irf(300, variables=["P", "u"]).to_numpy()[0]
    y, g = (np.convolve(path, [1, 1, 1, 1, 0, 0, 0, 0, -1, -1, -1, -1])[:300] for path in paths)
    assert_allclose(policy.multiplier(solution, "P", "u", "eu"), y @ g / (g @ g), rtol=1e-10)


def test_spending_that_does_not_move_has_no_multiplier():
    model = dsge.Model(lambda x, e, p: [x.y - e.a, x.g - e.b], variables="y g", shocks={"a": 1, "b": 1})
    with pytest.raises(dsge.DSGEError, match="'g' does not respond to 'a'"):
        policy.multiplier(model, "y", "g", "a")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((loss, "phy"), "Did you mean 'phi'"),
        ((loss, {"phi": 1.5}), "must be a pair"),
        ((loss, []), "at least one"),
        ((lambda x, p: x(+1).pi ** 2, "phi"), "cannot read a lead"),
    ],
)
def test_mistakes_are_named(taylor, arguments, message):
    with pytest.raises(dsge.DSGEError, match=message):
        policy.optimal_rule(taylor, *arguments)
