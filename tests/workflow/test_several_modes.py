"""One run gives the whole posterior, or says that it could not. All data are simulated."""

import itertools
import warnings

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
import scipy.stats
import xarray as xr
from scipy.special import softmax

import jaxdsge as dsge
from benchmarks import two_roots
from jaxdsge.infer.nuts import chains, division, stages
from jaxdsge.infer.progress import Progress
from jaxdsge.runs import checkpoint

MODEL, DATA = two_roots.model(), two_roots.simulated(0.5, 100)


def quiet(model=MODEL, data=DATA, **settings):
    with warnings.catch_warnings(action="ignore", category=dsge.DSGEWarning):
        return dsge.estimate(model, data, **{"progress": False, "report": False} | settings)


@pytest.fixture(scope="module")
def fit():
    return dsge.estimate(MODEL, DATA, progress=False)


def test_both_roots_have_their_exact_weights_and_labels(fit):
    weight, evidence = two_roots.by_quadrature(DATA)
    modes = fit.modes()
    assert 0.4 < weight < 0.5 and 0 < modes.error[1] < 0.01
    assert modes.weight[1] == pytest.approx(weight, abs=4 * modes.error[1].item())
    np.testing.assert_array_equal(modes.label, abs(fit.posterior.theta) > 1)
    np.testing.assert_array_equal(modes.label, fit.idata["sample_stats"]["mode"])
    np.testing.assert_allclose(modes.label.mean("draw"), modes.weight[1], atol=0.002)
    assert modes["mean"].sel(mode=1, parameter="theta") == pytest.approx(fit.posterior.theta.where(modes.label).mean())
    assert np.logaddexp(*(mode["log_mass"] for mode in fit.info["modes"])) == pytest.approx(evidence, abs=0.03)
    assert fit.thin(300).log_marginal_likelihood().value == pytest.approx(evidence, abs=0.05)
    with pytest.warns(dsge.DSGEWarning, match="covers one mode, and others hold 4.%"):
        assert fit.log_marginal_likelihood(method="laplace").value < evidence - 0.4


def test_the_log_density_of_each_draw_is_the_posteriors_own(fit):
    lp = fit.idata["sample_stats"]["lp"].isel(chain=0)
    for draw in np.unique(fit.modes().label[0], return_index=True)[1]:
        values = {name: fit.posterior[name][0, draw].item() for name in ("theta", "sd_e")}
        expected = dsge.log_posterior(MODEL.set(values), DATA) + np.log(values["sd_e"])
        assert lp[draw] == pytest.approx(float(expected))


@pytest.mark.parametrize(
    ("theta", "periods", "mean", "sd"),
    [(0.7, 100, 0, 0.5), (-0.4, 150, 0, 1), (0.5, 200, 0.35, 0.5), (0.8, 60, 0.8, 1), (0.9, 100, 1, 0.5)],
)
@pytest.mark.slow
def test_small_and_touching_modes_have_their_weights(theta, periods, mean, sd):
    data = two_roots.simulated(theta, periods)
    weight, _ = two_roots.by_quadrature(data, mean, sd)
    found = float((abs(quiet(two_roots.model(mean, sd), data).posterior.theta) > 1).mean())
    assert weight > 0.008 and found == pytest.approx(weight, abs=min(0.02, 0.2 * weight))


def mixture(weights, centres, scales):
    """Data that say nothing, so that the posterior is this prior."""
    parts = dist.Normal(jnp.array(centres, float), jnp.array(scales, float)).to_event(1)
    model = dsge.Model(
        lambda x, e, p: [x.y - 1e-9 * p.a.sum() - e.e],
        variables="y",
        shocks={"e": 1.0},
        coords={"i": list("uvw")},
        parameters={"a[i]": centres[0]},
        steady_state=lambda p: {"y": 1e-9 * p.a.sum()},
        priors={"a": dist.MixtureSameFamily(dist.Categorical(jnp.array(weights)), parts)},
    )
    return model, {"y": np.array([0.3, -1.2, 0.8, 0.1])}


UNLIKE = [0.7, 0.29, 0.01], [[0, 0, 0], [6, 6, 0], [-8, 3, 5]], [[1, 1, 1], [0.02, 0.05, 0.1], [2, 0.5, 1]]


@pytest.mark.slow
@pytest.mark.parametrize(
    "parts",
    [
        UNLIKE,
        ([0.98, 0.02], [[0, 0, 0], [5, 5, 5]], [[0.01] * 3, [1] * 3]),
        ([0.5, 0.5], [[0, 0, 0], [0.5, 0, 0]], [[1] * 3, [0.05] * 3]),  # one inside the other
    ],
)
def test_modes_of_unlike_width_have_their_weights(parts):
    (weights, centres, scales), draws = parts, np.vstack(quiet(*mixture(*parts)).posterior.a.to_numpy())
    shares = softmax(scipy.stats.norm.logpdf(draws[:, None], centres, scales).sum(axis=2) + np.log(weights), axis=1)
    np.testing.assert_array_less(abs(shares.mean(axis=0) - weights), np.minimum(0.02, 0.2 * np.array(weights)))
    np.testing.assert_allclose(draws[shares[:, 0] > 0.5].std(axis=0), scales[0], rtol=0.08)


