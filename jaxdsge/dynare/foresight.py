"""`perfect_foresight_setup` and `perfect_foresight_solver`."""

import math
from collections.abc import Mapping

import numpy as np

from jaxdsge.dynare import expressions as ex
from jaxdsge.dynare import externals, regimes, vocabulary
from jaxdsge.dynare.agenda import Moment, Simulation, checked
from jaxdsge.dynare.blocks import compute_steady_state
from jaxdsge.dynare.calibration import Calibration
from jaxdsge.dynare.dynamics import Dynamics
from jaxdsge.dynare.experiment import Experiment, keep_options, write_entries
from jaxdsge.dynare.expressions import PARAMETER, SHOCK, VARIABLE, Node
from jaxdsge.dynare.levels import at_numbers, has_closed_form, numbers_at
from jaxdsge.dynare.modfile import complete
from jaxdsge.dynare.state import DETERMINISTIC, FileState
from jaxdsge.dynare.statements import Statement
from jaxdsge.errors import DSGEError, listing
from jaxdsge.lines import Line
from jaxdsge.model.doors import structure_of, values_of
from jaxdsge.model.model import Model
from jaxdsge.solver.foresight import found_path
from jaxdsge.solver.stacked import Course, reach, require_horizon


class _InLevels(Dynamics):
    """The equations as they are written: every shock moves and has its own level, and no steady state is asked of."""

    def __init__(self, state: FileState, numbers: dict[str, float], names: Mapping[str, str]) -> None:
        then = at_numbers(state, numbers)
        then.closed_form = None
        super().__init__(then, names)

    def _tolerance(self, numbers: Mapping[str, Node]) -> float:
        return 0

    def _as_solved(self, kind: str, name: str, lead: int) -> Node | None:
        return None if kind == SHOCK else super()._as_solved(kind, name, lead)


def _model(state: FileState, numbers: dict[str, float], bounded: bool) -> Model:
    """At the parameters among `numbers`."""
    if not state.equations:
        raise DSGEError("The file has no model block before its simulation.")
    if state.policy and state.policy.word == "discretionary_policy":
        raise state.policy.line.error("Discretion is solved at first order only, and not under perfect foresight.")
    calibration = Calibration(state)
    names = {name: calibration.name((name,)) for name in state.names(PARAMETER)}
    dynamics = _InLevels(state, numbers, names)
    parameters = {names[name]: numbers[name] for name in names if math.isfinite(numbers.get(name, math.nan))}
    formulas = [*dynamics.dynamic.values(), *filter(None, [state.objective])]
    for name in ex.names_in(formulas, PARAMETER):
        if names[name] not in parameters:
            raise state.declared_at[name].error(f"The parameter '{name}' has no value, or not a finite one. Assign it.")
    if (key := (*formulas, *parameters, bounded)) not in state.agenda.models:
        externals.prepare(state, formulas, {name: dynamics.state.number(name) for name in state.kinds}, set())
        kinds = VARIABLE, SHOCK, DETERMINISTIC
        declaration = {
            "variables": dynamics.variables,
            "shocks": dict.fromkeys(state.names(SHOCK) + state.names(DETERMINISTIC), 0.0),
            "parameters": parameters,
            "constraints": regimes.bounds(state, dynamics.objective) if bounded else {},
            "descriptions": {name: text for name, text in state.descriptions.items() if state.kinds.get(name) in kinds},
            "name": state.matlab.name,
        }
        state.agenda.models[key] = complete(dynamics, declaration)
    return state.agenda.models[key].set(parameters)


def _now(state: FileState, line: Line) -> Moment:
    return state.agenda.moment(state.values, line)


def _vectors(state: FileState, model: Model, numbers: dict[str, float]) -> tuple[np.ndarray, np.ndarray]:
    """The variables and the shocks. One that has no value is zero."""
    numbers = numbers | _InLevels(state, numbers, {}).guess
    variables, shocks = (np.array([numbers.get(n, 0.0) for n in names]) for names in (model.variables, model.shocks))
    return variables, shocks


def _is_bounded(state: FileState) -> bool:
    options = state.agenda.options
    return bool(
        options.get("lmmcp") or (options.get("stack_solve_algo") == 7 and options.get("solve_algo") in (10, 11))
    )


