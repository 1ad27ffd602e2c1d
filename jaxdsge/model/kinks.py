"""The equations that take a `max`, `min`, `abs` or `where` of a variable, which first order cannot see beyond."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.model.sparsity import dependence

_SWITCHES = {"max", "min", "abs", "sign", "clamp", "gt", "ge", "lt", "le", "reduce_max", "reduce_min"}
# These parts of JAX branch only to keep their digits, as the normal distribution function and logsumexp do.
_SMOOTH = ("jax/_src/scipy/", "jax/_src/ops/special", "jax/_src/lax/other", "numpyro/")


def _is_switch(eqn: Any) -> bool:
    if eqn.primitive.name not in _SWITCHES:
        return False
    frames = eqn.source_info.traceback.frames if eqn.source_info.traceback else []
    return not any(part in frame.file_name.replace("\\", "/") for frame in frames for part in _SMOOTH)


def switching_rows(jaxpr: Any, dated: int) -> np.ndarray:
    """By residual: whether it reads a switch on any of the first `dated` inputs."""

    def flagged(eqn: Any, mask: np.ndarray) -> np.ndarray:
        return mask[..., [0, 0]] if _is_switch(eqn) else mask

    # The first column says that a value moves with the variables, and the second that it has passed a switch.
    inputs = [np.broadcast_to([i < dated, False], (*var.aval.shape, 2)) for i, var in enumerate(jaxpr.invars)]
    return dependence(jaxpr, inputs, 2, flagged)[0][:, 1]


def on_a_kink(residuals: Callable[[Any], jax.Array], point: Any) -> jax.Array:
    """By residual f: whether its slope or its value jumps at `point`.

    Along a random v, the jump over a step h is |f'(x + h v) - f'(x - h v)| + |f(x + h v) - f(x - h v)|. Where f is
    smooth that shrinks with h, and at a kink it does not. So a kink within about 1e-11 of the level counts.
    """
    rng, point = np.random.default_rng(0), jax.lax.stop_gradient(point)
    direction = jax.tree.map(lambda x: (jnp.abs(x) + 0.01) * rng.normal(size=x.shape).astype(x.dtype), point)
    eps = float(jnp.finfo(jax.tree.leaves(point)[0].dtype).eps)

    def at(step: jax.Array) -> jax.Array:
        return jnp.stack(jax.jvp(residuals, (jax.tree.map(lambda x, v: x + step * v, point, direction),), (direction,)))

    sides = jax.lax.stop_gradient(jax.vmap(at)(eps ** (2 / 3) * jnp.array([1.0, -1.0, 100.0, -100.0])))
    near, far = (jnp.abs(sides[i] - sides[i + 1]).sum(axis=0) for i in (0, 2))
    return (near > far / 2) & (near > eps**0.5 * jnp.abs(sides[:2, 1]).max(axis=0))
