"""The mode and the maximum likelihood, against closed forms and a search that uses nothing of ours."""

import dataclasses
import math

import jax
import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.stats

import jaxdsge as dsge
from tests.runtime.test_interpreter import compilations
from tests.toys import ar1, ar1_sample, linear

DATA, MODEL = ar1_sample(50), ar1(observables="y")
Y = DATA.y.to_numpy()


def exact(rho, mu, sd, y=Y):
    first = scipy.stats.norm(mu, sd / math.sqrt(1 - rho**2)).logpdf(y[0])
    return first + scipy.stats.norm(mu + rho * (y[:-1] - mu), sd).logpdf(y[1:]).sum()


def conjugate(prior, rho=0.5, y=Y):
    """The mean's posterior is normal: its mean and standard deviation, and the log marginal likelihood."""
    covariance = rho ** abs(np.subtract.outer(range(len(y)), range(len(y)))) / (1 - rho**2)
    weights = np.linalg.inv(covariance).sum(axis=0)
    precision = weights.sum() + prior.sd**-2
    evidence = scipy.stats.multivariate_normal(np.full(len(y), prior.mean), covariance + prior.sd**2).logpdf(y)
    return (weights @ y + prior.mean / prior.sd**2) / precision, precision**-0.5, evidence


def found(mode):
    return *mode.summary().loc["mu"], mode.laplace


@pytest.fixture(scope="module")
def mode():
    return dsge.find_mode(MODEL, DATA, {"mu": dsge.Normal(1, 0.5)})


def test_a_normal_posterior_gives_its_closed_form(mode):
    mean, _, _ = expected = conjugate(dsge.Normal(1, 0.5))
    np.testing.assert_allclose(found(mode), expected, rtol=1e-7)
    assert mode.log_likelihood == pytest.approx(exact(0.5, mean, 1))
    assert mode.log_posterior == pytest.approx(mode.log_likelihood + scipy.stats.norm(1, 0.5).logpdf(mean))
    assert mode.warnings == []


def test_an_edit_of_numbers_compiles_nothing(mode):
    """Not even with the model declared anew, as an edited file's is, and the sample a little longer."""
    prior, longer = dsge.Normal(-2, 0.3), ar1_sample(53, seed=1)
    dsge.find_mode(MODEL, DATA, {"mu": dsge.Normal(1, 0.5)})  # in case another test has emptied the caches
    with compilations() as names:
        edited = dsge.find_mode(ar1(observables="y").set(rho=0.8), longer, {"mu": prior})
    assert names == []
    np.testing.assert_allclose(found(edited), conjugate(prior, 0.8, longer.y.to_numpy()), rtol=1e-7)


def test_an_edit_of_an_equations_own_numbers_is_seen():
    def model(rho):
        weights = np.append(rho, np.zeros(2000))  # long enough for a printed program to leave it out
        law = lambda x, e, p: [x.y - p.mu - (weights * (x(-1).y - p.mu)).sum() - e.e]  # noqa: E731
        return linear(law, "y", parameters={"mu": 0.0}, steady_state=lambda p: {"y": p.mu})

    for rho in (0.2, 0.6):
        mode = dsge.find_mode(model(rho), DATA, {"mu": dsge.Normal(1, 0.5)})
        np.testing.assert_allclose(found(mode), conjugate(dsge.Normal(1, 0.5), rho), rtol=1e-7)


def test_it_has_the_analyses_of_a_solution_with_its_own_data(mode):
    solution = dsge.solve(mode.model)
    assert float(mode.model.parameters["mu"]) == mode.summary()["mode"]["mu"]
    np.testing.assert_allclose(mode.irf(), solution.irf())
    np.testing.assert_allclose(mode.forecast(), solution.forecast(DATA))
    np.testing.assert_allclose(mode.repeat(2).std()[0, 1], solution.std())
    assert mode.identification().parameter.to_numpy().tolist() == ["mu"]
    assert jax.tree.leaves(dataclasses.replace(mode))


def test_without_priors_it_is_the_maximum_likelihood():
    mode = dsge.find_mode(MODEL, DATA)
    options = {"xatol": 1e-9, "fatol": 1e-12}
    best = scipy.optimize.minimize(lambda x: -exact(*x), [0.5, 0, 1], method="Nelder-Mead", options=options)
    steps = 1e-4 * np.eye(3)
    hessian = [
        [sum(i * j * exact(*best.x + i * a + j * b) for i in (1, -1) for j in (1, -1)) for a in steps] for b in steps
    ]
    names = ["rho", "mu", "sd_e"]
    np.testing.assert_allclose(mode.summary()["mode"][names], best.x, atol=1e-6)
    np.testing.assert_allclose(mode.covariance.loc[names, names], np.linalg.inv(hessian) * -4e-8, rtol=1e-3, atol=1e-6)
    assert (mode.log_likelihood, mode.log_posterior, mode.laplace) == (pytest.approx(-best.fun), None, None)
    assert not mode.model.priors
    assert "log likelihood" in repr(mode)


def test_a_parameter_on_its_bound_has_no_standard_error():
    with pytest.warns(dsge.DSGEWarning, match=r"on the bound of rho \(0.3\)"):
        mode = dsge.find_mode(MODEL.set(rho=0.1), DATA, {"rho": dsge.Uniform(lower=0, upper=0.3)}, free="mu")
    assert mode.summary()["mode"]["rho"] == pytest.approx(0.3, abs=1e-5)
    assert mode.summary().sd.isna().to_dict() == {"rho": True, "mu": False}
    assert mode.log_posterior == pytest.approx(mode.log_likelihood - math.log(0.3))
    assert mode.laplace is None


def test_parameters_that_the_data_cannot_tell_apart_are_named():
    model = linear(lambda x, e, p: [x.y - p.a - p.b - e.e], "y", parameters={"a": 0.0, "b": 0.0},
                   steady_state=lambda p: {"y": p.a + p.b})  # fmt: skip
    with pytest.warns(dsge.DSGEWarning, match="flat along (a, b|b, a)"):
        mode = dsge.find_mode(model, pd.DataFrame({"y": Y}))
    assert mode.summary()["mode"][["a", "b"]].sum() == pytest.approx(Y.mean(), abs=1e-5)
    assert mode.summary().sd.isna().to_dict() == {"a": True, "b": True, "sd_e": False}
    assert mode.summary().sd["sd_e"] == pytest.approx(Y.std() / math.sqrt(2 * len(Y)), rel=1e-3)
