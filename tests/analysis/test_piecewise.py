"""OccBin against a closed form, and against perfect foresight, which it equals in a model that is otherwise linear."""

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import jaxdsge as dsge

pytestmark = pytest.mark.filterwarnings("ignore:This ignores the constraint", "ignore:The Kalman filter ignores")


def keynesian(rate):
    return lambda x, e, p: {
        "demand": x.y - x(+1).y + x.i - x(+2).pi - x.r,
        "prices": x.pi - 0.99 * x(+1).pi - 0.02 * x.y,
        "rule": x.rule - 0.5 * x(-1).i - 0.5 * (0.01 + 1.5 * x.pi + 0.5 * x.y),
        "rate": x.i - rate(x, p),
        "natural": x.r - 0.01 - 0.7 * (x(-1).r - 0.01) - e.u - 0.2 * e(-1).u,
    }


ECONOMY = {
    "variables": "y pi i rule r",
    "shocks": {"u": 0.01},
    "steady_state": lambda p: {"y": 0, "pi": 0, "i": 0.01, "rule": 0.01, "r": 0.01},
}


@pytest.fixture(scope="module")
def floored():
    """y = max(wish, -1), whose path is a plain recursion."""
    return dsge.Model(
        lambda x, e, p: [x.wish - p.rho * x(-1).y - e.u, jnp.where(p.floor_binds, x.y + 1, x.y - x.wish)],
        variables="y wish",
        shocks={"u": 1.0},
        parameters={"rho": 0.8},
        constraints={"floor": dsge.Constraint(lambda x, p: x.wish < -1)},
    )


def recursion(shocks, rho=0.8, y=0.0):
    return np.array([y := max(rho * y + u, -1) for u in shocks])


def test_a_response_is_the_exact_path_of_a_linear_model_with_a_maximum():
    constraints = {"zlb": dsge.Constraint(lambda x, p: x.rule < 0)}
    model = dsge.Model(keynesian(lambda x, p: jnp.where(p.zlb_binds, 0, x.rule)), constraints=constraints, **ECONOMY)
    found = dsge.piecewise(model, ahead=30).irf(10, size=-3).squeeze()
    kinked = dsge.Model(keynesian(lambda x, p: jnp.maximum(0, x.rule)), **ECONOMY)
    exact = dsge.perfect_foresight(kinked, 80, {"u": [-0.03]}).paths().to_numpy()[:, :10]
    assert found["piecewise"].to_numpy() + np.array([[0, 0, 0.01, 0.01, 0.01]]).T == pytest.approx(exact, abs=1e-10)
    assert found["binds"].to_numpy().tolist() == (exact[3] < 0).tolist()
    assert 2 < found["binds"].sum() < 10
    assert found["linear"].to_numpy() == pytest.approx(-3 * dsge.solve(model).irf(10).squeeze().to_numpy())


def test_a_simulation_has_the_shocks_of_the_plain_one(floored):
    found = dsge.piecewise(floored, ahead=5).simulate(40, variables="y", burn_in=0, seed=3).squeeze()
    plain = dsge.solve(floored).simulate(40, variables="y", burn_in=0, seed=3).squeeze().to_numpy()
    assert found["piecewise"].to_numpy() == pytest.approx(recursion(plain - 0.8 * np.append(0, plain[:-1])))
    assert found["binds"].any()


