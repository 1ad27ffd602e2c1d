"""Wherever a library model's prior reaches, the log posterior is a number or minus infinity, with a gradient."""

import jax
import numpy as np
import pytest

import jaxdsge as dsge
from jaxdsge.priors.joint import joint_prior
from jaxdsge.runtime.compiling import compiler_options

DRAWS = 10_000


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["closed_nk", "fiscal_union", "regional_nk"]
    + [pytest.param(name, marks=pytest.mark.long) for name in ("currency_union", "monetary_search")],
)
def test_the_density_and_its_gradient_over_the_prior(name):
    model = dsge.load_model(name)
    sample = dsge.solve(model).simulate(12, variables=model.observables).to_pandas().T.to_numpy(copy=True)
    sample[3, 0] = np.nan
    data = dict(zip(model.observables, sample.T, strict=True))
    prior = joint_prior(model._structure, model.priors)

    def log_posterior(values):
        written = prior.write(values, model._values)
        return dsge.log_posterior(
            model.set({key: v for key, v in written.items() if v is not model._values[key]}), data
        )

    draws = prior.sample(np.random.default_rng(0), DRAWS)
    options = compiler_options("cpu") | {"xla_backend_optimization_level": 1}  # so many calls repay some optimising
    evaluate = jax.jit(jax.value_and_grad(log_posterior)).lower(draws[0]).compile(options)
    values, gradients = map(np.array, zip(*(jax.device_get(evaluate(draw)) for draw in draws), strict=True))
    assert np.all(np.isfinite(values) | np.isneginf(values))
    assert np.isfinite(gradients).all()
    assert np.isfinite(values).mean() > 0.5
