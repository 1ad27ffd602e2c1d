"""The filters, and which of them is fastest for a model's size, its data and the hardware."""

import dataclasses
from typing import Any, ClassVar

import jax
import numpy as np

from jaxdsge.likelihood.chandrasekhar import chandrasekhar
from jaxdsge.likelihood.kalman import kalman
from jaxdsge.likelihood.statespace import StateSpace
from jaxdsge.runtime.choice import Work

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

    def __call__(
        self, space: StateSpace, start: jax.Array, y: jax.Array, floor: jax.Array, driving: int = 0
    ) -> jax.Array:
        return chandrasekhar(space, start, y, floor, self.gaps, self.first_gap, driving)


Filter = Kalman | Chandrasekhar


# An accelerator doubles so often without asking whether it has converged. That is enough for roots up to 0.9996 that
# are under 0.98 of the smallest unstable one.
FIXED_DOUBLINGS = 11
_CPU_RATE = 2e10  # of `_cpu_cost`, a second
_LAUNCH_FLOPS = 2e7  # the arithmetic that a data centre's GPU does in the time of one launch


def _cpu_cost(method: Filter, states: int, dates: int, p: int) -> float:
    """In multiplications, with the fixed cost of each step's operations counted as so many more."""
    n = states
    if isinstance(method, Kalman):
        k, m = method.periods, method.periods * p + n
        return -(-dates // k) * (150_000 + 2 * m * n * n + 2 * m * m * n + 4 * k * p * n * m + 30 * (k * p) ** 3)
    cost = dates * (450_000 + 3 * (n + p) * p * (n + 2 * p) + 60 * p**3)
    return cost + 3 * (dates - method.first_gap) * method.gaps * ((n + p) ** 2 + method.gaps * p) + 30 * method.gaps**3


def for_cpu(states: int, y: Any, low_rank: bool) -> tuple[Kalman, Chandrasekhar | None]:
    """The plain filter that should take least time. Then Chandrasekhar's, if `low_rank` allows it and it is faster."""

    def cost(method: Filter) -> float:
        return _cpu_cost(method, states, *y.shape)

    plain = min(map(Kalman, range(1, 5)), key=cost)
    if not low_rank or isinstance(y, jax.core.Tracer):  # it needs to know where the gaps are
        return plain, None
    missing = np.isnan(y)
    other = Chandrasekhar(int(missing.sum()), int(np.append(missing.any(axis=1), True).argmax()))
    # With whole series or long stretches absent, the data can be regular although the complete data would not be.
    few_gaps = missing.sum(axis=0).max() <= len(y) / 4
    if not few_gaps or cost(other) >= cost(plain):
        return plain, None
    return Kalman(max(2, plain.periods)), other  # it seldom runs now, and one period a step would double the memory


def _filter_on_accelerator(method: Kalman, states: int, dates: int, p: int) -> tuple[int, float, int]:
    """The launches, flops and floats of its gradient."""
    k, steps = method.periods, -(-dates // method.periods)
    m, joins = k * p + states, k.bit_length() + k.bit_count() - 2
    flops = steps * (4 * (k * p) ** 3 + 10 * m * m * states) + 6 * m * m * k * p
    return 30 * steps + 7 * joins, flops, (steps + 8) * m * m


def for_accelerator(states: int, y: Any, batch: int) -> Kalman:
    """Long steps, which trade launches for arithmetic until a `batch` of points keeps the device busy."""

    def cost(method: Kalman) -> float:
        launches, flops, _ = _filter_on_accelerator(method, states, *y.shape)
        return launches + batch * flops / _LAUNCH_FLOPS

    return min(map(Kalman, range(1, 33)), key=cost)


def work_of_gradient(variables: int, states: int, y: Any, cpu: Filter, accelerator: Kalman) -> Work:
    """Roughly, with the model's solution, whose cost grows as the cube of its variables."""
    launches, flops, floats = _filter_on_accelerator(accelerator, states, *y.shape)
    seconds = (_cpu_cost(cpu, states, *y.shape) + 15 * variables**3) / _CPU_RATE
    return Work(seconds, launches + 400, flops + 40 * variables**3, floats + 30 * variables**2)
