"""Mixed frequencies against the same model written with lags, and scaled shocks against closed forms."""

import jax
import numpy as np
import pandas as pd
import pytest
import scipy

import jaxdsge as dsge
from tests.toys import ar1, ar1_sample, difference

WEIGHTS = {"sum": [1, 1, 1], "mean": [1 / 3] * 3, "end": [1], "growth": np.array([1, 2, 3, 2, 1]) / 3}
ANNUAL = np.array([1, 2, 3, 4, 3, 2, 1]) / 4


def fit(model, data):
    return float(dsge.log_likelihood(model, data))


def pair(how, weights, root=0.6):
    """The model with `g` declared as aggregated, and its twin in which `G` is that aggregate."""

    def equations(x, e, p):
        return {"a": x.a - p.root * x(-1).a - e.u, "g": x.g - p.mu - 0.3 * (x(-1).g - p.mu) - p.b * x.a - e.v}

    def with_lags(x, e, p):
        return equations(x, e, p) | {"G": x.G - sum(w * x(-lag).g for lag, w in enumerate(weights))}

    shared = {"shocks": {"u": 1.0, "v": 0.5}, "parameters": {"root": root, "b": 0.7, "mu": 0.4}}
    declared = dsge.Model(
        equations, variables="a g", steady_state=lambda p: {"a": 0.0, "g": p.mu}, measurement_errors={"g": 0.2},
        filtering=dsge.Filtering(aggregated={"g": how}), observables="a g", **shared,
    )  # fmt: skip
    twin = dsge.Model(
        with_lags, variables="a g G", steady_state=lambda p: {"a": 0.0, "g": p.mu, "G": p.mu * sum(weights)},
        measurement_errors={"G": 0.2}, observables="a G", **shared,
    )  # fmt: skip
    return declared, twin


def sample(start, freq, step, count=17):
    table = pd.DataFrame(
        np.random.default_rng(0).normal(size=(count, 2)), pd.period_range(start, periods=count, freq=freq)
    )
    table.columns, table.iloc[4, 0] = ["a", "g"], np.nan
    return table.assign(g=table.g.where(table.index.asi8 % step == step - 1))


@pytest.mark.parametrize(
    ("how", "weights", "start", "root"),
    [
        *((f"quarterly {kind}", WEIGHTS[kind], "2010-02", 0.6) for kind in ("sum", "end")),
        ("quarterly mean", WEIGHTS["mean"], "2010-01", 0.999),
        ("quarterly growth", WEIGHTS["growth"], "2010-03", 0.6),
        ("annual growth", ANNUAL, "2010Q3", 0.6),
    ],
)
def test_the_likelihood_and_the_smoother_are_those_of_the_model_with_lags(how, weights, start, root):
    (model, twin), data = pair(how, weights, root), sample(start, *(("Q", 4) if "Q" in start else ("M", 3)))
    other = data.rename(columns={"g": "G"})
    assert fit(model, data) == pytest.approx(fit(twin, other), abs=1e-9)
    ours, theirs = dsge.solve(model), dsge.solve(twin)
    np.testing.assert_allclose(ours.smoothed(data), theirs.smoothed(other, variables="a g"), atol=1e-9)


@pytest.mark.slow
def test_forecasts_are_too_and_a_unit_root_changes_only_a_constant():
    (model, twin), data = pair("quarterly growth", WEIGHTS["growth"], 1.0), sample("2010-02", "M", 3, 18)
    other, (ours, theirs) = data.rename(columns={"g": "G"}), map(dsge.solve, (model, twin))
    np.testing.assert_allclose(ours.forecast(data), theirs.forecast(other, variables="a g"), atol=1e-8)
    published = ours.outlook(data)["mean"].sel(variable="g", scenario="baseline").dropna("date")
    assert published["date"][:2].to_numpy().tolist() == ["2011-09", "2011-12"]
    expected = theirs.forecast(other, variables="G", periods=30).sel(date=published["date"], variable="G")
    np.testing.assert_allclose(published, expected, atol=1e-8)
    errors = (s.forecast_errors(d)["error"].sel(forecaster="model") for s, d in [(ours, data), (theirs, other)])
    np.testing.assert_allclose(*errors, atol=1e-8)
    gaps = [fit(model, k * data) - fit(twin, k * other) for k in (1, 3)]
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-8)


