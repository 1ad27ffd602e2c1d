import jax
import numpy as np
import numpyro
import pandas as pd
import pytest

import jaxdsge as dsge
from jaxdsge.plain import by_flat_name
from tests.toys import ar1, ar1_sample, difference, growth, reference


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["qz", "doubling"])
def test_likelihood_prior_and_gradient_equal_dynares_on_sao_paulo(shared, solver):
    dynare = reference("sp_point")
    model = dsge.load_model("regional_nk").set(dynare["parameters"])
    data = dsge.data.observables("SP", shared / "data" / "monthly.csv")
    value, gradient = jax.value_and_grad(lambda m: dsge.log_likelihood(m, data, solver=solver))(model)
    assert value == pytest.approx(dynare["log_likelihood"], abs=1e-6)
    assert dsge.log_prior(model) == pytest.approx(dynare["log_prior"], abs=1e-6)
    gradient = by_flat_name(model._structure.parameters, gradient.parameters)
    assert {name: gradient[name] for name in dynare["gradient"]} == pytest.approx(dynare["gradient"], rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["qz", "doubling"])
def test_the_log_posterior_works_under_jit_vmap_and_grad(solver):
    model = growth().replace(priors={"rho": dsge.Normal(0.5, 1), "alpha": dsge.Beta(0.3, 0.1)})
    series = 0.4 + 0.005 * ar1_sample(12).y.to_numpy()

    def density(point, c=series):
        return dsge.log_posterior(model.set(rho=point[0], alpha=point[1]), {"c": c}, solver=solver)

    points = np.array([[0.8, 0.3], [0.5, 0.35], [1.5, 0.3], [0.5, 1.2]])  # then explosive, then outside the prior
    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(density)))(points, np.tile(series, (4, 1)))
    for point, value, gradient in zip(points[:2], values, gradients, strict=False):
        assert value == pytest.approx(density(point))
        np.testing.assert_allclose(gradient, [difference(density, point, d, 1e-6) for d in np.eye(2)], rtol=1e-5)
    np.testing.assert_array_equal(values[2:], -np.inf)
    assert np.isfinite(gradients).all()


def test_the_gradient_of_the_log_prior():
    model = ar1().replace(priors={"rho": dsge.Normal(0.5, 0.2)})
    assert jax.grad(lambda rho: dsge.log_prior(model.set(rho=rho)))(0.6) == pytest.approx(-0.1 / 0.2**2)


@pytest.mark.slow
def test_the_hessian_of_the_likelihood():
    model, data = ar1(), ar1_sample(12)
    gradient = jax.jit(jax.grad(lambda x: dsge.log_likelihood(model.set(rho=x[0], sd_e=x[1]), data)))
    point = np.array([0.6, 1.2])
    np.testing.assert_allclose(
        jax.jacfwd(gradient)(point), [difference(gradient, point, d) for d in np.eye(2)], rtol=1e-6
    )


def test_the_likelihood_works_inside_a_numpyro_model():
    model, data = ar1(), pd.DataFrame({"y": [1, np.nan, 0.5]})
    likelihood = jax.jit(lambda rho: dsge.log_likelihood(model.set(rho=rho), data))

    def joint():
        numpyro.factor("data", likelihood(numpyro.sample("rho", numpyro.distributions.Uniform(0, 2))))

    at = [numpyro.infer.util.log_density(joint, (), {}, {"rho": rho})[0] for rho in (0.5, 1.5)]
    assert at == [pytest.approx(-2.4932899 - np.log(2)), -np.inf]
