"""Compiling a function for a run's devices, and calling it with NumPy arrays."""

import functools
import hashlib
import inspect
import time
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec, SingleDeviceSharding

from jaxdsge.runtime.devices import Hardware, forget_programs
from jaxdsge.runtime.host import cores, host_device, on_cpu
from jaxdsge.runtime.memory import peak_floats, require_memory

# XLA's flags change between releases, so each is tried first. None changes what is computed.
_OPTIONS = {
    "cpu": {
        "xla_cpu_multi_thread_eigen": False,  # a chain has one core, and threads slow small matrices down
        "xla_cpu_use_fusion_emitters": False,  # halves the time to compile
    },
    # Products go to cuBLAS. Triton would tune a kernel for each of hundreds, and cannot compile some large ones.
    "gpu": {"xla_gpu_enable_triton_gemm": False},
}
_BY_ROW, _WHOLE = PartitionSpec("batch"), PartitionSpec()
_MAPS, _MOST_MAPS = Path("/proc/self/maps"), Path("/proc/sys/vm/max_map_count")
_SECONDS = 2  # between two counts of the maps; too short to compile thousands of kernels
_next_count = 0.0
# An entry lasts while a `Program` holds it.
_RECENT: "weakref.WeakValueDictionary[Any, Any]" = weakref.WeakValueDictionary()


@functools.cache
def compiler_options(platform: str, quick: bool = False) -> dict[str, Any]:
    """`quick` leaves a CPU's loops as they are, which saves a quarter of the compiling and costs little to run."""
    if quick and platform == "cpu":
        return compiler_options(platform) | {"xla_backend_optimization_level": 1}
    wanted = _OPTIONS.get(platform, {})
    trivial = jax.jit(jax.lax.neg).lower(jax.device_put(0.0, host_device()))

    def known(name: str) -> bool:
        try:
            trivial.compile({name: wanted[name]})
        except jax.errors.JaxRuntimeError:
            return False
        return True

    return {name: value for name, value in wanted.items() if known(name)}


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
        forget_programs()


def _compiled_once(lowered: Any, options: dict[str, Any], hardware: Hardware) -> Any:
    """A model that is loaded again, after an edit to its numbers, gives the same program and finds it compiled."""
    text = lowered.as_text()
    # The text would not say what a callback calls, or hold the constants that this setting makes arguments.
    if "_callback" in text or getattr(jax.config, "jax_use_simplified_jaxpr_constants", False):
        return lowered.compile(options)
    key = hashlib.sha256(text.encode()).digest(), lowered.in_tree, tuple(options.items()), hardware
    if (compiled := _RECENT.get(key)) is None:
        _RECENT[key] = compiled = lowered.compile(options)
    return compiled


class Program:
    """A function of host arrays, compiled for `hardware`.

    Its last argument must not be changed in place between calls. If `batched`, the first argument has a row for each
    point or chain, and each device takes its share of them.
    """

    def __init__(self, function: Callable[..., Any], hardware: Hardware, batched: bool, large: bool = False) -> None:
        # Large models spend their time in matrix libraries, so unrolled loops would only slow the compiler.
        self.function, self.hardware, self.options = function, hardware, compiler_options(hardware.platform, large)
        arguments = len(inspect.signature(function).parameters)
        self.shardings: list[Any] = [SingleDeviceSharding(hardware.devices[0])] * arguments
        if batched:
            function = jax.vmap(function, in_axes=(0, *[None] * (arguments - 1)))
        self.whole = function  # of the batch, before it is shared out
        if batched and len(hardware.devices) > 1:
            # Each device loops over its own chains' trees, and never waits for another's.
            mesh, specs = (Mesh(np.array(hardware.devices), ("batch",)), (_BY_ROW, *[_WHOLE] * (arguments - 1)))
            function = jax.shard_map(function, mesh=mesh, in_specs=specs, out_specs=_BY_ROW, check_vma=False)
            self.shardings = [NamedSharding(mesh, spec) for spec in specs]
        # Every host gets every chain's results.
        self.jitted = jax.jit(function, in_shardings=tuple(self.shardings), out_shardings=self.shardings[-1])
        self._compiled: dict[Any, Any] = {}

    def _traced(self, stage: Callable[..., Any], arguments: Any) -> Any:
        # The same settings for every program, so that the second reuses the first one's trace of the gradient.
        with self.hardware.tracing(), on_cpu(), jax.default_matmul_precision("highest"):
            return stage(*self._shapes(arguments))

    def _shapes(self, arguments: Any) -> Any:
        return jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype), self.hardware.cast(arguments))

    def floats_a_row(self, *arguments: Any) -> int:
        """The working memory for one point or chain, which is the first argument here."""
        return peak_floats(self._traced(jax.make_jaxpr(self.function), arguments).jaxpr)

    def lowered(self, *arguments: Any) -> Any:
        return self._traced(self.jitted.lower, arguments)

    def lower(self, *arguments: Any) -> Callable[[], Callable[..., Any]]:
        """Trace now. The result compiles, which frees the interpreter, and returns the function to call."""
        key = tuple(jax.tree.leaves(self._shapes(arguments)))
        if key in self._compiled:
            return lambda: functools.partial(self._call, self._compiled[key], {})
        lowered = self.lowered(*arguments)
        return lambda: functools.partial(self._call, self._compiled.setdefault(key, self._compile(lowered)), {})

    def _compile(self, lowered: Any) -> Any:
        compiled = _compiled_once(lowered, self.options, self.hardware)
        floats = use.temp_size_in_bytes // 8 if (use := compiled.memory_analysis()) else 0
        if self.hardware.accelerated:
            advice = "Use fewer chains, more devices, or --device cpu."
            require_memory(floats, "The likelihood's gradients", advice, self.hardware.local().devices[0])
        else:
            advice = "Use a smaller model or sample, or fewer cores."
            require_memory(floats * cores(), "The likelihood's gradient on every core", advice)
        return compiled

    def _call(self, compiled: Any, resident: dict[str, Any], *arguments: Any) -> Any:
        """The last argument stays on the device between calls: moving its many arrays costs as much as a gradient."""
        given, last = resident.get("last", (None, None))
        if given is not arguments[-1]:
            last = _distribute(self.hardware.cast(arguments[-1]), self.shardings[-1])
            resident["last"] = arguments[-1], last
        arguments = self.hardware.cast(arguments[:-1])
        if len(self.hardware.devices) > 1:
            arguments = tuple(map(_distribute, arguments, self.shardings))
        return jax.tree.map(lambda leaf: np.asarray(leaf.addressable_data(0)), compiled(*arguments, last))


def _distribute(tree: Any, sharding: jax.sharding.Sharding) -> Any:
    return jax.tree.map(lambda leaf: jax.make_array_from_callback(leaf.shape, sharding, leaf.__getitem__), tree)
