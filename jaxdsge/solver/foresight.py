"""The path under perfect foresight: Newton's method on all periods at once, and a homotopy where that fails."""

import functools
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxdsge.errors import DSGEWarning, SolveError, listing
from jaxdsge.model.structure import Structure
from jaxdsge.runtime.compiling import make_room_to_compile
from jaxdsge.runtime.interpreter import interpret_first
from jaxdsge.solver.explain import held_names
from jaxdsge.solver.linalg import largest
from jaxdsge.solver.linearise import plan
from jaxdsge.solver.stacked import SMALL, Course, inside, jacobian, residuals

_MOST_STEPS, _MOST_STAGES = 50, 100  # of Newton's method, and of the homotopy
_SHORTEST = 2.0**-12  # of either's steps


class Attempt(NamedTuple):
    """Where Newton's method ended. Arrays are by period."""

    path: jax.Array
    converged: jax.Array
    misfit: jax.Array  # each residual over the size of its equation's terms
    sizes: jax.Array
    pivots: jax.Array
    idle: jax.Array


class Outcome(NamedTuple):
    attempt: Attempt  # the one that succeeded, or the failure that says most
    reached: jax.Array  # the share of the way that the homotopy went


def _shortened(trial: Callable[[jax.Array], jax.Array], allowed: jax.Array) -> jax.Array:
    """The longest of the lengths 1, ½, ¼, ... whose `trial` is under `allowed`; zero if there is none."""
    length = lax.while_loop(lambda a: (a >= _SHORTEST) & ~(trial(a) <= allowed), lambda a: a / 2, jnp.ones(()))
    return jnp.where(length >= _SHORTEST, length, 0)


def _blank(structure: Structure, path: jax.Array) -> Attempt:
    pivots = jnp.ones((len(path), len(plan(structure.equations).variables)))
    idle = jnp.zeros((len(path), len(structure.limits.rows)), bool)
    return Attempt(path, jnp.array(False), jnp.zeros_like(path), jnp.ones_like(path), pivots, idle)


def _newton(structure: Structure, course: Course, start: jax.Array, target: jax.Array) -> Attempt:
    """F(y) = target, by the steps -J⁻¹ (F - target)."""

    def advance(state: tuple[Attempt, jax.Array, jax.Array]) -> tuple[Attempt, jax.Array, jax.Array]:
        path, count = state[0].path, state[2]
        slope, gap = jacobian(structure, course, path), residuals(structure, course, path) - target
        step, misfit = -slope.solve(structure, gap), gap / jnp.where(jnp.isfinite(slope.sizes), slope.sizes, 1)
        move = largest(step / (jnp.abs(path) + SMALL))
        converged = ((move < 1e-9) & (largest(misfit) < 1e-9)) | ((move < 1e-6) & (largest(misfit) < 1e-14))

        def trial(length: jax.Array) -> jax.Array:
            return jnp.linalg.norm((residuals(structure, course, path + length * step) - target) / slope.sizes)

        # Early steps may raise the residuals, as the one that crosses a kink must.
        length = _shortened(trial, jnp.where(converged, jnp.inf, jnp.linalg.norm(misfit) * (1 + 10 * 0.7**count)))
        path = jnp.where(length > 0, path + length * step, path)
        return Attempt(path, converged, misfit, slope.sizes, slope.factors.pivots, slope.idle), length > 0, count + 1

    def unfinished(state: Any) -> jax.Array:
        return ~state[0].converged & state[1] & (state[2] < _MOST_STEPS)

    return lax.while_loop(unfinished, advance, (_blank(structure, start), jnp.array(True), jnp.zeros(())))[0]


