"""What this computer has, and how to compile for it."""

import contextlib
import functools
import os
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

import jax
import psutil
import scipy.linalg  # noqa: F401  (loads the BLAS that JAX calls, so that its threads can be limited)
from threadpoolctl import threadpool_limits

from jaxdsge.errors import DSGEError

# XLA's flags change between releases, so each is tried first. None changes what is computed.
_CPU_OPTIONS = {
    "xla_cpu_multi_thread_eigen": False,  # a chain has one core, and threads slow small matrices down
    "xla_cpu_use_fusion_emitters": False,  # halves the time to compile
}


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def workers() -> Iterator[Executor]:
    """A thread for each core. Compiled calls release the interpreter, so this works once JAX has started."""
    pool = ThreadPoolExecutor(cores())
    try:
        with threadpool_limits(1):
            yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@functools.cache
def compiler_options(platform: str) -> dict[str, Any]:
    if platform != "cpu":
        return {}
    trivial = jax.jit(jax.lax.neg).lower(jax.device_put(0.0, jax.local_devices(backend="cpu")[0]))

    def known(name: str) -> bool:
        try:
            trivial.compile({name: _CPU_OPTIONS[name]})
        except jax.errors.JaxRuntimeError:
            return False
        return True

    return {name: value for name, value in _CPU_OPTIONS.items() if known(name)}


def require_memory(floats: int, what: str, advice: str) -> None:
    """Refuse at once what would exhaust the memory later."""
    needed, available = 8 * floats, psutil.virtual_memory().available
    if needed > available:
        raise DSGEError(f"{what} would take {needed / 1e9:,.1f} GB, and {available / 1e9:.1f} GB is free. {advice}")
