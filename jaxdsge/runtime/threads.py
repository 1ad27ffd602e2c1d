"""The cores of this process, and JAX's pool of threads, whose size is set before its first computation."""

import os
from importlib import metadata

_LEAST_THREADS = 12  # one program blocks up to six


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def keep_spare_threads() -> None:
    """Up to jaxlib 0.11.0, a batched LAPACK call blocks one thread of the pool until others have done its work.

    With few cores, a likelihood under `vmap` can block them all for ever. A pool of one thread shares out nothing.
    """
    if 1 < cores() < _LEAST_THREADS and metadata.version("jaxlib").startswith(("0.10.", "0.11.0")):
        os.environ.setdefault("PJRT_NPROC", str(_LEAST_THREADS))
