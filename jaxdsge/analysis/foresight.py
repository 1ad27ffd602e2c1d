"""A model's exact path when every shock is known in advance."""

import dataclasses
import functools
import warnings
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from jaxdsge.analysis.given import by_position, is_traced, shocks_within, written
from jaxdsge.analysis.labels import Names, describe, grid
from jaxdsge.errors import DSGEError, DSGEWarning, ModelError, SolveError, listing, whole_number
from jaxdsge.model.doors import structure_of, values_of
from jaxdsge.model.equations import Arrays
from jaxdsge.model.model import Model
from jaxdsge.model.roots import find_root
from jaxdsge.model.structure import Structure
from jaxdsge.runtime.interpreter import interpret_first
from jaxdsge.solver.explain import explain
from jaxdsge.solver.foresight import foreseen, found_path
from jaxdsge.solver.rule import expansion_at
from jaxdsge.solver.stacked import SMALL, Course, bounded, reach, require_horizon
from jaxdsge.solver.status import Status, require

_UNFINISHED = 0.01  # of a variable's largest distance from the steady state: more than this is left at the end


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Transition:
    """A path under perfect foresight.

    `levels` is a JAX array by period and variable, in the order of `model.variables`, and is differentiable. Where
    `status` is not `Status.OK`, as can happen only under `jit`, `grad` or `vmap`, it is NaN.
    """

    model: Model
    levels: jax.Array
    status: jax.Array

    def paths(self, variables: Names = None) -> xr.DataArray:
        """The levels with the model's labels, from period 0."""
        if is_traced(self.levels) or np.ndim(self.status):
            raise SolveError("Labelled paths need one result, outside `jit`, `grad` and `vmap`. Use `levels` there.")
        chosen = grid(structure_of(self.model).variables, variables)
        coords: dict[str, Any] = {**chosen.coords, "period": range(len(self.levels))}
        values = np.asarray(self.levels).T[chosen.positions]
        paths = xr.DataArray(values, coords, list(coords), "path")
        paths["period"].attrs["units"] = "periods"
        return describe(paths, self.model)

    def __repr__(self) -> str:
        return f"<Transition of {self.model.name}: {self.levels.shape[-2]} periods>"


@functools.partial(jax.jit, static_argnums=0)
def at_rest(structure: Structure, parameters: Arrays) -> tuple[jax.Array, Arrays, jax.Array]:
    """The steady state, the parameters with those that it sets, and whether it solves the equations."""
    steady, expansion = expansion_at(structure, parameters)
    solves = steady.converged & jnp.all(expansion.misfit <= 1)
    return structure.variables.pack(steady.variables), steady.parameters, solves


@functools.partial(jax.jit, static_argnums=0)
def _moved_rest(structure: Structure, parameters: Arrays, start: jax.Array, shocks: jax.Array) -> Any:
    """The steady state under constant shocks, and whether it was found."""

    def residuals(x: jax.Array, given: tuple[Arrays, jax.Array]) -> jax.Array:
        steady = structure.variables.unpack(x)
        values = steady | structure.shocks.unpack(given[1])
        own = structure.equations({term: values[term[0]] for term in structure.equations.terms}, steady, given[0])
        return bounded(structure, given[0], own, x)[0]

    return find_root(residuals, start, (parameters, shocks))


def _steady_state(model: Model, needed: bool) -> tuple[Any, Arrays, Any]:
    structure = structure_of(model)
    steady, parameters, solves = interpret_first(at_rest, structure, values_of(model), static=[0])
    if not needed and set(structure.steady_state.calibrated) <= structure.derived.keys():
        return steady, parameters, np.True_
    if not is_traced(solves) and not solves:
        cause = explain(structure, values_of(model), Status.NO_STEADY_STATE)
        raise SolveError(f"{cause} For a model that has none, give every variable in `terminal`, and `initial`.")
    return steady, parameters, solves


def _single(structure: Structure, kind: str, given: Any, argument: str) -> dict[int, Any]:
    found = by_position(getattr(structure, kind), given, argument)
    if any(len(values) > 1 for values in found.values()):
        raise DSGEError(f"`{argument}` takes one value for each name. Name the elements, as Y_1, where they differ.")
    return found


