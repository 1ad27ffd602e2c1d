"""The joint and inversion filters, against the Kalman filter and a plain particle filter."""

import jax
import numpy as np
import pytest
import scipy.linalg
import scipy.stats
from scipy.special import logsumexp

import jaxdsge as dsge
from jaxdsge.infer.problem import Problem
from jaxdsge.likelihood.density import checked_likelihood
from jaxdsge.likelihood.factory import method_for
from jaxdsge.likelihood.latent import LATENT
from tests.nonlinear_models import rbc
from tests.toys import difference, linear

PRIORS = {"alpha": dsge.Beta(0.33, 0.05), "sd_eZ": dsge.Gamma(0.03, 0.01)}


def problem_of(model, data, order, priors=PRIORS, name="joint"):
    return Problem.of(model, data, priors, method_for(model, data, None, order, name))


def weight(problem, eta=None):
    parameters = problem.inputs.parameters | ({} if eta is None else {LATENT: eta})
    return checked_likelihood(problem.target.likelihood, parameters, problem.data.values)


@pytest.mark.parametrize(("series", "errors"), [("c y", {}), ("c y i", {"c": 1e-5, "i": 0.01})])
def test_at_first_order_it_is_the_kalman_likelihood_whatever_the_latent_numbers(series, errors):
    model = rbc(measurement_errors=errors)
    data = dsge.solve(model).simulate(12, variables=series).to_pandas().T
    if errors:
        data.iloc[[0, 5, 6], 0] = np.nan
    problem = problem_of(model, data, 1)
    eta = 2 * np.random.default_rng(0).normal(size=problem.target.likelihood.latent)
    assert weight(problem, eta) == pytest.approx(float(dsge.log_likelihood(model, data)), abs=1e-7)


def particle_filter(solution, data, error_sd, count, rng):
    """The bootstrap filter on the pruned second order, from the public derivatives."""
    model, terms = solution.model, jax.device_get(solution.derivatives)
    states, seen = ([model.variables.index(name) for name in names] for names in (solution.states, data))
    sd, cut = np.array([model.parameters[f"sd_{name}"] for name in model.shocks]), len(states)
    T, R = terms["z"][states, :cut], terms["z"][states, cut:] * sd
    first = rng.multivariate_normal(np.zeros(cut), scipy.linalg.solve_discrete_lyapunov(T, R @ R.T), count)
    second, total = np.tile((solution.mean().to_numpy() - solution.steady)[np.array(states)], (count, 1)), 0.0
    for row in data.to_numpy() - np.asarray(solution.steady)[seen]:
        z = np.hstack([first, sd * rng.normal(size=(count, len(sd)))])
        x1 = z @ terms["z"].T
        x2 = second @ terms["z"][:, :cut].T + (np.einsum("vij,ni,nj->nv", terms["zz"], z, z, optimize=True)) / 2
        x2 += terms["risk"] / 2
        fit = scipy.stats.norm.logpdf(row, (x1 + x2)[:, seen], error_sd).sum(axis=1)
        total += logsumexp(fit) - np.log(count)
        kept = rng.choice(count, count, p=np.exp(fit - logsumexp(fit)))
        first, second = x1[kept][:, states], x2[kept][:, states]
    return total


@pytest.mark.slow
@pytest.mark.parametrize(("errors", "blur"), [({"y": 0.05, "i": 0.05}, [0.05, 0.05]), ({"i": 0.05}, [0.002, 0.05])])
def test_at_second_order_its_mean_is_a_particle_filters_likelihood(errors, blur):
    """The particles need a little error in a series that has none, which lowers their figure by about 0.02."""
    model, rng = rbc(measurement_errors=errors).set(sd_eZ=0.04, sd_eV=0.04), np.random.default_rng(0)
    solution = dsge.solve(model, order=2)
    data = solution.simulate(10, variables="y i", seed=3).to_pandas().T
    problem = problem_of(model, data, 2)
    etas = rng.normal(size=(20_000, problem.target.likelihood.latent))
    ours = logsumexp(jax.jit(jax.vmap(lambda eta: weight(problem, eta)))(etas)) - np.log(len(etas))
    theirs = logsumexp([particle_filter(solution, data, np.array(blur), 200_000, rng) for _ in range(4)]) - np.log(4)
    assert ours == pytest.approx(theirs, abs=0.1)
    assert abs(dsge.log_likelihood(model, data) - theirs) > 0.3


@pytest.mark.slow
def test_the_gradient_at_third_order():
    model = rbc(measurement_errors={"i": 0.02})
    data = dsge.solve(model).simulate(8, variables="y i").to_pandas().T
    problem, rng = problem_of(model, data, 3), np.random.default_rng(1)
    point = problem.prior.points(problem.prior.among(problem.inputs.parameters))
    point, direction = point + 0.1 * rng.normal(size=len(point)), rng.normal(size=len(point))
    slope = difference(lambda u: problem.target.value_and_grad(u, problem.inputs)[0], point, direction)
    assert problem.target.value_and_grad(point, problem.inputs)[1] @ direction == pytest.approx(slope, rel=1e-6)


def test_inversion_of_a_square_is_the_change_of_variables():
    model, y = linear(lambda x, e, p: [x.y - e.e - 0.1 * e.e**2], "y"), np.array([0.3, -1.5, 2.0])
    root, priors = np.sqrt(1 + 0.4 * y), {"sd_e": dsge.Gamma(1, 0.5)}
    problem = problem_of(model, {"y": y}, 2, priors, None)
    assert problem.target.likelihood.method.filter == "inversion"
    assert weight(problem) == pytest.approx(np.sum(scipy.stats.norm.logpdf(5 * (root - 1)) - np.log(root)), abs=1e-9)
    with pytest.raises(dsge.SolveError, match="values of y in row 2"):
        weight(problem_of(model, {"y": [0.3, -3.0, 2.0]}, 2, priors))


def test_what_it_cannot_do_is_named():
    priors, y = {"sd_e": dsge.Gamma(1, 0.5)}, np.random.default_rng(0).normal(size=40)
    moving_average = linear(lambda x, e, p: [x.y - e.e - 2 * e(-1).e], "y")
    with pytest.raises(dsge.SolveError, match="not invertible"):
        weight(problem_of(moving_average, {"y": y}, 1, priors))
    with pytest.raises(dsge.DataError, match="every value of y"):
        problem_of(moving_average, {"y": [1, np.nan, 2]}, 2, priors)
    with pytest.raises(dsge.ModelError, match="only 0 directions"):
        problem_of(linear(lambda x, e, p: [x.y - e(-1).e], "y"), {"y": y}, 2, priors)
    with pytest.raises(dsge.DSGEError, match="Kalman filter needs first order"):
        problem_of(moving_average, {"y": y}, 2, priors, "kalman")