def _history(state: FileState, model: Model, line: Line) -> tuple[np.ndarray, np.ndarray]:
    """`histval`, by period up to 0. As in Dynare, what it leaves out is zero."""
    equations, names = structure_of(model).equations, [*model.variables, *model.shocks]
    entries, lags = checked(state.agenda.history or []), reach(equations)[0]
    table = np.zeros((lags, len(names)))
    write_entries(table, names, [entry for entry in entries if entry.first > -lags], 1 - lags, 0)
    given = {(entry.name, entry.first) for entry in entries}
    lagged = [(model.variables[i], shift) for is_shock, i, shift in equations.columns_in_use if not is_shock]
    missing = dict.fromkeys(
        f"{name}({t})" for name, shift in lagged for t in range(shift + 1, 1) if (name, t) not in given
    )
    if missing:
        state.caution(f"histval does not give {listing(missing)}. As in Dynare, that is zero.", line)
    return table[:, : len(model.variables)], table[:, len(model.variables) :]


def set_up(state: FileState, statement: Statement) -> Simulation:
    """The initial and terminal values, the shocks and the guess. They are kept in `state.agenda.simulation`."""
    agenda, line = state.agenda, statement.line
    keep_options(state, statement)
    for word in vocabulary.REFUSED_IN_PATHS.keys() & state.skipped.keys():
        raise state.skipped[word][0].error(f"`{word}` is not supported. {vocabulary.REFUSED_IN_PATHS[word]}")
    if not (periods := agenda.options.get("periods")):
        raise line.error("The simulation needs its length, as in perfect_foresight_setup(periods=100).")
    if has_closed_form(state):  # Dynare then ends at it, whatever endval says
        state.values |= at_numbers(state, numbers_at(state, _now(state, line))).values
        compute_steady_state(state, statement)
    numbers = numbers_at(state, _now(state, line))
    model = _model(state, numbers, _is_bounded(state))
    require_horizon(structure_of(model), periods)
    (lags, leads), ends = reach(structure_of(model).equations), _vectors(state, model, numbers)
    if agenda.history is not None:
        starts = _history(state, model, line)
    else:
        starts = _vectors(state, model, numbers_at(state, agenda.initial)) if agenda.initial else ends
    levels, shocks = (np.tile(end, (lags + periods + leads, 1)) for end in ends)
    levels[:lags], shocks[:lags] = starts
    write_entries(shocks, model.shocks, agenda.known, 1 - lags, periods)
    first, stop = max(lags - 1, 0), lags + periods + min(leads, 1)
    earlier, later = (levels[:first], shocks[:first]), (levels[stop:], shocks[stop:])
    agenda.simulation = Simulation(
        levels[first:stop].T, shocks[first:stop], earlier, later, min(lags, 1), min(leads, 1)
    )
    return agenda.simulation


def solve_simulation(state: FileState, simulation: Simulation, numbers: dict[str, float], line: Line) -> Experiment:
    """`numbers` has the parameters, and the steady state. A failure is a `SolveError`."""
    model = _model(state, numbers, _is_bounded(state))
    given = simulation.endo_simul.T, simulation.exo_simul
    levels, shocks = map(np.concatenate, zip(simulation.earlier, given, simulation.later, strict=True))
    steady, rest = _vectors(state, model, numbers)
    path = found_path(structure_of(model), Course(values_of(model), levels, shocks, steady, rest), 1)
    solved = simulation.endo_simul.copy()
    solved[:, simulation.lag : simulation.lag + len(path)] = path.T
    return Experiment(line, model, solved, simulation.exo_simul, steady, simulation.lag, simulation.lead)


def solve(state: FileState, statement: Statement) -> Experiment:
    """At `perfect_foresight_solver`, or at `simul`, which sets up too. Its path is the guess of the next."""
    agenda, line = state.agenda, statement.line
    keep_options(state, statement)
    if not (simulation := set_up(state, statement) if statement.word == "simul" else agenda.simulation):
        raise line.error("perfect_foresight_setup must come before this.")
    if not _is_bounded(state) and any(equation.bound is not None for equation in state.equations.values()):
        state.caution("As in Dynare, the equations' bounds are ignored without the option lmmcp.", line)
    if agenda.switches:
        state.caution("As in Dynare, perfect foresight ignores the constraints of OccBin.", line)
    experiment = solve_simulation(state, simulation, numbers_at(state, _now(state, line)), line)
    agenda.simulation = simulation._replace(endo_simul=experiment.endo_simul)
    return experiment
