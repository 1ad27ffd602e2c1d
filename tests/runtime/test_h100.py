"""Every program of the accelerator's path compiles for an H100. `make test-h100` installs the compiler."""

import warnings
from importlib.util import find_spec

import jax
import pytest

import jaxdsge as dsge
from benchmarks import h100
from jaxdsge.analysis.programs import AnalysisProgram
from jaxdsge.runtime.compiling import Program
from jaxdsge.solver.callback import calls_numpy
from tests.runtime import tour

pytestmark = pytest.mark.skipif(not find_spec("jax_plugins"), reason="needs the compiler that make test-h100 installs")


@pytest.fixture(autouse=True)
def as_users_compile():
    jax.config.update("jax_disable_most_optimizations", False)


def test_a_gradient_of_sao_paulo_takes_few_launches_and_waits():
    counts = h100.count_sampler()
    assert 100 < counts["launches"] <= 600
    assert counts["host_waits"] <= 3


def test_a_run_and_its_analyses_compile(monkeypatch):
    h100.device()
    model, data = tour.case()
    programs, lowered = {}, Program.lowered

    def note_program(self, *arguments):
        if self.hardware.accelerated:
            programs[self] = self.whole, self.hardware.cast(arguments)
        return lowered(self, *arguments)

    def noting(method):
        def note_analysis(self, *arguments, **settings):
            if not calls_numpy(self.jaxpr(*arguments)):  # those stay on the host
                programs[self] = self.function, jax.device_put(arguments)
            return method(self, *arguments, **settings)

        return note_analysis

    monkeypatch.setenv("JAXDSGE_AS_ACCELERATOR", "1")
    monkeypatch.setattr(Program, "lowered", note_program)
    fit = tour.estimate(model, data, device="cpu", many_chains=True, chains=16)
    assert len(programs) == 2  # the gradient and the sampler
    for name in ("__call__", "compiled"):
        monkeypatch.setattr(AnalysisProgram, name, noting(getattr(AnalysisProgram, name)))
    with warnings.catch_warnings(action="ignore", category=dsge.DSGEWarning):
        for analysis in tour.ANALYSES.values():
            analysis(fit)
    assert len(programs) >= 9
    for function, arguments in programs.values():
        text = h100.compile_for_h100(function, *arguments)
        assert "fusion(" in text
        assert "gesvd_ffi" not in text  # the SVD that takes a batch's matrices one at a time
