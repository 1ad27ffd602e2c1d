"""Whether a sample can be trusted, in numbers and in words."""

import logging
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd
import scipy

from jaxdsge.errors import listing
from jaxdsge.infer.arviz_api import ess_and_r_hat
from jaxdsge.infer.modes.search import Laplace
from jaxdsge.infer.nuts.transition import Draw
from jaxdsge.infer.schedule import Schedule
from jaxdsge.priors.joint import JointPrior
from jaxdsge.solver.explain import heaviest

R_HAT_LIMIT, LEAST_ESS = 1.01, 400
DRAWS_PER_DIVERGENCE = 1000  # rarer divergences are a note, and no warning


def nested_r_hat(values: np.ndarray, superchains: int) -> np.ndarray:
    """√(1 + B / W), for many short chains (Margossian et al. 2024), from draws by chain, draw and parameter.

    B is the variance of the superchains' means. W is the mean over them of the variance between their chains and
    that within. As for R-hat, it is the larger for the ranks of the draws and of their distances from the median.
    """

    def of(values: np.ndarray) -> np.ndarray:
        ranks = scipy.stats.rankdata(values.reshape(-1, values.shape[-1]), axis=0)
        scores = scipy.special.ndtri((ranks - 3 / 8) / (len(ranks) + 1 / 4)).reshape(-1, superchains, *values.shape[1:])
        within = scores.var(axis=2, ddof=min(1, values.shape[1] - 1)).mean(axis=0)
        within += scores.mean(axis=2).var(axis=0, ddof=1)
        return np.sqrt(1 + scores.mean(axis=(0, 2)).var(axis=0, ddof=1) / within.mean(axis=0))

    with np.errstate(divide="ignore", invalid="ignore"):  # chains that never moved give NaN
        return np.maximum(of(values), of(np.abs(values - np.median(values, axis=(0, 1)))))


def _ess_and_r_hat(values: np.ndarray, superchains: int | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    bulk, tail, r_hat = ess_and_r_hat(values)
    return bulk, tail, nested_r_hat(values, superchains) if superchains else r_hat


def summarise(values: np.ndarray, names: Sequence[str], superchains: int | None = None) -> pd.DataFrame:
    """One row a parameter, from draws by chain, draw and parameter."""
    pooled = values.reshape(-1, len(names)).astype(float)
    bulk, tail, r_hat = _ess_and_r_hat(values, superchains)
    q05, q95 = np.quantile(pooled, [0.05, 0.95], axis=0)
    columns = {"mean": pooled.mean(axis=0), "sd": pooled.std(axis=0, ddof=1), "q05": q05, "q95": q95}
    columns |= {"ess_bulk": bulk, "ess_tail": tail, "r_hat": r_hat}
    return pd.DataFrame(columns, index=pd.Index(names, name="parameter"))


def more_draws_would_help(values: np.ndarray, superchains: int | None = None) -> bool:
    """Whether the chains fall short of the limits, but are not so far apart that they will never meet."""
    bulk, tail, r_hat = _ess_and_r_hat(values, superchains)
    return bool(r_hat.max() < 1.2 and (r_hat.max() >= R_HAT_LIMIT or min(bulk.min(), tail.min()) < LEAST_ESS))


def judge(table: pd.DataFrame, draws: Draw, laplace: Laplace, prior: JointPrior, schedule: Schedule) -> list[str]:
    """Each reason to doubt the sample, with what to do about it."""
    findings = []
    r_hat = table.r_hat.fillna(np.inf).sort_values(ascending=False)
    if (high := r_hat[r_hat >= R_HAT_LIMIT]).size:
        findings.append(
            f"The chains disagree: {'the nested ' * schedule.many_chains}R-hat is {R_HAT_LIMIT} or more for "
            f"{listing((f'{name} ({value:.3f})' for name, value in high.items()), 5)}. Do not rely on these "
            "estimates. Add draws (--resume --draws N), or start again with a longer --warmup; if it persists, the "
            "posterior may have several modes."
        )
    ess = table[["ess_bulk", "ess_tail"]].fillna(0).min(axis=1).sort_values()
    if (low := ess[ess < LEAST_ESS]).size:
        findings.append(
            f"Too few effective draws, in the bulk or the tails: under {LEAST_ESS} for "
            f"{listing((f'{name} ({value:.0f})' for name, value in low.items()), 5)}. Their means and intervals "
            "are imprecise. Add draws (--resume --draws N)."
        )
    saturated = np.mean(draws.steps >= 2 ** schedule.tree_depths[1] - 1)
    if saturated > 0.05 and not schedule.many_chains:  # whose paths are cut short on purpose
        findings.append(
            f"{saturated:.0%} of the draws stopped at the longest path allowed, so the chains move slowly. Some "
            "parameters may be barely identified; tighten their priors or fix them."
        )
    for share, message in _missed_modes(draws, laplace, prior):
        if share >= 0.05:
            findings.append(f"{message} Choose between the modes with the priors.")
        elif share >= 0.01:
            logging.getLogger("jaxdsge").info(message)
    return findings


def unless_rare(explanations: Iterable[str], diverging: np.ndarray) -> list[str]:
    """What was found about the divergences, as warnings. If they are rare it is logged, and there are none."""
    if diverging.sum() * DRAWS_PER_DIVERGENCE > diverging.size:
        return list(explanations)
    for text in explanations:
        logging.getLogger("jaxdsge").info(text)
    return []


def _missed_modes(draws: Draw, laplace: Laplace, prior: JointPrior) -> Iterator[tuple[float, str]]:
    points = draws.point.reshape(-1, prior.dimension).astype(float)
    for rival in laplace.rivals:
        # Did enough draws get half-way there, along the line that best tells the two modes apart?
        gap = rival.point - laplace.mode
        axis = np.linalg.solve(laplace.covariance, gap)
        if np.mean((points - laplace.mode) @ axis > gap @ axis / 2) < rival.share / 4:
            names = heaviest((gap**2 / np.diag(laplace.covariance))[:, None], prior.coordinates)
            yield (
                rival.share,
                (
                    f"Another mode, which differs most in {names}, holds about {rival.share:.0%} of the posterior. The "
                    "chains seldom or never went there, so the estimates leave it out; "
                    "`other_modes` in run.json has its values."
                ),
            )
