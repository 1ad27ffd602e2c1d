"""All the checks, and their result."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jaxdsge.errors import DSGEError, collecting_warnings
from jaxdsge.infer.checks.outcome import Outcome
from jaxdsge.infer.checks.quick import quick_checks, start_values
from jaxdsge.infer.checks.thorough import check_identification, check_prior
from jaxdsge.infer.potential import lower_potential
from jaxdsge.infer.problem import Problem
from jaxdsge.infer.start import first_point, require_start
from jaxdsge.likelihood.protocol import Method
from jaxdsge.model.doors import values_of
from jaxdsge.model.model import Model
from jaxdsge.runtime.devices import host
from jaxdsge.runtime.host import on_cpu


@dataclasses.dataclass(frozen=True, repr=False)
class Checkup:
    """What `check` found. Each finding names what is involved, and what to try next."""

    errors: list[str]  # with one, an estimation could not start
    warnings: list[str]
    facts: dict[str, str]  # by check, for those that ran

    def __repr__(self) -> str:
        findings = [*(f"Warning: {text}" for text in self.warnings), *(f"Error: {text}" for text in self.errors)]
        return "\n\n".join(filter(None, [facts_table(self), *(findings or ["Nothing is wrong."])]))


def facts_table(checkup: Checkup) -> str:
    return "\n".join(f"{name:<16}{facts}" for name, facts in checkup.facts.items())


@on_cpu()
def check(
    model: Model, data: Any, priors: Mapping[str, Any] | None = None, *, quick: bool = False, solver: str = "doubling"
) -> Checkup:
    """What would go wrong in `estimate(model, data, priors)`. It returns its findings, and raises none.

    It covers the model's shape, the priors' ranges, the steady state, determinacy at the start, stochastic
    singularity, and each series' scale, mean, trend, season and outliers. Unless `quick`, it goes on to
    determinacy across the prior and to identification.
    """
    outcomes: list[Outcome] = []
    errors = []
    with collecting_warnings() as doubts:
        try:
            outcomes.extend(_outcomes(Problem.of(model, data, priors, Method(solver)), quick))
        except DSGEError as error:
            errors.append(str(error))
    doubts += [text for outcome in outcomes for text in outcome.warnings]
    return Checkup(errors, doubts, {outcome.check: outcome.facts for outcome in outcomes})


def _outcomes(problem: Problem, quick: bool) -> Iterator[Outcome]:
    yield from quick_checks(problem)
    potential = lower_potential(problem.target, problem.inputs, host())()
    require_start(problem.target, potential, first_point(problem.prior, values_of(problem.model)))
    yield Outcome("likelihood", "it and its gradient are finite at the start")
    if not quick:
        outcome, solved = check_prior(problem)
        yield outcome
        yield check_identification(problem, np.vstack([start_values(problem), solved[:2]]))
