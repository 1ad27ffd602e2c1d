"""A change of coordinates that takes the funnels of pooled priors out of a posterior."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from scipy.linalg import solve_continuous_lyapunov

from jaxdsge.priors.joint import JointPrior

_DEGREE = 3


class Pooling(NamedTuple):
    """Given the spreads, the other coordinates u are nearly normal, with a mean and a precision that the spreads set.

    The likelihood sees x = D u, where D holds each pooled element's spread, and ones elsewhere. If its part of the
    potential is x'Λx / 2 - b'x, that precision is C C' = D Λ D + diag(pooled), and C'u - C⁻¹ D b is standard normal.
    So each element is centred as far as the data pin it down.
    """

    spreads: Any  # their coordinates
    others: Any
    members: Any  # by spread, ones among the others
    log_spreads: Any  # each as a polynomial in its coordinate. Any function would give an exact change of coordinates
    ends: Any  # beyond which those go on as straight lines
    curvature: Any  # Λ
    pull: Any  # b

    def scales(self, points: Any, xp: Any = jnp) -> Any:
        """D."""
        inside = xp.clip(points[..., self.spreads], *self.ends)
        value = slope = 0 * inside
        for row in self.log_spreads:
            value, slope = value * inside + row, slope * inside + value
        return xp.exp((value + slope * (points[..., self.spreads] - inside)) @ self.members)

    def _given(self, point: jax.Array) -> tuple[jax.Array, jax.Array]:
        """C and C⁻¹ D b."""
        D = self.scales(point)
        C = jnp.linalg.cholesky(D[:, None] * self.curvature * D + jnp.diag(self.members.sum(axis=0)))
        return C, solve_triangular(C, D * self.pull, lower=True)

    def standardised(self, point: jax.Array) -> jax.Array:
        C, mean = self._given(point)
        return point.at[self.others].set(point[self.others] @ C - mean)

    def restored(self, point: jax.Array) -> tuple[jax.Array, jax.Array]:
        """u from a `standardised` point, and the log of that map's determinant."""
        C, mean = self._given(point)
        others = solve_triangular(C, point[self.others] + mean, trans=1, lower=True)
        return point.at[self.others].set(others), -jnp.log(jnp.diag(C)).sum()


def unchanged(prior: JointPrior) -> Pooling | None:
    """One that leaves each point as it is, in the shapes of a fitted one. None if no spread is estimated."""
    if not prior.spreads:
        return None
    _, spreads, members = prior.hierarchy()
    others = np.setdiff1d(np.arange(prior.dimension), spreads)
    members, flat = members[:, others], np.zeros((_DEGREE + 1, len(spreads)))
    return Pooling(np.array(spreads), others, members, flat, flat[:2], np.diag(1 - members.sum(axis=0)), 0.0 * others)


def fit_pooling(prior: JointPrior, points: np.ndarray, gradients: np.ndarray, values: np.ndarray) -> Pooling | None:
    """Λ and b by least squares, from the gradients Λ x - b at these draws. None if they are too few for that."""
    if (blank := unchanged(prior)) is None or len(np.unique(points[:, 0])) < 2 * prior.dimension + 10:
        return None
    own, logs = points[:, blank.spreads], np.log(values[:, prior.hierarchy()[0]])
    polynomials = [np.linalg.lstsq(np.vander(u, _DEGREE + 1), log)[0] for u, log in zip(own.T, logs.T, strict=True)]
    pooling = blank._replace(log_spreads=np.transpose(polynomials), ends=np.array([own.min(axis=0), own.max(axis=0)]))

    D, u = pooling.scales(points, np), points[:, blank.others]
    x, slopes = D * u, (gradients[:, blank.others] - blank.members.sum(axis=0) * u) / D
    centred = (x - x.mean(axis=0)) / (sd := x.std(axis=0))
    cross = centred.T @ slopes * sd
    roots, axes = np.linalg.eigh(solve_continuous_lyapunov(centred.T @ centred, cross + cross.T))
    curvature = axes * np.maximum(roots, 1e-3) @ axes.T / np.outer(sd, sd)
    return pooling._replace(curvature=curvature, pull=curvature @ x.mean(axis=0) - slopes.mean(axis=0))
