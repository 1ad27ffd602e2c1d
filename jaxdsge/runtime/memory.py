"""The memory that a program will need, the memory that is free, and a refusal where they do not match."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil
from jax.extend.core import Var, jaxprs_in_params

from jaxdsge.errors import DSGEError

_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_GROUP_FILES = {"": ("memory.max", "anon"), "memory": ("memory.limit_in_bytes", "total_rss")}  # versions 2 and 1


def floats_in(variables: Any) -> int:
    """The size of a jaxpr's variables, in units of eight bytes."""
    return sum(math.prod(var.aval.shape) * var.aval.dtype.itemsize for var in variables) // 8


def peak_floats(jaxpr: Any) -> int:
    """The most that the arrays made by `jaxpr` take at one time, were its operations run one by one."""
    last_use = {var: i for i, eqn in enumerate(jaxpr.eqns) for var in eqn.invars if isinstance(var, Var)}
    last_use |= {var: len(jaxpr.eqns) for var in jaxpr.outvars if isinstance(var, Var)}
    ending: dict[int, int] = {}
    alive = peak = 0
    for i, eqn in enumerate(jaxpr.eqns):
        for var in eqn.outvars:
            end = last_use.get(var, i)
            ending[end] = ending.get(end, 0) + floats_in([var])
            alive += floats_in([var])
        peak = max(peak, alive + max(map(peak_floats, jaxprs_in_params(eqn.params)), default=0))
        alive -= ending.pop(i, 0)
    return peak


def _left_in_groups(own: int) -> Iterator[int]:
    """A container's or a batch job's limit is in its control group, or in one above that."""
    lines = _OWN_GROUPS.read_text().splitlines() if _OWN_GROUPS.exists() else []
    groups = {controller: Path(name.lstrip("/")) for _, controller, name in (line.split(":", 2) for line in lines)}
    for controller, (limit, key) in _GROUP_FILES.items():
        group = groups.get(controller)
        for folder in (_GROUPS / controller / name for name in ([group, *group.parents] if group else [])):
            used = own  # and what the group's other processes hold, but not files that can be dropped from memory
            with contextlib.suppress(OSError, KeyError):
                used = max(own, int(dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))[key]))
            with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
                yield int((folder / limit).read_text()) - used


def _left_under_ulimit(process: psutil.Process) -> Iterator[int]:
    """`ulimit -v` limits the address space, and `ulimit -d` its writable part."""
    if psutil.LINUX:
        held = process.memory_info()
        for kind, used in [(psutil.RLIMIT_AS, held.vms), (psutil.RLIMIT_DATA, held.data)]:
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield limit - used


def free_memory(device: Any = None) -> int:
    """In bytes, on the host or on an accelerator."""
    if device is not None and (use := device.memory_stats()):
        return use["bytes_limit"] - use["bytes_in_use"]
    process = psutil.Process()
    limited = itertools.chain(_left_in_groups(process.memory_info().rss), _left_under_ulimit(process))
    return max(0, min([psutil.virtual_memory().available, *limited]))


def require_memory(floats: int, what: str, advice: str, device: Any = None) -> None:
    """Refuse at once what would exhaust the memory later."""
    if floats < 1_000_000:  # 8 MB: not worth the asking
        return
    needed, available = 8 * floats, free_memory(device)
    if needed > available:
        where = "" if device is None else f" on the {device.platform.upper()}"
        raise DSGEError(
            f"{what} would take {needed / 1e9:,.1f} GB, and {available / 1e9:.1f} GB is free{where}. {advice}"
        )


def batch_size(floats: int, most: int, device: Any) -> int:
    """How many points of this size one call takes: the power of two, up to `most`, that leaves most memory free."""
    fitting = free_memory(device) // (4 * 8 * max(floats, 1))
    return 2 ** (max(1, min(most, fitting)).bit_length() - 1)
