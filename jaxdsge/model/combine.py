"""A constant sparse matrix times a vector, as one JAX primitive.

Plain indexing would hide the pattern from `sparsity`, and its transpose is a scatter, which is slow on a CPU.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from jaxdsge.runtime.primitives import RULES


class Combination:
    """The matrix with `weights` at (`rows`, `columns`). A NaN reaches only the rows that read it."""

    def __init__(self, rows: Any, columns: Any, weights: Any, shape: tuple[int, int]) -> None:
        self.entries, self.shape = (rows, columns, weights), shape
        order = np.argsort(rows, kind="stable")
        rows = np.asarray(rows, int)[order]
        slots = np.arange(len(rows)) - np.searchsorted(rows, rows)
        # Short rows are padded with a column past the last, which holds zero.
        self.columns = np.full((shape[0], slots.max(initial=0) + 1), shape[1], np.int32)
        self.weights = np.ones(self.columns.shape)
        self.columns[rows, slots], self.weights[rows, slots] = np.asarray(columns)[order], np.asarray(weights)[order]

    @functools.cached_property
    def transposed(self) -> "Combination":
        rows, columns, weights = self.entries
        return Combination(columns, rows, weights, self.shape[::-1])

    def __call__(self, x: jax.Array) -> jax.Array:
        """Along the first axis of `x`."""
        return _combine.bind(x, matrix=self)


def _product(x: jax.Array, *, matrix: Combination) -> jax.Array:
    padded = jnp.concatenate([x, jnp.zeros((1, *x.shape[1:]), x.dtype)])
    weights = matrix.weights.reshape(matrix.weights.shape + (1,) * (x.ndim - 1)).astype(x.dtype)
    return (padded.at[matrix.columns].get(mode="promise_in_bounds") * weights).sum(axis=1)


def _in_numpy(x: np.ndarray, *, matrix: Combination) -> np.ndarray:
    padded = np.concatenate([x, np.zeros((1, *x.shape[1:]), x.dtype)])
    return np.einsum("ij...,ij->i...", padded[matrix.columns], matrix.weights)


def _batched(arguments: Any, axes: Any, *, matrix: Combination) -> tuple[jax.Array, int]:
    return jnp.moveaxis(matrix(jnp.moveaxis(arguments[0], axes[0], -1)), -1, 0), 0


_combine = Primitive("combine")
_combine.def_impl(_product)
_combine.def_abstract_eval(lambda x, *, matrix: x.update(shape=(matrix.shape[0], *x.shape[1:]), sharding=None))
mlir.register_lowering(_combine, mlir.lower_fun(_product, multiple_results=False))
ad.deflinear2(_combine, lambda cotangent, _, *, matrix: [matrix.transposed(cotangent)])
batching.primitive_batchers[_combine] = _batched
RULES["combine"] = _in_numpy
