"""The likely cause of indeterminacy: a passive policy, or a stock that is dated one period late."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxdsge.errors import listing
from jaxdsge.model.equations import Arrays
from jaxdsge.model.steady import SteadyState
from jaxdsge.model.structure import CUT_OFF, Structure
from jaxdsge.solver.linearise import Expansion, System, plan
from jaxdsge.solver.qz import schur
from jaxdsge.solver.status import Status

Expand = Callable[[Arrays], tuple[SteadyState, Any, Expansion, System]]  # the last is equilibrated

# Only its name tells pi(+1) = phi pi, a passive rule, from z(+1) = rho z, a mistimed process.
_INFLATION = re.compile(r"(p?pi[eihcfpw]?|pinf|infl?|inflation|dp|π)(hat|obs)?(_.*|\d*)", re.IGNORECASE)
_ACTIVE = 1.5  # Taylor's coefficient
_MOST_RAISED, _MOST_SOLVED = 200, 5  # parameters, so that a large model's message still comes in seconds


def cause_of_indeterminacy(structure: Structure, parameters: Arrays, expand: Expand) -> str:
    declared, policy = structure.defaults, "Check that policy responds enough to inflation"
    moved = [name for name in declared if not np.array_equal(declared[name], parameters[name], equal_nan=True)]
    if moved and _is_determinate(structure, expand(declared)[3]):
        return f"It is determinate at its declared values, so look at {listing(moved)}. {policy}."
    suspects, sure = _late_stocks(structure, expand(parameters)[3])
    timing = (
        "A stock is dated when it is chosen: write k = (1 - delta) k(-1) + i, and k(-1) where it is used; or list "
        "it in a .mod file's predetermined_variables."
    )
    if sure:
        return f"The suspect is {suspects}: it looks like a stock that is dated one period late. {timing}"
    stock = f"a stock is dated one period late, the suspect is {suspects}. {timing}"
    otherwise = f" If it does, and {stock}" if suspects else ""
    if weak := _weak_response(structure, parameters, expand):
        return f"The suspect is {weak}: at {_ACTIVE} it makes the model determinate. {policy}.{otherwise}"
    if not suspects:
        return f"{policy}, and the timing of each variable. {timing}"
    return f"{policy}.{otherwise}" if _inflation(structure) else f"If {stock} If none is, {policy.lower()}."


def _is_determinate(structure: Structure, system: System) -> bool:
    return schur(system, plan(structure.equations).indices).status == Status.OK


def _inflation(structure: Structure) -> list[int]:
    return [i for i, name in enumerate(structure.variables.labelled) if _INFLATION.fullmatch(name)]


def _weak_response(structure: Structure, parameters: Arrays, expand: Expand) -> str | None:
    """A parameter of one or less that leaves the steady state alone and, once raised, gives determinacy.

    A rule's smoothing or its response to output may do so too, so the one that weighs on inflation, and on the
    least else, is tried first.
    """
    steady, _, expansion, _ = expand(parameters)
    (forward, states), prices = plan(structure.equations).indices, _inflation(structure)
    columns = np.array([*forward, *range(len(expansion.system.B)), *states], int)

    def slopes(system: System) -> np.ndarray:
        return np.hstack([system.A, system.B, system.C])

    trials = []
    for name in [name for name in structure.defaults if np.any(np.asarray(parameters[name]) <= 1)][:_MOST_RAISED]:
        raised, _, other, scaled = expand({**parameters, name: np.maximum(parameters[name], _ACTIVE)})
        changed = columns[np.nonzero(~np.isclose(slopes(other.system), slopes(expansion.system), atol=0))[1]]
        stays = all(np.allclose(raised.variables[key], level) for key, level in steady.variables.items())
        if changed.size and stays and np.all(other.misfit <= 1) and np.isfinite(slopes(scaled)).all():
            trials.append((not np.isin(changed, prices).any(), changed.size, name, scaled))
            trials = sorted(trials, key=lambda trial: trial[:2])[:_MOST_SOLVED]
    return next((name for *_, name, scaled in trials if _is_determinate(structure, scaled)), None)


def _late_stocks(structure: Structure, system: System) -> tuple[str, bool]:
    """The variables that an equation without other expectations carries forward, as in k(+1) = ρ k + i.

    Also whether that is surely a stock's law, with ρ < 1. Otherwise it may be an asset's price.
    """
    forward, states = plan(structure.equations).indices
    prices = _inflation(structure)
    jumps = np.array([i not in states for i in forward])
    found: dict[int, dict[str, str]] = {}
    for row, equation in enumerate(structure.equations.rows):
        leads = np.asarray(system.A[row]) != 0
        for column in np.flatnonzero(leads):
            i, others = forward[column], np.delete(leads & jumps, column)
            if others.any() or i >= structure.variables.size or (i in states and system.C[row, states.index(i)]):
                continue
            if i in prices:
                continue
            persistence = -system.B[row, i] / system.A[row, column]
            rank = 0 if 0 < persistence < 1 / CUT_OFF else 1 if persistence > 0 else 2
            if rank == 0 or i not in states:
                found.setdefault(rank, {}).setdefault(structure.variables.labelled[i], equation)
    best = found[min(found)] if found else {}
    return listing([f"{name}, whose lead is set in '{equation}'" for name, equation in best.items()], 3), 0 in found
