"""NAME_steadystate.m, which takes the place of `steady_state_model`.

Its forms are [ys, params, check] = f(ys, exo, M_, options_), and the older [ys, check] = f(ys, exo) with a global M_.
"""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from jaxdsge.dynare import expressions as ex
from jaxdsge.dynare.expressions import PARAMETER, SHOCK, VARIABLE
from jaxdsge.dynare.routines import Routine
from jaxdsge.dynare.state import DETERMINISTIC, FileState, Value
from jaxdsge.errors import ModelError, listing
from jaxdsge.matlab import branches, operators
from jaxdsge.matlab.errors import MatlabError
from jaxdsge.matlab.interpreter import Interpreter
from jaxdsge.matlab.syntax import Code
from jaxdsge.matlab.values import Struct, flat, known, numeric, tidy


def _code(state: FileState) -> Code | None:
    name = f"{state.matlab.name}_steadystate"
    try:
        code = state.matlab.machine.source_of(name)
    except MatlabError as error:
        raise ModelError(str(error)) from None
    if isinstance(code, Code) and (code.statements or not code.functions):
        raise ModelError(f"{name}.m must hold a function, such as [ys, params, check] = {name}(ys, exo, M_, options_).")
    return code if isinstance(code, Code) else None


def exists(state: FileState) -> bool:
    return _code(state) is not None


def _vector(value: object, names: Sequence[str], what: str) -> np.ndarray:
    entries = flat(numeric(known(value)))
    if len(entries) < len(names):
        raise MatlabError(f"The steady-state file gives {len(entries)} values for {len(names)} {what}.")
    return tidy(entries[: len(names)])


def _routine(state: FileState, inputs: Sequence[str], values: Mapping[str, float]) -> Routine:
    """From `inputs` to the variables and then the parameters. The other names keep their `values`."""
    code = _code(state)
    assert code
    definition = next(iter(code.functions.values()))
    variables, parameters = state.names(VARIABLE), state.names(PARAMETER)
    shocks = tidy([state.number(name) for name in state.names(SHOCK) + state.names(DETERMINISTIC)])
    count = len(definition.outputs)
    if count not in (2, 3):
        raise definition.line.error("A steady-state file gives [ys, params, check], or [ys, check].")

    def body(machine: Interpreter, arguments: list[np.ndarray]) -> np.ndarray:
        given = dict(zip(inputs, arguments, strict=True))
        start, params = (
            operators.concatenate([given[n] if n in given else tidy(values[n]) for n in names], 0)
            for names in (variables, parameters)
        )
        machine.globals["M_"] = model = machine.global_value("M_").set(params=params)
        machine.globals["oo_"] = machine.global_value("oo_").set(steady_state=start)
        offered = [start, shocks, model, machine.global_value("options_")]
        function = machine.defined(definition, code.functions, flag=definition.outputs[-1])
        outputs = machine.call(function, offered[: len(definition.inputs)], count)
        branches.fail_if(machine, known(outputs[-1]))
        left = known(machine.global_value("M_"))
        if not isinstance(left, Struct) or left.fields.get("Sigma_e") is not model.fields["Sigma_e"]:
            raise MatlabError("It changes M_.Sigma_e. Scale the shocks by parameters in the equations instead.")
        params = outputs[1] if count == 3 else left.get("params")
        parts = [_vector(outputs[0], variables, "variables"), _vector(params, parameters, "parameters")]
        return operators.concatenate(parts, 0)

    name = f"{state.matlab.name}_steadystate.m"
    return Routine(name, definition.line, state.matlab.fork, body, len(variables) + len(parameters))


def _current(state: FileState) -> dict[str, float]:
    return {name: state.number(name) for name in state.names(VARIABLE) + state.names(PARAMETER)}


def compute(state: FileState) -> None:
    """What `steady` leaves for later statements. If the file fails at these values, they may yet be changed."""
    if _is_as_left(state, values := _current(state)):
        return
    has_run = False
    for (name, old), new in zip(values.items(), _routine(state, [], values).plain([]), strict=True):
        if math.isfinite(new) and new != old:
            state.values[name] = Value(new)
            has_run = True
    state.left_by_file = _current(state) if has_run else {}


def _is_as_left(state: FileState, values: Mapping[str, float]) -> bool:
    return np.array_equal([*values.values()], [*state.left_by_file.values()], equal_nan=True)


def install(state: FileState, parameters: Mapping[str, float], estimated: Collection[str]) -> dict[str, float]:
    """Make the file the model's closed form. Returns the parameters that it sets, at these values of the others."""
    values = _current(state) | dict(parameters)
    inputs = [name for name in state.names(PARAMETER) if math.isfinite(values[name])]
    movable, inputs = range(len(inputs)), inputs + state.instruments
    routine, numbers = _routine(state, inputs, values), [values[name] for name in inputs]
    try:
        results = dict(zip(values, routine.rehearse(numbers), strict=True))
        routine.prepare(numbers, (), movable)
    except MatlabError as error:
        raise ModelError(f"{routine.name} gives no steady state. {error}") from None

    def is_set(i: int, name: str) -> bool:
        if i in routine.varying:
            return i not in routine.passed or inputs[routine.passed[i]] != name
        was_traced = name in inputs and inputs.index(name) not in routine.held
        return (
            was_traced
            or name in state.names(VARIABLE)
            or (math.isfinite(results[name]) and results[name] != values[name])
        )

    outputs = {name: i for i, name in enumerate(values) if is_set(i, name) or name not in [*parameters, *inputs]}
    calibrated = {name: results[name] for name in outputs if name in parameters}
    if clash := [name for name in calibrated if name in estimated]:
        raise state.estimated[clash[0],].line.error(
            f"'{clash[0]}' is estimated, but {routine.name} sets it. Estimate its target instead."
        )
    moved = [
        name for name, value in calibrated.items() if not math.isclose(value, values[name], rel_tol=1e-6, abs_tol=1e-9)
    ]
    if moved and _is_as_left(state, values):
        state.caution(
            f"{routine.name} changes {listing(moved)} each time it runs, so the result may not be Dynare's. Compute "
            "them from other parameters.",
            routine.line,
        )
    if stuck := {inputs[i]: reason for i, reason in routine.reasons.items() if inputs[i] in estimated}:
        cause = f"{listing(stuck)} is estimated, and {routine.name} has no derivative by it."
        reason = next(iter(stuck.values()))
        if calibrated or state.policy:
            raise ModelError(f"{cause} {reason}")
        state.cautions.append(
            f"{cause} So its result only starts a search on the model's equations, and its checks are not made. "
            f"Under a unit root that may end at another steady state. {reason}"
        )
        state.closed_form = None
        state.values |= {name: Value(results[name]) for name in state.names(VARIABLE)}
        return {}
    leaves = [ex.leaf(state.kinds[name], name) for name in inputs]
    state.closed_form = {name: ex.call(routine, i, leaves) for name, i in outputs.items()}
    state.values |= {name: Value(number) for name, number in parameters.items() if math.isnan(state.number(name))}
    return calibrated