def test_a_value_may_stand_in_any_month_of_its_quarter_or_in_all():
    model, data = pair("quarterly sum", WEIGHTS["sum"])[0], sample("2010-01", "M", 3, 18)
    quarterly = data.g.dropna().set_axis(pd.period_range("2010Q1", periods=6, freq="Q"))
    data.iloc[-2:, 0] = np.nan
    forms = [data.assign(g=data.g.shift(-2))[:-2], data.bfill().assign(a=data.a), {"a": data.a, "g": quarterly}]
    assert [fit(model, form) for form in forms] == pytest.approx([fit(model, data)] * 3)
    with pytest.raises(dsge.DataError, match="g has 3 different values in the 3 periods to 2010-03"):
        fit(model, data.assign(g=data.a))
    with pytest.raises(dsge.DataError, match="need a column of dates"):
        fit(model, data.reset_index(drop=True))
    with pytest.raises(dsge.DataError, match="no shorter period"):
        fit(model, sample("2010Q1", "Q", 1))
    with pytest.raises(dsge.ModelError, match="Did you mean 'quarterly sum'"):
        pair("quartely sum", [1])


def dense(y, rho, sd):
    """Of an AR(1) whose shocks have these standard deviations, and had one before."""
    lags = np.subtract.outer(*[np.arange(len(y))] * 2)
    by_shock, by_start = np.tril(rho ** np.abs(lags)) * sd, rho ** np.arange(1, len(y) + 1) / np.sqrt(1 - rho**2)
    return scipy.stats.multivariate_normal(cov=by_shock @ by_shock.T + np.outer(by_start, by_start)).logpdf(y)


@pytest.mark.parametrize("factor", [1e-3, 4.0, 1e4])
def test_scaled_shocks(factor):
    data, scales = ar1_sample(12), {"2000Q1": 2.0, "e 2001": factor, "10 : 11": 3.0}
    model = ar1(filtering=dsge.Filtering(shock_scales=scales, shock_sds={"e 2002Q4": 0.1}))
    sd = np.array([2, 1, 1, 1, *[factor] * 4, 1, 3, 3, 0.1])
    residuals = data.y.to_numpy()[1:] - 0.5 * data.y.to_numpy()[:-1]
    exact = scipy.stats.norm.logpdf(residuals, 0, sd[1:]).sum() + scipy.stats.norm.logpdf(
        data.y.iloc[0], 0, (4 + 1 / 3) ** 0.5
    )
    assert dsge.log_likelihood(model, data) == pytest.approx(exact, rel=1e-8)
    np.testing.assert_allclose(dsge.solve(model).smoothed_shocks(data)[0, 1:], residuals, atol=1e-6)


@pytest.mark.slow
def test_the_gradient_with_both():
    model, data = pair("quarterly growth", WEIGHTS["growth"])[0], sample("2010-02", "M", 3)
    filtering = dsge.Filtering(aggregated={"g": "quarterly growth"}, shock_scales={"v 2010Q3": 3.0}, presample=2)
    model, at, towards = (
        model.replace(filtering=filtering),
        np.array([0.6, 0.7, 0.4, 3.0, 0.2]),
        np.array([1, -2, 3, 5, 1.0]),
    )

    def value(x):
        return dsge.log_likelihood(
            model.set(dict(zip(["root", "b", "mu", "scale_v_2010Q3", "sd_g"], x, strict=True))), data
        )

    assert jax.jit(jax.grad(value))(at) @ towards == pytest.approx(difference(value, at, towards), rel=1e-6)


def test_a_scale_at_a_future_date_widens_the_forecast_there():
    solution = dsge.solve(ar1(filtering=dsge.Filtering(shock_scales={"2003Q2": 3.0})))
    paths = solution.outlook(ar1_sample(12))["paths"].squeeze()
    assert paths.std("draw")[:3].to_numpy() == pytest.approx(np.sqrt([1, 9.25, 1 + 9.25 / 4]), rel=0.08)


