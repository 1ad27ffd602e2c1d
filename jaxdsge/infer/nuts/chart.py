"""A metric after any change of coordinates for pooled priors: where NUTS moves, and what bridge sampling proposes."""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxdsge.infer.nuts.metric import Metric, from_covariance, refine
from jaxdsge.infer.nuts.pooling import Pooling, fit_pooling
from jaxdsge.priors.joint import JointPrior


class Chart(NamedTuple):
    """Coordinates z in which one mode of the posterior is close to a standard normal."""

    metric: Metric
    pooling: Pooling | None = None

    def point(self, z: Any) -> tuple[Any, Any]:
        """u, and log |du/dz| up to a constant."""
        point, log_jacobian = self.metric.point(z)
        if self.pooling is None:
            return point, log_jacobian
        point, more = self.pooling.restored(point)
        return point, log_jacobian + more

    def whitened(self, point: Any) -> Any:
        return self.metric.whitened(point if self.pooling is None else self.pooling.standardised(point))

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """Of u, if z is standard normal."""
        if self.pooling is None:
            return self.metric.log_density(points)
        points, log_jacobian, _ = _by_row(_standardise, self.pooling, points, 0 * points)
        return self.metric.log_density(points) - log_jacobian

    def sample(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Points and their log densities."""
        points = self.metric.sample(rng, count)
        log_density = self.metric.log_density(points)
        if self.pooling is None:
            return points, log_density
        points, log_jacobian = _by_row(_restore, self.pooling, points)
        return points, log_density - log_jacobian


def pooled_chart(prior: JointPrior, points: np.ndarray, gradients: np.ndarray, values: np.ndarray) -> Chart | None:
    """From draws, the potential's gradients and the parameters' values there; if there is a `Pooling` to fit."""
    if (pooling := fit_pooling(prior, points, gradients, values)) is None:
        return None
    points, _, gradients = _by_row(_standardise, pooling, points, gradients)
    return Chart(refine(from_covariance(points.mean(axis=0), np.diag(points.var(axis=0))), points, gradients), pooling)


_restore = jax.jit(Pooling.restored)


@jax.jit
def _standardise(pooling: Pooling, point: jax.Array, gradient: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The new point, the log determinant of the way back, and the potential's gradient in the new coordinates."""
    (_, log_jacobian), pull_back = jax.vjp(pooling.restored, point := pooling.standardised(point))
    return point, log_jacobian, pull_back((gradient, -1.0))[0]


def _by_row(function: Any, pooling: Pooling, *arrays: np.ndarray) -> list[np.ndarray]:
    """One point a call, so that one program serves any number of them."""
    pooling = jax.device_put(pooling)
    results = [function(pooling, *row) for row in zip(*(array.astype(float) for array in arrays), strict=True)]
    return [np.array(column) for column in zip(*results, strict=True)]
