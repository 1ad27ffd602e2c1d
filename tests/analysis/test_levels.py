"""A growth model in levels, whose output and marginal utility can be twenty orders of magnitude apart."""

from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxdsge as dsge

NAMES = ["lam", "c", "r", "y", "k", "n", "w", "i"]
PARAMETERS = {"sigma": 2.0, "beta": 0.99, "delta": 0.025, "alpha": 0.33, "A": 1.0}


def equations(x, e, p):
    return [
        x.lam - x.c**-p.sigma,
        x.lam - p.beta * x(+1).lam * (1 + x(+1).r - p.delta),
        x.r - p.alpha * x.y / x(-1).k,
        x.y - jnp.exp(x.z) * x(-1).k ** p.alpha * (p.A * x.n) ** (1 - p.alpha),
        x.w - (1 - p.alpha) * x.y / x.n,
        p.A ** (1 - p.sigma) * x.n - x.lam * x.w,
        x.k - (1 - p.delta) * x(-1).k - x.i,
        x.y - x.c - x.i,
        x.z - 0.9 * x(-1).z - e.e,
    ]


def given_inputs(x, p):
    y = x.k**p.alpha * (p.A * x.n) ** (1 - p.alpha)
    c = y - p.delta * x.k
    prices = {"lam": c**-p.sigma, "r": p.alpha * y / x.k, "w": (1 - p.alpha) * y / x.n}
    return prices | {"y": y, "c": c, "i": p.delta * x.k, "z": 0.0}


def closed_form(p):
    k = p.A * (p.alpha / (1 / p.beta - 1 + p.delta)) ** (1 / (1 - p.alpha))  # for one hour
    hourly = given_inputs(SimpleNamespace(k=k, n=1.0), p)
    n = (hourly["w"] * hourly["lam"] * p.A ** (p.sigma - 1)) ** (1 / (1 + p.sigma))
    return {"k": k * n, "n": n} | given_inputs(SimpleNamespace(k=k * n, n=n), p)


def growth(steady_state):
    parameters = PARAMETERS | {f"guess_{name}": 0.0 for name in [*NAMES, "z"]}
    return dsge.Model(
        equations, variables=[*NAMES, "z"], shocks={"e": 0.01}, parameters=parameters, steady_state=steady_state
    )


@pytest.mark.parametrize("solver", ["qz", "doubling"])
def test_responses_in_percent_do_not_depend_on_the_level(solver):
    model = growth(closed_form)
    solutions = [dsge.solve(model.set(A=level), solver=solver) for level in (1, 1e-4, 1e3, 1e5, 1e8, 1e12)]
    first, *others = (solution.irf(variables=NAMES) / solution.steady_state(NAMES) for solution in solutions)
    for other in others:
        np.testing.assert_allclose(other, first, atol=1e-10)


@pytest.mark.parametrize("solver", ["qz", "doubling"])
def test_a_price_whose_coefficients_are_all_tiny(solver):
    model = dsge.Model(
        lambda x, e, p: [x.y - 0.5 * x(-1).y - e.e, 1e-80 * (x.q - 0.9 * x(+1).q) - x.y],
        variables="y q",
        shocks={"e": 1.0},
    )
    response = dsge.solve(model, solver=solver).irf(4, variables="q").to_numpy().ravel()
    np.testing.assert_allclose(response, 1e80 * 0.5 ** np.arange(4) / (1 - 0.9 * 0.5))


@pytest.mark.parametrize(
    ("unknowns", "rest"), [([*NAMES, "z"], None), (["k", "n"], given_inputs)], ids=["all", "mixed"]
)
def test_a_numerical_steady_state_and_its_slope_from_rough_guesses(unknowns, rest):
    model = growth(dsge.Numerical(lambda p: {name: p[f"guess_{name}"] for name in unknowns}, rest))

    @jax.jit
    def search(values):
        def levels(beta):
            steady = model._structure.steady_state(values | {"beta": beta})
            return jnp.stack([steady.variables[name] for name in NAMES]), steady.converged

        return jax.jvp(levels, (values["beta"],), (1.0,), has_aux=True)

    rng = np.random.default_rng(0)
    for level in (1e-3, 1, 1e2, 1e5):
        exact = closed_form(SimpleNamespace(**PARAMETERS | {"A": level, "beta": 0.99 + 1e-20j}))  # a complex step
        exact = np.array([exact[name] for name in NAMES])
        for guess in exact.real * 3 ** rng.uniform(-1, 1, (20, len(NAMES))):
            guesses = {f"guess_{name}": value for name, value in zip(NAMES, guess, strict=True)}
            found, slope, converged = search(model.set(guesses, A=level)._values)
            assert converged
            np.testing.assert_allclose([found, slope], [exact.real, exact.imag * 1e20], rtol=1e-7)
