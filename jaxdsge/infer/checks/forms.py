"""The model's state-space form at any values of its estimated parameters, on the host."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxdsge.analysis.programs import AnalysisProgram
from jaxdsge.infer.problem import Problem
from jaxdsge.likelihood.start import offsets
from jaxdsge.likelihood.statespace import state_space
from jaxdsge.model.doors import values_of
from jaxdsge.model.equations import Arrays
from jaxdsge.model.structure import Structure
from jaxdsge.runtime.interpreter import interpret_first
from jaxdsge.solver.rule import decision_rule
from jaxdsge.solver.status import Status


class Form(NamedTuple):
    """[y(t) - baseline(t); s(t)] = G s(t-1) + H ε(t)."""

    baseline: np.ndarray
    G: np.ndarray
    H: np.ndarray
    ok: bool


@functools.lru_cache(maxsize=16)
def _program(structure: Structure, series: tuple[int, ...], dates: int, solver: str) -> Callable[[Arrays], Any]:
    def form(parameters: Arrays) -> Any:
        rule = decision_rule(structure, parameters, solver)
        mean, G, H = state_space(structure, rule, series)
        baseline = jnp.broadcast_to(mean + offsets(structure, rule, series, dates), (dates, len(series)))
        return baseline, G, H, rule.verdict.ok  # without the status, whose diagnosis is slow to compile

    return AnalysisProgram(form)


def form_at(problem: Problem, values: np.ndarray) -> Form:
    likelihood = problem.target.likelihood
    program = _program(likelihood.structure, likelihood.series, len(problem.data.values), likelihood.method.solver)
    baseline, G, H, ok = map(np.asarray, program(problem.prior.placed(values, values_of(problem.model))))
    return Form(baseline, G, H, bool(ok))


def status_at(problem: Problem, values: np.ndarray) -> Status:
    likelihood, parameters = problem.target.likelihood, problem.prior.placed(values, values_of(problem.model))
    rule = interpret_first(decision_rule, likelihood.structure, parameters, likelihood.method.solver, static=(0, 2))
    return Status(int(rule.verdict.status))


def simulate(form: Form, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Deviations from the baseline by sample, date and series; and which series a unit root reaches.

    The state starts from its variance after 2¹⁶ periods, Σ Tᵏ R R' Tᵏ', which exists under unit roots too.
    """
    dates, p = form.baseline.shape
    power, covariance = form.G[p:], form.H[p:] @ form.H[p:].T
    for _ in range(16):
        before, covariance, power = covariance, covariance + power @ covariance @ power.T, power @ power
    half, whole = (
        ((form.G[:p] @ P) * form.G[:p]).sum(axis=1) + (form.H[:p] ** 2).sum(axis=1) for P in (before, covariance)
    )
    scale = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    variances, axes = np.linalg.eigh(covariance / np.outer(scale, scale))
    state = rng.normal(size=(count, len(scale))) * np.sqrt(np.maximum(variances, 0)) @ axes.T * scale
    paths = np.empty((count, dates, p))
    for t in range(dates):
        paths[:, t], state = np.split(state @ form.G.T + rng.normal(size=(count, form.H.shape[1])) @ form.H.T, [p], 1)
    remembers = np.abs(form.G[:p] @ power).sum(axis=1) > 1e-6 * np.abs(form.G[:p]).sum(axis=1)  # a root with no shock
    return paths, (whole > 1.1 * half) | remembers
