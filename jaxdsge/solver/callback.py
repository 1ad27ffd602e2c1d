"""Calling NumPy from a compiled program."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import jaxprs_in_params

# JAX copies a callback's argument of over 100 kB in its own thread pool. Where every thread is itself waiting in
# a callback, as on one core or with a chain on each, that never happens. Smaller pieces are copied at once.
_PIECE = 10_000  # numbers


def calls_numpy(jaxpr: Any) -> bool:
    return any(
        eqn.primitive.name == "pure_callback" or any(map(calls_numpy, jaxprs_in_params(eqn.params)))
        for eqn in jaxpr.eqns
    )


def call_numpy(function: Callable[[Any], Any], results: Any, argument: Any) -> Any:
    """`function` of a pytree of NumPy arrays; `results` gives the shapes and types that it returns."""
    leaves, tree = jax.tree.flatten(argument)
    shapes = [leaf.shape for leaf in leaves]

    def call(pieces: list[list[Any]]) -> Any:
        arrays = [np.concatenate(own).reshape(shape) for own, shape in zip(pieces, shapes, strict=True)]
        return function(jax.tree.unflatten(tree, arrays))

    pieces = [jnp.split(jnp.ravel(leaf), list(range(_PIECE, leaf.size, _PIECE))) for leaf in leaves]
    return jax.pure_callback(call, results, pieces, vmap_method="sequential")
