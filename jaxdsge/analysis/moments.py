"""Theoretical moments."""

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg

from jaxdsge.model.structure import Structure
from jaxdsge.solver.linalg import lyapunov
from jaxdsge.solver.linearise import plan, rows
from jaxdsge.solver.rule import Rule
from jaxdsge.solver.status import CUT_OFF


def _unit_root_projector(transition: np.ndarray) -> np.ndarray:
    """The projector on the unit roots' invariant space, along the other roots'. Zero if there are none."""
    transition = np.asarray(transition)
    if not transition.size or not np.isfinite(transition).all():
        return np.zeros_like(transition)
    S, Z, k = scipy.linalg.schur(transition, sort=lambda re, im: np.hypot(re, im) > 1 / CUT_OFF)
    if k in (0, len(S)):
        return np.eye(len(S), dtype=S.dtype) * (k > 0)
    coupling = scipy.linalg.solve_sylvester(S[:k, :k], -S[k:, k:], S[:k, k:])
    return Z[:, :k] @ (Z[:, :k].T + coupling @ Z[:, k:].T)


def variances(structure: Structure, rule: Rule) -> jax.Array:
    """The diagonal of G P G' + H Σ H', with P = T P T' + R Σ R'. Infinite where a unit root reaches."""
    states = plan(structure.equations).indices.states
    G, H = rule.G, rule.H @ rule.factor
    T, R = rows(G, states), rows(H, states)
    shape = jax.ShapeDtypeStruct(T.shape, T.dtype)
    unit = jax.pure_callback(_unit_root_projector, shape, jax.lax.stop_gradient(T), vmap_method="sequential")
    stable = R - unit @ R
    variance = ((G @ lyapunov(T - unit @ T, stable @ stable.T)) * G).sum(axis=1) + (H * H).sum(axis=1)

    # A variable drifts if the unit roots' part of some response, G Tᵏ Π R, is not zero.
    def step(part: jax.Array, _: None) -> tuple[jax.Array, jax.Array]:
        return T @ part, jnp.abs(G @ part).sum(axis=1)

    drift = jax.lax.scan(step, unit @ R, length=len(states))[1].max(axis=0, initial=0)
    drifts = drift > 1e-8 * (jnp.abs(G) @ jnp.abs(R) + jnp.abs(H)).sum(axis=1) + 1e-12 * drift.max()
    return jnp.where(drifts, jnp.inf, jnp.maximum(variance, 0))[: structure.variables.size]
