"""The analyses' compiled programs, in full precision."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.errors import whole_number
from jaxdsge.model.equations import Arrays
from jaxdsge.model.structure import Structure
from jaxdsge.runtime.compiling import compiler_options, make_room_to_compile
from jaxdsge.runtime.effort import repays_optimising
from jaxdsge.runtime.host import host_device, on_cpu
from jaxdsge.runtime.interpreter import interpret_first
from jaxdsge.runtime.memory import floats_in, peak_floats, require_memory
from jaxdsge.solver.higher import rule_of_order
from jaxdsge.solver.rule import Rule
from jaxdsge.solver.status import Status, require

_COPIES = 4  # of a result, while it is scaled and labelled


class AnalysisProgram:
    """A function that runs on the host, or on an accelerator's `device`. Over `draws` it is never interpreted."""

    def __init__(self, function: Callable[..., Any], device: Any = None, draws: bool = False) -> None:
        def precise(*arguments: Any) -> Any:
            with jax.default_matmul_precision("highest"):
                return function(*arguments)

        self.function, self._device = precise, device or host_device()
        self._draws = draws
        options = compiler_options(self._device.platform, quick=True)
        self._jitted = jax.jit(precise, compiler_options=options)
        self._unoptimised = jax.jit(precise, compiler_options=options | {"xla_backend_optimization_level": 0})

    def _traced(self, jitted: Any, arguments: Any) -> Any:
        make_room_to_compile()
        with on_cpu():
            return jitted.trace(*jax.device_put(arguments, self._device))

    def jaxpr(self, *arguments: Any) -> Any:
        return self._traced(self._jitted, arguments).jaxpr.jaxpr

    def blank(self, *arguments: Any) -> Any:
        """Zeros in the shape of the results, with nothing compiled."""
        return jax.tree.map(
            lambda leaf: np.zeros(leaf.shape, leaf.dtype), self._traced(self._jitted, arguments).out_info
        )

    def compiled(self, *arguments: Any, calls: int) -> Callable[..., Any]:
        """For so many `calls` with arguments of these shapes. Where those are little work, it is not optimised."""
        is_brief = self._device.platform == "cpu" and not repays_optimising(self.jaxpr(*arguments), calls)
        with on_cpu():
            compiled = self._traced(self._unoptimised if is_brief else self._jitted, arguments).lower().compile()
        return lambda *arguments: compiled(*jax.device_put(arguments, self._device))

    def require_memory(self, *arguments: Any, calls: int = 1, at_once: int = 1) -> None:
        """Refuse, before any compilation, if so many `calls` and their results would not fit."""
        jaxpr = self.jaxpr(*arguments)
        working, results = peak_floats(jaxpr), floats_in(jaxpr.outvars)
        advice = "Ask for fewer periods, lags or draws, or name only the `variables` and `shocks` that you need."
        if self._device.platform != "cpu":
            require_memory(working, "This analysis", advice, self._device)
            at_once = 0
        require_memory(min(calls, at_once) * working + _COPIES * calls * results, "This analysis", advice)

    def __call__(self, *arguments: Any) -> Any:
        with on_cpu():
            arguments = jax.device_put(arguments, self._device)
            return self._jitted(*arguments) if self._draws else interpret_first(self._jitted, *arguments)


class Lanes(NamedTuple):
    """How a program takes its points: so many at once on an accelerator, or by default one by one on the host."""

    width: int | None = None
    device: Any = None


def _map_in_lanes(function: Callable[[Any], Any], points: Any, width: int | None) -> Any:
    """`lax.map` with a `batch_size`, which itself fails on a result that is empty."""
    if width is None:
        return jax.lax.map(function, points)
    count = len(jax.tree.leaves(points)[0])
    if count <= width:
        return jax.vmap(function)(points)
    rows = np.pad(np.arange(count), (0, -count % width), mode="edge").reshape(-1, width)
    results = jax.lax.map(jax.vmap(function), jax.tree.map(lambda leaf: leaf[rows], points))
    return jax.tree.map(lambda leaf: leaf.reshape(rows.size, *leaf.shape[2:])[:count], results)


def checked(arrays: Mapping[str, Any]) -> dict[str, Any]:
    """A kernel's arrays, with any `seed` among them checked."""
    return {name: whole_number(name, value, 0) if name == "seed" else value for name, value in arrays.items()}


def _keyed(arrays: Mapping[str, Any], index: Any) -> dict[str, Any]:
    """With this point's random `key` in place of the `seed`."""
    keyed = dict(arrays)
    if "seed" in keyed:
        keyed["key"] = jax.random.fold_in(jax.random.key(keyed.pop("seed")), index)
    return keyed


@functools.lru_cache(maxsize=64)
def at_one_point(kernel: Callable[..., Any], structure: Structure, settings: tuple[Any, ...]) -> AnalysisProgram:
    return AnalysisProgram(lambda rule, arrays: kernel(structure, rule, *settings, **_keyed(arrays, 0)))


@functools.lru_cache(maxsize=64)
def at_each_point(
    kernel: Callable[..., Any], structure: Structure, settings: tuple[Any, ...], lanes: Lanes
) -> AnalysisProgram:
    """NaN where there is no solution."""

    def run(rules: Rule, indices: jax.Array, arrays: Mapping[str, Any]) -> Any:
        def at(point: tuple[Rule, jax.Array]) -> Any:
            rule, index = point
            result = kernel(structure, rule, *settings, **_keyed(arrays, index))
            return jax.tree.map(lambda leaf: jnp.where(rule.verdict.ok, leaf, jnp.nan), result)

        return _map_in_lanes(at, (rules, indices), lanes.width)

    return AnalysisProgram(run, lanes.device, True)


@functools.lru_cache(maxsize=16)
def solving(structure: Structure, solver: str, order: int, lanes: Lanes) -> AnalysisProgram:
    """A program of its own, so that each analysis compiles only its kernel."""

    def at(point: Arrays) -> Rule:
        rule = rule_of_order(structure, point, solver, order)
        # No analysis of draws asks why one failed, and the diagnosis is slow to compile.
        return rule._replace(verdict=require(rule.verdict.ok, Status.BREAKDOWN.value))

    return AnalysisProgram(lambda points: _map_in_lanes(at, points, lanes.width), lanes.device, True)
