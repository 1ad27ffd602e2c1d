"""All that a CPU can prove about the accelerator paths."""

import json
import os
import re
import socket
import subprocess
import sys

import jax
import numpy as np
import pytest
import xarray as xr

import jaxdsge as dsge
from jaxdsge.infer.nuts.chains import as_argument
from jaxdsge.infer.nuts.pooling import unchanged
from jaxdsge.infer.nuts.transition import nuts_program
from jaxdsge.infer.nuts.warmup import placeholder
from jaxdsge.infer.potential import gradient_program
from jaxdsge.infer.target import Inputs, Target
from jaxdsge.likelihood.factory import likelihood_of
from jaxdsge.likelihood.observations import observe
from jaxdsge.likelihood.protocol import Method
from jaxdsge.priors.joint import joint_prior
from jaxdsge.runtime.devices import Hardware, choose_hardware
from tests.runtime.tour import with_devices
from tests.toys import ar1, ar1_sample, growth


def exported(model, platform, precision, solver="doubling"):
    """The gradient and a batch of NUTS steps, as the text of their programs for `platform`."""
    observations = observe(model, {name: np.ones(81) for name in model.observables})
    prior = joint_prior(model._structure, model.priors)
    likelihood = likelihood_of(model, observations, Method(solver), precision)
    target = Target(likelihood.on_accelerator(observations.values, 8, precision), prior)
    hardware = Hardware(tuple(jax.devices("cpu")), precision, accelerated=True)
    inputs, (chains, settings) = (
        Inputs(model._values, observations.values, prior.numbers),
        placeholder(8, prior.dimension, unchanged(prior)),
    )
    programs = [
        (gradient_program(target, hardware), (chains.point, inputs)),
        (nuts_program(target, (5, 10), hardware, True), (chains, 0, 0, settings, inputs)),
    ]
    with hardware.tracing():
        return [jax.export.export(p.jitted, platforms=[platform])(*hardware.cast(a)).mlir_module() for p, a in programs]


