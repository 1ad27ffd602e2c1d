"""Priors that are pooled on traits."""

import json

import numpy as np
import pandas as pd
import pytest
import scipy

import jaxdsge as dsge
from jaxdsge.priors.joint import joint_prior
from jaxdsge.priors.spec import from_spec, to_spec
from tests.toys import linear

MODEL = linear(
    lambda x, e, p: [x.y - e.e],
    "y",
    coords={"region": ["SP", "RJ", "MG"]},
    parameters={"a": 0.5, "b[region]": [0.2, 0.3, 0.6], "spread": 0.4, "one": 0.7, "two": -0.2},
)
HYPER = {"a": dsge.Beta(0.5, 0.2), "spread": dsge.Gamma(0.3, 0.1), "one": dsge.Normal(0, 1), "two": dsge.Normal(0, 1)}
# In another order than the model's, and with a region that it lacks.
TRAITS = {"one": pd.Series({"MG": 3.0, "BA": 9.0, "SP": 1.0, "RJ": -2.0}), "two": {"SP": 0, "RJ": 1, "MG": 2}}
MEANS, B = 0.7 * np.array([1, -2, 3]) - 0.2 * np.arange(3), np.array([0.2, 0.3, 0.6])


def added(priors):
    return float(dsge.log_prior(MODEL, HYPER | priors) - dsge.log_prior(MODEL, HYPER))


def test_traits_shift_each_elements_mean_on_the_centres_scale():
    terms = scipy.stats.norm(MEANS, 0.4).logpdf(scipy.special.logit(B)) - np.log(B * (1 - B))
    assert added({"b": dsge.Pooled("a", "spread", TRAITS)}) == pytest.approx(terms.sum())
    assert added({"b": dsge.Pooled("a", "spread", TRAITS), "b_RJ": None}) == pytest.approx(terms[[0, 2]].sum())
    assert added({"b": dsge.Pooled(1, 2, TRAITS)}) == pytest.approx(scipy.stats.norm(1 + MEANS, 2).logpdf(B).sum())


def test_the_sampler_moves_the_distance_from_that_mean_and_other_traits_share_its_program():
    prior = joint_prior(MODEL._structure, HYPER | {"b": dsge.Pooled(1, "spread", TRAITS)})
    values = prior.among(MODEL.parameters)
    np.testing.assert_allclose((point := prior.points(values))[-3:], (B - 1 - MEANS) / 0.4)
    np.testing.assert_allclose(prior.values(point), values)
    other = dsge.Pooled(0, "spread", TRAITS | {"two": TRAITS["one"]})
    assert joint_prior(MODEL._structure, HYPER | {"b": other}).form == prior.form


def test_a_run_can_store_them():
    pooled = dsge.Pooled(0, "spread", TRAITS)
    assert from_spec(json.loads(json.dumps(to_spec(pooled)))) == pooled
    assert to_spec(dsge.Pooled("a", 0.1)) == {"family": "pooled", "centre": "a", "spread": 0.1}


@pytest.mark.parametrize(
    ("key", "traits", "message"),
    [
        ("b", {"one": {"SP": 1, "RJ": 2}}, "trait has no value for MG"),
        ("b", {"one": {"SP": 1, "RJ": np.nan, "MG": "3"}}, "not a finite number for RJ, MG"),
        ("b", {"one": [1, 2, 3]}, "a trait by label"),
        ("b", {"sd_e": TRAITS["two"]}, "pooled by 'sd_e', which must be one number with a prior"),
        ("b_SP", TRAITS, "a whole parameter with one dimension"),
    ],
)
def test_mistakes_are_named(key, traits, message):
    with pytest.raises(dsge.ModelError, match=message):
        added({key: dsge.Pooled("a", "spread", traits)})


def test_a_spread_of_almost_zero_loses_no_distance_and_invents_none():
    """A mode may lie there, and a run is checked at its stored mode when it is loaded."""
    prior = joint_prior(MODEL._structure, HYPER | {"b": dsge.Pooled("a", "spread", TRAITS)})
    centred = prior.points(prior.among(MODEL.set(spread=1e-22).parameters))
    centred[-3:] = 0
    apart = centred + np.append(np.zeros(prior.dimension - 3), [1, 2, 3])
    at_centre, away = (prior.log_density(prior.values(point), point) for point in (centred, apart))
    assert at_centre - away == pytest.approx((1 + 4 + 9) / 2)
    assert not prior.points(np.nextafter(prior.values(centred), 1))[-3:].any()
