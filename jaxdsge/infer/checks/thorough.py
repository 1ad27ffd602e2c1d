"""The checks that run only on request: the whole prior, and identification."""

from collections import Counter

import numpy as np
import scipy
from scipy.sparse.csgraph import connected_components

from jaxdsge.analysis.draws import Draws
from jaxdsge.analysis.labels import to_dataset
from jaxdsge.errors import SolveError, listing
from jaxdsge.infer.checks.forms import form_at, status_at
from jaxdsge.infer.checks.outcome import Outcome
from jaxdsge.infer.problem import Problem
from jaxdsge.runtime.host import workers
from jaxdsge.solver.status import MEANINGS

_DRAWS, _MUCH = 1000, 0.1


def check_prior(problem: Problem) -> tuple[Outcome, np.ndarray]:
    """The share of the prior where the model fails, why, and at which parameters. Also the draws that solve."""
    draws = problem.prior.sample(np.random.default_rng(0), _DRAWS)
    with workers() as pool:
        ok = np.array(list(pool.map(lambda draw: form_at(problem, draw).ok, draws)))
        causes = Counter(pool.map(lambda draw: status_at(problem, draw), draws[~ok]))
    shares = [f"{MEANINGS[status]} in {count / _DRAWS:.1%}" for status, count in causes.most_common()]
    facts = f"the model {' and '.join(shares) or 'has one stable solution in all'} of {_DRAWS} draws"
    if ok.mean() > 1 - _MUCH:
        return Outcome("whole prior", facts), draws[ok]
    message = (
        f"{1 - ok.mean():.0%} of the prior lies where the model cannot be estimated: {facts}"
        f"{_culprits(problem, draws, ok)}. Only the rest counts, so the prior in effect is not the one stated, and "
        "chains that reach the boundary diverge. Move or bound those priors."
    )
    return Outcome("whole prior", facts, [message]), draws[ok]


def _culprits(problem: Problem, draws: np.ndarray, ok: np.ndarray) -> str:
    """The parameters whose ranks differ most between the draws that fail and the others."""
    if not ok.any():
        return ""
    ranks = scipy.stats.rankdata(draws, axis=0) / len(draws) - 0.5
    shifts, spreads = ([np.corrcoef(column, ~ok)[0, 1] for column in part.T] for part in (ranks, abs(ranks)))
    strength = np.maximum(np.abs(shifts), spreads)
    sides = np.where(spreads > np.abs(shifts), "extreme", np.where(np.greater(shifts, 0), "high", "low"))
    named = [
        f"{problem.prior.labelled[i]} is {sides[i]}"
        for i in np.argsort(-strength)[:4]
        if strength[i] > max(4 / np.sqrt(len(draws)), 0.3 * strength.max())
    ]
    return f", mostly where {' or '.join(named)}" if named else ""


def check_identification(problem: Problem, points: np.ndarray) -> Outcome:
    """A parameter counts as unidentified if it is so at all `points`: one alone may be special, as where a = 0."""
    prior, observed = problem.prior, ~np.isnan(problem.data.values).all(axis=0)
    dated = prior.layout.positions(problem.target.likelihood.structure.of_filtering)  # those are in no moment
    names = [
        n
        for slot, n in enumerate(prior.labelled)
        if slot not in prior.hyperparameters and prior.positions[slot] not in dated
    ]
    if not names:
        return Outcome("identification", "no estimated parameter enters the moments")
    values = to_dataset(prior.layout, prior.positions, points[None], {"chain": [0], "draw": np.arange(len(points))})
    series = [name for name, seen in zip(problem.series, observed, strict=True) if seen]
    try:
        result = Draws(problem.model, values, problem.target.likelihood.method.solver).identification(
            parameters=names, observables=series
        )
    except SolveError as error:
        return Outcome("identification", "not judged", [str(error)])
    lost = ~result.identified.any(["chain", "draw"]).to_numpy()
    idle = (result.sensitivity == 0).all(["chain", "draw"]).to_numpy()
    _, labels = connected_components(result.confounded.all(["chain", "draw"]).to_numpy())
    warnings = [
        f"The data cannot tell {listing(np.array(names)[lost & (labels == label)])} apart: some joint change in them "
        "leaves every moment as it is, so along it the posterior follows the prior. Fix one of them, or observe "
        "another series."
        for label in np.unique(labels[lost & ~idle])
    ]
    if idle.any():
        warnings.append(
            f"The data say nothing of {listing(np.array(names)[idle])}: no moment of the observed series depends on "
            "it, so its posterior will be its prior. Fix it, or observe a series that it moves."
        )
    return Outcome("identification", f"the data identify {np.sum(~lost)} of {len(names)} parameters", warnings)
