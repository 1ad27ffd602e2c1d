import numpy as np
import pytest

import jaxdsge as dsge
from jaxdsge.infer.calibration.ranks import uniformity
from jaxdsge.infer.calibration.synthetic import prior_data
from jaxdsge.likelihood.protocol import Method
from jaxdsge.priors.joint import joint_prior
from tests.toys import ar1

PRIORS = {"rho": dsge.Normal(0.6, 0.3), "mu": dsge.Normal(0, 1)}  # a tenth of it is explosive


@pytest.mark.slow
def test_a_right_likelihood_passes_and_a_wrong_one_fails():
    traces = []

    def equations(x, e, p):
        traces.append(None)
        return [x.y - p.mu - p.rho * (x(-1).y - p.mu) - e.e]

    model = ar1(observables="y", priors={"rho": dsge.Beta(0.5, 0.2), "mu": dsge.Normal(0, 1)})
    model = model.replace(equations=equations)
    settings = {"periods": 20, "datasets": 60, "draws": 60, "thin": 3, "warmup": 40, "progress": False}
    right = dsge.sbc(model, **settings)
    traces.clear()
    wrong = dsge.sbc(model.set(sd_e=0.5), source=model, **settings)
    assert not traces  # other data sets need no other program
    assert right.ranks.shape == (60, 3) and list(right.parameter) == ["rho", "mu", "log_likelihood"]
    assert right.ranks.min() == 0 and right.ranks.max() == 20
    assert right.overall_p_value > 0.01 and wrong.overall_p_value < 1e-6
    assert np.all(right.autocorrelation < 0.2)


def test_uniform_ranks_are_rejected_as_often_as_the_level_says():
    rng = np.random.default_rng(0)
    assert np.mean(uniformity(rng.integers(21, size=(100, 4000)), 20) < 0.05) == pytest.approx(0.05, abs=0.012)
    for shape in [(1.5, 1), (0.6, 0.6), (2, 2)]:  # a posterior that is shifted, too narrow, or too wide
        assert np.median(uniformity(rng.binomial(20, rng.beta(*shape, size=(200, 50))), 20)) < 0.001


@pytest.mark.slow
@pytest.mark.parametrize(("start", "presample"), [("stationary", 0), (3.0, 0), ("stationary", 2)])
def test_the_data_follow_the_likelihood_from_their_first_date(start, presample):
    model = ar1(filtering=dsge.Filtering(start=start, presample=presample, trends=lambda p: {"y": 0.5}))
    prior, rng = joint_prior(model._structure, PRIORS), np.random.default_rng(0)
    truths, samples = prior_data(model, prior, ["y"], 1500, 4, Method(solver="doubling"), rng)
    rho, mu = truths.T[:, :, None]
    y = samples[:, :, 0] - mu - 0.5 * np.arange(1, 5)
    assert np.abs(rho).max() < 1
    np.testing.assert_allclose(samples[:, :presample] - samples[0, :presample], 0, atol=1e-9)
    first = y[:, :1] * np.sqrt(1 - rho**2 if start == "stationary" else 1 / start)
    errors = np.hstack([first, y[:, 1:] - rho * y[:, :-1]])[:, presample:]
    np.testing.assert_allclose(errors.T @ errors / len(y), np.eye(4 - presample), atol=0.12)


def test_an_observed_unit_root_starts_anywhere():
    model = ar1(filtering=dsge.Filtering(start="diffuse")).set(rho=1)
    prior = joint_prior(model._structure, {"sd_e": dsge.Gamma(1, 0.2)})
    truths, samples = prior_data(model, prior, ["y"], 500, 4, Method(solver="doubling"), np.random.default_rng(0))
    assert samples[:, 0].std() > 100
    assert (np.diff(samples[:, :, 0]) / truths).std() == pytest.approx(1, abs=0.06)


def test_what_cannot_be_calibrated_is_refused():
    with pytest.raises(dsge.ModelError, match="no observables"):
        dsge.sbc(ar1(), PRIORS)
    model = ar1(observables="y")
    with pytest.raises(dsge.DSGEError, match="`draws` must be a whole number from 16"):
        dsge.sbc(model, PRIORS, draws=8)
    with pytest.raises(dsge.SolveError, match="Only 0 of 1000 draws"):
        dsge.sbc(model, {"rho": dsge.Uniform(lower=2, upper=3)}, datasets=10, progress=False)
