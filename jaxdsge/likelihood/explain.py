"""A failure of the likelihood, in words."""

from typing import Any

import jax
import numpy as np

from jaxdsge.errors import listing
from jaxdsge.likelihood.diffuse import diffuse_start
from jaxdsge.likelihood.protocol import Likelihood
from jaxdsge.likelihood.start import start_of
from jaxdsge.likelihood.statespace import StateSpace, state_space, variance_floor
from jaxdsge.model.equations import Arrays
from jaxdsge.solver import explain as solver
from jaxdsge.solver.lyapunov import early_variance
from jaxdsge.solver.rule import decision_rule
from jaxdsge.solver.status import Status
from jaxdsge.solver.unit_roots import UNIT_ROOT


def explain(likelihood: Likelihood, parameters: Arrays, y: Any, status: Status) -> str:
    structure = likelihood.structure
    if status not in (Status.NONSTATIONARY, Status.STOCHASTIC_SINGULARITY, Status.ILL_CONDITIONED):
        return solver.explain(structure, parameters, status)
    rule = decision_rule(structure, parameters, likelihood.method.solver)
    space = jax.device_get(state_space(structure, rule, likelihood.series))
    T, R = space.G[len(space.mean) :], space.H[len(space.mean) :]
    if status == Status.NONSTATIONARY:
        largest, drifting = solver.most_persistent(structure, T)
        if largest <= UNIT_ROOT or start_of(structure) == "diffuse":
            return solver.too_persistent(structure, T, "The likelihood")
        return (
            f"The model has a unit root in {drifting}, so the likelihood has no stationary start. Ask for a "
            "diffuse one: `filtering=Filtering(start='diffuse')`, or `diffuse_filter` in a .mod file."
        )
    names = [structure.variables.labelled[i] for i in likelihood.series]
    start = diffuse_start(space)  # the stationary one, where there is one
    tied = _predictable(start.space, start.covariance, np.asarray(y), names)
    if tied or status == Status.ILL_CONDITIONED:
        # A true singularity does not go away when the states start with a modest variance.
        tied = _predictable(space, early_variance(T, R), np.asarray(y), names)
        if not tied:
            return solver.too_persistent(structure, T, "The likelihood")
    if not tied:
        return "The likelihood overflows. Check the scale of the data and of the shocks' standard deviations."
    sources = int(np.any(space.H != 0, axis=0).sum())
    return (
        f"The model is stochastically singular: it predicts {tied} without error from the other series and "
        f"the past ({len(names)} series; {sources} shocks and measurement errors). Drop a series, or add a "
        "shock or a measurement error."
    )


def _predictable(space: StateSpace, start: jax.Array, y: np.ndarray, names: list[str]) -> str:
    """Filter until a forecast variance vanishes, and name the series in its null direction."""
    (mean, G, H), P, floor = jax.device_get((space, start, variance_floor(space, start)))
    for row in y:
        seen, S = np.flatnonzero(~np.isnan(row)), G @ P @ G.T + H @ H.T
        if constant := [names[i] for i in seen if floor[i] <= 0]:
            return listing(constant)
        F, K = S[np.ix_(seen, seen)], S[seen, len(mean) :]
        variances, directions = np.linalg.eigh(F / np.sqrt(np.outer(floor[seen], floor[seen])))
        if np.any(variances < 10):
            tied = [names[i] for i, w in zip(seen, directions[:, 0], strict=True) if abs(w) > 1e-4]
            return tied[0] if len(tied) == 1 else f"a combination of {listing(tied)}"
        P = S[len(mean) :, len(mean) :] - K.T @ np.linalg.solve(F, K)
        P = (P + P.T) / 2
    return ""
