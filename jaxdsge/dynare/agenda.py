"""What a file has said of its deterministic experiments up to some statement. Nothing is computed until one runs."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxdsge.dynare.expressions import Node
from jaxdsge.errors import ModelError
from jaxdsge.lines import Line

if TYPE_CHECKING:
    from jaxdsge.dynare.state import Value
    from jaxdsge.model.model import Model


class Entry(NamedTuple):
    """The values of one name from the period `first` to `last`: one for each period, or one for all."""

    name: str
    first: int
    last: int
    values: np.ndarray
    line: Line
    multiplies: bool = False


# What cannot be read is kept, and raised only if an experiment needs it.
Entries = list[Entry | ModelError]


@dataclass(eq=False)
class Moment:
    """Dynare's `oo_.steady_state` and parameters at one statement.

    A value that is the very one that the last `steady` saw stands for what that command found.
    """

    values: dict[str, "Value"]
    steady: "Moment | None"
    line: Line
    found: dict[str, float] | None = None  # by the `steady` of this moment, once an experiment has asked


class Regime(NamedTuple):
    """An entry of `occbin_constraints`."""

    binds: Node
    relaxes: Node | None
    line: Line


class Simulation(NamedTuple):
    """What `perfect_foresight_setup` leaves, in Dynare's layout, with one initial and one terminal period if needed."""

    endo_simul: np.ndarray  # by variable and period
    exo_simul: np.ndarray  # by period and shock
    earlier: tuple[np.ndarray, np.ndarray]  # the variables and the shocks before those periods, by period
    later: tuple[np.ndarray, np.ndarray]  # and after them
    lag: int  # the number of initial periods: M_.maximum_lag
    lead: int


@dataclass
class Agenda:
    steady: Moment | None = None  # at the last `steady`
    initial: Moment | None = None  # at the last `endval`, before it
    history: Entries | None = None  # `histval`
    known: Entries = field(default_factory=list)  # `shocks` and `mshocks`
    surprises: Entries = field(default_factory=list)
    # By variable, the value that `check` or its like left, and the one that Dynare keeps.
    aside: dict[str, tuple["Value", "Value | None"]] = field(default_factory=dict)

    regimes: dict[str, Regime] = field(default_factory=dict)
    switches: dict[str, str] = field(default_factory=dict)  # by constraint, the parameter that is 1 while it binds
    forms: dict[str, list[dict[str, bool]]] = field(default_factory=dict)  # by equation, where each of its forms holds

    options: dict[str, int] = field(default_factory=dict)  # which hold for later commands too
    simulation: Simulation | None = None
    set_up_surprises: Entries | None = None  # as the last `occbin_setup` found them
    models: dict[Any, "Model"] = field(default_factory=dict)  # so that a later experiment reuses compiled code

    def moment(self, values: dict[str, "Value"], line: Line) -> Moment:
        undone = {name: old for name, (new, old) in self.aside.items() if values.get(name) is new}
        return Moment({name: own for name, own in (values | undone).items() if own is not None}, self.steady, line)


def checked(entries: Entries) -> list[Entry]:
    for entry in entries:
        if isinstance(entry, ModelError):
            raise entry
    return [entry for entry in entries if isinstance(entry, Entry)]
