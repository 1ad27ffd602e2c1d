"""Loops and branches that stay cheap in a batch, and on a device whose host must wait for each decision."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

MAX_DOUBLINGS = 32  # 2³² periods: enough for a root within 1e-8 of the unit circle
_MIN_DOUBLINGS = 4  # a coefficient that is tiny only because of its units must not look like convergence

# A solver that is given `steps` doubles so many times without asking whether it has converged, so that the device need
# not report to the host. That suits errors which shrink as a stable root over an unstable one. A single root is slower.
MORE_FOR_ONE_ROOT = 4

State = TypeVar("State")


@jax.custom_batching.custom_vmap
def _in_any_lane(flag: jax.Array) -> jax.Array:
    return flag


@_in_any_lane.def_vmap
def _in_any_lane_batched(size: int, batched: Any, flags: jax.Array) -> tuple[jax.Array, bool]:
    return _in_any_lane(flags.max()), False


def rescue(needed: jax.Array, careful: Callable[[], State], quick: State) -> State:
    """`careful()` where it is `needed`, and `quick` elsewhere.

    Under `vmap`, `lax.cond` would always run both. This runs `careful` only if some point of the batch needs it.
    """
    branches = lambda: quick, lambda: jax.tree.map(lambda new, old: jnp.where(needed, new, old), careful(), quick)
    return lax.switch(_in_any_lane(needed.astype(jnp.int32)), branches)


def or_else(quick: Callable[..., Any], careful: Callable[..., Any], wanted: jax.Array, *inputs: Any) -> Any:
    """A number and an integer code from `quick`, or from `careful` where they are `wanted` and the number is NaN.

    The gradient is taken inside each branch, so one decision serves both, and no NaN of the first reaches the second.
    """

    def chosen(transform: Callable[..., Any], inputs: Any, wanted: jax.Array) -> Any:
        first = transform(lambda inputs: quick(*inputs))(inputs)
        needed = wanted & ~jnp.isfinite(jax.tree.leaves(first)[0])
        return rescue(needed, lambda: transform(lambda inputs: careful(*inputs))(inputs), first)

    function = jax.custom_jvp(lambda inputs, wanted: chosen(lambda f: f, inputs, wanted))

    @function.defjvp
    def _(primals: Any, tangents: Any) -> Any:
        result, gradient = chosen(lambda f: jax.value_and_grad(f, has_aux=True), *primals)
        change = sum(map(jnp.vdot, jax.tree.leaves(gradient), jax.tree.leaves(tangents[0])))
        return result, (change, np.zeros((), jax.dtypes.float0))

    return function(inputs, wanted)


def double_until(
    distance: Callable[[State], jax.Array], double: Callable[[State], State], state: State
) -> tuple[State, jax.Array]:
    """The state once its `distance` is one or less, and whether it got there."""

    def unfinished(carry: Any) -> jax.Array:
        _, left, count = carry
        return ((left > 1) | (count < _MIN_DOUBLINGS)) & jnp.isfinite(left) & (count < MAX_DOUBLINGS)

    def step(carry: Any) -> Any:
        state = double(carry[0])
        return state, distance(state), carry[2] + 1

    state, left, _ = lax.while_loop(unfinished, step, (state, jnp.zeros(()), 0))
    return state, left <= 1
