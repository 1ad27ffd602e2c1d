"""Backtests, the BVAR, DSGE-VAR, matching and reweighting, against closed forms and quadrature."""

import numpy as np
import pandas as pd
import pytest
import scipy

import jaxdsge as dsge
from jaxdsge.analysis import bvar
from jaxdsge.analysis.doors import over_data
from jaxdsge.analysis.predictions import predictions
from jaxdsge.analysis.vintages import prepared_early
from jaxdsge.data import Preparation, prepare
from jaxdsge.infer.importance import smoothed_weights
from jaxdsge.likelihood.observations import observe
from tests.toys import ar1, ar1_sample

GRID = np.linspace(0.001, 0.999, 999)


@pytest.mark.parametrize("k", [-0.3, 0.3, 0.9])
def test_the_pareto_k_of_weights_that_are_pareto(k):
    weights = scipy.stats.genpareto(k).ppf((np.arange(4000) + 0.5) / 4000)
    smoothed, found = smoothed_weights(np.log(weights) + 800)
    assert found == pytest.approx(k, abs=0.04)
    assert smoothed == pytest.approx(weights / weights.sum(), rel=0.15)


def test_equal_weights_are_sound_and_a_single_one_is_not():
    assert smoothed_weights(np.zeros(100))[1] < 0 < 1 < smoothed_weights(np.append(np.zeros(99), 900))[1]


def two_series(count=60):
    return pd.concat([ar1_sample(count, rho, seed).y for seed, rho in enumerate([0.95, 0.3])], axis=1).to_numpy()


def test_the_bvars_next_value_is_student_t():
    y, tightness = two_series() + [1e4, 0], 0.3
    centred = y - y.mean(axis=0)
    found, x = bvar.minnesota(centred, 2, tightness), np.concatenate([[1], centred[-1], centred[-2]])
    freedom = found.freedom - 1
    scale = np.diag(found.scale) * (1 + x @ np.linalg.solve(found.precision, x)) / freedom
    exact = scipy.stats.t(freedom, y.mean(axis=0) + x @ found.mean, np.sqrt(scale))
    mean, variance = (part[:, 0] for part in bvar.predict(y, 2, [tightness], 3, np.random.default_rng(0)))
    for point in (exact.ppf(0.5), exact.ppf(0.95)):
        assert scipy.stats.norm.pdf(point, mean, variance**0.5).mean(axis=0) == pytest.approx(
            exact.pdf(point), rel=0.04
        )


def test_the_bvars_evidence_is_that_of_a_multivariate_t():
    y = two_series(25)[:, 1:]
    X, Y = bvar.regression(y, 1)
    variance = np.mean((Y - X @ np.linalg.lstsq(X, Y)[0]) ** 2)
    shape = variance / 3 * (np.eye(len(Y)) + X @ np.diag([1e8, 0.2**2 / variance]) @ X.T)
    factor = np.linalg.cholesky(shape)
    exact = (
        scipy.stats.multivariate_t(np.zeros(len(Y)), df=3).logpdf(np.linalg.solve(factor, Y[:, 0]))
        - np.log(np.diag(factor)).sum()
    )
    assert bvar.minnesota(y, 1, 0.2).log_evidence == pytest.approx(exact, abs=1e-4)


def test_the_bvar_looks_ahead_and_past_a_gap_as_an_ar_1_does():
    y = ar1_sample(3000, 0.7).to_numpy()
    gap = np.vstack([y, [[np.nan]]])
    (mean, variance), (later, spread) = (bvar.predict(x, 1, [1e3], 2, np.random.default_rng(0)) for x in (y, gap))
    assert variance.mean(axis=0)[:, 0] == pytest.approx([1, 1.49], rel=0.05)
    assert later[:, 0].mean() == pytest.approx(mean[:, 1].mean(), abs=0.07)
    assert later[:, 0].var() + spread[:, 0].mean() == pytest.approx(1.49, rel=0.08)


@pytest.mark.parametrize("rho", [0.5, 1.0])
def test_the_models_predictions_are_those_of_an_ar_1(rho):
    model, data = ar1().replace(parameters={"rho": rho, "mu": 0.0}), ar1_sample(12) + 100 * (rho == 1)
    found, y = over_data(dsge.solve(model), predictions, observe(model, data), 8, 2), data.y.to_numpy()
    np.testing.assert_allclose(found.mean[..., 0], np.outer(y[7:-1], [rho, rho**2]), atol=1e-6)
    np.testing.assert_allclose(found.variance[..., 0], [[1, 1 + rho**2]] * 4, atol=1e-6)
    np.testing.assert_allclose(found.log_density, scipy.stats.norm.logpdf(y[8:] - rho * y[7:-1]), atol=1e-6)


def test_a_backtest_does_not_know_the_later_mean():
    raw = ar1_sample(20) + 5
    found = prepared_early(ar1(), observe(ar1(), prepare(raw, Preparation(demean=True))), 10)
    np.testing.assert_allclose(found, raw - raw[:10].mean())