@pytest.mark.slow
def test_the_modes_on_either_side_of_one_that_is_dropped_go_on(monkeypatch):
    real = division.narrowed

    def without_the_second(state, weights, draws):
        if len(draws) == 3:
            state = state.with_stream(1, state.streams[1]._replace(log_weight=-20.0))
            weights.log_mass[1] -= 20
        return real(state, weights, draws)

    monkeypatch.setattr(stages, "narrowed", without_the_second)
    fit = quiet(*mixture(*UNLIKE), draws=200)
    np.testing.assert_allclose(fit.modes().weight, [0.7 / 0.71, 0.01 / 0.71], atol=0.003)
    assert "Other modes hold about 29% of the posterior" in " ".join(fit.warnings)


@pytest.mark.slow
def test_a_mode_that_gets_no_chains_is_a_warning(monkeypatch):
    monkeypatch.setattr(division, "MOST_MODES", 1)
    assert "Other modes hold about 30% of the posterior" in " ".join(quiet(*mixture(*UNLIKE), draws=100).warnings)


def test_a_negligible_mode_is_dropped_in_the_warm_up():
    data = two_roots.simulated(0.5, 200)
    assert 1e-4 < two_roots.by_quadrature(data, 0.0, 0.5)[0] < 0.002
    fit = quiet(two_roots.model(0.0, 0.5), data, draws=20)
    assert (fit.info["warmup"], "modes" in fit.info, fit.modes().weight.item()) == (150, False, 1)


@pytest.mark.slow
def test_stopping_anywhere_changes_no_draw(tmp_path, monkeypatch):
    settings, calls, stops = {"chains": 2, "warmup": 60, "draws": 90}, itertools.count(1), []
    unbroken = quiet(**settings)

    def advance(*_):
        if next(calls) % 5 == 0:
            raise KeyboardInterrupt

    monkeypatch.setattr(chains, "CHUNK", 10)
    monkeypatch.setattr(Progress, "advance", advance)
    for _ in range(100):
        try:
            fit = quiet(**settings, out=tmp_path, resume=True)
            break
        except KeyboardInterrupt:
            stops.append([stream.done for stream in checkpoint.read(tmp_path).state.streams])
    assert any(a > b for a, b in stops if a <= 60) and any(a > b == 60 for a, b in stops) and stops[-1][1] > 60
    xr.testing.assert_equal(fit._groups, unbroken._groups)
    assert fit.info["modes"] == unbroken.info["modes"]


@pytest.mark.slow
def test_a_saved_run_opens_and_takes_more_draws(tmp_path):
    short = quiet(draws=150, out=tmp_path / "first")
    (loaded := dsge.load_run(tmp_path / "first", MODEL)).save(tmp_path / "copy", report=False)
    xr.testing.assert_identical(loaded.modes(), short.modes())
    longer = quiet(draws=300, out=tmp_path / "copy", resume=True)
    xr.testing.assert_equal(longer.posterior, quiet(draws=300).posterior)
    with pytest.raises(dsge.DSGEError, match="300 draws a chain already"):
        quiet(draws=200, out=tmp_path / "copy", resume=True)


@pytest.mark.parametrize("settings", [{"chains": 1, "draws": 4, "warmup": 0}, {"chains": 16, "many_chains": True}])
def test_the_shortest_chains_still_have_both_modes(settings):
    found = float((abs(quiet(**{"draws": 25} | settings).posterior.theta) > 1).mean())
    assert found == pytest.approx(0.47, abs=0.05 if "many_chains" in settings else 0.3)


@pytest.mark.slow
def test_the_report_shows_the_modes_side_by_side(fit, tmp_path):
    page = dsge.report.write_report(fit, tmp_path).read_text(encoding="utf-8")
    assert "The posterior has 2" in page and "<h2>Modes</h2>" in page and (tmp_path / "figures/modes.pdf").exists()
    header, *rows = (tmp_path / "tables/modes.csv").read_text().splitlines()
    assert set(header.split(",")[5:]) == {"theta", "sd_e"} and len(rows) == 2
    assert (tmp_path / "tables/peaks_by_mode.csv").read_text().startswith("response,mode 0,mode 1")


@pytest.mark.long
def test_ranks_are_uniform_and_not_without_the_second_mode(monkeypatch):
    settings = {"periods": 60, "datasets": 60, "draws": 60, "thin": 2, "warmup": 60, "progress": False}
    model = two_roots.model(1, 1.5)
    assert dsge.sbc(model, **settings).overall_p_value > 0.01
    monkeypatch.setattr(division, "MOST_MODES", 1)
    assert dsge.sbc(model, **settings).overall_p_value < 0.01
