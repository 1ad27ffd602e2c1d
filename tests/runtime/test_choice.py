"""Which device does what, on made-up machines."""

import os
import re
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pytest

import jaxdsge as dsge
from jaxdsge.infer.problem import Problem
from jaxdsge.likelihood.protocol import Method
from jaxdsge.runtime import choice
from jaxdsge.runtime.cluster import own_gpus
from jaxdsge.runtime.devices import Hardware
from tests.runtime.tour import with_devices


def gradient_work(regions, chains):
    model = dsge.load_model("regional_nk", regions=regions)
    problem = Problem.of(model, {name: np.arange(81.0) for name in model.observables}, None, Method())
    return problem.target.likelihood.work(problem.data.values, chains)


@pytest.mark.parametrize(
    ("regions", "chains", "kind", "gigabytes", "expected", "reason"),
    [
        (2, 4, "NVIDIA H100", 60, "cpu", "not sure to be faster"),
        (11, 256, "NVIDIA H100", 60, "gpu", "minutes on the CPU, and .* on the GPU"),
        (11, 256, "NVIDIA GeForce RTX 3060", 60, "cpu", "not sure to be faster"),
        (11, 256, "NVIDIA H100", 0.1, "cpu", "may not fit"),
        (11, 256, None, 0, "cpu", "finds no GPU"),
    ],
)
def test_a_gpu_is_the_default_only_where_it_should_win(regions, chains, kind, gigabytes, expected, reason, monkeypatch):
    use = {"bytes_limit": gigabytes * 1e9, "bytes_in_use": 0}
    gpu = types.SimpleNamespace(platform="gpu", device_kind=kind, memory_stats=lambda: use)
    found = {"gpu": Hardware((gpu,), "float64", True)} if kind else {}
    monkeypatch.setattr(choice, "find_hardware", lambda device, _: found.get(device))
    monkeypatch.setattr(choice, "cores", lambda: 8)
    hardware, why = choice.for_sampling(gradient_work(regions, chains), chains, 15_000, None)
    assert hardware.platform == expected
    assert re.search(reason, why)


def test_four_chains_of_a_large_model_take_the_gpu_only_beside_few_cores(monkeypatch):
    gpu = types.SimpleNamespace(platform="gpu", device_kind="H100", memory_stats=lambda: None)
    monkeypatch.setattr(choice, "find_hardware", lambda *_: Hardware((gpu,), "float64", True))
    monkeypatch.setattr(choice, "free_memory", lambda _: 6e10)
    all_states = choice.Work(cpu_seconds=0.087, launches=4044, flops=5e8, floats=10**6)
    for count, expected in {2: "gpu", 8: "cpu"}.items():
        monkeypatch.setattr(choice, "cores", lambda count=count: count)
        assert choice.for_sampling(all_states, 4, 18_750, None)[0].platform == expected


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({"CUDA_VISIBLE_DEVICES": "0,1,2,3"}, None),
        ({"CUDA_VISIBLE_DEVICES": "0,1,2,3", "SLURM_LOCALID": "0", "SLURM_GTIDS": "1"}, [0, 1, 2, 3]),
        ({"CUDA_VISIBLE_DEVICES": "0,1,2,3", "SLURM_LOCALID": "1", "SLURM_GTIDS": "2,3"}, [1, 3]),
        ({"CUDA_VISIBLE_DEVICES": "2", "SLURM_LOCALID": "2", "SLURM_GTIDS": "0,1,2,3"}, [0]),
        ({"CUDA_VISIBLE_DEVICES": "0,1", "SLURM_LOCALID": "0", "JAX_LOCAL_DEVICE_IDS": "1"}, None),
    ],
    ids=["no Slurm", "a task a node", "two tasks a node", "a GPU bound to each task", "the user's own choice"],
)
def test_slurms_tasks_share_out_all_the_gpus(environment, expected):
    assert own_gpus(environment) == expected


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, env=os.environ | environment, text=True, cwd=Path(__file__).parents[2])


@pytest.mark.slow
@pytest.mark.parametrize("imports", ["jaxdsge, jax", "jax, jaxdsge"])
def test_the_cpu_is_added_to_jax_platforms(imports):
    assert python(f"import {imports}; print(jax.config.jax_platforms)", JAX_PLATFORMS="cuda") == "cuda,cpu\n"


WATCHED = """
import jax, warnings
from jax._src import compiler
import jaxdsge as dsge
from tests.runtime import tour

warnings.simplefilter("ignore")
jax.config.update("jax_default_device", jax.devices()[1])  # stands for a GPU
compile_, seen = compiler.compile_or_get_cached, set()

def watched(backend, computation, devices, *others, **named):
    if devices.size == 1 and devices.flat[0].id == 1:
        seen.add(step)
    return compile_(backend, computation, devices, *others, **named)

compiler.compile_or_get_cached = watched
step = "solve"
model, data = tour.case()
for step, call in {
    "likelihood": lambda: dsge.log_likelihood(model, data),
    "check": lambda: dsge.check(model, data),
    "prior": lambda: dsge.sample_prior(model, draws=3).irf(2),
    "moments at one point": lambda: dsge.solve(model).std(),
    "the caller's own": lambda: jax.numpy.arange(7.0) ** 3,
}.items():
    call()
step = "estimate"
fit = tour.estimate(model, data, device="cpu")
for step, analysis in tour.ANALYSES.items():
    analysis(fit)
print(sorted(seen))
"""


@pytest.mark.slow
def test_the_hosts_work_leaves_the_default_device_alone():
    assert python(WATCHED, XLA_FLAGS=with_devices(2)) == '["the caller\'s own"]\n'
