"""The CPU, which does all work but an accelerator's batches."""

import contextlib
import os
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

import jax
import scipy.linalg  # noqa: F401  (loads the BLAS that JAX calls, so that its threads can be limited)
from threadpoolctl import threadpool_limits

from jaxdsge.errors import DSGEError


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def host_device() -> Any:
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError as error:
        raise DSGEError(
            f"JAX gives no CPU, which jaxdsge needs beside any accelerator ({error}). Check JAX_PLATFORMS, and import "
            "jaxdsge before JAX computes anything."
        ) from None


@contextlib.contextmanager
def on_cpu() -> Iterator[None]:
    """Within this, JAX leaves accelerators alone: its first array on a GPU would take most of that GPU's memory."""
    with jax.default_device(host_device()):
        yield


class _Workers(ThreadPoolExecutor):
    def submit(self, function: Any, /, *arguments: Any, **named: Any) -> Any:
        return super().submit(on_cpu()(function), *arguments, **named)  # each thread has its own default device


@contextlib.contextmanager
def workers() -> Iterator[Executor]:
    """A thread for each core. Compiled calls release the interpreter, so this works once JAX has started."""
    pool = _Workers(cores())
    try:
        with threadpool_limits(1):
            yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
