"""The device for a job that names none: the CPU, unless a GPU should be much faster.

The CPU's times are fitted to measurements. The GPU's are counted on paper, so each of its constants is pessimistic.
"""

import math
import re
from typing import NamedTuple

import jax

from jaxdsge.runtime.devices import Hardware, choose_hardware, find_hardware, host
from jaxdsge.runtime.host import cores
from jaxdsge.runtime.memory import free_memory

_LAUNCH = 1e-5  # seconds
_ANALYSIS_LAUNCHES = 10_000  # a smoother takes its periods one by one
_MARGIN = 2  # a GPU must look this many times faster
_FAST_FLOAT64 = re.compile(r"\b(V100|A100|A30|A800|H100|H200|H800|GH200|B200|GB200|MI[23]\d\dX?)\b")


class Work(NamedTuple):
    """Of one evaluation at one point."""

    cpu_seconds: float  # on one core
    launches: int  # on an accelerator, whatever the batch
    flops: float  # there
    floats: int  # of working memory there


def _gpu_seconds(work: Work, batch: int, hardware: Hardware) -> float:
    """Of one call. Other GPUs than the data centres' are 30 to 60 times slower in float64."""
    is_fast = hardware.precision == "float32" or _FAST_FLOAT64.search(hardware.devices[0].device_kind)
    return work.launches * _LAUNCH + batch * work.flops / (5e12 if is_fast else 1e11)


def _waiting(batch: int) -> float:
    """The deepest tree in a batch of chains, over the average one. For four chains of brazil_states it is near 1."""
    return 1 + math.log2(batch) / 4


def _in_words(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 100 else f"{seconds / 60:,.0f} minutes"


def for_sampling(work: Work, chains: int, gradients: int, precision: str | None) -> tuple[Hardware, str]:
    """The hardware for so many `gradients` in each chain, and the reason in words."""
    if jax.process_count() > 1:  # every host must choose alike, whatever its cores
        return choose_hardware(jax.default_backend(), precision), "it is JAX's default on these hosts"
    cpu, gpu = choose_hardware("cpu", precision), find_hardware("gpu", precision)
    if gpu is None:
        unused = find_hardware("tpu", None)
        return cpu, "a TPU has no float64, so it is used only with --device tpu" if unused else "JAX finds no GPU"
    batch = math.ceil(chains / len(gpu.devices))
    if 8 * batch * work.floats > free_memory(gpu.devices[0]):
        return cpu, f"{chains} chains of this model may not fit in the GPU's memory"
    on_cpu = 20 + gradients * work.cpu_seconds * chains / min(chains, cores())
    on_gpu = 180 + gradients * _waiting(batch) * _gpu_seconds(work, batch, gpu)  # both begin by compiling
    times = f"{chains} chains of this model should take roughly {_in_words(on_cpu)} on the CPU"
    if _MARGIN * on_gpu < on_cpu:
        return gpu, f"{times}, and {_in_words(on_gpu)} on the GPU"
    return cpu, f"{times}, and the GPU is not sure to be faster"


def for_draws(work: Work, count: int, used: Hardware | None) -> Hardware:
    """One device for an analysis at `count` points: the one that the run `used` if that repays compiling for it."""
    if used is None or not used.accelerated or used.precision != "float64":
        return host()
    on_gpu = 60 + count / 64 * _gpu_seconds(work._replace(launches=_ANALYSIS_LAUNCHES), 64, used)
    return used.local() if used.platform == "cpu" or _MARGIN * on_gpu < count * work.cpu_seconds / cores() else host()
