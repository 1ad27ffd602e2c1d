"""Second and third order, against Dynare, closed forms and quadrature."""

import itertools
import json
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxdsge as dsge
from tests.toys import growth, linear

FILES = Path(__file__).with_name("files")


@pytest.fixture(scope="module")
def risky():
    return dsge.load_model(FILES / "risky.mod")


@pytest.mark.parametrize("order", [2, 3])
def test_dynares_numbers_with_long_leads_and_lags_and_correlated_shocks(risky, order):
    stored, solution = json.loads((FILES / "risky.json").read_text()), dsge.solve(risky, order=order)
    expected, shocks = stored[str(order)], dict(zip(risky.shocks, np.transpose(stored["shocks"]), strict=True))
    assert_allclose(solution.path(shocks), expected["path"], atol=1e-11)
    assert_allclose(solution.mean(), expected["mean"], atol=1e-11)
    sd = solution.std().to_numpy()
    assert_allclose(solution.correlation() * np.outer(sd, sd), expected["covariance"], atol=1e-11)
    if order == 2:  # at third order Dynare's are wrong, as the cube below shows
        assert_allclose(solution.autocorrelation(2).sel(lag=2), expected["second_autocorrelation"], atol=1e-11)


def capital(alpha, z):
    """Brock and Mirman's rule, in the deviations z = (k(-1), z(-1), e)."""
    return alpha * 0.96 * jnp.exp(0.8 * z[1] + z[2]) * ((alpha * 0.96) ** (1 / (1 - alpha)) + z[0]) ** alpha


def test_a_closed_form_whose_risk_terms_vanish():
    found = dsge.solve(growth(), order=3).derivatives
    exact = jax.jit(jax.jacfwd(jax.hessian(capital, 1), 1))(0.3, np.zeros(3))
    assert_allclose(found["zzz"][1], exact, rtol=1e-11)
    assert_allclose([*found["risk"], *found["z_risk"].ravel()], 0, atol=1e-15)


@pytest.mark.slow
def test_grad_and_vmap_go_through_the_solution():
    model, weights = growth(), np.random.default_rng(0).normal(size=(3, 3, 3))

    def ours(alpha):
        solution = dsge.solve(model.set(alpha=alpha), order=3, solver="doubling")
        return (weights * solution.derivatives["zzz"][1]).sum()

    def exact(alpha):
        return (weights * jax.jacfwd(jax.hessian(capital, 1), 1)(alpha, np.zeros(3))).sum()

    found, expected = (jax.jit(jax.vmap(jax.value_and_grad(f)))(np.array([0.3, 0.4])) for f in (ours, exact))
    assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("unit", [1.0, 1e25])
def test_a_claim_on_a_lognormal_dividend_in_any_units(unit):
    """q = Σ βʲ E exp(z(t+j)), where each term is exp(ρʲ z + its variance / 2)."""
    model = dsge.Model(
        lambda x, e, p: [x.q - 0.95 * (x(+1).q + p.unit * jnp.exp(x(+1).z)), x.z - 0.99 * x(-1).z - e.e],
        variables="q z",
        shocks={"e": 0.1},
        parameters={"unit": unit},
        steady_state=lambda p: {"q": 19 * p.unit, "z": 0.0},
    )
    found, j = dsge.solve(model, order=3).derivatives, np.arange(1, 2000)
    variance = 0.01 * (1 - 0.99 ** (2 * j)) / (1 - 0.99**2)
    assert found["risk"][0] / unit == pytest.approx(0.95**j @ variance, rel=1e-11)
    assert found["z_risk"][0, 1] / unit == pytest.approx((0.95 * 0.99) ** j @ variance, rel=1e-11)
    assert found["zzz"][0, 1, 1, 1] / unit == pytest.approx(np.sum((0.95 * 0.99**3) ** j), rel=1e-11)


@pytest.fixture(scope="module")
def polynomial():
    """Pruning leaves it exact. Its powers are floats, whose derivatives at zero JAX gives as NaN."""

    def equations(x, e, p):
        w, mixed = x.w - 0.6 * x(-1).w - x.z**2.0, x.mixed - 0.4 * x(-1).mixed - x.z * x(-1).w
        return [x.z - 0.5 * x(-1).z - e.e, x.cube - x.z**3.0, w, mixed, x.level - x(-1).level - x.z]

    return dsge.solve(linear(equations, "z cube w mixed level"), order=3)


def forms(periods=60):
    """z(t-k) on the last shocks, and the matrix of w(t-k), by k."""
    z = np.triu(0.5 ** np.abs(np.subtract.outer(range(periods), range(periods))))
    return z, [(z[k:].T * 0.6 ** np.arange(periods - k)) @ z[k:] for k in range(periods)]


