"""Whether the draws cover the whole posterior: each mode reached, mixed and weighed."""

import logging
from collections.abc import Iterator

import numpy as np

from jaxdsge.infer.diagnostics import MODE_R_HAT_LIMIT, within_mode
from jaxdsge.infer.modes.search import Rival
from jaxdsge.infer.nuts.cells import MOST_MODES
from jaxdsge.infer.nuts.division import candidates, crossings, with_chains
from jaxdsge.infer.nuts.mixture import Mixture
from jaxdsge.infer.nuts.state import State
from jaxdsge.priors.joint import JointPrior
from jaxdsge.solver.explain import heaviest

WEIGHT_ERROR_LIMIT = 0.03
_MATTERS = 0.01  # of the posterior


def judge_modes(state: State, mixture: Mixture, prior: JointPrior) -> Iterator[str]:
    """Each reason to doubt it, with what to do about it."""
    weights, laplace = mixture.weights, state.laplace
    if len(mixture.parts) > 1:
        expected = np.array([mode.share for mode in with_chains(state)])[mixture.streams]  # stuck chains understate it
        for mode in np.flatnonzero(np.maximum(weights.bounds(2)[1], expected) >= _MATTERS):
            if not (r_hat := within_mode(mixture.parts[mode].values, state.schedule.superchains)[0]) < MODE_R_HAT_LIMIT:
                yield (
                    f"The chains of mode {mode}, which holds {weights.weight[mode]:.0%} of the posterior, disagree: "
                    f"their R-hat is {r_hat:.2f}. Its weight may be wrong too. Add draws (--resume --draws N), or "
                    "start again with a longer --warmup."
                )
        if (error := max(weights.error.max(), np.ptp(weights.bounds(2), axis=0).max() / 4)) > WEIGHT_ERROR_LIMIT:
            yield (
                f"The weights of the modes are imprecise, with a standard error of up to {error:.2f}. So is every "
                "estimate that differs between the modes. Add draws (--resume --draws N)."
            )
        yield from _unreached(mixture)

    if (found := len(laplace.modes)) > 2:
        message = "The search found %d local modes, so it may have missed one that matters. --starts widens it."
        logging.getLogger("jaxdsge").info(message, found)
    yield from _left_out(state, mixture, prior)


def _left_out(state: State, mixture: Mixture, prior: JointPrior) -> Iterator[str]:
    """Modes with no chains of their own, to which the others' chains did not come either."""
    modes, sampled = state.laplace.modes, state.laplace.modes[:1] if state.undivided else with_chains(state)
    tried = [] if state.undivided else candidates(state.laplace)

    def is_among(mode: Rival, some: list[Rival]) -> bool:
        return any(mode.point is other.point for other in some)

    # Where the warm-up found a mode small, only a Laplace share that is far larger leaves a doubt.
    left = [m for m in modes if not is_among(m, sampled) and (m.share >= 0.05 or not is_among(m, tried))]
    missed = [mode for mode in left if _is_missed(mode, modes, mixture)]
    if (share := sum(mode.share for mode in missed)) < _MATTERS:
        return
    gap = missed[0].point - sampled[0].point
    names = heaviest((gap**2 / np.diag(sampled[0].covariance))[:, None], prior.coordinates)
    advice = "Start again with a longer --warmup, or rule modes out with the priors."
    if state.undivided:
        advice = "A new run samples them, but this resumed one cannot."
    elif len(tried) == MOST_MODES:
        advice = f"A run samples at most {MOST_MODES} modes; rule some out with the priors."
    message = (
        f"Other modes hold about {share:.0%} of the posterior by the Laplace approximation, and the estimates leave "
        f"them out. The largest differs most in {names}; run.json has its values. {advice}"
    )
    if share >= 0.05 or not state.undivided:
        yield message
    else:
        logging.getLogger("jaxdsge").info(message)


def _unreached(mixture: Mixture) -> Iterator[str]:
    """Two modes' chains press on their common border about equally. If one side never comes, it misses that part."""
    flows = mixture.weights.weight[:, None] * crossings(mixture.parts)
    for source, cell in np.argwhere((flows > WEIGHT_ERROR_LIMIT) & (flows > 20 * flows.T)):
        yield (
            f"The chains of mode {source} lead to a region that belongs to mode {cell}, whose own chains seldom go "
            "there. The draws may leave out a part of the posterior. Start again with a longer --warmup and more "
            "--starts."
        )


def _is_missed(rival: Rival, modes: list[Rival], mixture: Mixture) -> bool:
    """Whether too few draws came nearer to it than to any other mode, each measured in its own standard deviations."""
    points = np.vstack(mixture.draws.point).astype(float)

    def squares(mode: Rival) -> np.ndarray:
        return ((points - mode.point).T * np.linalg.solve(mode.covariance, (points - mode.point).T)).sum(axis=0)

    others = np.min([squares(mode) for mode in modes if mode is not rival], axis=0)
    return bool(np.mean(squares(rival) < others) < rival.share / 4)
