"""Coordinates in which the posterior is close to a standard normal: from its Hessian, then from warm-up draws."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

FLAT = 0.01  # a curvature, in the prior's units: over ten times as wide as the prior
_STEEPEST = 1e12  # beyond it, as at an edge of the model, rounding would leave the covariance no Cholesky factor


class Metric(NamedTuple):
    """u = centre + scale sinh(asinh(w) + skew), elementwise, for w = shift + factor z.

    With no skew this is a dense mass matrix. The skew (Jones and Pewsey 2009) stretches one tail of each
    parameter and shrinks the other, by at most exp(|skew|): persistences and small variances need it.
    """

    centre: Any
    scale: Any
    skew: Any
    shift: Any
    factor: Any  # lower triangular
    inverse: Any  # of factor

    def point(self, z: Any) -> tuple[Any, Any]:
        """u, and log |du/dz| up to a constant."""
        w = self.shift + self.factor @ z
        root, cosh, sinh = jnp.sqrt(1 + w**2), jnp.cosh(self.skew), jnp.sinh(self.skew)
        return self.centre + self.scale * (w * cosh + root * sinh), jnp.log(cosh + w / root * sinh).sum()

    def whitened(self, point: Any) -> Any:
        return self.inverse @ (_unskew((point - self.centre) / self.scale, self.skew, jnp) - self.shift)

    def standardised(self, points: Any, xp: Any = np) -> tuple[Any, Any]:
        """z'z and log |dz/du|. Leading axes of the points and of a stack of metrics broadcast."""
        x = (points - self.centre) / self.scale
        z = (self.inverse @ (_unskew(x, self.skew, xp) - self.shift)[..., None])[..., 0]
        slope = (xp.cosh(self.skew) - x / xp.sqrt(1 + x**2) * xp.sinh(self.skew)) / self.scale
        return (z**2).sum(axis=-1), xp.log(slope * xp.diagonal(self.inverse, axis1=-2, axis2=-1)).sum(axis=-1)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """Of u, if z is standard normal."""
        squares, log_slope = self.standardised(points)
        return log_slope - (squares + len(self.centre) * np.log(2 * np.pi)) / 2

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        w = self.shift + rng.normal(size=(count, len(self.centre))) @ self.factor.T
        return self.centre + self.scale * _unskew(w, -self.skew)


def _unskew(x: Any, skew: Any, xp: Any = np) -> Any:
    return x * xp.cosh(skew) - xp.sqrt(1 + x**2) * xp.sinh(skew)


def _metric(
    centre: np.ndarray, scale: np.ndarray, skew: np.ndarray, shift: np.ndarray, covariance: np.ndarray
) -> Metric:
    factor = np.linalg.cholesky(covariance)
    return Metric(centre, scale, skew, shift, factor, np.linalg.inv(factor))


def from_hessian(hessian: np.ndarray, prior_sd: np.ndarray) -> np.ndarray:
    """H⁻¹, with the prior's variance along each direction that has no positive curvature."""
    curvature, directions = np.linalg.eigh(hessian * np.outer(prior_sd, prior_sd))
    scaled = prior_sd[:, None] * directions
    return scaled / np.where(curvature < FLAT, 1, np.minimum(curvature, _STEEPEST)) @ scaled.T


def from_covariance(centre: np.ndarray, covariance: np.ndarray) -> Metric:
    scale, zeros = np.sqrt(np.diag(covariance)), np.zeros(len(centre))
    return _metric(centre, scale, zeros, zeros, covariance / np.outer(scale, scale))


def _geometric_mean(covariance: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """S with S precision S = covariance."""
    factor = np.linalg.cholesky(covariance)
    values, vectors = np.linalg.eigh(factor.T @ precision @ factor)
    half = factor @ vectors / values**0.25
    return half @ half.T


def _fit_skew(x: np.ndarray) -> np.ndarray:
    """For each column, the skew under which it is most likely to be normal."""

    def misfit(skew: float) -> np.ndarray:
        slope = np.cosh(skew) - x / np.sqrt(1 + x**2) * np.sinh(skew)
        return np.log(_unskew(x, skew).var(axis=0) + 1e-12) / 2 - np.log(slope).mean(axis=0)

    grid = np.linspace(-1, 1, 81)
    return grid[np.argmin([misfit(skew) for skew in grid], axis=0)]


def refine(metric: Metric, points: np.ndarray, gradients: np.ndarray) -> Metric:
    """A better metric from draws and the potential's gradients at them, shrunk towards the present one.

    Its covariance is the geometric mean of Cov(w) and Cov(dU/dw)⁻¹. For a normal posterior their sampling errors
    cancel, so far fewer draws are needed than for Cov(w) alone.
    """
    count, dimension = points.shape
    weight = count / (count + dimension)
    present = (metric.scale / np.cosh(metric.skew))[:, None] * metric.factor  # in u, near the centre
    centre = np.median(points, axis=0)
    scale = 1.5 * np.sqrt(weight * points.var(axis=0) + (1 - weight) * (present**2).sum(axis=1))
    skew = count / (count + 200) * _fit_skew((points - centre) / scale)

    w = _unskew((points - centre) / scale, skew)
    root = np.sqrt(1 + w**2)
    slope = np.cosh(skew) + w / root * np.sinh(skew)
    by_w = gradients * scale * slope - np.sinh(skew) / root**3 / slope
    present = (np.cosh(skew) / scale)[:, None] * present
    covariance = weight * np.cov(w.T, ddof=0) + (1 - weight) * present @ present.T
    precision = weight * np.cov(by_w.T, ddof=0) + (1 - weight) * np.linalg.inv(present @ present.T)
    return _metric(centre, scale, skew, w.mean(axis=0), _geometric_mean(covariance, precision))
