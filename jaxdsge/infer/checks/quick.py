"""The checks that every estimation runs first. They compile one small program, and do the rest in NumPy."""

from collections.abc import Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from jaxdsge.errors import SolveError, listing
from jaxdsge.infer.checks.forms import Form, form_at, status_at
from jaxdsge.infer.checks.outcome import Outcome
from jaxdsge.infer.checks.ranges import check_ranges
from jaxdsge.infer.checks.series import check_series
from jaxdsge.infer.problem import Problem
from jaxdsge.infer.start import CANNOT_START, first_point
from jaxdsge.likelihood.density import checked_likelihood
from jaxdsge.model.doors import structure_of, values_of
from jaxdsge.solver.explain import explain
from jaxdsge.solver.status import Status

_PRIOR_DRAWS = 40


def start_values(problem: Problem) -> np.ndarray:
    return np.asarray(problem.prior.values(first_point(problem.prior, values_of(problem.model))))


def quick_checks(problem: Problem) -> Iterator[Outcome]:
    """In turn. Where the estimation could not start, the next one raises `SolveError`."""
    structure, values = structure_of(problem.model), start_values(problem)
    parameters = problem.prior.placed(values, values_of(problem.model))
    yield _shape(problem)
    yield check_ranges(problem, values)
    if not (start := form_at(problem, values)).ok:
        raise SolveError(
            f"{CANNOT_START} {explain(structure, parameters, status_at(problem, values) or Status.BREAKDOWN)}"
        )
    yield Outcome("steady state", "it satisfies every equation")
    yield Outcome("determinacy", "one stable solution at the start")
    singular = _singularity(problem, start)
    if singular.warnings:  # the filter has the last word, and names the series that it predicts exactly
        checked_likelihood(problem.target.likelihood, parameters, problem.data.values)
    yield singular
    forms = (form_at(problem, draw) for draw in problem.prior.sample(np.random.default_rng(0), _PRIOR_DRAWS))
    with threadpool_limits(1):
        series = check_series(problem, start, [form for form in forms if form.ok])
    yield series


def _shape(problem: Problem) -> Outcome:
    structure, warnings = structure_of(problem.model), []
    equations, shocks = structure.equations, structure.shocks
    used = {column.position for column in equations.columns_in_use if column.is_shock and column.shift <= 0}
    idle = [name for i, name in enumerate(shocks.labelled) if i not in used and f"sd_{name}" in problem.prior.labelled]
    if idle:
        warnings.append(
            f"No equation uses the shock {listing(idle)}, so the data say nothing of its standard deviation. Put it "
            "in its equation, or remove its prior."
        )
    return Outcome("shape", f"{len(equations.rows)} equations for as many variables, {shocks.size} shocks", warnings)


def _singularity(problem: Problem, start: Form) -> Outcome:
    """Series that are observed together need a spectral density, H + G (z I - T)⁻¹ R, of full rank at a generic z."""
    p, seen = len(problem.series), ~np.isnan(problem.data.values)
    z = 1.1 * np.exp(1j)
    response = start.H[:p] + start.G[:p] @ np.linalg.solve(z * np.eye(start.G.shape[1]) - start.G[p:], start.H[p:])
    response /= np.maximum(np.linalg.norm(response, axis=1, keepdims=True), 1e-300)
    facts = f"{p} series, moved by {np.any(start.H != 0, axis=0).sum()} shocks or measurement errors"
    for together in map(np.flatnonzero, np.unique(seen[seen.any(axis=1)], axis=0)[::-1]):
        left, singular, _ = np.linalg.svd(response[together])
        if (null := left[:, np.sum(singular > 1e-7) :]).size:
            tied = listing(problem.series[i] for i in together[np.linalg.norm(null, axis=1) > 1e-4])
            message = (
                f"The model is stochastically singular in {tied} ({facts}). The likelihood exists only because few "
                "dates have them all, and those dates will dominate it. Drop a series, or add a shock or a "
                "measurement error."
            )
            return Outcome("singularity", facts, [message])
    return Outcome("singularity", facts)
