"""A user's subclass of a prior is estimated with its own density, and saved as far as that can be."""

import json

import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats

import jaxdsge as dsge
from jaxdsge.priors.joint import joint_prior
from jaxdsge.priors.spec import from_spec, to_spec
from tests.toys import ar1, ar1_sample


class Persistence(dsge.Beta):
    def __init__(self):
        super().__init__(0.7, 0.1, upper=0.99)


class Student(dsge.Normal):
    def __init__(self, freedom, **bounds):
        self.freedom = freedom
        super().__init__(0.5, 0.2, **bounds)

    def _standard(self, a, b):
        return dist.StudentT(self.freedom, a, b)


class Hierarchy(dsge.Pooled):
    pass


@pytest.fixture(scope="module")
def model():
    return ar1()


def test_a_subclass_that_keeps_the_density_is_saved_as_its_family():
    assert from_spec(to_spec(Persistence())) == dsge.Beta(0.7, 0.1, upper=0.99)
    assert from_spec(to_spec(Hierarchy("centre", 0.2))) == dsge.Pooled("centre", 0.2)


def test_each_subclass_has_its_own_density_mass_and_draws(model):
    three, nine = stats.t(3, 0.5, 0.2), stats.t(9, 0.5, 0.2)
    for freedom, exact in [(3, three), (9, nine)]:
        assert dsge.log_prior(model, {"mu": Student(freedom)}) == pytest.approx(exact.logpdf(0))
    priors = {"mu": Student(3, lower=-1), "rho": Student(9, lower=0)}
    expected = three.logpdf(0) - three.logsf(-1) + nine.logpdf(0.5) - nine.logsf(0)
    assert dsge.log_prior(model, priors) == pytest.approx(expected, abs=1e-8)
    draws = joint_prior(model._structure, priors).sample(np.random.default_rng(0), 20_000)[:, 0]
    assert stats.kstest(draws, lambda x: 1 - three.sf(x) / three.sf(-1)).pvalue > 0.01
    assert json.dumps(to_spec(Student(3))) != json.dumps(to_spec(Student(9)))


def test_an_override_that_nothing_would_call_is_refused():
    with pytest.raises(dsge.ModelError, match="Mine.log_prob would never be called"):
        type("Mine", (dsge.Beta,), {"log_prob": lambda self, x: 0.0})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxdsge.errors.DSGEWarning")
def test_a_run_reloads_with_the_subclass_or_asks_for_it(model, tmp_path):
    priors = {"rho": Persistence(), "mu": Student(3)}
    fit = dsge.estimate(model, ar1_sample(), priors, chains=1, draws=10, warmup=10, starts=1, progress=False)
    fit.save(tmp_path, report=False)
    with pytest.raises(dsge.ModelError, match="The prior of 'mu' cannot be rebuilt"):
        dsge.load_run(tmp_path, model)
    with pytest.raises(dsge.ModelError, match="not those of the run"):
        dsge.load_run(tmp_path, model, priors={"mu": Student(9)})
    assert dsge.load_run(tmp_path, model.replace(priors=priors)).posterior.equals(fit.posterior)
