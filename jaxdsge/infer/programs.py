"""The two programs that a run compiles: the gradient, and a chunk of NUTS draws."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec, SingleDeviceSharding

from jaxdsge.infer.devices import Hardware, choose_hardware
from jaxdsge.infer.mode import Objective
from jaxdsge.infer.nuts import advance
from jaxdsge.infer.target import Inputs, Target
from jaxdsge.machine import compiler_options, cores, require_memory

_BY_CHAIN, _WHOLE = PartitionSpec("chain"), PartitionSpec()


class Program:
    """A function of host arrays, compiled for `hardware`. If `batched`, the first argument is split by chain."""

    def __init__(self, function: Callable[..., Any], hardware: Hardware, batched: bool, target: Target) -> None:
        self.hardware, self.options = hardware, compiler_options(hardware.platform)
        if self.options and target.likelihood.structure.variables.size > 150:
            # Large models spend their time in matrix libraries, so unrolled loops would only slow the compiler.
            self.options = self.options | {"xla_backend_optimization_level": 1}
        arguments = len(inspect.signature(function).parameters)
        self.shardings: list[Any] = [SingleDeviceSharding(hardware.devices[0])] * arguments
        if batched:
            # Each device loops over its own chains' trees, and never waits for another's.
            mesh, specs = (Mesh(np.array(hardware.devices), ("chain",)), (_BY_CHAIN, *[_WHOLE] * (arguments - 1)))
            function = jax.vmap(function, in_axes=(0, *[None] * (arguments - 1)))
            function = jax.shard_map(function, mesh=mesh, in_specs=specs, out_specs=_BY_CHAIN, check_vma=False)
            self.shardings = [NamedSharding(mesh, spec) for spec in specs]
        # Every host gets every chain's results.
        self.jitted = jax.jit(function, in_shardings=tuple(self.shardings), out_shardings=self.shardings[-1])
        self._compiled: dict[Any, Any] = {}

    def lower(self, *arguments: Any) -> Callable[[], Callable[..., Any]]:
        """Trace now. The result compiles, which frees the interpreter, and returns the function to call."""
        shapes = jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype), self.hardware.cast(arguments))
        key = tuple(jax.tree.leaves(shapes))
        if key in self._compiled:
            return lambda: functools.partial(self._call, self._compiled[key])
        # One setting for both programs, so that the second reuses the first one's trace of the gradient.
        with self.hardware.tracing(), jax.default_matmul_precision("highest"):
            lowered = self.jitted.lower(*shapes)
        return lambda: functools.partial(self._call, self._compiled.setdefault(key, self._compile(lowered)))

    def _compile(self, lowered: Any) -> Any:
        compiled = lowered.compile(self.options)
        if self.hardware.platform == "cpu" and (use := compiled.memory_analysis()):
            advice = "Use a smaller model or sample, or fewer cores."
            require_memory(use.temp_size_in_bytes // 8 * cores(), "The likelihood's gradient on every core", advice)
        return compiled

    def _call(self, compiled: Any, *arguments: Any) -> Any:
        arguments = self.hardware.cast(arguments)
        if len(self.hardware.devices) > 1:
            arguments = tuple(map(_distribute, arguments, self.shardings))
        return jax.tree.map(lambda leaf: np.asarray(leaf.addressable_data(0)), compiled(*arguments))


def _distribute(tree: Any, sharding: NamedSharding) -> Any:
    return jax.tree.map(lambda leaf: jax.make_array_from_callback(leaf.shape, sharding, leaf.__getitem__), tree)


@functools.lru_cache(maxsize=8)
def gradient_program(target: Target, hardware: Hardware) -> Program:
    return Program(functools.partial(Target.value_and_grad, target), hardware, False, target)


@functools.lru_cache(maxsize=8)
def nuts_program(target: Target, hardware: Hardware, batched: bool) -> Program:
    return Program(functools.partial(advance, target), hardware, batched, target)


def objective(gradient: Callable[..., Any], inputs: Inputs) -> Objective:
    def evaluate(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = gradient(point, inputs)
        return float(value), slope.astype(float)

    return evaluate


def potential_of(target: Target, inputs: Inputs) -> Objective:
    """On the CPU, by the program that an estimation there compiles too."""
    program = gradient_program(target, choose_hardware("cpu", "float64").exact())
    return objective(program.lower(np.zeros(target.prior.dimension), inputs)(), inputs)
