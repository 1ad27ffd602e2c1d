"""`occbin_setup` and `occbin_solver`."""

import numpy as np

from jaxdsge.analysis.piecewise import Piecewise, StillBinding, without_warning
from jaxdsge.dynare.agenda import checked
from jaxdsge.dynare.experiment import Experiment, keep_options, write_entries
from jaxdsge.dynare.levels import at_numbers, has_closed_form, numbers_at
from jaxdsge.dynare.modfile import model_at
from jaxdsge.dynare.state import FileState
from jaxdsge.dynare.statements import Statement
from jaxdsge.model.doors import structure_of
from jaxdsge.runtime.memory import require_memory

_PERIODS, _AHEAD = 100, 200  # Dynare's defaults
_FURTHEST = 2000  # ahead, unless the file asks for more


def set_up(state: FileState, statement: Statement) -> None:
    keep_options(state, statement)
    state.agenda.set_up_surprises = list(state.agenda.surprises)


def solve(state: FileState, statement: Statement) -> Experiment:
    """As in Dynare, it looks further ahead if a constraint still binds at the end."""
    agenda, line = state.agenda, statement.line
    keep_options(state, statement)
    if agenda.set_up_surprises is None or not agenda.regimes:
        raise line.error("occbin_constraints and occbin_setup must come before this.")
    if len(agenda.surprises) != len(entries := checked(agenda.set_up_surprises)) or any(
        now is not then for now, then in zip(agenda.surprises, entries, strict=True)
    ):
        state.caution(
            "As in Dynare, the shocks are those of the last occbin_setup. Repeat it for the later ones.", line
        )
    moment = agenda.moment(state.values, line)
    numbers = {n: v.number for n, v in moment.values.items()} if has_closed_form(state) else numbers_at(state, moment)
    solution = without_warning(model := model_at(at_numbers(state, numbers)))

    periods = max([agenda.options.get("simul_periods", _PERIODS), 1, *(entry.last for entry in entries)])
    require_memory(periods * (len(model.shocks) + 4 * len(model.variables)), "This path", "Lower simul_periods.")
    shocks = np.zeros((periods, len(model.shocks)))
    write_entries(shocks, model.shocks, [*entries], 1, periods)
    if structure_of(model).limits.bounds:
        state.caution("As in Dynare, OccBin ignores the equations' mcp bounds.", line)
    ahead = max(agenda.options.get("simul_check_ahead_periods", _AHEAD), 1) + 1
    while True:
        try:
            found = Piecewise(solution, ahead, first=1).path(
                dict(zip(model.shocks, shocks.T, strict=True)), periods=periods
            )
            break
        except StillBinding:
            if (ahead := max(4 * ahead, _AHEAD)) > _FURTHEST:
                raise
    binds = dict(zip(agenda.regimes, found["binds"].to_numpy() == 1, strict=True))
    paths, linear = found["piecewise"].to_numpy(), found["linear"].to_numpy()
    return Experiment(line, model, paths, shocks, np.asarray(solution.steady), linear=linear, binds=binds)