def test_moments_are_those_of_the_polynomials_in_normal_shocks(polynomial):
    assert_allclose(polynomial.autocorrelation(2, variables="cube")[0], [(9 * r + 6 * r**3) / 15 for r in (0.5, 0.25)])
    z, w = forms()

    def cubic(lag):
        tensor = sum(0.4**k * np.multiply.outer(z[lag + k], w[lag + k + 1]) for k in range(40))
        return (tensor + tensor.transpose(1, 0, 2) + tensor.transpose(2, 1, 0)) / 3

    now = cubic(0)
    variance, covariance = (6 * np.sum(now * t) + 9 * np.trace(now) @ np.trace(t) for t in (now, cubic(2)))
    assert polynomial.autocorrelation(2, variables="mixed")[0, 1] == pytest.approx(covariance / variance, rel=1e-9)
    assert_allclose(polynomial.std("w mixed level"), np.sqrt([2 * np.sum(w[0] ** 2), variance, np.inf]), rtol=1e-9)
    assert_allclose(polynomial.mean("w level"), [np.trace(w[0]), np.nan])
    assert polynomial.stochastic_steady_state("w") == 0
    cycles = [s.std("z", hp_lambda=100).item() for s in (polynomial, polynomial.at_order(1))]
    assert cycles[0] == pytest.approx(cycles[1], rel=1e-10)


def test_a_generalised_response_is_the_change_in_the_expected_path(polynomial):
    z, w = forms()

    def expected(h, size):
        """Of `mixed`, where the shock h periods ago has the mean `size`."""
        pairs = [(z[k], w[k + 1]) for k in range(40)]
        terms = [size * (a[h] * np.trace(b) + 2 * a @ b[h]) + size**3 * a[h] * b[h, h] for a, b in pairs]
        return 0.4 ** np.arange(40) @ terms

    found = polynomial.irf(4, variables="mixed level", size=-2)[0]
    assert_allclose(found, [[expected(h, -2) for h in range(4)], -2 * np.cumsum(0.5 ** np.arange(4))], rtol=1e-9)
    alone = polynomial.irf(4, size=-2, start="stochastic steady state")[0]
    assert_allclose(alone, polynomial.path({"e": [-2, 0, 0, 0]}), atol=1e-12)


def test_an_impact_is_met_by_the_nonlinear_response():
    solution = dsge.solve(growth(), order=2)
    assert solution.irf(2, variables="k", impact={"k": 0.05})[0, 0, 0] == pytest.approx(0.05, rel=1e-12)
    with pytest.raises(dsge.DSGEError, match="no shock near the linear one"):
        solution.irf(2, variables="k", impact={"k": -0.5})


def test_what_needs_a_linear_solution_says_so(polynomial):
    for analysis in (polynomial.variance_shares, lambda: polynomial.smoothed({"z": [0.1, 0.2]})):
        with pytest.raises(dsge.DSGEError, match=r"needs a linear solution.*at_order\(1\)"):
            analysis()


def test_a_missing_derivative_is_named():
    model = linear(lambda x, e, p: {"law": x.z - 0.5 * x(-1).z - e.e, "cost": x.y - x.z**2.5}, "z y")
    assert dsge.solve(model, order=2).order == 2
    with pytest.raises(dsge.SolveError, match="'cost' up to order 3"):
        dsge.solve(model, order=3)


def test_a_size_that_cannot_fit_is_refused_at_once():
    model = dsge.Model(
        lambda x, e, p: [x.y - 0.5 * x(-1).y - e.e], variables="y[i]", shocks={"e[i]": 1.0}, coords={"i": range(1, 701)}
    )
    with pytest.raises(dsge.DSGEError, match="Order 3 in 1400 states and shocks.*GB"):
        dsge.solve(model, order=3)


@pytest.mark.parametrize(
    ("shocks", "message"), [({"e": [1, None]}, "a number for each"), ({"u": [1]}, "Unknown shock")]
)
def test_a_path_needs_known_shocks_and_numbers(polynomial, shocks, message):
    with pytest.raises(dsge.DSGEError, match=message):
        polynomial.path(shocks)


@pytest.mark.parametrize(("lag", "lead"), [*itertools.product([0, 0.5], repeat=2)][:3])
def test_models_without_states_or_without_leads(lag, lead):
    def equations(x, e, p):
        return [x.y - e.e - e.e**2 - (lag and lag * x(-1).y) - (lead and lead * x(+1).y)]

    solution = dsge.solve(linear(equations, "y"), order=3)
    assert solution.mean().item() == pytest.approx(1 / (1 - lag - lead))
    assert solution.std().item() ** 2 == pytest.approx(3 / (1 - lag**2))
