"""MATLAB functions in formulas: those of `external_function`, and the helpers of `steady_state_model`."""

import contextlib
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from jaxdsge.dynare import expressions as ex
from jaxdsge.dynare.expressions import PARAMETER, Node
from jaxdsge.dynare.parser import normal
from jaxdsge.dynare.routines import Routine
from jaxdsge.dynare.state import FileState, Formulas
from jaxdsge.dynare.statements import Statement
from jaxdsge.dynare.tokens import Token
from jaxdsge.errors import ModelError
from jaxdsge.matlab import operators
from jaxdsge.matlab.errors import MatlabError, Unsupported
from jaxdsge.matlab.interpreter import Interpreter
from jaxdsge.matlab.values import Unknown, concrete, flat, known, numeric, tidy


def declare_external(state: FileState, statement: Statement) -> None:
    options = statement.cursor().options()
    if "name" not in options:
        raise statement.line.error("`external_function` needs the function's name, as in (name=f, nargs=2).")
    slopes = options.get("first_deriv_provided")
    state.external[options["name"].text()] = None if slopes is None else slopes.text()


def _routine(state: FileState, token: Token, count: int) -> Routine:
    def start() -> Interpreter:
        """What the function read from a global M_ would not move with the parameters."""
        machine = state.matlab.fork()
        moving = Unknown(Unsupported(f"{token.text} reads the model's values from a global. Pass them as arguments."))
        machine.globals["M_"] = machine.global_value("M_").set(params=moving, Sigma_e=moving)
        machine.globals["oo_"] = moving
        return machine

    def body(machine: Interpreter, arguments: list[np.ndarray]) -> np.ndarray:
        outputs = [numeric(known(value)) for value in machine.call(machine.function(token.text), arguments, count)]
        if len(outputs) != count or any(output.size != 1 for output in outputs):
            raise MatlabError(f"Each output of {token.text} must be one number.")
        return operators.concatenate(outputs, 0)

    return Routine(token.text, token.line, start, body, count)


class WithFunctions(Formulas):
    def other_call(self, token: Token, arguments: list[Node]) -> Node:
        if token.text == "logncdf" and len(arguments) == 3:  # the financial accelerator's; a formula compiles sooner
            return normal("normcdf", ex.apply("log", arguments[0]), *arguments[1:])
        return self.outputs(token, arguments, 1)[0]

    def outputs(self, token: Token, arguments: list[Node], count: int) -> list[Node]:
        if token.text not in self.state.external and not self.state.matlab.machine.is_callable(token.text):
            return [super().other_call(token, arguments)]
        routine = _routine(self.state, token, count)
        return [ex.call(routine, i, arguments) for i in range(count)]


def _calls(
    formulas: Iterable[Node], numbers: Mapping[str, float]
) -> list[tuple[Routine, tuple[Node, ...], list[float]]]:
    """Each routine, with the arguments of its first call, and their values."""
    calls: dict[Routine, tuple[Node, ...]] = {}
    for node in ex.in_order(formulas):
        if node.operation == ex.CALL:
            calls.setdefault(node.data[0], node.arguments)
    every = [argument for arguments in calls.values() for argument in arguments]
    found = ex.substitute(every, lambda _, name, __: ex.constant(numbers.get(name, math.nan)))
    values = {argument: node.data for argument, node in zip(every, found, strict=True)}
    return [(routine, arguments, [values[node] for node in arguments]) for routine, arguments in calls.items()]


def _names(arguments: Iterable[Node]) -> list[str]:
    return [" and ".join(ex.names_in([argument], *ex.LEAVES)) for argument in arguments]


def prepare(state: FileState, formulas: Iterable[Node], numbers: Mapping[str, float], estimated: set[str]) -> None:
    """Make the functions in `formulas` ready for JAX, about these values of the parameters and variables."""
    for routine, arguments, values in _calls(formulas, numbers):
        fixed = set(state.names(PARAMETER)) - estimated - set(state.closed_form or ())
        reads = [set(ex.names_in([argument], *ex.LEAVES)) for argument in arguments]
        with contextlib.suppress(MatlabError):  # the values may be a poor guess
            routine.rehearse(values)
        try:
            constant = [i for i, names in enumerate(reads) if not names]
            routine.prepare(values, constant, [i for i, names in enumerate(reads) if names <= fixed])
        except MatlabError as error:
            raise ModelError(f"{routine.name} cannot be part of the model. {error.at(routine.line)}") from None
        for i, reason in routine.reasons.items():
            state.caution(
                f"{routine.name} has no value unless {_names(arguments)[i]} stays as in the file. {reason.message}",
                routine.line,
            )
        if (provider := state.external.get(routine.name)) is not None:
            _compare_slopes(state, routine, provider, values)


def _compare_slopes(state: FileState, routine: Routine, provider: str, values: list[float]) -> None:
    """Dynare would use the derivatives that the file provides, even wrong ones."""
    machine, point = state.matlab.fork(), np.array(values)
    try:
        function = machine.function(provider or routine.name)
        given = flat(concrete(machine.call(function, [tidy(value) for value in values], 1 if provider else 2)[-1]))
    except (MatlabError, IndexError):
        return
    steps = np.diag(1e-6 * np.fmax(np.abs(point), 0.01))
    slopes = [(routine.plain(point + h)[0] - routine.plain(point - h)[0]) / (2 * h.sum()) for h in steps]
    if len(given) == len(slopes) and (np.abs(given - slopes) > 1e-4 * (1e-3 + np.abs(slopes))).any():
        state.caution(
            f"The derivatives provided for {routine.name} are not those of its values. The latter are used here, so "
            "Dynare's results differ.",
            routine.line,
        )


def failure(formulas: Iterable[Node], numbers: Mapping[str, Any]) -> str:
    """Why a function in `formulas` has no result at these values, or else ""."""
    causes = (routine.failure(values, _names(nodes)) for routine, nodes, values in _calls(formulas, numbers))
    return next(filter(None, causes), "")
