"""A model at many parameter points."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from jaxdsge.analysis.analyses import Analyses
from jaxdsge.machine import compiler_options, cores
from jaxdsge.model.model import Model
from jaxdsge.solver.rule import decision_rule

_BATCH = 100  # draws in one call: this bounds the memory, and one program serves any number of draws


@functools.lru_cache(maxsize=64)
def _program(kernel: Callable[..., Any], settings: tuple[Any, ...], solver: str) -> Callable[..., Any]:
    def run(model: Model, draws: dict[str, jax.Array]) -> Any:
        def at(values: dict[str, jax.Array]) -> Any:
            rule = decision_rule(model._structure, model.set(values)._values, solver)
            result = kernel(model._structure, rule, *settings)
            return jax.tree.map(lambda leaf: jnp.where(rule.verdict.ok, leaf, jnp.nan), result)

        with jax.default_matmul_precision("highest"):
            return jax.lax.map(at, draws)

    return jax.jit(run, compiler_options=compiler_options("cpu"))


class Draws(Analyses):
    """`values` holds parameters by `chain` and `draw`; the others stay as in `model`. A failed draw gives NaN."""

    def __init__(self, model: Model, values: xr.Dataset, solver: str) -> None:
        self.model, self._values, self._solver = model, values, solver

    @property
    def _sample_coords(self) -> Mapping[str, Sequence[Any]]:
        return {dim: self._values[dim].to_numpy().tolist() for dim in ("chain", "draw")}

    def _map(self, kernel: Callable[..., Any], *settings: Any) -> Any:
        shape = tuple(map(len, self._sample_coords.values()))
        count, program = math.prod(shape), _program(kernel, settings, self._solver)
        flat = {str(name): v.to_numpy().reshape(count, *v.shape[2:]) for name, v in self._values.items()}
        batch, host = min(_BATCH, count), jax.local_devices(backend="cpu")[0]

        def run(first: int) -> Any:
            chosen = np.minimum(np.arange(first, first + batch), count - 1)
            arguments = jax.device_put((self.model, {name: v[chosen] for name, v in flat.items()}), host)
            return jax.device_get(program(*arguments))

        with threadpool_limits(1), ThreadPoolExecutor(cores()) as pool:
            results = [run(0), *pool.map(run, range(batch, count, batch))]
        return jax.tree.map(lambda *parts: np.concatenate(parts)[:count].reshape(shape + parts[0].shape[1:]), *results)
