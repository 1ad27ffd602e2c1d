"""How much of each variable's movement may be rounding error."""

import jax
import jax.numpy as jnp

from jaxdsge.solver.implicit import equilibrate, response_inverse
from jaxdsge.solver.linalg import eps_of
from jaxdsge.solver.linearise import Indices, System, rows
from jaxdsge.solver.lyapunov import early_variance

_MARGIN = 100  # for errors that a persistent state adds up
_MOVING = 1e-11  # the most of its own size that such a state passes on


def rounding_sd(system: System, indices: Indices, G: jax.Array, H: jax.Array, factor: jax.Array) -> jax.Array:
    """By variable, a standard deviation that cannot be told from zero, in whatever units.

    X = [G, H] solves A Y X[s] + B X + [C, D] = 0. Its error is at most |M⁻¹| (|residual| + eps |terms|).
    """
    system, G, H, factor = jax.lax.stop_gradient((system, G, H, factor))
    scaled, units = equilibrate(system, indices)
    states = jnp.sqrt(jnp.abs(jnp.diag(early_variance(rows(G, indices.states), rows(H, indices.states) @ factor))))
    by_state = rows(units, indices.states)
    sizes = jnp.concatenate([states / by_state, jnp.abs(factor).sum(axis=1)])
    X, (A, B, C, D) = jnp.hstack([G * by_state, H]) / units[:, None], scaled
    Y, later, given = rows(X, indices.forward)[:, : len(states)], rows(X, indices.states), jnp.hstack([C, D])
    terms = jnp.abs(A) @ (jnp.abs(Y) @ (jnp.abs(later) @ sizes)) + jnp.abs(B) @ (jnp.abs(X) @ sizes)
    misfit = jnp.abs(A @ (Y @ later) + B @ X + given) @ sizes + eps_of(G) * (terms + jnp.abs(given) @ sizes)
    error = units * (jnp.abs(response_inverse(scaled, indices, Y)) @ misfit)
    for _ in range(2):  # a lag of a rounding error is one too
        lagged = rows(error, indices.states)
        # Large coefficients that cancel would blow up the bound of a state that does move, until it hid every move.
        lagged = jnp.where(states > _MARGIN * lagged, jnp.minimum(lagged, _MOVING * states), lagged)
        error = jnp.maximum(error, jnp.abs(G) @ lagged)
    return _MARGIN * error
