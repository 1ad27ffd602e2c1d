"""The model as a file stands at each of its commands."""

import copy
from typing import Any

import numpy as np

from jaxdsge.analysis.solution import Solution, solve
from jaxdsge.dynare import steady_file
from jaxdsge.dynare.calibration import Calibration
from jaxdsge.dynare.expressions import PARAMETER, VARIABLE
from jaxdsge.dynare.levels import has_closed_form, numbers_at
from jaxdsge.dynare.modfile import model_at
from jaxdsge.dynare.state import FileState, Value
from jaxdsge.errors import SolveError
from jaxdsge.lines import Line
from jaxdsge.model.model import Model
from jaxdsge.solver.status import Status


class Models:
    def __init__(self, state: FileState) -> None:
        self.state, self._is_new = state, False
        self._model: tuple[Any, Model] | None = None

    def now(self, line: Line) -> FileState:
        """A copy of the state, whose search for the steady state starts from what the last `steady` found."""
        then = copy.copy(self.state)
        if not has_closed_form(then):
            found = numbers_at(then, then.agenda.moment(then.values, line))
            then.values = then.values | {name: Value(found[name]) for name in then.names(VARIABLE) if name in found}
        return then

    def model(self, line: Line) -> Model:
        """As the file stands. If only numbers have changed it is the last one with those, and is not traced again."""
        then = self.now(line)
        if not then.equations:
            raise line.error("The file has no model block before this command.")
        calibration, given = Calibration(then), then.closed_form or {}
        values = {calibration.name(k): v for k, v in calibration.values.items() if k[0] not in given and np.isfinite(v)}
        starts = {name: then.number(name) for name in then.kinds if then.kinds[name] != PARAMETER and name not in given}
        flags = then.loglinear, then.policy, then.cut_off, then.tolerance, then.nocheck, then.objective
        is_fixed = steady_file.exists(then) or then.external or then.nocheck  # their form depends on the values
        form = values if is_fixed else list(values), starts, dict(then.equations), list(then.observables), flags
        if self._model is None or self._model[0] != form:
            self._model, self._is_new = (form, model_at(then)), True
            return self._model[1]
        model, self._is_new = self._model[1], False
        return model if is_fixed else model.set({name: values[name] for name in values if name in model.parameters})

    def solve(self, line: Line, order: int) -> Solution:
        """A model that is built at these very values may allow for a steady state that the last one does not."""
        try:
            return solve(self.model(line), order=order)
        except SolveError as error:
            if self._is_new or error.status != Status.NO_STEADY_STATE:
                raise
        self._model = None
        return self.solve(line, order)
