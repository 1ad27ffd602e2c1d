"""The posterior's mode alone, or the maximum of the likelihood."""

import dataclasses
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxdsge.analysis.doors import rule_of
from jaxdsge.analysis.solution import Solution, solve
from jaxdsge.errors import DSGEWarning, ModelError, collecting_warnings
from jaxdsge.infer.checks.quick import quick_checks
from jaxdsge.infer.modes.curvature import Peak, describe_peak
from jaxdsge.infer.modes.optimiser import Minimum
from jaxdsge.infer.modes.search import Laplace, peaks_of, search_modes
from jaxdsge.infer.potential import Potential, lower_potential
from jaxdsge.infer.problem import Problem
from jaxdsge.infer.schedule import Schedule
from jaxdsge.infer.target import Target
from jaxdsge.likelihood.observations import Observations, observe
from jaxdsge.likelihood.protocol import Method
from jaxdsge.model.model import Model
from jaxdsge.priors.flat import is_flat, with_flat_priors
from jaxdsge.priors.joint import JointPrior
from jaxdsge.runtime.devices import host
from jaxdsge.runtime.host import on_cpu, workers
from jaxdsge.solver.explain import heaviest


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Mode(Solution):
    """The model solved at its mode, with every analysis of a `Solution`. Those that need data have the mode's own.

    model: at the mode, so `estimate(mode.model, data)` starts there.
    log_likelihood: at the mode.
    log_posterior: that plus the log prior of the parameters that have one. None under maximum likelihood.
    laplace: the Laplace approximation of the log marginal likelihood. None if a parameter has no prior, or no
        standard error.
    covariance: the inverse of minus the Hessian, by labelled name. NaN for a parameter on a bound or not identified.
    warnings: each reason to doubt the result, in words.
    """

    log_likelihood: float
    log_posterior: float | None
    laplace: float | None
    covariance: pd.DataFrame
    warnings: list[str]
    _estimates: np.ndarray
    _data: Observations
    _has_data = True

    def summary(self) -> pd.DataFrame:
        """The `mode` and the standard error, `sd`, by labelled name."""
        return pd.DataFrame({"mode": self._estimates, "sd": np.sqrt(np.diag(self.covariance))}, self.covariance.index)

    def _observations(self, data: Any) -> Observations:
        return self._data if data is None else observe(self.model, data)

    def _observed_series(self) -> list[str]:
        return [self.model.variables[i] for i in self._data.series]

    def _estimated(self) -> list[str]:
        return list(self.covariance.index)

    def __repr__(self) -> str:
        kind = "likelihood" if self.log_posterior is None else "posterior"
        value = self.log_likelihood if self.log_posterior is None else self.log_posterior
        return f"<Mode of {self.model.name}: log {kind} {value:.4f}, {len(self.warnings)} warnings>"


def find_mode(
    model: Model,
    data: Any,
    priors: Mapping[str, Any] | None = None,
    *,
    free: str | Sequence[str] = (),
    starts: int | None = None,
    seed: int | None = None,
    solver: str | None = None,
) -> Mode:
    """The highest point of the posterior, with standard errors. It runs on the CPU.

    free: parameters to estimate without a prior. If no other has one, the result is the maximum likelihood. With
        no priors at all and none named here, every parameter is free.

    The other arguments are as in `estimate`, and so are the checks that come first.
    """
    if not isinstance(model, Model):
        raise ModelError(f"The first argument is a Model, such as `load_model` gives, not {type(model).__name__}.")
    model = model if priors is None else model.replace(priors=priors)
    found = mode_under_priors(with_flat_priors(model, free), data, starts, seed, solver)
    return dataclasses.replace(found, model=found.model.replace(priors=model.priors))


@on_cpu()
def mode_under_priors(model: Model, data: Any, starts: int | None, seed: int | None, solver: str | None) -> Mode:
    """`find_mode`, once each estimated parameter has a prior, if only a flat one."""
    schedule, method = Schedule.asked(starts=starts, seed=seed), Method() if solver is None else Method(solver)
    with collecting_warnings() as doubts:
        problem = Problem.of(model, data, None, method)
    prior, padded = problem.prior, problem.for_longer_samples()
    flat = [own for own in prior.priors if is_flat(own)]
    with workers() as pool:
        compiling = pool.submit(lower_potential(padded.target, padded.inputs, host(), pool.map))
        doubts += [text for outcome in quick_checks(problem) for text in outcome.warnings]
        _warn(doubts)
        potential = compiling.result()
        peak, findings = highest_peak(padded.target, potential, schedule)
        log_prior = -potential.tempered(0.0).in_own_units()(peak.point)[0]
    _warn(findings)

    solution = solve(model.set(dict(zip(prior.flat, peak.values, strict=True))), solver=method.solver)
    names = pd.Index(prior.labelled, name="parameter")
    # A flat prior only stands in for none, so its density is left out.
    log_posterior = peak.log_density + sum(np.log(own.upper - own.lower) for own in flat)
    return Mode(
        solution.model,
        rule_of(solution),
        peak.log_density - log_prior,
        None if len(flat) == len(names) else float(log_posterior),
        None if flat else peak.laplace,
        pd.DataFrame(peak.covariance, names, names),
        [*doubts, *findings],
        peak.values,
        problem.data,
    )


def highest_peak(target: Target, potential: Potential, schedule: Schedule) -> tuple[Peak, list[str]]:
    """With each reason to doubt it."""
    prior, search = target.prior, search_modes(target, potential, schedule.with_starts(target.prior.dimension))
    peaks = peaks_of(search, potential)
    best = min(range(len(peaks)), key=lambda i: peaks[i].value)
    centre, covariance, _ = search.modes[best]
    width = np.linalg.norm(prior.derivatives(centre)[0] @ np.linalg.cholesky(covariance), axis=1)
    peak = describe_peak(prior, potential, peaks[best].point, width)
    return peak, [*peak.doubts, *_other_peaks(prior, search, peaks, peak, width, any(map(is_flat, prior.priors)))]


def _other_peaks(
    prior: JointPrior, search: Laplace, peaks: list[Minimum], best: Peak, width: np.ndarray, no_prior: bool
) -> Iterator[str]:
    """Without priors there is no mass to compare, so a peak counts if a likelihood ratio test would keep it."""
    sd = np.sqrt(np.diag(best.covariance))
    sd = np.where(sd > 0, sd, np.where(width > 0, width, np.inf))
    for (_, _, share), peak in zip(search.modes, peaks, strict=True):
        apart, gap = (prior.values(peak.point) - best.values) / sd, best.log_density + peak.value
        # Two modes of the unconstrained density may lead to one peak.
        if np.abs(apart).max() > 0.5 and (gap < 2 or share >= 0.05 and not no_prior):
            names = heaviest(apart[:, None] ** 2, prior.labelled)
            mass = "" if no_prior else f" It holds roughly {share:.0%} of the posterior."
            yield (
                f"Another peak, which differs most in {names}, is lower by only {gap:.2f} log points. The standard "
                f"errors describe the highest alone.{mass}"
            )


def _warn(texts: Sequence[str]) -> None:
    for text in texts:
        warnings.warn(text, DSGEWarning, stacklevel=5)
