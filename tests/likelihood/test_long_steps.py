"""A year in each step, against the same model written with lags and filtered a quarter at a time."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import jaxdsge as dsge
from jaxdsge.likelihood.choice import Kalman
from jaxdsge.likelihood.density import with_verdict
from jaxdsge.likelihood.factory import likelihood_of
from jaxdsge.likelihood.observations import observe
from jaxdsge.likelihood.protocol import Method

HOW = {"g": "annual growth", "s": "annual sum", "k": "annual growth"}
GROWTH = np.array([1, 2, 3, 4, 3, 2, 1]) / 4


def equations(x, e, p):
    return [x.a - 0.995 * x(-1).a - e.u, x.g - 0.3 * x(-1).g - x.a - e.v, x.s - x(-1).g - e.z, x.k - x.s + x.a]


def with_lags(x, e, p):
    growth = [sum(w * x(-lag)[name] for lag, w in enumerate(GROWTH)) for name in "gk"]
    return [*equations(x, e, p), x.G - growth[0], x.S - sum(x(-lag).s for lag in range(4)), x.K - growth[1]]


@pytest.mark.parametrize("presample", [0, 3])
def test_with_several_slow_series_correlations_and_scales(presample):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(17, 4)), pd.period_range("2010Q3", periods=17, freq="Q"))
    data.columns, data.iloc[data.index.quarter != 4, 1:], data.iloc[5, :2] = ["a", "g", "s", "k"], np.nan, np.nan
    timing = {"shock_scales": {"2010Q3": 2.0, "u v 2012Q4:2013Q1": 30.0}, "presample": presample}

    def value(function, names, errors, periods, **more):
        model = dsge.Model(
            function,
            variables=names,
            shocks={"u": 1.0, "v": 0.5, "z": 0.2},
            correlations={("u", "v"): 0.6, ("a", errors): -0.5},
            measurement_errors={"a": 0.1, errors: 0.3},
            filtering=dsge.Filtering(**timing, **more),
        )
        observed = observe(model, data.set_axis(["a", *names.split()[-3:]], axis=1))
        likelihood = likelihood_of(model, observed, Method())
        assert likelihood.filter.periods > 1
        likelihood = dataclasses.replace(likelihood, filter=Kalman(periods))
        return float(with_verdict(likelihood, dict(model.parameters), observed.values)[0])

    expected = value(with_lags, "a g s k G S K", "K", 1)
    assert np.isfinite(expected)
    assert value(equations, "a g s k", "k", 4, aggregated=HOW) == pytest.approx(expected, rel=1e-9)
