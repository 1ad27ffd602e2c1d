"""A failure of the likelihood, in words."""

from typing import Any

import jax
import numpy as np

from jaxdsge.errors import listing
from jaxdsge.kalman.diffuse import diffuse_start
from jaxdsge.kalman.likelihood import Likelihood
from jaxdsge.kalman.statespace import StateSpace, state_space, variance_floor
from jaxdsge.model.equations import Arrays
from jaxdsge.solver import explain as solver
from jaxdsge.solver.linearise import plan
from jaxdsge.solver.rule import decision_rule
from jaxdsge.solver.status import Status


def explain(likelihood: Likelihood, parameters: Arrays, y: Any, status: Status) -> str:
    structure = likelihood.structure
    if status not in (Status.NONSTATIONARY, Status.STOCHASTIC_SINGULARITY):
        return solver.explain(structure, parameters, status)
    rule = decision_rule(structure, parameters, likelihood.solver)
    space = jax.device_get(state_space(structure, rule, likelihood.series))
    if status == Status.NONSTATIONARY:
        roots, vectors = np.linalg.eig(space.G[len(space.mean) :])
        states = solver.held_names(structure, plan(structure.equations).indices.states)
        drifting = solver.heaviest(vectors[:, np.abs(roots) >= np.abs(roots).max() - 1e-6], states)
        return (
            f"The model has a unit root in {drifting}, so the likelihood has no stationary start. Ask for a "
            "diffuse one: `filtering=Filtering(start='diffuse')`, or `diffuse_filter` in a .mod file."
        )
    names = [structure.variables.labelled[i] for i in likelihood.series]
    tied = _predictable(space, np.asarray(y), names)
    if not tied:
        return "The likelihood overflows. Check the scale of the data and of the shocks' standard deviations."
    sources = int(np.any(space.H != 0, axis=0).sum())
    return (
        f"The model is stochastically singular: it predicts {tied} without error from the other series and "
        f"the past ({len(names)} series; {sources} shocks and measurement errors). Drop a series, or add a "
        "shock or a measurement error."
    )


def _predictable(space: StateSpace, y: np.ndarray, names: list[str]) -> str:
    """Filter until a forecast variance vanishes, and name the series in its null direction."""
    mean, G, H = space
    P: Any = np.asarray(diffuse_start(space).covariance)  # the stationary variance, where there is one
    floor = np.asarray(variance_floor(space, P))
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
