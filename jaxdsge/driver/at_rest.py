"""`resid`, `steady` and `check`."""

import copy
import warnings

import numpy as np

from jaxdsge.driver.results import Result, table
from jaxdsge.driver.session import Driver
from jaxdsge.dynare import expressions as ex
from jaxdsge.dynare.blocks import compute_steady_state
from jaxdsge.dynare.dynamics import Dynamics
from jaxdsge.dynare.expressions import PARAMETER, VARIABLE
from jaxdsge.dynare.levels import at_numbers, has_closed_form, numbers_at
from jaxdsge.dynare.residuals import left_over
from jaxdsge.dynare.statements import Statement
from jaxdsge.errors import DSGEWarning, SolveError
from jaxdsge.model.doors import structure_of, values_of
from jaxdsge.solver.explain import roots
from jaxdsge.solver.linearise import plan
from jaxdsge.solver.status import Status


def _awaits_planner(driver: Driver, statement: Statement) -> bool:
    state, planners = driver.state, ("ramsey_model", "ramsey_policy", "discretionary_policy")
    if waits := not state.policy and any(later.word in planners for later in driver.statements):
        driver.leave_out(statement.word, statement.line, "It comes before the planner, who completes the model.")
        state.agenda.steady = None
    return waits


def resid(driver: Driver, statement: Statement) -> Result:
    """At the present values, or at the closed form if the file has one. Rounding errors show as zero."""
    state = driver.models.now(statement.line)
    state.values, state.agenda = dict(state.values), copy.copy(state.agenda)
    if has_closed_form(state):
        compute_steady_state(state, statement)
    state = at_numbers(state, {name: value.number for name, value in state.values.items()})
    state.closed_form, state.cautions, state.tolerance = None, [], 0
    dynamics = Dynamics(state, {})
    static = dict(zip(dynamics.static, ex.at_rest(dynamics.static.values(), VARIABLE, dynamics.rest), strict=True))
    numbers = {name: state.number(name) for name in state.names(PARAMETER)} | dynamics.guess
    left = left_over(static, {name: ex.constant(number) for name, number in numbers.items()})
    values = [left.get(name, 0) for name in static]
    residuals = table("Residuals of the static equations", values, static, ["residual"], "equation")
    return Result(statement.word, statement.line.number, {"residuals": residuals})


def steady(driver: Driver, statement: Statement) -> Result | None:
    state = driver.state
    if _awaits_planner(driver, statement):
        return None
    if not state.equations:
        raise statement.line.error("The file has no model block before this command.")
    assert state.agenda.steady
    numbers, names = numbers_at(state, state.agenda.moment(state.values, statement.line)), state.names(VARIABLE)
    levels = table("Steady-state results", [numbers.get(name, 0.0) for name in names], names, ["value"])
    return Result(statement.word, statement.line.number, {"steady_state": levels})


def check(driver: Driver, statement: Statement) -> Result | None:
    """As in Dynare, the file goes on if the roots are there to show, whatever they say."""
    if _awaits_planner(driver, statement):
        return None
    solution = None
    try:
        solution = driver.models.solve(statement.line, 1)
    except SolveError as error:
        if error.status not in (Status.NO_STABLE_SOLUTION, Status.INDETERMINATE, Status.RANK_FAILURE):
            raise
        warnings.warn(f"{error}\n  {statement.line.quote()}", DSGEWarning, stacklevel=2)
    model = solution.model if solution else driver.models.model(statement.line)
    moduli = np.sort(roots(structure_of(model), values_of(model)).roots)
    forward = len(plan(structure_of(model).equations).indices.forward)
    verdict = f"{np.sum(moduli >= structure_of(model).cut_off)} unstable for {forward} forward-looking variables"
    title = f"Eigenvalues: {verdict}. The solution is {'unique' if solution else 'missing or not unique'}"
    moduli = np.where(moduli > 1e14, np.inf, moduli)
    found = table(title, moduli, range(1, len(moduli) + 1), ["modulus"], "root")
    return Result(statement.word, statement.line.number, {"eigenvalues": found}, solution)
