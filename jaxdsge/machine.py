"""What this computer has, and how to compile for it."""

import contextlib
import functools
import itertools
import os
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from pathlib import Path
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
_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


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


def _free_memory() -> int:
    """In bytes. A container's or a batch job's limit is in its control group, or in one above that."""
    free, names = psutil.virtual_memory().available, ("memory.max", "memory.limit_in_bytes")
    lines = _OWN_GROUPS.read_text().splitlines() if _OWN_GROUPS.exists() else []
    for _, controller, name in (line.split(":", 2) for line in lines):
        if controller in ("", "memory"):
            group = Path(name.lstrip("/"))
            for folder, file in itertools.product((group, *group.parents), names):
                with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
                    limit = int((_GROUPS / controller / folder / file).read_text())
                    free = min(free, limit - psutil.Process().memory_info().rss)
    return max(free, 0)


def require_memory(floats: int, what: str, advice: str) -> None:
    """Refuse at once what would exhaust the memory later."""
    if floats < 1_000_000:  # 8 MB: not worth the asking
        return
    needed, available = 8 * floats, _free_memory()
    if needed > available:
        raise DSGEError(f"{what} would take {needed / 1e9:,.1f} GB, and {available / 1e9:.1f} GB is free. {advice}")
