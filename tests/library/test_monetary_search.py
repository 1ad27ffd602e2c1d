import types

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxdsge as dsge
from jaxdsge.library import monetary_search
from jaxdsge.simulated import simulated_sample

MODEL = monetary_search.model()
ASYMMETRIC = MODEL.set(monetary_search.ASYMMETRIC)


def steady(model=MODEL, **values):
    arrays = model._structure.variables.unpack(np.asarray(dsge.solve(model.set(values)).steady))
    return types.SimpleNamespace(**arrays)


@pytest.mark.slow
def test_it_matches_dynare(assert_matches_dynare):
    assert_matches_dynare(MODEL, "baseline")
    assert_matches_dynare(ASYMMETRIC, "asymmetric")


def test_other_steady_states_match_dynare(reference):
    for case in reference("steady_states").values():
        solution = dsge.solve(MODEL.set({k: float(v) for k, v in (text.split("=") for text in case["set"])}))
        assert_allclose(
            solution.steady_state(list(case["steady_state"])), list(case["steady_state"].values()), atol=1e-8
        )


def test_inflation_is_a_wedge_on_cash_trades_only():
    x, wedge = steady(ASYMMETRIC), 1 + (np.exp([0.01, 0]) / 0.99 - 1) / 0.08
    ratios = [0.9 * (q + 0.001) ** -0.8 / (1.3 * (q / x.K) ** 0.3) for q in (x.q, x.qc)]
    assert_allclose(ratios, [wedge, [1, 1]])
    assert (x.q < x.qc).all()
    friedman = steady(psibar=np.log(0.99) + 1e-9)
    assert_allclose(friedman.q, friedman.qc, rtol=1e-7)


@pytest.mark.slow
def test_there_is_no_steady_state_below_the_friedman_rule():
    with pytest.raises(dsge.SolveError, match="steady state of m_h"):
        steady(psibar_h=-0.02)


def test_inflation_taxes_capital_only_if_capital_serves_the_decentralised_market():
    low, high = steady(), steady(psibar=0.025)
    assert (0.65 * low.r < 1 / 0.99 - 0.975).all()
    assert all((getattr(high, name) < getattr(low, name)).all() for name in ("q", "m", "K", "Y"))
    low, high = steady(omega=1), steady(omega=1, psibar=[0.025, 0.01])
    assert_allclose(0.65 * low.r, 1 / 0.99 - 0.975)
    for name in ("X", "H", "K", "Y", "e"):
        assert_allclose(getattr(low, name), getattr(high, name))


@pytest.mark.parametrize("values", [{"psibar_h": 0.025}, {"tkbar_h": 0.45}])
def test_homes_distortions_reach_foreign(values):
    x = steady(**values)
    assert x.Y[1] < steady().Y[1]
    assert x.dep == pytest.approx(x.pi[0] / x.pi[1])


def test_identical_countries_mirror_each_other():
    assert_allclose([steady().e, steady().RER], 1)
    home, foreign = dsge.solve(MODEL).irf(shocks="ez", variables=["Y", "q", "pi", "K"]).to_numpy()
    assert_allclose(home, foreign[:, ::-1], atol=1e-10)


def test_homes_budget_holds_although_it_is_not_imposed():
    solution = dsge.solve(ASYMMETRIC)
    paths = np.pad(solution.irf(variables=MODEL.variables).to_numpy(), [(0, 0), (0, 0), (1, 0)])

    def gap(paths):
        levels = {name.removesuffix("_h"): solution.steady[i] + paths[:, i] for i, name in enumerate(MODEL.variables)}
        x, past = (types.SimpleNamespace(**{k: v[:, s] for k, v in levels.items()}) for s in (np.s_[1:], np.s_[:-1]))
        income = (1 - x.th) * x.w * x.H + (1 - x.tk) * x.r * past.K + (past.d + past.n + past.m) / x.pi + x.T
        return (1 + x.tx) * x.X + x.I + x.m + x.Q * (x.d + x.n) - income

    assert_allclose(jax.jit(lambda: jax.jvp(gap, (0 * paths,), (paths,)))(), 0, atol=1e-11)


@pytest.mark.slow
def test_debt_needs_fiscal_feedback_and_foreign_assets_a_premium():
    with pytest.raises(dsge.SolveError, match="no stable solution"):
        dsge.solve(MODEL.set(fd_g=0, fd_th=0, fd_tk=0, fd_tx=0))
    assert dsge.solve(MODEL.set(chi=0)).std("n") == np.inf


@pytest.mark.slow
def test_the_likelihoods_gradient_passes_through_the_numerical_steady_state():
    data = simulated_sample(ASYMMETRIC, 40)
    names = ["psibar_h", "gamma", "eta", "omega", "kappa", "tkbar_f", "vartheta", "rho_z"]
    point = np.array([0.01, 2, 0.8, 1.3, 0.4, 0.35, 0.75, 0.95])

    def likelihood(values):
        return dsge.log_likelihood(ASYMMETRIC.set(dict(zip(names, values, strict=True))), data)

    both = jax.jit(jax.value_and_grad(likelihood))
    differences = [(both(point + step)[0] - both(point - step)[0]) / 2e-6 for step in 1e-6 * np.eye(len(point))]
    assert_allclose(both(point)[1], differences, rtol=1e-5)
