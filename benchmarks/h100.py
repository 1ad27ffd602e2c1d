"""Compile for an H100 with no GPU, and count what a program would launch. Nothing runs, so this gives no times."""

import dataclasses
import os
import re
from collections.abc import Callable
from typing import Any

import jax
from jax.experimental import topologies

import jaxdsge as dsge
from benchmarks import common
from jaxdsge.infer.problem import Problem
from jaxdsge.likelihood.protocol import Method
from jaxdsge.runtime.compiling import compiler_options
from jaxdsge.runtime.devices import host

CHAINS = 64
H100 = """platform_name: "CUDA" device_description_str: "H100"
runtime_version { major: 13 } dnn_version_info { major: 9 minor: 7 }
gpu_device_info {
  cuda_compute_capability { major: 9 } core_count: 132 fpus_per_core: 128 clock_rate_ghz: 1.98
  device_memory_size: 84900000000 memory_bandwidth: 3352320000000 l2_cache_size: 52428800
  threads_per_warp: 32 threads_per_block_limit: 1024 threads_per_core_limit: 2048
  registers_per_block_limit: 65536 registers_per_core_limit: 65536
  shared_memory_per_block: 49152 shared_memory_per_block_optin: 232448 shared_memory_per_core: 233472
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
}"""
OPEN_TRIPS = 10  # taken for a loop whose length depends on the values


def device() -> Any:
    """Call this before JAX computes anything."""
    os.environ.setdefault("JAX_SKIP_CUDA_CONSTRAINTS_CHECK", "1")  # compiling needs neither cuDNN nor cuBLAS
    try:
        return topologies.get_topology_desc("h100", "cuda", target_config=H100, topology="1x1x1").devices[0]
    except (RuntimeError, NotImplementedError) as error:
        raise SystemExit(
            f'Compiling for an H100 needs Linux, Python 3.12 or later and pip install ".[h100]". JAX said: {error}'
        ) from None


def compile_for_h100(function: Callable[..., Any], *arguments: Any) -> str:
    on = jax.sharding.SingleDeviceSharding(device())
    shapes = jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=on), arguments)
    return jax.jit(function).lower(*shapes).compile(compiler_options("gpu") | {"xla_gpu_autotune_level": 0}).as_text()


class Compiled:
    """The text of a compiled program, as the lines of each of its computations."""

    def __init__(self, hlo: str) -> None:
        found = re.findall(r"^(ENTRY )?%?([\w.-]+) \([^\n]*\{\n(.*?)^\}", hlo, re.M | re.S)
        self.bodies = {name: body.splitlines() for _, name, body in found}
        self.entry = next(self.bodies[name] for entry, name, _ in found if entry)

    def _inside(self, key: str, line: str) -> list[str]:
        return self.bodies[re.findall(rf"{key}=%?([\w.-]+)", line)[0]]

    def counts(self, lines: list[str]) -> tuple[int, int]:
        """Kernels and library calls, and the times that the host waits for the device to decide a branch or a loop."""
        launches = waits = 0
        for line in lines:
            if " while(" in line:
                known = re.search(r'"known_trip_count":\{"n":"(\d+)"', line)
                inner = self.counts(self._inside("body", line))
                trips = int(known[1]) if known else 1 if inner[1] else OPEN_TRIPS  # one around another is a retry
                launches, waits = launches + trips * inner[0], waits + trips * (inner[1] + (not known))
            elif " conditional(" in line:
                branches = re.findall(r"branch_computations=\{([^}]*)|(?:true|false)_computation=([^,]*)", line)
                names = re.findall(r"[\w.-]+", " ".join(map("".join, branches)))
                inner = min(self.counts(self.bodies[name]) for name in names)  # the other is taken to be a rescue
                launches, waits = launches + inner[0], waits + inner[1] + 1
            elif " call(" in line:
                inner = self.counts(self._inside("to_apply", line))
                launches, waits = launches + inner[0], waits + inner[1]
            elif re.search(r" (fusion|custom-call|copy|sort)\(", line):
                launches += 1
        return launches, waits

    def leapfrog_step(self) -> list[str]:
        """The sampler loops over draws, then over a path's doublings, then over these steps."""
        lines = self.entry
        for _ in range(3):
            lines = max((self._inside("body", line) for line in lines if " while(" in line), key=self.counts)
        return lines


def sampler_counts(hlo: str) -> dict[str, Any]:
    """For one gradient, with the arithmetic of its leapfrog step; and for one trip of NUTS's loop over U-turns."""
    program = Compiled(hlo)
    step = program.leapfrog_step()
    (u_turns,) = [line for line in step if " while(" in line and "value_and_grad" not in line]
    launches, waits = program.counts([line for line in step if line is not u_turns])
    check = program.counts(program._inside("body", u_turns))
    return {"launches": launches, "host_waits": waits, "u_turn_check": {"launches": check[0], "host_waits": 1}}


def count_sampler(regions: int = 2, source: str | None = None, mod: str | None = None) -> dict[str, Any]:
    """`sampler_counts` for the program that a GPU run would compile: of regional_nk, or of a `mod` file."""
    device()
    model, table = dsge.load_estimation(mod) if mod else common.case(regions, source=source)
    hardware = dataclasses.replace(host(), accelerated=True)
    problem = Problem.of(model, table, None, Method()).on(hardware, CHAINS)
    program, arguments = common.sampler(problem, hardware, CHAINS)
    return sampler_counts(compile_for_h100(program.whole, *hardware.cast(arguments))) | {
        "model": model.name,
        "variables": len(model.variables),
        "chains": CHAINS,
        "filter": problem.target.likelihood.describe()["filter"],
        "jax": jax.__version__,
    }
