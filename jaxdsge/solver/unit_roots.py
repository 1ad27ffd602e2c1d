"""Telling unit roots from the others."""

import contextlib
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg
from jax.numpy.linalg import solve

from jaxdsge.model.structure import CUT_OFF
from jaxdsge.solver.callback import call_numpy
from jaxdsge.solver.linalg import stein

UNIT_ROOT = 2 - CUT_OFF  # a root over this in modulus is a unit root, as in Dynare


def _schur_projector(transition: np.ndarray) -> np.ndarray:
    """Z Z', for the columns Z of the Schur basis that belong to unit roots. NaN if there is no such basis."""
    if transition.size and np.isfinite(transition).all():
        with contextlib.suppress(np.linalg.LinAlgError):
            _, basis, count = scipy.linalg.schur(transition, sort=lambda re, im: math.hypot(re, im) > UNIT_ROOT)
            return basis[:, :count] @ basis[:, :count].T
    return np.full_like(transition, np.nan)


def inverse_within(matrix: jax.Array, projector: jax.Array) -> jax.Array:
    """(W M W)⁺, where M is invertible on the range of the projector W."""
    return solve(projector @ matrix @ projector + jnp.eye(len(matrix)) - projector, projector)


@jax.custom_jvp
def unit_root_projector(transition: jax.Array) -> jax.Array:
    """The orthogonal projector W on the space that the unit roots of T span, by LAPACK on the host."""
    shape = jax.ShapeDtypeStruct(transition.shape, transition.dtype)
    return call_numpy(_schur_projector, shape, transition)


@unit_root_projector.defjvp
def _unit_root_projector_jvp(primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    """V T W = 0 for V = I - W. So dW = X + X', where X = (V T V X + V dT) (W T W)⁺."""
    (T,), (dT,) = primals, tangents
    W = unit_root_projector(T)
    V, back = jnp.eye(len(T)) - W, inverse_within(T, W)
    X = stein(V @ T @ V, back, V @ dT @ back)
    return W, X + X.T


def permanent_part(T: jax.Array) -> jax.Array:
    """Π, which projects on the same space as W, but along the other roots' space.

    Π T = T Π, so Π = W + Y, where Y = (W T W)⁺ (T V + Y V T V) and V = I - W.
    """
    W = unit_root_projector(T)
    V, back = jnp.eye(len(T)) - W, inverse_within(T, W)
    return W + stein(back, V @ T @ V, back @ T @ V)
