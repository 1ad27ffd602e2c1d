"""The analyses' compiled programs, in full precision."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxdsge.errors import whole_number
from jaxdsge.model.structure import Structure
from jaxdsge.runtime.compiling import compiler_options, make_room_to_compile
from jaxdsge.runtime.host import host_device, on_cpu
from jaxdsge.runtime.interpreter import interpret_first
from jaxdsge.runtime.memory import floats_in, peak_floats, require_memory
from jaxdsge.solver.rule import Rule, decision_rule

_COPIES = 4  # of a result, while it is scaled and labelled


class AnalysisProgram:
    """A function that runs on the host, or on an accelerator's `device`. Over `draws` it is compiled at once."""

    def __init__(self, function: Callable[..., Any], device: Any = None, draws: bool = False) -> None:
        def precise(*arguments: Any) -> Any:
            with jax.default_matmul_precision("highest"):
                return function(*arguments)

        self.function, self._device = precise, device or host_device()
        self._draws = draws
        self._jitted = jax.jit(precise, compiler_options=compiler_options(self._device.platform, quick=True))

    def jaxpr(self, *arguments: Any) -> Any:
        make_room_to_compile()
        with on_cpu():
            return self._jitted.trace(*jax.device_put(arguments, self._device)).jaxpr.jaxpr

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

        return jax.lax.map(at, (rules, indices), batch_size=lanes.width)

    return AnalysisProgram(run, lanes.device, True)


@functools.lru_cache(maxsize=16)
def solving(structure: Structure, solver: str, lanes: Lanes) -> AnalysisProgram:
    """A program of its own, so that each analysis compiles only its kernel."""
    rule = functools.partial(decision_rule, structure, solver=solver)
    return AnalysisProgram(lambda points: jax.lax.map(rule, points, batch_size=lanes.width), lanes.device, True)
