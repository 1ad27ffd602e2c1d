"""The memory that traced programs will need, and that compiled ones hold."""

import gc
import math
import time
from pathlib import Path
from typing import Any

import jax
from jax.extend.core import Var, jaxprs_in_params

_MAPS, _MOST_MAPS = Path("/proc/self/maps"), Path("/proc/sys/vm/max_map_count")
_SECONDS = 2  # between two counts of the maps; too short to compile thousands of kernels
_next_count = 0.0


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


def make_room_to_compile() -> None:
    """Forget JAX's compiled programs once they take half of the memory maps that Linux allows a process.

    Each kernel takes some, so a loop over a hundred models would reach the limit and crash with no message.
    """
    global _next_count
    if time.monotonic() < _next_count:
        return
    _next_count = time.monotonic() + _SECONDS
    try:
        crowded = 2 * _MAPS.read_bytes().count(b"\n") > int(_MOST_MAPS.read_bytes())
    except OSError:  # not Linux
        return
    if crowded:
        jax.clear_caches()
        gc.collect()
