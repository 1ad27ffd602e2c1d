"""Telling unit roots from the others, in units that do not depend on the user's."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg
from jax import lax

from jaxdsge.solver.status import CUT_OFF

UNIT_ROOT = 2 - CUT_OFF  # a root over this in modulus is a unit root, as in Dynare


def unit_roots_first(transition: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """The Schur form S = Z' T Z, its basis Z, and how many unit roots lead it. NaN if there is no such form."""
    if transition.size and np.isfinite(transition).all():
        try:
            return scipy.linalg.schur(transition, sort=lambda re, im: math.hypot(re, im) > UNIT_ROOT)
        except np.linalg.LinAlgError:
            pass
    failed = np.full_like(transition, np.nan)
    return failed, failed, len(transition)


def early_variance(T: jax.Array, R: jax.Array) -> jax.Array:
    """Σ Tᵏ R R' Tᵏ' over 16 periods, which is finite whatever the roots. It only sets units, so has no derivative."""
    T, R = lax.stop_gradient((T, R))
    return lax.fori_loop(0, 4, lambda _, at: (at[0] + at[1] @ at[0] @ at[1].T, at[1] @ at[1]), (R @ R.T, T))[0]


def as_units(variances: jax.Array) -> jax.Array:
    """Standard deviations, with the largest standing in for any that is zero but for rounding."""
    sd = jnp.sqrt(jnp.abs(variances))
    most = sd.max(initial=0)
    return jnp.where(sd > 1e-13 * most, sd, jnp.where(most > 0, most, 1))
