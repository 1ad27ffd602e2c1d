"""The log likelihood as one pure function, and the choice of its filter."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.errors import DataError, DSGEError
from jaxdsge.kalman.chandrasekhar import chandrasekhar
from jaxdsge.kalman.diffuse import diffuse, diffuse_start
from jaxdsge.kalman.filter import kalman
from jaxdsge.kalman.observations import Observations
from jaxdsge.kalman.start import first_period, observe_first, offsets, start_of
from jaxdsge.kalman.statespace import StateSpace, state_space, stationary_covariance, variance_floor
from jaxdsge.model.equations import Arrays
from jaxdsge.model.structure import Structure
from jaxdsge.solver.implicit import check_solver
from jaxdsge.solver.linearise import plan
from jaxdsge.solver.rule import decision_rule
from jaxdsge.solver.status import Status, Verdict, require


@dataclasses.dataclass(frozen=True)
class Kalman:
    periods: int  # in one step

    def __call__(self, space: StateSpace, start: jax.Array, y: jax.Array, floor: jax.Array) -> jax.Array:
        return kalman(space, start, y, floor, self.periods)


@dataclasses.dataclass(frozen=True)
class Chandrasekhar:
    gaps: int
    first_gap: int

    def __call__(self, space: StateSpace, start: jax.Array, y: jax.Array, floor: jax.Array) -> jax.Array:
        return chandrasekhar(space, start, y, floor, self.gaps, self.first_gap)


def choose_filter(states: int, y: Any, precision: str = "float64", stationary: bool = True) -> Kalman | Chandrasekhar:
    """The filter that should take least time, by its multiplications and the fixed cost of its operations."""
    n, (dates, p) = states, y.shape

    def stacked(k: int) -> float:
        m = k * p + n
        return -(-dates // k) * (150_000 + 2 * m * n * n + 2 * m * m * n + 4 * k * p * n * m + 30 * (k * p) ** 3)

    best = min(range(1, 5), key=stacked)
    # Chandrasekhar's recursion never corrects its rounding errors, and needs to know where the gaps are.
    if precision != "float64" or not stationary or isinstance(y, jax.core.Tracer):
        return Kalman(best)
    missing = np.isnan(y)
    gaps, first = int(missing.sum()), int(np.append(missing.any(axis=1), True).argmax())
    low_rank = dates * (450_000 + 3 * (n + p) * p * (n + 2 * p) + 60 * p**3)
    low_rank += 3 * (dates - first) * gaps * ((n + p) ** 2 + gaps * p) + 30 * gaps**3
    # With whole series or long stretches absent, the data can be regular although the complete data would not be.
    few_gaps = missing.sum(axis=0).max() <= dates / 4
    return Chandrasekhar(gaps, first) if few_gaps and low_rank < stacked(best) else Kalman(best)


@dataclasses.dataclass(frozen=True)
class Likelihood:
    """All that fixes the likelihood's program. Parameters and data are its arguments."""

    structure: Structure
    series: tuple[int, ...]
    solver: str
    filter: Kalman | Chandrasekhar

    @classmethod
    def of(cls, structure: Structure, data: Observations, solver: str, precision: str = "float64") -> "Likelihood":
        check_solver(solver)
        states = len(plan(structure.equations).indices.states)
        start, presample = start_of(structure), structure.filtering.presample
        if presample >= len(data.values):
            raise DataError(f"The presample of {presample} periods leaves none of the data's {len(data.values)}.")
        if start == "diffuse" and precision != "float64":
            raise DSGEError("float32 cannot tell a unit root from a stable one. A diffuse start needs float64.")
        return cls(structure, data.series, solver, choose_filter(states, data.values, precision, start == "stationary"))

    @functools.partial(jax.jit, static_argnums=0)
    def __call__(self, parameters: Arrays, y: jax.Array) -> tuple[jax.Array, Verdict]:
        """log p(y | parameters) under the model's `Filtering`; minus infinity unless the verdict is OK."""
        rule = decision_rule(self.structure, parameters, self.solver)
        with jax.default_matmul_precision("highest"):
            space = state_space(self.structure, rule, self.series)
            value, start = self._log_density(space, y - offsets(self.structure, rule, self.series, len(y)))
        verdict = rule.verdict.then(require(jnp.isfinite(start).all(), Status.NONSTATIONARY.value))
        verdict = verdict.then(require(jnp.isfinite(value), Status.STOCHASTIC_SINGULARITY.value))
        return jnp.where(verdict.ok, value, -jnp.inf), verdict

    def _log_density(self, space: StateSpace, y: jax.Array) -> tuple[jax.Array, jax.Array]:
        """log p(y) - log p(the presample), and the variance of the state that the filter starts from."""
        kind, presample = start_of(self.structure), self.structure.filtering.presample
        if kind == "stationary":
            start = stationary_covariance(space)
            floor = variance_floor(space, start)
            value = self.filter(space, start, y, floor)
            return value - kalman(space, start, y[:presample], floor) if presample else value, start
        assert isinstance(self.filter, Kalman)
        if kind == "diffuse":
            flat = diffuse_start(space)
            floor = variance_floor(space, flat.covariance)
            return diffuse(space, flat, y, floor, self.filter.periods, presample), flat.covariance
        opening, state, start = observe_first(first_period(self.structure, space, self.series, float(kind)), y[0])
        floor = variance_floor(space, start)
        value = kalman(space, start, y[1:], floor, self.filter.periods, state)
        if presample > 1:
            value -= kalman(space, start, y[1:presample], floor, state=state)
        return value if presample else value + opening, start

    def describe(self) -> dict[str, Any]:
        """The choices made for this model and these data, for the record of a run."""
        layout = plan(self.structure.equations)
        return {
            "solver": self.solver,
            "filter": {"name": type(self.filter).__name__.lower(), **dataclasses.asdict(self.filter)},
            "filter_start": start_of(self.structure),
            "presample": self.structure.filtering.presample,
            "reductions": {
                "variables": len(layout.variables),
                "forward_looking": len(layout.indices.forward),
                "states": len(layout.indices.states),
                "jacobian_columns": layout.mask.shape[1],
                "jacobian_colours": len(layout.seeds),
            },
        }
