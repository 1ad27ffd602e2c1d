"""No result depends on earlier calls, or on what becomes of the Python values that a model was made from."""

import functools

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxdsge as dsge
from tests.toys import ar1, ar1_sample, linear
from tests.twins import twins

CHANGED = "read a Python value that has changed since the model was declared"

two_roots = twins(lambda x, e, p: [(x.y - p.a) ** 2 - 1 - e.e], "(y - a)^2 = 1 + e;", "y", guess={"y": 0.5}, a=0)


def test_a_search_never_starts_from_the_last_steady_state(two_roots):
    found = [dsge.solve(two_roots.set(a=a)).steady.item() for a in (0, 1, 0, -5, 1)]
    assert found == pytest.approx([1, 0, 1, -4, 0], abs=1e-8)


@pytest.mark.slow
def test_analyses_change_neither_the_model_nor_each_others_results():
    model, data = ar1(priors={"rho": dsge.Beta(0.5, 0.1)}), ar1_sample(10)
    kept, draws = data.copy(), dsge.sample_prior(model, draws=3)
    for source in (dsge.solve(model), draws):
        analyses = [source.steady_state, source.irf, functools.partial(source.irf, impact={"y": 5})]
        analyses += [functools.partial(source.simulate, 5), functools.partial(source.forecast, data)]
        first = [analysis() for analysis in analyses]
        for analysis, result in zip(analyses[::-1], first[::-1], strict=True):
            xr.testing.assert_identical(again := analysis(), result)
            if again.to_numpy().flags.writeable:
                again += 1
            xr.testing.assert_identical(analysis(), result.copy())
    draws.parameters["rho"][:] = 9
    assert draws.parameters["rho"].max() < 1
    assert dict(model.parameters) == {"rho": 0.5, "mu": 0, "sd_e": 1}
    pd.testing.assert_frame_equal(data, kept)


def test_a_model_keeps_no_link_to_the_arrays_that_declared_it():
    rho, labels = np.array([0.5, 0.6]), ["N", "S"]
    model = linear(
        lambda x, e, p: [x.y - p.rho * x(-1).y - e.e], "y[r]", parameters={"rho[r]": rho}, coords={"r": labels}
    )
    rho[0], labels[0] = 1, "other"
    for later in (model, model.replace(measurement_errors={"y": 0.1})):
        assert (later.parameters["rho"].tolist(), later.coords) == ([0.5, 0.6], {"r": ("N", "S")})


@pytest.mark.parametrize("reader", ["equations", "derived", "target", "closed form", "trends"])
def test_a_loops_variable_cannot_reach_the_models_of_earlier_turns(reader):
    outside = dict.fromkeys(["equations", "derived", "target", "closed form", "trends"], 0.5)
    model = linear(
        lambda x, e, p: [x.y - p.a - p.b - p.c - outside["equations"] * x(-1).y - e.e],
        "y",
        parameters={"a": 0, "c": 0},
        derived=lambda p: {"b": outside["derived"]},
        steady_state=dsge.Numerical(
            {"y": 1.0, "a": 1.0}, lambda x, p: {"c": outside["closed form"]}, lambda x, p: [x.y - outside["target"]]
        ),
        filtering=dsge.Filtering(trends=lambda p: {"y": outside["trends"]}),
    )
    outside[reader] = 0.9
    for use in (dsge.solve, lambda model: model.replace(measurement_errors={"y": 0.1})):
        with pytest.raises(dsge.ModelError, match=CHANGED):
            use(model)


def test_a_traced_value_and_a_disabled_jit_are_no_change():
    def impact(size):
        return dsge.solve(linear(lambda x, e, p: [x.y - 2 * size * e.e], "y")).impact[0, 0]

    model = linear(lambda x, e, p: [x.y - jax.numpy.where(x.y > -1, e.e, 0.0)], "y")
    with jax.disable_jit():
        model._structure.require_unchanged()
    assert jax.jit(impact)(3.0) == pytest.approx(6)


def test_a_loss_follows_the_weight_that_it_reads_now():
    solution, weight = dsge.solve(ar1()), {}

    def loss(x, p):
        return weight["y"] * x.y**2

    for weight["y"] in (1.0, 3.0):
        assert dsge.policy.expected_loss(solution, loss) == pytest.approx(weight["y"] / 0.75)
