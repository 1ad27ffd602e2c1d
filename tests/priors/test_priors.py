import json

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
import scipy.integrate
import scipy.special
import scipy.stats

import jaxdsge as dsge
from jaxdsge.priors.joint import joint_prior
from jaxdsge.priors.spec import from_spec, to_spec
from tests.toys import linear


@pytest.fixture(scope="module")
def model():
    return linear(
        lambda x, e, p: [x.y - e.e],
        "y",
        coords={"region": ["SP", "RJ", "rest"]},
        parameters={"a": 0.5, "b[region]": [0.2, 0.3, 0.5], "spread": 0.4},
    )


def density_on(model, prior, grid):
    return np.exp(jax.jit(jax.vmap(lambda a: dsge.log_prior(model.set(a=a), {"a": prior})))(grid))


@pytest.mark.parametrize("family", [dsge.Normal, dsge.Beta, dsge.Gamma, dsge.InvGamma, dsge.RootInvGamma, dsge.Uniform])
def test_each_family_has_the_mean_and_sd_asked_for(model, family):
    grid = np.linspace(-1, 5, 600_001)
    density = density_on(model, family(mean=0.4, sd=0.1), grid)
    moments = [scipy.integrate.trapezoid(density * (grid - 0.4) ** k, grid) for k in range(3)]
    np.testing.assert_allclose(moments, [1, 0, 0.01], atol=5e-5)
    draws = joint_prior(model._structure, {"a": family(mean=0.4, sd=0.1)}).sample(np.random.default_rng(0), 20_000)
    np.testing.assert_allclose([draws.mean(), draws.std()], [0.4, 0.1], atol=0.004)


def test_bounds_cut_and_renormalise(model):
    grid = np.array([-0.1, 0.5, 2.1])
    cut = density_on(model, dsge.Normal(1, 2, lower=0, upper=2), grid)
    np.testing.assert_allclose(cut, scipy.stats.truncnorm(-0.5, 0.5, 1, 2).pdf(grid))
    as_dynare = density_on(model, dsge.Normal(1, 2, lower=0, upper=2, renormalise=False), grid)
    np.testing.assert_allclose(as_dynare, [0, scipy.stats.norm(1, 2).pdf(0.5), 0])


def test_an_element_overrides_its_array_in_any_order(model):
    priors = {"b_RJ": dsge.Normal(0, 1), "b": dist.Exponential(2.0), "b_3": None}
    expected = scipy.stats.norm.logpdf(0.3) + scipy.stats.expon(scale=0.5).logpdf(0.2)
    assert dsge.log_prior(model, priors) == pytest.approx(expected)


def test_a_pooled_prior_is_normal_on_the_centres_scale(model):
    priors = {"a": dsge.Beta(0.5, 0.2), "spread": dsge.Normal(0, 0.3, lower=0)}
    b = model.parameters["b"]
    expected = np.sum(scipy.stats.norm(0, 0.4).logpdf(scipy.special.logit(b)) - np.log(b * (1 - b)))
    pooled = dsge.log_prior(model, priors | {"b": dsge.Pooled("a", "spread")}) - dsge.log_prior(model, priors)
    assert pooled == pytest.approx(expected)
    with pytest.raises(dsge.ModelError, match="pooled by 'a', which must be one number with a prior"):
        dsge.log_prior(model, {"b": dsge.Pooled("a", 0.1)})


@pytest.mark.slow
@pytest.mark.parametrize(
    "priors",
    [
        {
            "b_2": dsge.Gamma(1, 1, upper=3),
            "a": dsge.Normal(0, 1, upper=1),
            "b_1": dist.LogNormal(),
            "spread": dsge.Normal(0, 1),
        },
        {"b": dsge.Pooled("a", "spread"), "a": dsge.Beta(0.5, 0.2), "spread": dsge.Gamma(0.3, 0.1)},
        {"b": dsge.Pooled("a", "spread"), "a": dsge.Beta(0.5, 0.2), "spread": dsge.Normal(0, 0.3, lower=0)},
        {"b": dist.Dirichlet(np.ones(3))},
    ],
)
def test_the_unconstrained_map_inverts_and_has_the_right_jacobian(model, priors):
    prior = joint_prior(model._structure, priors)
    point = np.random.default_rng(0).normal(size=prior.dimension)
    values, log_jacobian = jax.jit(prior.constrain)(point)
    np.testing.assert_allclose(jax.jit(prior.unconstrain)(values), point)
    jacobian = jax.jit(jax.jacfwd(lambda u: prior.constrain(u)[0][: prior.dimension]))(point)
    assert log_jacobian == pytest.approx(np.linalg.slogdet(jacobian)[1])
    assert np.isfinite(jax.jit(jax.vmap(prior.log_density))(prior.sample(np.random.default_rng(0), 20))).all()


def test_the_sampler_sees_a_half_normal_spread_as_a_standard_normal(model):
    priors = {"spread": dsge.Normal(0, 0.3, lower=0), "a": dsge.Beta(0.5, 0.2), "b": dsge.Pooled("a", "spread")}
    prior, u = joint_prior(model._structure, priors), np.array([-7, -2, 0, 0.5, 3, 30])
    points = np.column_stack([u, np.zeros((len(u), 4))])
    values, half_normal = np.array(jax.vmap(prior.values)(points)), scipy.stats.halfnorm(scale=0.3)
    np.testing.assert_allclose(half_normal.cdf(values[:, 0]), scipy.stats.norm.cdf(u), rtol=1e-9)
    np.testing.assert_allclose(half_normal.sf(values[:, 0]), scipy.stats.norm.sf(u), rtol=1e-9)
    np.testing.assert_allclose(prior.points(values)[:, 0], u, atol=1e-9)
    slopes = jax.jit(jax.vmap(jax.grad(lambda point: prior.values(point)[0])))(points)[:, 0]
    np.testing.assert_allclose(slopes, scipy.stats.norm.pdf(u) / half_normal.pdf(values[:, 0]), rtol=1e-8)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: dsge.Beta(0.5, 0.6), "must be under 0.5"),
        (lambda: dsge.Beta(2, 3), "mean must lie between 0 and 1"),
        (lambda: dsge.Gamma(1, 0), "must be positive"),
        (lambda: dsge.Gamma(1, 1, lower=3, upper=2), "no probability"),
        (lambda: dsge.Uniform(lower=1, upper=0), "finite bounds"),
        (lambda: dsge.Normal([1, 2], 1), "one number"),
        (lambda: from_spec({"family": "betta"}), "Did you mean 'beta'"),
        (lambda: from_spec({"family": "beta", "mean": 0.5}), "needs sd"),
        (lambda: from_spec({"family": "beta", "mean": 0.5, "std": 1}), "Did you mean 'sd'"),
    ],
)
def test_an_impossible_prior_is_refused(build, message):
    with pytest.raises(dsge.ModelError, match=message):
        build()


@pytest.mark.parametrize(
    "prior",
    [
        dsge.RootInvGamma(0.1, np.inf, upper=5, renormalise=False),
        dsge.Uniform(lower=0, upper=2),
        dist.StudentT(3.0, 1.0, 2.0),
    ],
)
def test_a_prior_survives_json(model, prior):
    again = from_spec(json.loads(json.dumps(to_spec(prior), allow_nan=False)))
    assert dsge.log_prior(model, {"a": again}) == dsge.log_prior(model, {"a": prior})


def test_a_numpyro_prior_that_json_cannot_hold_is_not_guessed():
    with pytest.raises(dsge.ModelError, match="Pass the prior itself"):
        from_spec(to_spec(dist.TruncatedNormal(1.0, 2.0, low=0.0)))
