"""Arithmetic on arrays that may hold traced numbers. JAX is imported only once one appears."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxdsge.matlab.errors import check_size
from jaxdsge.matlab.values import Traced, is_traced, numeric, sources_of, tidy

_ELEMENT_COST = 200  # a traced array may be this many times smaller than a plain one


def from_jax(block: Any, sources: frozenset[str]) -> np.ndarray:
    check_size(block.size * _ELEMENT_COST)
    entries = (Traced(block, index, sources) for index in np.ndindex(block.shape))
    return tidy(np.fromiter(entries, object).reshape(block.shape))


def entry(item: Any) -> Any:
    """One number of an array, for JAX."""
    if not isinstance(item, Traced):
        return float(item)
    return item.block[item.index] if item.index else item.block


def to_jax(array: np.ndarray) -> Any:
    import jax.numpy as jnp

    if not is_traced(array):
        # A complex number has no place in a model, and must not lose its imaginary part in silence.
        return jnp.asarray(np.where(array.imag == 0, array.real, np.nan), float)
    items = array.ravel()
    block = getattr(items[0], "block", None)
    if block is not None and all(getattr(item, "block", None) is block for item in items):
        places = [np.ravel_multi_index(item.index, block.shape) if item.index else 0 for item in items]
        whole = places == list(range(block.size))
        return (block if whole else block.ravel()[np.array(places)]).reshape(array.shape)
    return jnp.stack([entry(item) for item in items]).reshape(array.shape)


def lifted(function: Callable[..., Any], *arrays: Any) -> np.ndarray:
    """`function(xp, *arrays)`, where xp is NumPy, or JAX's if any number is traced."""
    arrays = tuple(map(numeric, arrays))
    if not any(map(is_traced, arrays)):
        return tidy(function(np, *arrays))
    import jax.numpy as jnp

    return from_jax(function(jnp, *map(to_jax, arrays)).astype(float), sources_of(*arrays))


def elementwise(function: Callable[..., Any], *arrays: Any) -> np.ndarray:
    """As `lifted`, with MATLAB's expansion of single rows and columns."""
    arrays = tuple(map(numeric, arrays))
    if any(array.size != 1 for array in arrays):
        rank = max(array.ndim for array in arrays)
        arrays = tuple(array.reshape(array.shape + (1,) * (rank - array.ndim)) for array in arrays)
        check_size(np.prod(np.broadcast_shapes(*(array.shape for array in arrays)), dtype=float))
    elif any(map(is_traced, arrays)) and all(array.dtype.kind != "c" for array in arrays):
        import jax.numpy as jnp

        result = function(jnp, *(entry(array.item()) for array in arrays))
        return from_jax(result.astype(float), sources_of(*arrays))
    return lifted(function, *arrays)


def special(xp: Any) -> Any:
    """The special functions that go with `xp`."""
    if xp is np:
        import scipy.special

        return scipy.special
    import jax.scipy.special

    return jax.scipy.special