def _history(model: Model, initial: Any, steady: Any, known: bool) -> tuple[Any, Any]:
    """The periods before the first, and whether they exist. `known` says whether `steady` is the steady state."""
    structure, solves = structure_of(model), np.True_
    lags = reach(structure.equations)[0]
    if isinstance(initial, Model):
        if initial.variables != model.variables:
            raise ModelError("The model in `initial` must have the same variables, as `model.set(...)` has.")
        (steady, _, solves), initial, known = _steady_state(initial, True), None, True
    given = by_position(structure.variables, initial, "initial")
    needed: dict[int, int] = {}
    for is_shock, position, shift in structure.equations.columns_in_use:
        if shift < 0 and not is_shock:
            needed[position] = max(needed.get(position, 0), -shift)
    names = structure.variables.labelled
    if not known and (missing := [names[i] for i in needed if i not in given]):
        raise DSGEError(f"`terminal` takes the place of the steady state, so `initial` must give {listing(missing)}.")
    if idle := [names[i] for i in given if i not in needed]:
        message = f"No equation reads a lag of {listing(idle)}, so its initial value has no effect."
        warnings.warn(message, DSGEWarning, stacklevel=3)
    if short := [i for i, values in given.items() if 1 < len(values) < needed.get(i, 0)]:
        raise DSGEError(f"`initial` needs one value of {names[short[0]]}, or its last {needed[short[0]]}.")
    columns = {i: values[np.maximum(np.arange(-lags, 0), -len(values))] for i, values in given.items()}
    return written(steady * np.ones((lags, 1)), columns, 0), solves


def _warn_if_unfinished(structure: Structure, path: np.ndarray, steady: np.ndarray) -> None:
    ahead = sorted({c.position for c in structure.equations.columns_in_use if c.shift > 0 and not c.is_shock})
    gaps, least = np.abs(path - steady), 1e-6 * (np.abs(steady) + SMALL)
    if far := [i for i in ahead if gaps[-1, i] > max(_UNFINISHED * gaps[:, i].max(), least[i])]:
        warnings.warn(
            f"In the last period, {listing(structure.variables.labelled[i] for i in far)} is still far from the steady "
            "state that must follow, which bends the path. Ask for more `periods`.",
            DSGEWarning,
            stacklevel=3,
        )


def perfect_foresight(
    model: Model,
    periods: int,
    shocks: Any = None,
    *,
    permanent: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | Model | None = None,
    terminal: Mapping[str, Any] | None = None,
) -> Transition:
    """The path of the nonlinear model over so many `periods`, when all its shocks become known in period 0.

    shocks: their values from period 0, in their own units: a dict of lists by name, or a DataFrame.
    permanent: the value that a shock keeps for good once its list has ended; otherwise zero. The path then ends at
        the steady state that goes with it.
    initial: by variable, its value in period -1, or a list that ends there. The others start at the steady state. Or a
        model at other parameters, whose steady state is the start.
    terminal: by variable, its value after the last period. The others end at the steady state. If it names all, the
        model needs no steady state. These values are also the first guess of the path.

    Each `Bound` of the model holds. Where no path is found this raises `SolveError`; under `jit`, `grad` or `vmap`,
    read `status` instead.
    """
    if not isinstance(model, Model):
        raise ModelError(f"The first argument is a Model, such as `load_model` gives, not {type(model).__name__}.")
    structure, periods = structure_of(model), whole_number("periods", periods, 1)
    require_horizon(structure, periods)
    structure.require_unchanged()
    warn_of_regimes(structure)
    (lags, leads), listed = reach(structure.equations), shocks_within(structure.shocks, shocks, periods)
    lasting, ends = (
        _single(structure, "shocks", permanent, "permanent"),
        _single(structure, "variables", terminal, "terminal"),
    )
    needs_rest = len(ends) < structure.variables.size
    steady, parameters, exists = _steady_state(model, needs_rest)
    before, starts = _history(model, initial, steady if needs_rest else np.zeros(len(steady)), needs_rest)

    rest = written(np.zeros((1, structure.shocks.size)), lasting, 0)[0]
    if lasting and needs_rest:
        steady, moved = interpret_first(_moved_rest, structure, parameters, steady, rest, static=[0])
        if not is_traced(moved) and not moved:
            raise SolveError("No steady state was found under the `permanent` shocks. Give all of it in `terminal`.")
        exists &= moved
    last = written(steady[None], ends, 0)
    xp: Any = jnp if is_traced((before, last)) else np
    levels = xp.concatenate([before, xp.repeat(last, periods + leads, axis=0)])
    table = written((np.arange(len(levels)) >= lags)[:, None] * rest, listed, lags)
    course = Course(parameters, levels, table, steady if needs_rest else last[0], rest)

    if is_traced(course):
        path, outcome = foreseen(structure, course)
        verdict = require(exists & starts, Status.NO_STEADY_STATE.value)
        verdict = verdict.then(require(outcome.attempt.converged, Status.NO_PATH.value))
        return Transition(model, jnp.where(verdict.ok, path, jnp.nan), verdict.status)
    found = found_path(structure, course, 0)
    if not ends:
        _warn_if_unfinished(structure, found, np.asarray(steady))
    return Transition(model, jax.device_put(found), jax.device_put(np.int32(Status.OK)))


def warn_of_regimes(structure: Structure) -> None:
    if structure.regimes:
        warnings.warn(
            f"Perfect foresight ignores the constraint {listing(map(repr, structure.regimes))}, which is for the "
            "piecewise-linear solution. Write it as a Bound, an mcp tag or a maximum for it to hold here.",
            DSGEWarning,
            stacklevel=3,
        )