@pytest.mark.parametrize(
    ("scales", "message"),
    [({"e": 2}, "must end in a date"), ({"x 2020Q2": 2}, "Unknown shock"), ({"2001:2000": 2}, "comes before")],
)
def test_scales_that_cannot_be_read(scales, message):
    with pytest.raises(dsge.ModelError, match=message):
        dsge.log_likelihood(ar1(filtering=dsge.Filtering(shock_scales=scales)), ar1_sample(12))


@pytest.mark.slow
def test_a_scale_keeps_its_value_and_is_not_called_unidentified():
    data, priors = ar1_sample(12), {"rho": dsge.Beta(0.5, 0.2), "scale_2001": dsge.Gamma(5, 4)}
    model = ar1(filtering=dsge.Filtering(shock_scales={"2001": 5}), priors=priors, observables="y")
    model = dsge.student_t(model.set(scale_2001=9.0), data, {"e": 4})
    assert model.parameters["scale_2001"] == 9
    assert dsge.solve(model).identification()["parameter"].to_numpy().tolist() == ["rho"]
    with pytest.raises(dsge.DataError, match="scaled in 2001, but the data have no dates"):
        dsge.log_likelihood(model, data.reset_index(drop=True))
    with pytest.raises(dsge.DataError, match="belong to other dates"):
        dsge.log_likelihood(model, data.set_axis(data.index + 40))


def test_the_scales_prior_makes_a_shock_student_t_with_the_same_variance():
    data = ar1_sample(12)
    model, scales = dsge.student_t(ar1(), data, {"e": 5}), np.linspace(0.5, 3, 12)
    assert dsge.log_likelihood(model.set(scale_e=scales), data) == pytest.approx(dense(data.y, 0.5, scales))
    squares = scipy.stats.invgamma(2.5, scale=1.5)
    assert dsge.log_prior(model.set(scale_e=scales)) == pytest.approx(
        (squares.logpdf(scales**2) + np.log(2 * scales)).sum()
    )
    shocks = dsge.solve(model.set(rho=0.0)).simulate(5000, burn_in=0)[0]
    assert scipy.stats.kstest(shocks, scipy.stats.t(5, scale=0.6**0.5).cdf).pvalue > 0.01
    assert scipy.stats.kstest(shocks, "norm").pvalue < 0.01
    with pytest.raises(dsge.ModelError, match="must be over 2"):
        dsge.student_t(ar1(), data, {"e": 2})


@pytest.mark.slow
def test_nuts_over_the_scales_gives_the_student_t_posterior(tmp_path):
    data = ar1_sample(30)
    data.iloc[15:, 0] += 9 * 0.7 ** np.arange(15)
    model = ar1(priors={"sd_e": dsge.Gamma(1, 0.5)}).set(rho=0.7)
    data.iloc[0] = 0.0
    residuals, grid = data.y.to_numpy()[1:] - 0.7 * data.y.to_numpy()[:-1], np.linspace(0.3, 4, 400)
    scale = np.linspace(0.05, 12, 2000)[:, None]  # the first value is a scaled shock beside a normal start
    first = (
        scipy.stats.invgamma(2, scale=1).pdf(scale**2)
        * scale
        * scipy.stats.norm.pdf(0, 0, grid * (scale**2 + 0.49 / 0.51) ** 0.5)
    )
    density = (
        scipy.stats.t(4).pdf(residuals[:, None] / (grid * 0.5**0.5)).prod(axis=0) * grid**-29.0 * first.sum(axis=0)
    )
    density *= scipy.stats.gamma(4, scale=0.25).pdf(grid)
    run = dsge.estimate(
        dsge.student_t(model, data, {"e": 4}), data, starts=1, progress=False, out=tmp_path, report=False
    )
    assert run.posterior["sd_e"].mean() == pytest.approx(np.average(grid, weights=density), abs=0.025)
    assert run.posterior["scale_e"].mean(["chain", "draw"]).idxmax() == "2003Q4"
    assert dsge.load_run(tmp_path, model).model.filtering.student_t == {"e": 4}
