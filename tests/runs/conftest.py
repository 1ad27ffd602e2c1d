import warnings

import pytest

import jaxdsge as dsge
from tests.toys import ar1, ar1_sample


@pytest.fixture(scope="session")
def model():
    return ar1(priors={"rho": dsge.Beta(0.5, 0.2), "sd_e": dsge.Gamma(1, 0.5)})


@pytest.fixture(scope="session")
def estimate(model):
    """A run so short that it is bound to warn."""

    def run(model=model, data=None, **settings):
        settings = {"chains": 2, "warmup": 100, "draws": 100, "report": False, "progress": False} | settings
        with warnings.catch_warnings(action="ignore", category=dsge.DSGEWarning):
            return dsge.estimate(model, ar1_sample(30) if data is None else data, **settings)

    return run


@pytest.fixture(scope="session")
def unbroken(estimate):
    return estimate()


@pytest.fixture
def finished(unbroken, tmp_path):
    unbroken.save(tmp_path / "run", report=False)
    return tmp_path / "run"
