"""What the curvature at a peak says: standard errors, the Laplace approximation, and where those do not hold."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxdsge.errors import listing
from jaxdsge.infer.modes.optimiser import covariance_at, hessian
from jaxdsge.infer.potential import Potential
from jaxdsge.infer.start import prior_points
from jaxdsge.priors.joint import JointPrior
from jaxdsge.solver.explain import heaviest

_FLAT = 1e-3  # a curvature, in units of the posterior's own spread
_FAR = 0.1  # Newton's step, in the same units


class Curvature(NamedTuple):
    """The Hessian over some coordinates, each in units of its `spread`, as axes diag(roots) axes'."""

    value: float
    spread: np.ndarray
    roots: np.ndarray
    axes: np.ndarray
    slopes: np.ndarray  # along the axes

    @classmethod
    def at(cls, potential: Potential, point: np.ndarray, spread: np.ndarray, kept: np.ndarray) -> "Curvature":
        value, gradient = potential(point)
        matrix = hessian(potential, point, 1e-4 * spread) if math.isfinite(value) else np.zeros((len(point),) * 2)
        roots, axes = np.linalg.eigh((matrix * np.outer(spread, spread))[np.ix_(kept, kept)])
        return cls(value, spread[kept], roots, axes, (gradient * spread)[kept] @ axes)

    @property
    def flat(self) -> np.ndarray:
        """By axis."""
        return self.roots < _FLAT

    @property
    def newton(self) -> np.ndarray:
        """The step to the peak, along the axes that are curved."""
        return -self.axes[:, ~self.flat] @ (self.slopes[~self.flat] / self.roots[~self.flat])

    @property
    def is_peak(self) -> bool:
        """Towards a bound or an edge of the model, Newton's step never shrinks."""
        return bool(np.abs(self.newton).max(initial=0) <= _FAR)

    def laplace(self, log_jacobian: float) -> float:
        """log p(y | θ) p(θ) + (d log 2π - log |H|) / 2, in the parameters' own units, as in Dynare.

        The gradient is zero at a peak, so |H| is the determinant in unconstrained space over |dθ/du|².
        """
        log_determinant = np.log(self.roots).sum() - 2 * np.log(self.spread).sum() - 2 * float(log_jacobian)
        return -self.value + (len(self.roots) * math.log(2 * math.pi) - log_determinant) / 2


def on_bounds(prior: JointPrior, potential: Potential, peak: np.ndarray, sd: np.ndarray) -> dict[int, float]:
    """The parameters whose peak lies on a bound, and that bound. `sd` is their posterior's, in their own units."""
    bounds, mode = prior.bounds(), prior.values(peak)
    nearest = bounds[np.abs(bounds - mode).argmin(axis=0), np.arange(len(mode))]

    def is_on_bound(i: int) -> bool:
        """The optimiser never reaches a bound, so ask whether the density falls on the rest of the way."""
        nearer = np.where(np.arange(len(mode)) == i, nearest[i] + (mode - nearest[i]) / 100, mode)
        gap = abs(mode[i] - nearest[i]) / sd[i]
        return gap < 1e-6 or gap < 0.2 and potential(prior.points(nearer))[0] < potential(peak)[0] + 1e-3

    return {i: nearest[i] for i in np.flatnonzero(np.isfinite(nearest) & (sd > 0)).tolist() if is_on_bound(i)}


class Peak(NamedTuple):
    """In the parameters' own units."""

    point: np.ndarray  # unconstrained
    values: np.ndarray
    log_density: float
    covariance: np.ndarray  # NaN for a parameter that has no standard error
    laplace: float | None
    doubts: list[str]


def spread_at(prior: JointPrior, potential: Potential, point: np.ndarray) -> np.ndarray:
    """The standard deviations of u that the curvature implies, or the prior's where there is no curvature."""
    return np.sqrt(np.diag(covariance_at(potential, point, prior_points(prior)[1])))


def describe_peak(prior: JointPrior, potential: Potential, point: np.ndarray, width: np.ndarray) -> Peak:
    """With the covariance J H⁻¹ J', for J = dθ/du. `width` is roughly the posterior's, in the parameters' units."""
    sd, potential = spread_at(prior, potential, point), potential.in_own_units()
    bound = on_bounds(prior, potential, point, width)
    kept = np.flatnonzero(~np.isin(prior.coordinates, [prior.labelled[i] for i in bound]))
    found, point = Curvature.at(potential, point, sd, kept), point.copy()
    if found.is_peak:
        (better := point.copy())[kept] += found.spread * found.newton
        if (value := potential(better)[0]) < found.value:
            found, point = found._replace(value=value), better

    jacobian, log_jacobian = prior.derivatives(point)
    moves = (jacobian * sd)[:, kept] @ found.axes
    factor = moves[:, ~found.flat] / np.sqrt(found.roots[~found.flat])
    lost = np.linalg.norm(moves[:, found.flat], axis=1) > 0.01 * np.linalg.norm(moves, axis=1)
    lost[list(bound) if found.is_peak else slice(None)] = True
    covariance = np.where(lost | lost[:, None], np.nan, factor @ factor.T)
    laplace = None if lost.any() else found.laplace(log_jacobian)
    return Peak(point, prior.values(point), -found.value, covariance, laplace, list(_doubts(prior, found, bound, kept)))


def _doubts(prior: JointPrior, found: Curvature, bound: dict[int, float], kept: np.ndarray) -> Iterator[str]:
    names = [prior.coordinates[i] for i in kept]
    if named := [f"{prior.labelled[i]} ({at:g})" for i, at in bound.items()]:
        yield (
            f"The mode lies on the bound of {listing(named, 6)}. That leaves no standard error there, and the others "
            "take the bound as given. Widen it, or fix the parameter if the bound is a true limit."
        )
    if not found.is_peak:
        yield (
            f"The search ended on a slope, along {heaviest(found.newton[:, None], names)}, so there are no standard "
            "errors. The usual cause is an edge beyond which the model has no stable solution. Bound the parameters "
            "away from it, or start nearer with --set."
        )
    elif found.flat.any():
        yield (
            f"At the mode, the density is flat along {heaviest(found.axes[:, found.flat], names)}. That leaves no "
            "standard error there. Fix one such parameter, or give it an informative prior; `jaxdsge check` tests "
            "identification."
        )
