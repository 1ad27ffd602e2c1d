"""The equations' second and third derivatives along given directions, so that no tensor over all terms is formed."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jax.extend.core import jaxpr_as_fun

from jaxdsge.model.equations import Arrays, Equations

_CHUNK_FLOATS = 100_000  # of one direction's worth of terms, times the directions that are taken at once


@jax.custom_jvp
def _power(x: jax.Array, y: jax.Array) -> jax.Array:
    """JAX's own takes the third derivative of x ** 2.0 at zero as 0 × 0⁻¹, which is NaN."""
    return jax.lax.pow(x, y)


@functools.partial(_power.defjvp, symbolic_zeros=True)
def _power_jvp(primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    (x, y), (dx, dy) = primals, tangents
    value = _power(x, y)
    change = jnp.zeros_like(value)
    if not isinstance(dx, SymbolicZero):
        change += dx * (y * _power(x, jnp.where((x == 0) & (y == 0), 0, y - 1)))
    if not isinstance(dy, SymbolicZero):
        change += dy * (value * jnp.log(jnp.where(x == 0, 1, x)))
    return value, change


@jax.jit
def _broadcast_power(x: jax.Array, y: jax.Array) -> jax.Array:
    return _power(*jnp.broadcast_arrays(x, y.astype(x.dtype)))


def _with_safe_powers(closed: Any) -> Callable[..., Any]:
    def mended(eqn: Any) -> Any:
        if eqn.primitive.name != "pow":
            return eqn
        [call] = jax.make_jaxpr(lambda x, y: _broadcast_power(x, y))(*(var.aval for var in eqn.invars)).eqns
        return call.replace(invars=eqn.invars, outvars=eqn.outvars)

    return jaxpr_as_fun(closed.replace(jaxpr=closed.jaxpr.replace(eqns=list(map(mended, closed.jaxpr.eqns)))))


def _along(function: Callable[..., jax.Array]) -> Callable[..., jax.Array]:
    """Its derivative, as a function of its arguments and then of their changes."""
    return lambda *both: jax.jvp(function, both[: len(both) // 2], both[len(both) // 2 :])[1]


class Derivatives:
    """Of f at rest. A direction is a vector over the equations' columns."""

    def __init__(self, equations: Equations, steady: Arrays, parameters: Arrays) -> None:
        residuals, rest = _with_safe_powers(equations.trace()), equations.at_rest(steady)
        others = jax.tree.leaves((dict(steady), dict(parameters)))
        self._f = lambda dated: residuals(*jax.tree.leaves(dated), *others)[0]
        self._split: Callable[[Any], Any] = equations.split
        self._rest, self._width = rest, len(equations.columns)

    def second(self, a: jax.Array, b: jax.Array) -> jax.Array:
        """f''[a, b]."""
        return _along(lambda y: _along(self._f)(y, self._split(a)))(self._rest, self._split(b))

    def third(self, *directions: jax.Array) -> jax.Array:
        """f'''[a, b, c] + f''[a, bc] + f''[b, ac] + f''[c, ab], for the directions a, b, c, ab, ac and bc."""
        a, b, c, ab, ac, bc = map(self._split, directions)
        return _along(lambda y, a, b: _along(_along(self._f))(y, a, b, ab))(self._rest, a, b, c, ac, bc)

    def each(self, function: Callable[..., jax.Array], indices: np.ndarray) -> jax.Array:
        """`function` of each row of `indices`, as columns. A few thousand at a time stay in the processor's cache."""
        count, chunks = len(indices), -(-len(indices) * self._width // _CHUNK_FLOATS)
        together = jax.vmap(function, out_axes=1)
        if chunks <= 1:
            return together(*indices.T)
        padded = np.pad(indices, ((0, -count % chunks), (0, 0))).T.reshape(indices.shape[1], chunks, -1)
        parts = jax.lax.map(lambda at: together(*at), tuple(padded))
        return parts.swapaxes(0, 1).reshape(parts.shape[1], -1)[:, :count]


@functools.lru_cache(maxsize=8)
def distinct(size: int, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The indices of a symmetric tensor's distinct entries, by row; and the tensor of each entry's row."""
    indices = np.array(list(itertools.combinations_with_replacement(range(size), order)), np.int32).reshape(-1, order)
    places = np.empty((size,) * order, np.int32)
    for permutation in itertools.permutations(indices.T):
        places[permutation] = np.arange(len(indices))
    return indices, places