def posterior(y, prior):
    """Of rho on the grid."""
    log = prior.logpdf(GRID) + scipy.stats.norm.logpdf(y[0], 0, (1 - GRID**2) ** -0.5)
    return scipy.special.softmax(log + scipy.stats.norm.logpdf(y[1:, None] - GRID * y[:-1, None]).sum(axis=0))


@pytest.mark.slow
def test_a_backtests_scores_are_those_of_the_exact_posterior_at_each_date():
    data, model = ar1_sample(40), ar1(priors={"rho": dsge.Beta(0.5, 0.2)})
    result, y = dsge.backtest(model, data, start="2003Q1", periods=2, every=20, starts=1), data.y.to_numpy()
    weights = np.array([posterior(y[:t], scipy.stats.beta(2.625, 2.625)) for t in range(12, 40)])
    density = np.log((weights * scipy.stats.norm.pdf(y[12:, None] - GRID * y[11:-1, None])).sum(axis=1))
    own = result.sel(forecaster="model", variable="y", horizon=1)
    np.testing.assert_allclose(own["log_density"], density, atol=0.05)
    assert own["rmse"] == pytest.approx(np.mean((y[12:] - weights @ GRID * y[11:-1]) ** 2) ** 0.5, abs=0.01)
    assert result["estimated"][0] and 2 <= result["estimated"].sum() <= 4
    assert (result["coverage"] > 0.7).all() and np.ptp(result["rmse"].sel(horizon=1).to_numpy()) < 0.3


@pytest.mark.slow
def test_reweighting_gives_the_posterior_under_another_prior_or_refuses():
    data = ar1_sample(30)
    fit = dsge.estimate(ar1(priors={"rho": dsge.Beta(0.5, 0.2, upper=0.99)}), data, starts=1, progress=False)
    found = fit.prior_sensitivity({"rho": dsge.Beta(0.4, 0.1, upper=0.99)})
    assert found["mean"].item() == pytest.approx(
        posterior(data.y.to_numpy(), scipy.stats.beta(9.2, 13.8)) @ GRID, abs=0.01
    )
    weaker = fit.prior_sensitivity(power=0.6)["mean"].item()
    assert weaker == pytest.approx(posterior(data.y.to_numpy(), scipy.stats.beta(1.975, 1.975)) @ GRID, abs=0.01)
    for priors, message in [
        ({"rho": dsge.Beta(0.05, 0.01, upper=0.99)}, "Pareto k is"),
        ({"rho": dsge.Beta(0.5, 0.2)}, "excluded"),
        ({"mu": dsge.Normal(0, 1)}, "cannot free or fix"),
    ]:
        with pytest.raises(dsge.DSGEError, match=message):
            fit.prior_sensitivity(priors)


def test_a_dsge_var_is_a_density_that_tends_to_the_models():
    data, model = ar1_sample(30) + 1e4, ar1(filtering=dsge.Filtering(dsge_var=1)).set(mu=1e4)
    y, count = data.y.to_numpy() - 1e4, 29 * 0.5
    X = np.column_stack([np.ones(29), y[:-1]])
    shape = (np.eye(29) + X @ np.diag([1, 0.75]) @ X.T / count) * count / (count - 2)
    exact = scipy.stats.multivariate_t(0.5 * y[:-1], shape, count - 2).logpdf(y[1:])
    assert float(dsge.log_likelihood(model.set(dsge_prior_weight=0.5), data)) == pytest.approx(exact, abs=1e-8)
    own = scipy.stats.norm.logpdf(y[1:] - 0.5 * y[:-1]).sum()
    assert float(dsge.log_likelihood(model.set(dsge_prior_weight=1e5), data)) == pytest.approx(own, abs=1e-3)
    with pytest.raises(dsge.SolveError, match="proper only from 0.1034"):
        dsge.log_likelihood(model.set(dsge_prior_weight=0.1), data)
    with pytest.raises(dsge.DataError, match="no missing values, and the data have one in 2000Q1"):
        dsge.log_likelihood(model, data.shift())


@pytest.mark.slow
def test_matching_responses_is_weighted_least_squares():
    periods, sd = np.arange(6), np.linspace(0.1, 0.3, 6)
    table = pd.DataFrame({"y to e": 1.5 * 0.8**periods + 0.1 * np.cos(3 * periods), "sd of y to e": sd})
    found = dsge.match_responses(ar1(priors={"rho": dsge.Beta(0.2, 0.01)}), table, free="rho sd_e", starts=1)
    exact, covariance = scipy.optimize.curve_fit(
        lambda t, rho, size: size * rho**t, periods, table["y to e"], [0.5, 1], sd, True
    )
    assert found.summary()["estimate"].tolist() == pytest.approx(exact, abs=1e-5)
    np.testing.assert_allclose(found.covariance, covariance, rtol=1e-3)
    assert found.p_value == pytest.approx(scipy.stats.chi2(4).sf(found.distance))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"y": [1]}, "must be named as"),
        ({"y to e": [1]}, "positive standard error"),
        ({"y to e": [1], "sd of y to e": [1]}, "1 targets cannot determine 2"),
    ],
)
def test_responses_that_cannot_be_matched(columns, message):
    with pytest.raises(dsge.DataError, match=message):
        dsge.match_responses(ar1(), pd.DataFrame(columns), free="rho sd_e")
