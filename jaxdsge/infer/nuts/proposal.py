"""A density close to one mode of the posterior, fitted to its draws, for bridge sampling."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from scipy.linalg import solve_continuous_lyapunov

from jaxdsge.infer.nuts.metric import Metric, from_covariance, refine
from jaxdsge.infer.nuts.transition import Draw
from jaxdsge.priors.joint import JointPrior


class _Pooling(NamedTuple):
    """Given the spreads, the other coordinates u are nearly normal, with a mean and a precision that the spreads set.

    The likelihood sees x = D u, where D holds each pooled element's spread and ones elsewhere. If its part of the
    potential is x'Λx / 2 - b'x, that precision is C C' = D Λ D + diag(pooled), and C'u - C⁻¹ D b is standard normal.
    Without this, the funnels of ten states' pools would more than double the distance to the posterior.
    """

    spreads: np.ndarray  # their coordinates
    others: np.ndarray
    members: np.ndarray  # by spread, ones among the others
    log_spreads: np.ndarray  # each as a cubic in its coordinate. Any function would give a valid density
    ends: np.ndarray  # of the range in which those cubics hold
    curvature: np.ndarray  # Λ
    pull: np.ndarray  # b

    def scales(self, points: Any, xp: Any = jnp) -> Any:
        own = xp.clip(points[..., self.spreads], *self.ends)
        return xp.exp(sum(row * own**power for power, row in enumerate(self.log_spreads)) @ self.members)

    def given(self, point: jax.Array) -> tuple[jax.Array, jax.Array]:
        """C and C⁻¹ D b."""
        D = self.scales(point)
        C = jnp.linalg.cholesky(D[:, None] * self.curvature * D + jnp.diag(self.members.sum(axis=0)))
        return C, solve_triangular(C, D * self.pull, lower=True)


def _restored(pooling: _Pooling, point: jax.Array) -> tuple[jax.Array, jax.Array]:
    """u from the standardised point, and the log of that map's determinant."""
    C, mean = pooling.given(point)
    others = solve_triangular(C.T, point[pooling.others] + mean)
    return point.at[pooling.others].set(others), -jnp.log(jnp.diag(C)).sum()


_restore = jax.jit(_restored)


@jax.jit
def _standardise(pooling: _Pooling, point: jax.Array, gradient: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The inverse of `_restored`, that one's log determinant, and the potential's gradient in the new coordinates."""
    C, mean = pooling.given(point)
    point = point.at[pooling.others].set(C.T @ point[pooling.others] - mean)
    (_, log_jacobian), pull_back = jax.vjp(lambda point: _restored(pooling, point), point)
    return point, log_jacobian, pull_back((gradient, -1.0))[0]


def _by_row(function: Any, pooling: _Pooling, *arrays: np.ndarray) -> list[np.ndarray]:
    """One point a call, so that one program serves any number of them."""
    pooling = jax.device_put(pooling)
    return [
        np.array(column) for column in zip(*(function(pooling, *row) for row in zip(*arrays, strict=True)), strict=True)
    ]


def _fit_pooling(prior: JointPrior, points: np.ndarray, gradients: np.ndarray, values: np.ndarray) -> _Pooling:
    """Λ and b by least squares, from the gradients Λ x - b."""
    slots, spreads, members = prior.hierarchy()
    others, own = np.setdiff1d(np.arange(prior.dimension), spreads), points[:, spreads]
    cubics = [
        np.linalg.lstsq(np.vander(u, 4, True), np.log(s))[0] for u, s in zip(own.T, values[:, slots].T, strict=True)
    ]
    ends, members = np.array([own.min(axis=0), own.max(axis=0)]), members[:, others]
    pooling = _Pooling(np.array(spreads), others, members, np.transpose(cubics), ends, np.zeros(0), np.zeros(0))
    D = pooling.scales(points, np)
    x, slopes = points[:, others] * D, (gradients[:, others] - members.sum(axis=0) * points[:, others]) / D
    sd = x.std(axis=0) + 1e-12
    centred = (x - x.mean(axis=0)) / sd
    cross = centred.T @ slopes * sd
    roots, axes = np.linalg.eigh(
        solve_continuous_lyapunov(centred.T @ centred + np.eye(len(sd)) / 1e6, cross + cross.T)
    )
    curvature = axes * np.maximum(roots, 1e-3) @ axes.T / np.outer(sd, sd)
    return pooling._replace(curvature=curvature, pull=curvature @ x.mean(axis=0) - slopes.mean(axis=0))


class Proposal(NamedTuple):
    """A skewed normal, after any `pooling` has been taken out."""

    metric: Metric
    pooling: _Pooling | None = None

    @classmethod
    def fitted(cls, prior: JointPrior, metric: Metric, draws: Draw) -> "Proposal":
        """To draws in one row. With few of them, it stays near the `metric`."""
        points, gradients, values = (leaf.astype(float) for leaf in (draws.point, draws.gradient, draws.values))
        if not prior.spreads or len(np.unique(points[:, 0])) < 2 * prior.dimension:
            return cls(refine(metric, points, gradients))
        pooling = _fit_pooling(prior, points, gradients, values)
        points, _, gradients = _by_row(_standardise, pooling, points, gradients)
        return cls(
            refine(from_covariance(points.mean(axis=0), np.diag(points.var(axis=0))), points, gradients), pooling
        )

    def log_density(self, points: np.ndarray) -> np.ndarray:
        if self.pooling is None:
            return self.metric.log_density(points)
        points, log_jacobian, _ = _by_row(_standardise, self.pooling, points.astype(float), np.zeros(points.shape))
        return self.metric.log_density(points) - log_jacobian

    def sample(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Points and their log densities."""
        standard = self.metric.sample(rng, count)
        points, log_jacobian = (standard, 0.0) if self.pooling is None else _by_row(_restore, self.pooling, standard)
        return np.asarray(points), self.metric.log_density(standard) - log_jacobian
