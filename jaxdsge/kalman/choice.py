"""The filters, and which of them is fastest for a model's size, its data and the hardware."""

import dataclasses
from typing import Any, ClassVar

import jax
import numpy as np

from jaxdsge.kalman.chandrasekhar import chandrasekhar
from jaxdsge.kalman.filter import kalman
from jaxdsge.kalman.statespace import StateSpace

# As a shortcut, a filter is trusted while each forecast variance is over its `least_share` of the series' own variance.


@dataclasses.dataclass(frozen=True)
class Kalman:
    periods: int  # in one step
    least_share: ClassVar[float] = 1e-5  # a long step magnifies rounding errors

    def __call__(self, space: StateSpace, start: jax.Array, y: jax.Array, floor: jax.Array) -> jax.Array:
        return kalman(space, start, y, floor, self.periods)


@dataclasses.dataclass(frozen=True)
class Chandrasekhar:
    gaps: int
    first_gap: int
    least_share: ClassVar[float] = 1e-6  # the recursion never corrects its rounding errors

    def __call__(self, space: StateSpace, start: jax.Array, y: jax.Array, floor: jax.Array) -> jax.Array:
        return chandrasekhar(space, start, y, floor, self.gaps, self.first_gap)


Filter = Kalman | Chandrasekhar


def for_cpu(states: int, y: Any, low_rank: bool) -> tuple[Kalman, Chandrasekhar | None]:
    """The plain filter that should take least time, by its multiplications and the fixed cost of its operations.

    Then Chandrasekhar's, if `low_rank` allows it and it should take less.
    """
    n, (dates, p) = states, y.shape

    def stacked(k: int) -> float:
        m = k * p + n
        return -(-dates // k) * (150_000 + 2 * m * n * n + 2 * m * m * n + 4 * k * p * n * m + 30 * (k * p) ** 3)

    best = min(range(1, 5), key=stacked)
    if not low_rank or isinstance(y, jax.core.Tracer):  # it needs to know where the gaps are
        return Kalman(best), None
    missing = np.isnan(y)
    gaps, first = int(missing.sum()), int(np.append(missing.any(axis=1), True).argmax())
    cost = dates * (450_000 + 3 * (n + p) * p * (n + 2 * p) + 60 * p**3)
    cost += 3 * (dates - first) * gaps * ((n + p) ** 2 + gaps * p) + 30 * gaps**3
    # With whole series or long stretches absent, the data can be regular although the complete data would not be.
    few_gaps = missing.sum(axis=0).max() <= dates / 4
    return Kalman(best), Chandrasekhar(gaps, first) if few_gaps and cost < stacked(best) else None
