"""Whether a sample can be trusted, in numbers and in words."""

import functools
import logging
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import scipy

from jaxdsge.errors import listing
from jaxdsge.infer.arviz_api import ess_and_r_hat
from jaxdsge.infer.nuts.mixture import Mixture
from jaxdsge.infer.nuts.transition import Draw
from jaxdsge.infer.schedule import Schedule

R_HAT_LIMIT, LEAST_ESS = 1.01, 400
MODE_R_HAT_LIMIT = 1.05  # within one of several modes, which has only a part of the draws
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


def _ess_and_r_hat(
    values: np.ndarray, superchains: int | None, modes: np.ndarray | None = None, log_errors: Sequence[float] = ()
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    bulk, tail, r_hat = ess_and_r_hat(values)
    if modes is not None and len(log_errors) > 1:
        ranks = scipy.stats.rankdata(values.reshape(modes.size, -1), axis=0) / (modes.size + 1)
        inexact = functools.partial(_from_weights, modes=modes.ravel(), log_errors=log_errors)
        with np.errstate(divide="ignore", invalid="ignore"):
            bulk = 1 / (1 / bulk + inexact(scipy.special.ndtri(ranks)))
            tail = 1 / (1 / tail + np.maximum(inexact(ranks < 0.05), inexact(ranks > 0.95)))
    return bulk, tail, nested_r_hat(values, superchains) if superchains else r_hat


def _from_weights(x: np.ndarray, modes: np.ndarray, log_errors: Sequence[float]) -> np.ndarray:
    """What the modes' inexact masses add to 1 / ESS. All chains share their errors e, so the draws cannot show them.

    They give the mean m of x the variance Σ (e_k w_k (m_k - m))². That takes the place of Σ w_k (m_k - m)² / n,
    which the ESS counts already, as if each draw's mode had been left to chance.
    """
    members = modes == np.arange(len(log_errors))[:, None]
    squares = (members @ (x - x.mean(axis=0)) / len(x)) ** 2
    by_chance = 1 / np.maximum(members.sum(axis=1), 1)
    return np.maximum((np.square(log_errors) - by_chance) @ squares, 0) / x.var(axis=0)


def summarise(
    values: np.ndarray,
    names: Sequence[str],
    superchains: int | None = None,
    modes: np.ndarray | None = None,
    log_errors: Sequence[float] = (),
) -> pd.DataFrame:
    """One row a parameter, from draws by chain, draw and parameter; their `modes`, and the errors of those' masses."""
    pooled = values.reshape(-1, len(names)).astype(float)
    bulk, tail, r_hat = _ess_and_r_hat(values, superchains, modes, log_errors)
    q05, q95 = np.quantile(pooled, [0.05, 0.95], axis=0)
    columns = {"mean": pooled.mean(axis=0), "sd": pooled.std(axis=0, ddof=1), "q05": q05, "q95": q95}
    columns |= {"ess_bulk": bulk, "ess_tail": tail, "r_hat": r_hat}
    return pd.DataFrame(columns, index=pd.Index(names, name="parameter"))


def within_mode(values: np.ndarray, superchains: int | None) -> tuple[float, float]:
    """The largest R-hat and the smallest bulk ESS of one mode's own chains."""
    bulk, _, r_hat = _ess_and_r_hat(values, superchains)
    return float(r_hat.max()), float(bulk.min())


def is_mixed(values: np.ndarray, superchains: int | None) -> bool:
    return within_mode(values, superchains)[0] < MODE_R_HAT_LIMIT


def more_draws_would_help(mixture: Mixture, superchains: int | None = None) -> bool:
    """Whether the chains fall short of the limits, but are not so far apart that they will never meet."""
    bulk, tail, r_hat = _ess_and_r_hat(
        mixture.draws.values, superchains, mixture.modes, list(mixture.weights.log_error)
    )
    parts = [own for own, w in zip(mixture.parts, mixture.weights.weight, strict=True) if 0.01 <= w < 1]
    within = max((within_mode(own.values, superchains)[0] for own in parts), default=1.0)
    is_short = r_hat.max() >= R_HAT_LIMIT or within >= MODE_R_HAT_LIMIT or min(bulk.min(), tail.min()) < LEAST_ESS
    return bool(max(r_hat.max(), within) < 1.2 and is_short)


def judge(table: pd.DataFrame, draws: Draw, schedule: Schedule) -> list[str]:
    """Each reason to doubt the sample, with what to do about it."""
    findings = []
    r_hat = table.r_hat.fillna(np.inf).sort_values(ascending=False)
    if (high := r_hat[r_hat >= R_HAT_LIMIT]).size:
        findings.append(
            f"The chains disagree: {'the nested ' * schedule.many_chains}R-hat is {R_HAT_LIMIT} or more for "
            f"{listing((f'{name} ({value:.3f})' for name, value in high.items()), 5)}. Do not rely on these "
            "estimates. Add draws (--resume --draws N), or start again with a longer --warmup; if it persists, the "
            "chains may have met a mode that the search missed, and more --starts may find it."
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
    return findings


def unless_rare(explanations: Iterable[str], diverging: np.ndarray) -> list[str]:
    """What was found about the divergences, as warnings. If they are rare it is logged, and there are none."""
    if diverging.sum() * DRAWS_PER_DIVERGENCE > diverging.size:
        return list(explanations)
    for text in explanations:
        logging.getLogger("jaxdsge").info(text)
    return []
