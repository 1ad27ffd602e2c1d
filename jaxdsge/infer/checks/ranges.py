"""Priors against the values that their parameters can take, and against the model's own."""

import logging
from collections.abc import Iterator

import numpy as np

from jaxdsge.errors import listing
from jaxdsge.infer.checks.outcome import Outcome
from jaxdsge.infer.problem import Problem
from jaxdsge.model.doors import structure_of, values_of
from jaxdsge.priors.doors import poles


def _impossible(problem: Problem) -> Iterator[str]:
    structure, prior = structure_of(problem.model), problem.prior
    deviations = {*(f"sd_{name}" for name in structure.shocks.dims), *structure.measurement_errors}
    names = [prior.layout.elements[i].name for i in prior.positions]
    draws = prior.sample(np.random.default_rng(0), 2000)
    limits = [
        (deviations, draws < 0, "a standard deviation cannot be negative", "a gamma prior, or lower=0"),
        (structure.correlations, abs(draws) > 1, "a correlation lies between -1 and 1", "lower=-1 and upper=1"),
    ]
    for limited, outside, rule, cure in limits:
        shares = outside.mean(axis=0) * [name in limited for name in names]
        if wrong := [f"{prior.labelled[i]} ({shares[i]:.0%})" for i in np.flatnonzero(shares >= 0.01)]:
            yield (
                f"Part of the prior of {listing(wrong, 6)} is out of range: {rule}. The posterior is cut off there, "
                f"and chains that reach the cut diverge. Give it {cure}."
            )


def _unbounded(problem: Problem) -> Iterator[str]:
    found = {name: poles(prior) for name, prior in problem.model.priors.items()}
    if which := [f"{name} (at {' and '.join(f'{end:g}' for end in ends)})" for name, ends in found.items() if ends]:
        yield (
            f"The prior of {listing(which, 6)} has an infinite density. It favours values at that edge, where the "
            "posterior may have no finite peak, so its mode and Laplace's approximation mean little. Unless you "
            "mean that, give it a smaller standard deviation, or a mean further from the edge."
        )


def check_ranges(problem: Problem, start: np.ndarray) -> Outcome:
    prior, warnings = problem.prior, [*_impossible(problem), *_unbounded(problem)]
    given, (lower, upper) = prior.among(values_of(problem.model)), prior.bounds()
    outside = (given < lower) | (given > upper)
    moved = ~np.isclose(start, given, rtol=1e-6, atol=1e-12) & ~outside
    if outside.any():
        which = (
            f"{prior.labelled[i]} ({given[i]:.4g}, not in {lower[i]:g} to {upper[i]:g})"
            for i in np.flatnonzero(outside)
        )
        warnings.append(
            f"The prior rules out the model's own value of {listing(which, 6)}. The run starts from the prior's "
            "median instead. Check that the value and the prior are in the same units."
        )
    if moved.any():
        which = (f"{prior.labelled[i]} = {start[i]:.4g}" for i in np.flatnonzero(moved))
        message = "The run starts from %s: the model's own value is at the edge of the prior, or far in its tail."
        logging.getLogger("jaxdsge").info(message, listing(which, 6))
    return Outcome("priors", f"{len(start)} parameters estimated", warnings)