@pytest.mark.slow
def test_draws_that_find_no_regime_give_a_status_and_no_path(floored):
    values = xr.Dataset({"rho": (("chain", "draw"), [[0.5, -0.9, 1.5]])}, {"chain": [0], "draw": range(3)})
    floor = dsge.Constraint(lambda x, p: x.wish < -1, lambda x, p: (x.wish >= -1) | (p.rho < 0))
    draws, shocks = dsge.Draws(floored.replace(constraints={"floor": floor}), values, "qz"), [0.3, -3, 0]
    with pytest.warns(dsge.DSGEWarning) as said:
        found = dsge.piecewise(draws, ahead=5).path({"u": shocks}, variables="y").squeeze()
    assert any("no piecewise-linear path at 1 of 3 draws" in str(one.message) for one in said)
    assert found["status"].to_numpy().tolist() == [0, dsge.Status.NO_REGIME, dsge.Status.BREAKDOWN]
    assert found["piecewise"][0].to_numpy() == pytest.approx(recursion(shocks, 0.5))
    assert np.isnan(found["piecewise"][1:]).all()
    assert np.isnan(found["binds"][1:]).all()
    with pytest.warns(dsge.DSGEWarning) as said:
        draws.irf(2)
    assert any("ignores the constraint 'floor'" in str(one.message) for one in said)


@pytest.mark.slow
def test_a_forecast_starts_from_the_data(floored):
    draws, data = dsge.solve(floored).repeat(2000), {"y": [0.4, -0.5]}
    with pytest.warns(dsge.DSGEWarning, match="Kalman filter ignores the constraint 'floor'"):
        found = dsge.piecewise(draws, ahead=5).forecast(data, periods=3).squeeze()
    linear = found["linear"].to_numpy()
    shocks = linear - 0.8 * np.column_stack([np.full(2000, -0.5), linear[:, :-1]])
    assert found["piecewise"].to_numpy() == pytest.approx(np.array([recursion(own, y=-0.5) for own in shocks]))
    assert float(found["binds"].mean("draw")[0]) == pytest.approx(0.2743, abs=0.03)  # Φ(-0.6)


def test_a_variable_on_its_bound_is_not_under_it(floored):
    """In exact arithmetic this condition fails as soon as it binds. Rounding must not decide otherwise."""
    model = floored.replace(constraints={"floor": dsge.Constraint(lambda x, p: x.y - 1e-15 < -1)})
    with pytest.raises(dsge.SolveError, match="No sequence of regimes for 'floor' was found in period 1"):
        dsge.piecewise(model, ahead=3).path({"u": [0, -3]})


def test_a_condition_that_can_never_relax_is_told(floored):
    model = floored.replace(constraints={"floor": dsge.Constraint(lambda x, p: x.y + 1e-15 <= -1)})
    with pytest.warns(dsge.DSGEWarning, match="may bind for too long"):
        dsge.piecewise(model, ahead=20).path({"u": [0, -3]})


def test_a_constraint_that_binds_at_the_steady_state(floored):
    model = floored.replace(constraints={"floor": dsge.Constraint(lambda x, p: x.wish < 1)})
    with pytest.raises(dsge.SolveError, match="still binds 3 periods on"):
        dsge.piecewise(model, ahead=3).path({"u": [0]})


def test_what_ignores_the_constraint_says_so(floored):
    for compute in (dsge.solve, lambda model: dsge.perfect_foresight(model, 2)):
        with pytest.warns(dsge.DSGEWarning, match="ignores the constraint 'floor'"):
            compute(floored)
    with pytest.raises(dsge.ModelError, match="derived"):
        floored.set(floor_binds=1)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"cap": dsge.Constraint(lambda x, p: x.y > 1)}, "No equation changes when 'cap' binds"),
        ({"floor": dsge.Constraint(lambda x, p: x.y + 1)}, "must be one comparison"),
        ({"floor": dsge.Constraint(lambda x, p: x(-1).y < 0)}, "reads only this period"),
        ({"cap": "y < 1"}, "must be a Constraint or a Bound"),
        (dict.fromkeys("ab", dsge.Constraint(lambda x, p: x.y > 1)), "may have 2"),
        ({"equation 3": dsge.Bound("y", 0)}, "Unknown equation"),
        ({"equation 1": dsge.Bound("y", 1, 0)}, "must be under its upper bound"),
    ],
)
def test_mistakes(floored, more, message):
    with pytest.raises(dsge.ModelError, match=message):
        floored.replace(constraints={"floor": dsge.Constraint(lambda x, p: x.wish < -1)} | more)
