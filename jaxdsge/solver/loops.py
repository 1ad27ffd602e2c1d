"""Loops and branches that stay cheap in a batch, and on a device whose host must wait for each decision."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

MAX_DOUBLINGS = 32  # 2³² periods: enough for a root within 1e-8 of the unit circle
_MIN_DOUBLINGS = 4  # a coefficient that is tiny only because of its units must not look like convergence

State = TypeVar("State")


@jax.custom_batching.custom_vmap
def _in_any_lane(flag: jax.Array) -> jax.Array:
    return flag


@_in_any_lane.def_vmap
def _in_any_lane_batched(size: int, batched: Any, flags: jax.Array) -> tuple[jax.Array, bool]:
    return _in_any_lane(flags.any()), False


def rescue(needed: jax.Array, careful: Callable[[], State], quick: State) -> State:
    """`careful()` where it is `needed`, and `quick` elsewhere.

    Under `vmap`, `lax.cond` would always run both. This runs `careful` only if some point of the batch needs it.
    """
    return lax.cond(
        _in_any_lane(needed),
        lambda: jax.tree.map(lambda new, old: jnp.where(needed, new, old), careful(), quick),
        lambda: quick,
    )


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
    distance: Callable[[State], jax.Array], double: Callable[[State], State], state: State, steps: int = 0
) -> tuple[State, jax.Array]:
    """The state once its `distance` is one or less, and whether it got there.

    With `steps`, it doubles exactly so many times, and the device need not report to the host in between.
    """
    if steps:
        for _ in range(steps):
            state = double(state)
        return state, distance(state) <= 1

    def unfinished(carry: Any) -> jax.Array:
        _, left, count = carry
        return ((left > 1) | (count < _MIN_DOUBLINGS)) & jnp.isfinite(left) & (count < MAX_DOUBLINGS)

    def step(carry: Any) -> Any:
        state = double(carry[0])
        return state, distance(state), carry[2] + 1

    state, left, _ = lax.while_loop(unfinished, step, (state, jnp.zeros(()), 0))
    return state, left <= 1
