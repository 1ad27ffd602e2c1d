"""Metropolis jumps between modes. Only a resumed run of the first release takes them, as its modes share chains."""

from collections.abc import Sequence

import numpy as np
from scipy.special import log_softmax

from jaxdsge.infer.modes.search import Laplace, Rival
from jaxdsge.infer.nuts.chains import stack, take
from jaxdsge.infer.nuts.transition import Chain
from jaxdsge.infer.potential import Potential, Walk

# Jumps need slower settings. They are worth it once other modes hold this share together, each at least the second.
LEAST_TOTAL, _LEAST_SHARE = 0.1, 0.01
# A normal log acceptance ratio with this interquartile range, which is 1.35 sd, accepts 2 Φ(-sd / 2) = 0.02% of jumps.
_WIDEST_RANGE, _TRIALS = 10, 60


class Jumps:
    """Each mode has a normal approximation, N(m_i, F_i F_i'), and r_i(u) is its share of their mixture at u.

    A jump draws i from r(u), and another j uniformly. It proposes v = m_j + F_j F_i⁻¹ (u - m_i), and accepts with
    probability p(v) r_j(v) |F_j| / (p(u) r_i(u) |F_i|). That is exact however poor the approximations are.
    """

    def __init__(self, laplace: Laplace, rivals: Sequence[Rival], potential: Potential, seed: int) -> None:
        self.potential, self.seed = potential.in_one_thread(), seed
        self.centres = np.array([laplace.mode, *(rival.point for rival in rivals)])
        first = np.linalg.cholesky(laplace.covariance)
        self.factors = np.array([first, *(_nearest_factor(first, rival.covariance) for rival in rivals)])
        self.inverses, self.log_sizes = np.linalg.inv(self.factors), np.linalg.slogdet(self.factors)[1]
        shares = [rival.share for rival in rivals]
        self.log_heights = np.log([1 - sum(shares), *shares]) - self.log_sizes

    def __call__(self, chains: Chain, draw: int) -> Chain:
        """The chains as they go into the draw with this number."""
        return stack(self.potential.follow(self._jump(take(chains, i), draw) for i in range(len(chains.index))))

    def _place(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By mode: F⁻¹ (u - m), and log r(u)."""
        whitened = np.einsum("mij,mj->mi", self.inverses, point - self.centres)
        return whitened, log_softmax(self.log_heights - (whitened**2).sum(axis=1) / 2)

    def _jump(self, chain: Chain, draw: int) -> Walk[Chain]:
        rng, count = np.random.default_rng([self.seed, 3, int(chain.index), draw]), len(self.centres)
        whitened, log_shares = self._place(chain.point)
        i = rng.choice(count, p=np.exp(log_shares))
        j = (i + rng.integers(1, count)) % count
        point = self.centres[j] + self.factors[j] @ whitened[i]
        value, gradient = yield point
        log_ratio = self._place(point)[1][j] + self.log_sizes[j] - log_shares[i] - self.log_sizes[i]
        if -rng.exponential() < log_ratio + chain.potential - value:
            return chain._replace(point=point, potential=value, gradient=gradient)
        return chain


def worth_jumping_to(laplace: Laplace, potential: Potential, seed: int) -> list[Rival]:
    """The other modes that are large enough, and like enough to the main one in shape."""
    rivals = [rival for rival in laplace.rivals if rival.share >= _LEAST_SHARE]
    if sum(rival.share for rival in rivals) >= LEAST_TOTAL:
        rivals = [rival for rival in rivals if _mismatch(laplace, rival, potential, seed) < _WIDEST_RANGE]
    return rivals if sum(rival.share for rival in rivals) >= LEAST_TOTAL else []


def _mismatch(laplace: Laplace, rival: Rival, potential: Potential, seed: int) -> float:
    """The interquartile range of U(m_i + F_i w) - U(m_j + F_j w) over standard normal w. Zero for two normal modes."""
    first = np.linalg.cholesky(laplace.covariance)
    second = _nearest_factor(first, rival.covariance)
    trials = np.random.default_rng([seed, 4]).normal(size=(_TRIALS, len(first)))
    points = np.vstack([laplace.mode + trials @ first.T, rival.point + trials @ second.T])
    pairs = potential.at(points)[0].reshape(2, -1).T
    gaps = np.diff(pairs[np.isfinite(pairs).all(axis=1)])
    return float(np.subtract(*np.percentile(gaps, [75, 25]))) if gaps.size else np.inf


def _nearest_factor(first: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """F (F⁻¹ C F⁻ᵀ)^½: it leaves alone what the two modes have in common, skewness included."""
    variances, axes = np.linalg.eigh(np.linalg.solve(first, np.linalg.solve(first, covariance).T))
    return first @ axes * np.sqrt(variances) @ axes.T