MODELS = {
    "two regions": lambda: dsge.load_model("regional_nk"),
    "eleven, pooled": lambda: dsge.load_model("regional_nk", regions=11, pooled=True, measurement_error=True),
    "numerical": lambda: growth(dsge.Numerical({"c": 1.0, "k": 0.5, "z": 0.0})).replace(
        observables="c", priors={"alpha": dsge.Beta(0.3, 0.1)}
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize(("platform", "precision"), [("cuda", "float64"), ("tpu", "float32")])
@pytest.mark.parametrize(
    "name", ["two regions", *(pytest.param(name, marks=pytest.mark.slow) for name in ("eleven, pooled", "numerical"))]
)
def test_exported_programs_stay_on_the_device(name, platform, precision):
    for text in exported(MODELS[name](), platform, precision):
        calls = set(re.findall(r"custom_call @([\w$.]+)", text))
        assert calls
        assert not [call for call in calls if re.search("callback|lapack|cpu|blas_", call.replace("cublas", ""))]
        assert not re.search(r"stablehlo\.(send|recv|infeed|outfeed)", text)
        assert bool(re.search(r"[<x]f64>", text)) == (precision == "float64")
        products = re.findall(r"stablehlo\.dot_general.*", text)
        assert products
        assert all("[HIGHEST, HIGHEST]" in product for product in products)


def test_the_export_check_would_see_a_host_callback():
    with pytest.raises((NotImplementedError, ValueError), match="callback|backend cpu is different"):
        exported(ar1(observables="y", priors={"rho": dsge.Beta(0.5, 0.2)}), "cuda", "float64", solver="qz")


@pytest.mark.parametrize(("device", "extra"), [("gpu", "cuda"), ("tpu", "tpu")])
def test_an_absent_device_says_what_to_install(device, extra):
    if jax.default_backend() == device:
        pytest.skip(f"this machine has a {device}")
    with pytest.raises(dsge.DSGEError, match=rf"finds no {device.upper()}.*\[{extra}\]"):
        choose_hardware(device, None)


def test_each_device_gets_as_many_chains():
    chains, _ = placeholder(5, 2)
    assert list(as_argument(chains, Hardware(2 * tuple(jax.devices("cpu")[:1]), "float64")).index) == [0, 1, 2, 3, 4, 0]


def test_a_constant_that_was_traced_in_float32_keeps_its_digits_in_float64():
    third = np.array([1 / 3, 2 / 3])
    with choose_hardware("cpu", "float32").tracing():
        garbage = [jax.make_jaxpr(lambda x: x * third)(np.ones(2, np.float32))]
        garbage.append(garbage)
        del garbage
    np.testing.assert_array_equal(jax.jit(lambda x: x * third)(np.ones(2)), third)


@pytest.mark.slow
def test_float32_samples_the_same_posterior_and_refuses_where_it_cannot():
    model, data = ar1(priors={"rho": dsge.Beta(0.5, 0.2), "mu": dsge.Normal(0, 1e7)}), ar1_sample(30)
    single, double = (
        dsge.estimate(model, data, precision=p, progress=False, target_accept=0.95, draws=2000)
        for p in ("float32", "float64")
    )
    assert single.info["precision"] == "float32"
    assert 0 < single.info["float32_error"] < 1e-3
    assert np.all(abs(single.summary()["mean"] - double.summary()["mean"]) < 0.15 * double.summary()["sd"])
    with pytest.raises(dsge.DSGEError, match="float32 is not accurate enough near the mode"):
        dsge.estimate(model.set(mu=1e7), data + 1e7, precision="float32", progress=False)


MODEL = """
import jaxdsge as dsge
model = dsge.Model(lambda x, e, p: [x.y - p.rho * x(-1).y - e.e], variables="y", shocks={"e": 1.0},
                   parameters={"rho": 0.5}, priors={"rho": dsge.Beta(0.5, 0.2), "sd_e": dsge.Gamma(1, 0.5)})
"""


@pytest.mark.slow
def test_devices_and_hosts_give_the_draws_that_threads_give(tmp_path):
    (tmp_path / "ar1.py").write_text(MODEL)
    ar1_sample(30).to_csv(tmp_path / "y.csv", index_label="date")

    def start(name, devices, *flags):
        command = [sys.executable, "-m", "jaxdsge", "estimate", tmp_path / "ar1.py", "--data", tmp_path / "y.csv"]
        command += ["--out", tmp_path / name, "--chains", "5", "--draws", "30", "--warmup", "0", "--device", "cpu"]
        command += ["--no-report"]
        environment = os.environ | {"XLA_FLAGS": with_devices(devices)}
        return subprocess.Popen([*command, *flags], env=environment, text=True, stderr=subprocess.PIPE)

    with socket.create_server(("127.0.0.1", 0)) as free:
        cluster = ["--coordinator", f"127.0.0.1:{free.getsockname()[1]}", "--hosts", "2", "--host-index"]
    processes = [
        start("threads", 1),
        start("devices", 3),
        start("hosts", 2, *cluster, "0"),
        start("other", 2, *cluster, "1"),
    ]
    try:
        for process in processes:
            errors = process.communicate(timeout=600)[1]
            assert process.returncode == 0, errors
    finally:
        for process in processes:
            process.kill()

    assert not (tmp_path / "other").exists()
    threads = xr.load_dataset(tmp_path / "threads" / "posterior.nc", group="posterior")
    for name, devices, hosts in [("devices", 3, 1), ("hosts", 4, 2)]:
        info = json.loads((tmp_path / name / "run.json").read_text())
        assert (info["devices"], info["hosts"]) == (devices, hosts)
        xr.testing.assert_allclose(
            xr.load_dataset(tmp_path / name / "posterior.nc", group="posterior"), threads, atol=1e-5
        )
