"""The stable solution by LAPACK's ordered generalised Schur form, on the host."""

import functools
import warnings
from typing import NamedTuple

import jax
import numpy as np
import scipy.linalg
import scipy.optimize

from jaxdsge.model.structure import CUT_OFF
from jaxdsge.solver.callback import call_numpy
from jaxdsge.solver.linearise import Indices, System, selector
from jaxdsge.solver.status import Status, Verdict


class Schur(NamedTuple):
    policy: np.ndarray  # Y in f(t) = Y s(t-1)
    status: Status
    roots: np.ndarray  # moduli, the stable ones first
    vectors: np.ndarray  # an orthonormal basis over the balanced [s; f], whose first columns span the stable space


def _balanced(system: System, indices: Indices) -> tuple[System, np.ndarray]:
    """The system in units that QZ can be trusted in, since its errors are relative to the largest coefficient.

    Each variable is matched to an equation, for the largest product of coefficients, which no change of units
    alters. With those at one, a change of units is a similarity, and LAPACK's balancing undoes it.
    """
    A, B, C, D = (np.asarray(matrix, np.float64) for matrix in system)
    F, S = (selector(chosen, len(B)) for chosen in indices)
    size = np.abs(A) @ F + np.abs(B) + np.abs(C) @ S
    with np.errstate(divide="ignore"):
        _, order = scipy.optimize.linear_sum_assignment(np.log(size.T), maximize=True)
    matched = np.diag(size[order])[:, None]
    units = scipy.linalg.lapack.dgebal(size[order] / matched, scale=True)[3]
    by_row = 1 / (matched * units[:, None])
    return System(*(by_row * matrix[order] for matrix in (A * (F @ units), B * units, C * (S @ units), D))), units


def _pencil(system: System, indices: Indices) -> tuple[np.ndarray, np.ndarray]:
    """M and L with L z(t+1) = M z(t), for z(t) = [s(t-1); f(t)]. Static variables are rotated out."""
    A, B, C = (np.asarray(matrix, np.float64) for matrix in system[:3])
    F, S = (selector(chosen, len(B)) for chosen in indices)
    static = np.flatnonzero(F.sum(axis=0) + S.sum(axis=0) == 0)
    dynamic = np.linalg.qr(B[:, static], mode="complete").Q[:, len(static) :].T
    # A variable with both a lead and a lag stands twice in z; one more row equates the two.
    both = selector(tuple(sorted(set(indices.forward) & set(indices.states))), len(B))
    only_forward = F.T - both.T @ both @ F.T
    M = np.block([[-dynamic @ C, -dynamic @ B @ only_forward], [0 * both @ S.T, both @ F.T]])
    L = np.block([[dynamic @ B @ S.T, dynamic @ A], [both @ S.T, 0 * both @ F.T]])
    return M, L


def schur(system: System, indices: Indices) -> Schur:
    """Q' M Z and Q' L Z triangular with the stable roots first; then Y = Z21 Z11⁻¹ (Klein 2000)."""
    nf, ns = map(len, indices)
    failed = Schur(np.full((nf, ns), np.nan), Status.BREAKDOWN, np.full(ns + nf, np.nan), np.eye(ns + nf))
    if not all(np.isfinite(matrix).all() for matrix in system[:3]):
        return failed
    if ns + nf == 0:
        return failed._replace(status=Status.OK)

    def is_stable(alpha: np.ndarray, beta: np.ndarray) -> np.ndarray:
        return np.abs(alpha) < CUT_OFF * np.abs(beta)

    try:
        system, units = _balanced(system, indices)  # a ValueError if some variable has no equation of its own
        *_, alpha, beta, _, Z = scipy.linalg.ordqz(*_pencil(system, indices), sort=is_stable)
    except (ValueError, np.linalg.LinAlgError, scipy.linalg.LinAlgWarning):
        return failed
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        result = failed._replace(roots=np.abs(alpha) / np.abs(beta), vectors=Z)
    stable = is_stable(alpha, beta).sum()
    if stable != ns:
        return result._replace(status=Status.INDETERMINATE if stable > ns else Status.NO_STABLE_SOLUTION)
    if ns and scipy.linalg.svdvals(Z[:ns, :ns])[-1] < 1e-9:
        return result._replace(status=Status.RANK_FAILURE)
    policy = np.linalg.solve(Z[:ns, :ns].T, Z[ns:, :ns].T).T
    forward, states = (units[list(chosen)] for chosen in indices)
    return result._replace(policy=forward[:, None] * policy / states, status=Status.OK)


def _policy(indices: Indices, system: System) -> tuple[np.ndarray, np.ndarray]:
    result = schur(system, indices)
    return result.policy.astype(system.B.dtype), np.int32(result.status)  # type: ignore[return-value]


def qz(system: System, indices: Indices) -> tuple[jax.Array, Verdict]:
    """Y in f(t) = Y s(t-1), through a callback."""
    shapes = (jax.ShapeDtypeStruct(tuple(map(len, indices)), system.B.dtype), jax.ShapeDtypeStruct((), np.int32))
    policy, status = call_numpy(functools.partial(_policy, indices), shapes, system)
    return policy, Verdict(status == Status.OK.value, status)
