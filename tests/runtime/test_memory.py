"""What cannot fit in memory is refused before the work starts, and compiled programs do not pile up."""

import re
import subprocess
import sys
import types
from pathlib import Path

import psutil
import pytest

import jaxdsge as dsge
from jaxdsge.runtime import compiling, memory
from tests.toys import ar1, ar1_sample, linear

HUGE, DATA = 2 * 10**9, ar1_sample(12)
REFUSAL = r"would take [\d,.]+ GB, and 1.0 GB is free\. \w+"


@pytest.fixture(autouse=True)
def one_gigabyte(monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: types.SimpleNamespace(available=10**9))


@pytest.fixture(scope="module")
def solution():
    return dsge.solve(ar1(priors={"rho": dsge.Beta(0.5, 0.1)}, observables="y"))


@pytest.mark.parametrize("draws", [None, 3])
@pytest.mark.parametrize(
    "analysis",
    [
        lambda source: source.irf(HUGE),
        lambda source: source.simulate(HUGE),
        lambda source: source.simulate(10, burn_in=HUGE),
        lambda source: source.autocorrelation(HUGE),
        lambda source: source.autocorrelation(HUGE, hp_lambda=1600),
        lambda source: source.identification(lags=HUGE),
        lambda source: source.forecast(DATA, periods=HUGE),
        lambda source: source.forecast(DATA, periods=HUGE, given={"y": [1]}),
    ],
    ids=["irf", "simulate", "burn-in", "lags", "filtered lags", "identification", "forecast", "path"],
)
def test_a_horizon_is_refused(solution, analysis, draws):
    with pytest.raises(dsge.DSGEError, match=REFUSAL):
        analysis(solution.repeat(draws) if draws else solution)


@pytest.mark.parametrize(
    "analysis",
    [
        lambda solution: solution.repeat(HUGE),
        lambda solution: dsge.sample_prior(solution.model, draws=HUGE),
        lambda solution: solution.repeat(10**6).irf(1000),
        lambda solution: solution.repeat(10**6).decomposition(ar1_sample(400)),
    ],
    ids=["repeat", "prior", "responses", "history"],
)
def test_draws_are_refused(solution, analysis):
    with pytest.raises(dsge.DSGEError, match=REFUSAL):
        analysis(solution)


def test_what_fits_is_not_refused(solution):
    assert solution.irf(10**6).size == 10**6


def law(x, e, p):
    return [x.y - 0.5 * x(-1).y - e.e]


@pytest.mark.parametrize(
    "build",
    [
        lambda: dsge.load_model("regional_nk", regions=200),
        lambda: dsge.load_model("regional_nk", regions=dict.fromkeys(map(str, range(10**4)), 1e-4)),
        lambda: linear(law, "y[region]", coords={"region": range(HUGE)}),
        lambda: linear(law, "y", coords=dict.fromkeys("abc", range(1000)), parameters={"w[a,b,c]": 1}),
        lambda: linear(lambda x, e, p: [x.y - x(-HUGE).y - e.e], "y"),
    ],
    ids=["regions", "labelled regions", "labels", "parameters", "lag"],
)
def test_a_model_is_refused(build):
    with pytest.raises(dsge.DSGEError, match=REFUSAL):
        build()


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="only Linux limits a process's memory maps")
def test_compiled_programs_are_released_before_the_memory_maps_run_out(monkeypatch, tmp_path):
    def maps():
        return Path("/proc/self/maps").read_bytes().count(b"\n")

    first = dsge.solve(ar1())
    crowded = maps()
    (tmp_path / "most").write_text(str(2 * crowded - 20))
    monkeypatch.setattr(compiling, "_MOST_MAPS", tmp_path / "most")
    monkeypatch.setattr(compiling, "_next_count", 0)
    ar1()
    assert maps() < crowded - 50
    assert first.irf(2).to_numpy().ravel().tolist() == [1, 0.5]


@pytest.mark.parametrize(
    ("line", "file"), [("0::/job/step", "job/memory.max"), ("4:memory:/job", "memory/job/memory.limit_in_bytes")]
)
def test_a_containers_limit_counts(line, file, tmp_path, monkeypatch):
    (tmp_path / "own").write_text(f"3:cpu:/other\n{line}\n")
    (tmp_path / file).parent.mkdir(parents=True)
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    (tmp_path / file).write_text("max\n")
    memory.require_memory(10**7, "This", "")
    (tmp_path / file).write_text("50000000\n")
    with pytest.raises(dsge.DSGEError, match="0.1 GB, and 0.0 GB is free"):
        memory.require_memory(10**7, "This", "")


@pytest.mark.slow
@pytest.mark.skipif(not psutil.LINUX, reason="reads Linux's limit on the address space")
def test_ulimit_counts():
    code = "from jaxdsge.runtime.memory import require_memory; require_memory(10**9 // 2, 'This', '')"
    result = subprocess.run(["sh", "-c", 'ulimit -v 3000000; "$0" -c "$1"', sys.executable, code], capture_output=True)
    assert re.search(rb"would take 4.0 GB, and [0-2]\.\d GB is free", result.stderr)


def test_a_batch_fits_in_what_the_device_has_free():
    gpu = types.SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": 9 * 10**9, "bytes_in_use": 10**9})
    assert [memory.batch_size(floats, 256, gpu) for floats in (10**3, 10**7, 10**9)] == [256, 16, 1]
    with pytest.raises(dsge.DSGEError, match="16.0 GB, and 8.0 GB is free on the GPU"):
        memory.require_memory(2 * 10**9, "This", "", gpu)