class _Homotopy(NamedTuple):
    outcome: Outcome
    path: jax.Array  # the solution at the share that was reached
    stride: jax.Array
    stages: jax.Array


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _solved(structure: Structure, course: Course) -> tuple[jax.Array, Outcome]:
    """Newton's method from the guess. If it fails, the share λ rises from 0 to 1 in

        F(y; λ course + (1 - λ) rest) = (1 - λ) F(steady; rest),

    which the constant path solves at λ = 0, even in a model that has no steady state.
    """
    still = jnp.broadcast_to(course.steady, course.levels.shape), jnp.broadcast_to(course.rest, course.shocks.shape)
    guess, constant = inside(structure, course.levels), inside(structure, still[0])
    offset = residuals(structure, course._replace(levels=still[0], shocks=still[1]), constant)

    def stage(state: _Homotopy) -> _Homotopy:
        reached, first = state.outcome.reached, state.stages == 0
        share = jnp.minimum(1, reached + state.stride)
        levels, shocks = (own + (1 - share) * (at - own) for own, at in zip(course[1:3], still, strict=True))
        target = jnp.where(share < 1, (1 - share) * offset, 0)
        start = jnp.where(first, guess, state.path)
        found = _newton(structure, course._replace(levels=levels, shocks=shocks), start, target)
        ok = found.converged
        is_telling = first | jnp.where(ok, share == 1, reached > 0)
        attempt = jax.tree.map(lambda new, old: jnp.where(is_telling, new, old), found, state.outcome.attempt)
        outcome, stride = Outcome(attempt, jnp.where(ok, share, reached)), (share - reached) * jnp.where(ok, 2, 0.5)
        return _Homotopy(outcome, jnp.where(ok, found.path, state.path), stride, state.stages + 1)

    def unfinished(state: _Homotopy) -> jax.Array:
        return (state.outcome.reached < 1) & (state.stride >= _SHORTEST) & (state.stages < _MOST_STAGES)

    opening = _Homotopy(Outcome(_blank(structure, guess), jnp.zeros(())), constant, jnp.ones(()), jnp.zeros(()))
    outcome = lax.while_loop(unfinished, stage, opening).outcome
    return jnp.where(outcome.attempt.converged, outcome.attempt.path, jnp.nan), outcome


@_solved.defjvp
def _solved_jvp(structure: Structure, primals: Any, tangents: Any) -> Any:
    """dy = -J⁻¹ dF, with the bounds that are active at the solution."""
    path, outcome = _solved(structure, *primals)
    _, change = jax.jvp(lambda course: residuals(structure, course, path), primals, tangents)
    fixed = jax.tree.map(lambda a: np.zeros(a.shape, a.dtype if a.dtype != bool else jax.dtypes.float0), outcome)
    return (path, outcome), (-jacobian(structure, primals[0], path).solve(structure, change), fixed)


@functools.partial(jax.jit, static_argnums=0)
def foreseen(structure: Structure, course: Course) -> tuple[jax.Array, Outcome]:
    """The path by period and variable, which is NaN if none is found."""
    with jax.default_matmul_precision("highest"):
        return _solved(structure, course)


def found_path(structure: Structure, course: Course, first: int) -> np.ndarray:
    """`foreseen`, outside `jit`. A failure raises `SolveError`, which counts the periods from `first`."""
    make_room_to_compile()
    path, outcome = jax.device_get(interpret_first(foreseen, structure, course, static=[0]))
    if not outcome.attempt.converged:
        raise SolveError(_explained(structure, outcome, first))
    if (idle := outcome.attempt.idle).any():
        names = [structure.variables.labelled[i] for i in structure.limits.variables[idle.any(axis=0)]]
        warnings.warn(
            f"No equation determines {listing(names)} in {idle.any(axis=1).sum()} periods, the first of which is "
            f"{idle.any(axis=1).argmax() + first}. Any value within the bounds would do there.",
            DSGEWarning,
            stacklevel=3,
        )
    return path


def _explained(structure: Structure, outcome: Outcome, first: int) -> str:
    attempt, names = outcome.attempt, structure.equations.rows

    def place(flags: np.ndarray) -> str:
        period, row = np.argwhere(flags)[0]
        return f"in period {period + first}, '{names[row]}'"

    if (odd := ~np.isfinite(attempt.misfit)).any() or (odd := ~np.isfinite(attempt.sizes)).any():
        cause = (
            f"{place(odd)} has no finite value or derivative, as at the logarithm of zero. Check the initial and "
            "terminal values of its variables, the latter being the first guess, and its shocks."
        )
    elif (flat := ~(attempt.pivots > 1e-14 * np.nanmax(attempt.pivots, initial=0))).any():
        period, column = np.argwhere(flat)[0]
        cause = (
            f"in period {period + first}, the equations do not determine {held_names(structure, [column])[0]}. Look "
            "for one that repeats others, or that holds no variable of its own period."
        )
        if (misfit := np.abs(attempt.misfit)).any():
            cause += f" The largest error is {place(misfit == misfit.max())}."
    else:
        worst = np.abs(attempt.misfit) == np.abs(attempt.misfit).max()
        cause = (
            f"{place(worst)} is left with the largest error, {(attempt.misfit * attempt.sizes)[worst][0]:.3g}. Try "
            "smaller shocks or more periods, and check the terminal values."
        )
    way = f" The homotopy got {np.floor(100 * outcome.reached):.0f}% of the way." * bool(outcome.reached)
    return f"No perfect-foresight path was found: {cause}{way}"
