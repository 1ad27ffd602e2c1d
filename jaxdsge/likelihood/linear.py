"""The Gaussian likelihood of a first-order solution, as one pure function."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.errors import DataError, DSGEError, ModelError
from jaxdsge.likelihood.choice import (
    FIXED_DOUBLINGS,
    Chandrasekhar,
    Filter,
    Kalman,
    for_accelerator,
    for_cpu,
    work_of_gradient,
)
from jaxdsge.likelihood.diffuse import diffuse, diffuse_start
from jaxdsge.likelihood.endogenous_prior import endogenous_prior, is_defined
from jaxdsge.likelihood.explain import explain
from jaxdsge.likelihood.kalman import kalman
from jaxdsge.likelihood.observations import Observations
from jaxdsge.likelihood.protocol import Method
from jaxdsge.likelihood.start import first_period, observe_first, offsets, start_of
from jaxdsge.likelihood.statespace import (
    StateSpace,
    in_block_order,
    state_space,
    stationary_start,
    variance_floor,
    variances,
)
from jaxdsge.model.equations import Arrays
from jaxdsge.model.structure import Structure
from jaxdsge.runtime.choice import Work
from jaxdsge.solver.blocks import blocks_of
from jaxdsge.solver.implicit import check_solver
from jaxdsge.solver.linearise import plan
from jaxdsge.solver.loops import or_else
from jaxdsge.solver.lyapunov import quick_variance
from jaxdsge.solver.rule import Rule, decision_rule
from jaxdsge.solver.status import Status, Verdict, require

_ROUND_LENGTH = 12  # periods, which every length of a step divides


def _is_changed(basis: jax.Array) -> jax.Array:
    return jnp.tril(basis, -1).any()


def _require_variances(start: str | float, y: Any) -> None:
    if start != "stationary":
        raise ModelError("An endogenous prior matches the model's variances, so it needs a stationary start.")
    if not isinstance(y, jax.core.Tracer) and not is_defined(y):
        raise DataError(
            "An endogenous prior needs the data's variances and their precision. Too few periods follow the last "
            "missing value, or a series is constant or repeats another."
        )


def arranged(
    structure: Structure, space: StateSpace, method: Filter, steps: int = 0
) -> tuple[StateSpace, Callable[[StateSpace], jax.Array], Callable[..., jax.Array]]:
    """The states in the order that suits `method`; then their stationary variance and the filter, for that order."""
    p, idle, driving = len(space.mean), 0, 0
    run: Callable[..., jax.Array] = method
    if isinstance(method, Chandrasekhar) and (blocks := blocks_of(plan(structure.equations))):
        space, idle, driving = in_block_order(space, blocks), len(blocks.idle), len(blocks.driving)
        run = functools.partial(method, driving=driving)
    return space, lambda space: quick_variance(space.G[p:], space.H[p:], steps, idle, driving), run


@dataclasses.dataclass(frozen=True)
class KalmanLikelihood:
    """A `Likelihood`."""

    structure: Structure
    series: tuple[int, ...]
    method: Method
    filter: Kalman
    shortcut: Filter | None = None  # a faster filter, whose result stands wherever it is accurate
    steps: int = 0  # a fixed number of doublings, or 0 for as many as it takes
    latent: ClassVar[int] = 0

    @classmethod
    def of(cls, structure: Structure, data: Observations, method: Method, precision: str) -> Self:
        check_solver(method.solver)
        states = len(plan(structure.equations).indices.states)
        start, presample = start_of(structure), structure.filtering.presample
        if presample >= len(data.values):
            raise DataError(f"The presample of {presample} periods leaves none of the data's {len(data.values)}.")
        if start == "diffuse" and precision != "float64":
            raise DSGEError("float32 cannot tell a unit root from a stable one. A diffuse start needs float64.")
        if structure.filtering.endogenous_prior:
            _require_variances(start, data.values)
        plain, shortcut = for_cpu(states, data.values, precision == "float64" and start == "stationary")
        return cls(structure, data.series, method, plain, shortcut)

    def on_accelerator(self, y: Any, batch: int, precision: str = "float64") -> Self:
        long_steps = for_accelerator(len(plan(self.structure.equations).indices.states), y, batch)
        shortcut = long_steps if precision == "float64" else self.filter
        is_diffuse = start_of(self.structure) == "diffuse"
        return dataclasses.replace(self, shortcut=None if is_diffuse else shortcut, steps=FIXED_DOUBLINGS)

    def for_longer_samples(self, y: Any) -> tuple[Self, Any]:
        """Missing periods at the end change nothing, unless a formula counts the periods or pays for each gap."""
        filtering = self.structure.filtering
        if self.shortcut or filtering.endogenous_prior or (filtering.demeaned and filtering.trends):
            return self, y
        padded = np.pad(y, ((0, -len(y) % _ROUND_LENGTH), (0, 0)), constant_values=np.nan)
        plain, _ = for_cpu(len(plan(self.structure.equations).indices.states), padded, False)
        return dataclasses.replace(self, filter=plain), padded

    def work(self, y: Any, batch: int, precision: str = "float64") -> Work:
        layout, there = plan(self.structure.equations), self.on_accelerator(y, batch, precision).shortcut
        methods = self.shortcut or self.filter, there if isinstance(there, Kalman) else self.filter
        work = work_of_gradient(len(layout.variables), len(layout.indices.states), y, *methods)
        # A numerical steady state and a diffuse start loop until they converge, and the host decides at each trip.
        is_open = there is None or self.structure.steady_state.is_numerical
        return work._replace(launches=work.launches + 3000 * is_open)

    @functools.partial(jax.jit, static_argnums=0)
    def __call__(self, parameters: Arrays, y: jax.Array) -> tuple[jax.Array, Verdict]:
        """log p(y | parameters) under the model's `Filtering`; minus infinity unless the verdict is OK."""
        rule = decision_rule(self.structure, parameters, self.method.solver, self.steps)
        with jax.default_matmul_precision("highest"):
            value, status = self._of_rule(rule, y - offsets(self.structure, rule, self.series, len(y)))
        verdict = rule.verdict.then(require(jnp.isfinite(value), status))
        return jnp.where(verdict.ok, value, -jnp.inf), verdict

    def _of_rule(self, rule: Rule, y: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The value, and the cause if that is not finite."""
        space = state_space(self.structure, rule, self.series)
        if self.shortcut is None:
            return self._log_density(space, y)
        return or_else(self._by_shortcut, self._log_density, rule.verdict.ok, space, y)

    def _from_stationary(self, method: Any, space: StateSpace, start: jax.Array, y: jax.Array, floor: Any) -> Any:
        filtering, value = self.structure.filtering, method(space, start, y, floor)
        if filtering.endogenous_prior:
            value += endogenous_prior(variances(space, start), y)
        if filtering.presample:
            periods = min(method.periods, filtering.presample) if isinstance(method, Kalman) else 1
            value -= kalman(space, start, y[: filtering.presample], floor, periods)
        return value

    def _by_shortcut(self, space: StateSpace, y: jax.Array) -> tuple[jax.Array, jax.Array]:
        """NaN where the shortcut may have lost digits."""
        assert self.shortcut is not None
        if start_of(self.structure) != "stationary":
            assert isinstance(self.shortcut, Kalman)
            value = self._from_variance(self.shortcut.periods, space, y, self.shortcut.least_share)
        else:
            space, variance, method = arranged(self.structure, space, self.shortcut, self.steps)
            start = variance(space)
            value = self._from_stationary(
                method, space, start, y, variance_floor(space, start, self.shortcut.least_share)
            )
        return value, jnp.int32(Status.OK.value)

    def _from_variance(self, periods: int, space: StateSpace, y: jax.Array, least_share: float = 0.0) -> jax.Array:
        variance, presample = float(start_of(self.structure)), self.structure.filtering.presample
        opening, state, start = observe_first(first_period(self.structure, space, self.series, variance), y[0])
        floor = variance_floor(space, start)
        value = kalman(space, start, y[1:], floor, periods, state, least_share)
        if presample > 1:
            value -= kalman(space, start, y[1:presample], floor, min(periods, presample - 1), state)
        return value if presample else value + opening

    def _floor(self, space: StateSpace, start: jax.Array, basis: jax.Array) -> jax.Array:
        """Where the states needed another basis, a step of k periods loses about k⁵ times as much to rounding."""
        return variance_floor(space, start) * jnp.where(_is_changed(basis), self.filter.periods**5, 1)

    def _log_density(self, space: StateSpace, y: jax.Array) -> tuple[jax.Array, jax.Array]:
        """log p(y) - log p(the presample), and the cause if that is not finite."""
        kind = start_of(self.structure)
        if kind == "stationary":
            space, start, basis = stationary_start(space)
            value = self._from_stationary(self.filter, space, start, y, self._floor(space, start, basis))
        elif kind == "diffuse":
            flat = diffuse_start(space)
            start, basis = flat.covariance, flat.basis
            value = diffuse(
                flat, y, self._floor(flat.space, start, basis), self.filter.periods, self.structure.filtering.presample
            )
        else:
            value = self._from_variance(self.filter.periods, space, y)
            start = basis = jnp.zeros((1, 1))
        causes = Status.NONSTATIONARY, Status.ILL_CONDITIONED, Status.STOCHASTIC_SINGULARITY
        found = jnp.stack([~jnp.isfinite(start).all(), _is_changed(basis), jnp.array(True)])
        return value, jnp.array(causes, jnp.int32)[found.argmax()]

    def explain(self, parameters: Arrays, y: Any, status: Status) -> str:
        return explain(self, parameters, y, status)

    def describe(self) -> dict[str, Any]:
        layout, method = plan(self.structure.equations), self.shortcut or self.filter
        return {
            "method": dataclasses.asdict(self.method),
            "solver": self.method.solver,
            "filter": {"name": type(method).__name__.lower(), **dataclasses.asdict(method)},
            "filter_start": start_of(self.structure),
            "presample": self.structure.filtering.presample,
            "reductions": layout.sizes(),
        }
