"""The numbers that Dynare would hold in `oo_.steady_state` at some statement."""

import copy

import jax

from jaxdsge.analysis.foresight import at_rest
from jaxdsge.dynare import expressions as ex
from jaxdsge.dynare import steady_file
from jaxdsge.dynare.agenda import Moment
from jaxdsge.dynare.dynamics import Dynamics, searched
from jaxdsge.dynare.expressions import PARAMETER, VARIABLE
from jaxdsge.dynare.modfile import model_at
from jaxdsge.dynare.residuals import left_over
from jaxdsge.dynare.state import FileState, Value
from jaxdsge.model.doors import structure_of, values_of
from jaxdsge.runtime.interpreter import interpret_first
from jaxdsge.solver.explain import explain
from jaxdsge.solver.status import Status


def has_closed_form(state: FileState) -> bool:
    return state.closed_form is not None or steady_file.exists(state)


def at_numbers(state: FileState, numbers: dict[str, float]) -> FileState:
    """A copy of the state, in levels, with these values."""
    then = copy.copy(state)
    then.values, then.loglinear = {name: Value(n) for name, n in numbers.items() if name in state.kinds}, False
    return then


def numbers_at(state: FileState, moment: Moment) -> dict[str, float]:
    """By name, with a planner's multipliers. Each `steady` starts from the last, which makes a loop a homotopy."""
    pending, earlier = [], moment.steady
    while earlier and earlier.found is None:
        pending.append(earlier)
        earlier = earlier.steady if state.policy or not has_closed_form(state) else None
    for steady in reversed(pending):
        steady.found = _steady_state(at_numbers(state, _known(steady)), steady)
    return _known(moment)


def _known(moment: Moment) -> dict[str, float]:
    numbers, steady = {name: value.number for name, value in moment.values.items()}, moment.steady
    if not (steady and steady.found):
        return numbers
    return numbers | {name: n for name, n in steady.found.items() if moment.values.get(name) is steady.values.get(name)}


def _steady_state(state: FileState, moment: Moment) -> dict[str, float]:
    """What a `steady` finds from the values of `state`."""
    if state.policy:
        model = model_at(state)
        structure, values = structure_of(model), values_of(model)
        steady, parameters, solves = jax.device_get(interpret_first(at_rest, structure, values, static=[0]))
        if not solves:
            raise moment.line.error(explain(structure, values, Status.NO_STEADY_STATE))
        calibrated = {name: float(parameters[name]) for name in structure.steady_state.calibrated}
        return calibrated | dict(zip(model.variables, steady.tolist(), strict=True))

    found = {} if has_closed_form(state) else searched(state, state.values)
    if not found and not has_closed_form(state):
        raise moment.line.error("No steady state was found here. Give initval or endval values nearer to it.")
    state.values |= {name: Value(found[name]) for name in state.names(VARIABLE) if found}
    state.closed_form, state.cautions = None, []
    dynamics = Dynamics(state, {})
    static = dict(zip(dynamics.static, ex.at_rest(dynamics.static.values(), VARIABLE, dynamics.rest), strict=True))
    numbers = {name: state.number(name) for name in state.names(PARAMETER)} | dynamics.guess
    for name, residual in left_over(static, {name: ex.constant(n) for name, n in numbers.items()}).items():
        if abs(residual) > state.tolerance and not state.nocheck:
            raise moment.line.error(f"The steady state here leaves a residual of {residual:.3g} in '{name}'.")
    return {name: state.number(name) for name in state.names(VARIABLE)}
