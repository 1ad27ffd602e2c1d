"""Draws from the prior."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxdsge.analysis.draws import Draws, require_draws
from jaxdsge.analysis.labels import to_dataset
from jaxdsge.errors import ModelError, SolveError, whole_number
from jaxdsge.model.doors import structure_of
from jaxdsge.model.model import Model
from jaxdsge.priors.joint import joint_prior
from jaxdsge.solver.implicit import check_solver

_MOST_ROUNDS = 100


def sample_prior(
    model: Model, priors: Mapping[str, Any] | None = None, *, draws: int = 1000, seed: int = 0, solver: str = "doubling"
) -> Draws:
    """One chain of independent draws from `priors`, by default the model's own, for any analysis.

    As in estimation, only values with one stable solution count. Others are drawn again, and
    `parameters.attrs["rejected"]` gives their share of the prior.
    """
    check_solver(solver)
    draws, rng = whole_number("draws", draws, 1), np.random.default_rng(whole_number("seed", seed, 0))
    prior = joint_prior(structure_of(model), model.priors if priors is None else priors)
    if not prior.dimension:
        raise ModelError("No parameter has a prior, so there is nothing to draw. Give the model `priors`.")
    require_draws(draws, len(prior.positions))
    model = model if priors is None else model.replace(priors=priors)

    def as_draws(values: np.ndarray) -> Draws:
        coords = {"chain": [0], "draw": np.arange(len(values))}
        return Draws(model, to_dataset(prior.layout, prior.positions, values[None], coords), solver)

    kept, tried = np.empty((0, len(prior.positions))), 0
    while len(kept) < draws:
        if tried >= _MOST_ROUNDS * draws:
            raise SolveError(
                f"Only {len(kept)} of {tried} draws from the prior give the model one stable solution. Move the "
                "priors towards values at which `solve` succeeds."
            )
        values = prior.sample(rng, max(draws - len(kept), 50))
        kept, tried = np.vstack([kept, values[as_draws(values)._solved()[0]]]), tried + len(values)
    result = as_draws(kept[:draws])
    result._values.attrs["rejected"] = rejected = 1 - len(kept) / tried
    if rejected:
        logging.getLogger("jaxdsge").info("%.1f%% of the prior has no unique stable solution.", 100 * rejected)
    return result
