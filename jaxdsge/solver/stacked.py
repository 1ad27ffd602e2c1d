"""The equations of all periods as one system in the whole path, and its Jacobian."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.model.equations import Arrays, Equations, Term
from jaxdsge.model.structure import Structure
from jaxdsge.runtime.memory import require_memory
from jaxdsge.solver.banded import Factors, factorise, substitute
from jaxdsge.solver.linearise import plan

SMALL = 0.01  # a variable's errors are judged against its level plus this


class Course(NamedTuple):
    """All that a path is given. Arrays are by period and then by variable or shock."""

    parameters: Arrays  # with those that are derived or calibrated
    levels: Any  # the initial periods, a guess of the path, and the terminal periods, by `reach`
    shocks: Any  # over the same periods
    steady: Any  # what `x.steady` reads
    rest: Any  # the shocks that go with it


def reach(equations: Equations) -> tuple[int, int]:
    """The longest lag and the longest lead."""
    shifts = [0, *(column.shift for column in equations.columns_in_use)]
    return -min(shifts), max(shifts)


def require_horizon(structure: Structure, periods: int) -> None:
    layout = plan(structure.equations)
    size = len(layout.variables)
    floats = periods * (10 * size**2 + 8 * (len(layout.seeds) + 2) * len(structure.equations.columns))
    require_memory(floats, f"A path of {periods:,} periods", "Ask for fewer `periods`.")


def inside(structure: Structure, levels: Any) -> Any:
    """Without the initial and terminal periods."""
    lags, leads = reach(structure.equations)
    return levels[lags : len(levels) - leads]


def _dated(structure: Structure, course: Course, path: jax.Array) -> dict[Term, jax.Array]:
    """Each term, by period. One that no equation uses may reach further than the course, and is read at its date."""
    (lags, leads), periods = reach(structure.equations), len(path)
    levels = jnp.concatenate([course.levels[:lags], path, course.levels[lags + periods :]])
    views = {}
    for shift in {shift for _, shift in structure.equations.terms}:
        span = slice(first := lags + shift * (-lags <= shift <= leads), first + periods)
        views[shift] = structure.variables.unpack(levels[span]) | structure.shocks.unpack(course.shocks[span])
    return {(name, shift): views[shift][name] for name, shift in structure.equations.terms}


def bounded(structure: Structure, parameters: Arrays, residuals: jax.Array, x: jax.Array) -> tuple[jax.Array, Any]:
    """min(max(f, x - upper), x - lower), which is zero where f ⟂ x; and whether each bound is the one that is read."""
    limits = structure.limits
    if not len(limits.rows):
        return residuals, None
    (lower, upper), own, x = limits.at(parameters), residuals[..., limits.rows], x[..., limits.variables]
    low, high = own > x - lower, own < x - upper
    return residuals.at[..., limits.rows].set(jnp.where(low, x - lower, jnp.where(high, x - upper, own))), low | high


def residuals(structure: Structure, course: Course, path: jax.Array) -> jax.Array:
    """By period and equation."""
    steady = structure.variables.unpack(course.steady)
    own = jax.vmap(lambda dated: structure.equations(dated, steady, course.parameters))(_dated(structure, course, path))
    return bounded(structure, course.parameters, own, path)[0]


class Jacobian(NamedTuple):
    factors: Factors
    sizes: jax.Array  # of each equation's terms, by period
    idle: jax.Array  # by period and bound: whether its variable moves no equation, and so keeps its guess

    def solve(self, structure: Structure, right: jax.Array) -> jax.Array:
        count, size = structure.variables.size, self.factors.panel.shape[-1]
        right = jnp.pad(right / self.sizes, ((0, 0), (0, size - count)))
        return substitute(self.factors, right, plan(structure.equations).indices)[:, :count]


def jacobian(structure: Structure, course: Course, path: jax.Array) -> Jacobian:
    """Of `residuals` by the path, with one more variable for each long lead or lag, as at first order."""
    equations, layout, count = structure.equations, plan(structure.equations), structure.variables.size
    (forward, states), size = (np.array(own, int) for own in layout.indices), len(layout.variables)
    width, steady = len(forward) + size + len(states), structure.variables.unpack(course.steady)
    seeds = {term: seed for term, seed in equations.split(layout.seeds).items() if term[0] in steady}

    def at(dated: dict[Term, jax.Array]) -> tuple[jax.Array, jax.Array]:
        def derivative(seed: Any) -> tuple[jax.Array, jax.Array]:
            moving = {term: dated[term] for term in seeds}
            return jax.jvp(lambda moved: equations(dated | moved, steady, course.parameters), (moving,), (seed,))

        own, compressed = jax.vmap(derivative, out_axes=(None, 1))(seeds)
        return own, jnp.where(layout.mask[:, :width], compressed[:, layout.colours[:width]], 0)

    own, matrix = jax.vmap(at)(_dated(structure, course, path))
    matrix, idle = _with_bounds(structure, matrix, bounded(structure, course.parameters, own, path)[1])
    definitions = jnp.broadcast_to(layout.definitions[:, :width], (len(path), size - count, width))
    matrix = jnp.concatenate([matrix, definitions], axis=1)

    held = np.array([count if column.is_shock else column.position for column in layout.variables])
    levels = jnp.pad(jnp.abs(path), ((0, 0), (0, 1)))[:, np.concatenate([held[forward], held, held[states]])] + SMALL
    sizes = jax.lax.stop_gradient((jnp.abs(matrix) * levels[:, None]).sum(axis=2))
    sizes = jnp.where(sizes == 0, 1, sizes)
    A, B, C = jnp.split(matrix / sizes[..., None], [len(forward), len(forward) + size], axis=2)
    return Jacobian(factorise(A, B, C, layout.indices), sizes[:, :count], idle)


def _with_bounds(structure: Structure, matrix: jax.Array, active: Any) -> tuple[jax.Array, jax.Array]:
    """An active bound's row reads its variable alone. A bounded variable that moves nothing stays in that row too."""
    limits, layout = structure.limits, plan(structure.equations)
    if active is None:
        return matrix, jnp.zeros((len(matrix), 0), bool)
    (forward, states), size = layout.indices, len(layout.variables)
    own = np.eye(matrix.shape[2])[len(forward) + limits.variables]
    matrix = matrix.at[:, limits.rows].set(jnp.where(active[..., None], own, matrix[:, limits.rows]))
    by_lead, now, by_lag = jnp.split((matrix != 0).any(axis=1), [len(forward), len(forward) + size], axis=1)

    def among(moves: jax.Array, indices: tuple[int, ...]) -> jax.Array:
        return (moves[..., None] & np.equal.outer(indices, limits.variables)).any(axis=1)

    moves = now[:, limits.variables] | layout.definitions[:, len(forward) + limits.variables].any(axis=0)
    moves |= jnp.pad(among(by_lead, forward)[:-1], ((1, 0), (0, 0))) | jnp.pad(
        among(by_lag, states)[1:], ((0, 1), (0, 0))
    )
    return matrix.at[:, limits.rows].add(~moves[..., None] * own), ~moves
