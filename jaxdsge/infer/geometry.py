"""What the posterior's shape says, from the compiled gradient: flat directions, bounds, and edges that chains hit."""

import statistics
from collections.abc import Iterator

import numpy as np

from jaxdsge.errors import listing
from jaxdsge.infer.modes.curvature import on_bounds
from jaxdsge.infer.modes.optimiser import hessian
from jaxdsge.infer.nuts.metric import FLAT
from jaxdsge.infer.nuts.mixture import Mixture
from jaxdsge.infer.nuts.transition import Draw
from jaxdsge.infer.potential import Potential, Walk
from jaxdsge.infer.start import prior_points
from jaxdsge.infer.target import Target
from jaxdsge.likelihood.density import with_verdict
from jaxdsge.priors.joint import JointPrior
from jaxdsge.solver.explain import heaviest
from jaxdsge.solver.status import MEANINGS, Status

_PATHS, _STEPS = 48, 12


def at_the_mode(prior: JointPrior, potential: Potential, peak: np.ndarray, draws: Draw) -> Iterator[str]:
    """Judged in the parameters' own units: the map to unconstrained space would curve a flat prior."""
    sd, potential = prior_points(prior)[1], potential.in_own_units()
    curvature, directions = np.linalg.eigh(hessian(potential, peak, 1e-4 * sd) * np.outer(sd, sd))
    bound = on_bounds(prior, potential, peak, np.vstack(draws.values).std(axis=0))
    # A spread's mode is zero wherever the elements may be alike, which is a finding and no fault.
    if named := [f"{prior.labelled[i]} ({bound[i]:g})" for i in bound if i not in prior.spreads]:
        yield (
            f"The posterior's mode lies on the bound of the prior of {listing(named, 6)}. The draws are right for "
            "that prior, but the bound shapes them. Widen it, or fix the parameter there if the bound is a true limit."
        )
    inside = ~np.isin(prior.coordinates, [prior.labelled[i] for i in (*bound, *prior.spreads)])
    flat = directions[:, (curvature < FLAT) & ((directions[inside] ** 2).sum(axis=0) > 0.5)]
    if flat.size:
        yield (
            f"At the mode, the posterior is flat along {heaviest(flat * inside[:, None], prior.coordinates)}: neither "
            "the data nor the priors pin that direction down. Fix one of these parameters, or give it an "
            "informative prior; `jaxdsge check` tests identification."
        )


def _edge_ahead(point: np.ndarray, factor: np.ndarray, step: float, z: np.ndarray) -> Walk[np.ndarray | None]:
    """The first point of a leapfrog path at which the model fails, unless the energy has blown up before."""
    value, slope = yield point
    energy, momentum = value + z @ z / 2, z
    for _ in range(_STEPS):
        momentum = momentum - step / 2 * slope @ factor
        if momentum @ momentum > 3 * len(z) + 20:
            break
        point = point + step * factor @ momentum
        value, slope = yield point
        if not np.isfinite(value):
            return point
        momentum = momentum - step / 2 * slope @ factor
        if value + momentum @ momentum / 2 > energy + 10:
            break
    return None


def divergences(target: Target, potential: Potential, covariance: np.ndarray, mixture: Mixture) -> Iterator[str]:
    """NUTS does not say why a path diverged, so new paths set out from the draws that did, in the mode with most."""
    if not (diverging := mixture.draws.diverging).any():
        return
    opening = f"{diverging.sum()} of {diverging.size} draws ({diverging.mean():.2%}) diverged"
    draws = mixture.parts[np.bincount(mixture.modes[diverging]).argmax()]
    prior, inputs, rng = target.prior, potential.inputs, np.random.default_rng(0)
    points = np.vstack(draws.point).astype(float)
    weight = len(points) / (len(points) + prior.dimension)
    factor = np.linalg.cholesky(weight * np.atleast_2d(np.cov(points.T)) + (1 - weight) * covariance)
    starts, step = rng.choice(draws.point[draws.diverging].astype(float), _PATHS), min(0.3, np.median(draws.step_size))
    ends = potential.follow([_edge_ahead(u, factor, step, rng.normal(size=len(u))) for u in starts])
    beyond = np.array([end for end in ends if end is not None])
    if len(beyond) < 2:
        advice = "So few rarely matter; a higher --target-accept, up to 0.99, may remove them."
        if diverging.mean() >= 0.005:
            advice = "The estimates may be biased. Raise --target-accept, to 0.99 if need be, or tighten the priors."
        yield f"{opening} where the posterior bends sharply. {advice}"
        return
    failing = (prior.placed(prior.values(u), inputs.parameters) for u in beyond[:5])
    verdicts = (with_verdict(target.likelihood, parameters, inputs.y)[1] for parameters in failing)
    status = Status(statistics.mode(int(verdict.status) for verdict in verdicts))
    normal = np.linalg.solve(factor @ factor.T, beyond.mean(axis=0) - points.mean(axis=0)) * points.std(axis=0)
    outside = np.mean(~np.isfinite(potential.at(prior_points(prior)[0][:200])[0]))
    yield (
        f"{opening} at a boundary, in {heaviest(normal[:, None] ** 3, prior.coordinates)}, beyond which the model "
        f"{MEANINGS[status]}. About {outside:.0%} of the prior lies where the model fails. The posterior is cut off "
        "there, as in Dynare, and smaller steps will not remove such divergences. Check that the boundary is "
        "meant to shape the estimates, or move the priors away from it."
    )
