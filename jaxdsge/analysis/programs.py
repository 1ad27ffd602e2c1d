"""The analyses' compiled programs, which run on the host in full precision."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp

from jaxdsge.errors import whole_number
from jaxdsge.machine import compiler_options, require_memory
from jaxdsge.memory import floats_in, make_room_to_compile, peak_floats
from jaxdsge.model.structure import Structure
from jaxdsge.solver.rule import Rule, decision_rule

_COPIES = 4  # of a result, while it is scaled and labelled


class Program:
    def __init__(self, function: Callable[..., Any]) -> None:
        def precise(*arguments: Any) -> Any:
            with jax.default_matmul_precision("highest"):
                return function(*arguments)

        self._jitted = jax.jit(precise, compiler_options=compiler_options("cpu"))

    def require_memory(self, *arguments: Any, calls: int = 1, at_once: int = 1) -> None:
        """Refuse, before any compilation, if so many `calls` and their results would not fit."""
        make_room_to_compile()
        jaxpr = self._jitted.trace(*_on_host(arguments)).jaxpr.jaxpr
        floats = min(calls, at_once) * peak_floats(jaxpr) + _COPIES * calls * floats_in(jaxpr.outvars)
        advice = "Ask for fewer periods, lags or draws, or name only the `variables` and `shocks` that you need."
        require_memory(floats, "This analysis", advice)

    def __call__(self, *arguments: Any) -> Any:
        return self._jitted(*_on_host(arguments))


def _on_host(arguments: Any) -> Any:
    return jax.device_put(arguments, jax.local_devices(backend="cpu")[0])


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
def at_one_point(kernel: Callable[..., Any], structure: Structure, settings: tuple[Any, ...]) -> Program:
    return Program(lambda rule, arrays: kernel(structure, rule, *settings, **_keyed(arrays, 0)))


@functools.lru_cache(maxsize=64)
def at_each_point(kernel: Callable[..., Any], structure: Structure, settings: tuple[Any, ...]) -> Program:
    """NaN where there is no solution."""

    def run(rules: Rule, indices: jax.Array, arrays: Mapping[str, Any]) -> Any:
        def at(point: tuple[Rule, jax.Array]) -> Any:
            rule, index = point
            result = kernel(structure, rule, *settings, **_keyed(arrays, index))
            return jax.tree.map(lambda leaf: jnp.where(rule.verdict.ok, leaf, jnp.nan), result)

        return jax.lax.map(at, (rules, indices))

    return Program(run)


@functools.lru_cache(maxsize=16)
def solving(structure: Structure, solver: str) -> Program:
    """A program of its own, so that each analysis compiles only its kernel."""
    return Program(lambda points: jax.lax.map(lambda point: decision_rule(structure, point, solver), points))
