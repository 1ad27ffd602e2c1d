"""The result of one of a file's simulations, and the options that steer them."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from jaxdsge.analysis.labels import describe
from jaxdsge.dynare import vocabulary
from jaxdsge.dynare.agenda import Entries, checked
from jaxdsge.dynare.reader import flag
from jaxdsge.dynare.state import FileState
from jaxdsge.dynare.statements import Statement
from jaxdsge.errors import unknown
from jaxdsge.lines import Line
from jaxdsge.model.model import Model


class Experiment(NamedTuple):
    """Rows follow `model.variables`: the file's, then those of EXPECTATION and var(log), then a planner's multipliers.

    Dynare's variables for long leads and lags are not among them.
    """

    line: Line
    model: Model
    endo_simul: np.ndarray  # levels by variable and period; under OccBin, `oo_.occbin.simul.piecewise` transposed
    exo_simul: np.ndarray  # by period and shock, in the order of `model.shocks`
    steady: np.ndarray  # `oo_.steady_state`
    lag: int = 0  # the number of initial periods in both: M_.maximum_lag, or none under OccBin
    lead: int = 0  # and of terminal ones
    linear: np.ndarray | None = None  # under OccBin: the path that ignores the constraints
    binds: dict[str, np.ndarray] | None = None  # and by constraint, whether it binds in each period

    def paths(self) -> xr.DataArray:
        """From period 1 to the last."""
        values = self.endo_simul[:, self.lag : self.endo_simul.shape[1] - self.lead]
        coords = {"variable": self.model.variables, "period": range(1, values.shape[1] + 1)}
        paths = xr.DataArray(values, coords, list(coords), "path")
        paths["period"].attrs["units"] = "periods"
        return describe(paths, self.model)


def keep_options(state: FileState, statement: Statement) -> None:
    """As in Dynare, they hold for later commands too."""
    for name, value in (options := statement.cursor().options()).items():
        if name == "lmmcp":
            state.agenda.options[name] = flag(options, name)
        elif name in vocabulary.PATH_OPTIONS:
            keep_option(state, name, state.evaluate(value).number, statement.line)
        elif name in vocabulary.REFUSED_PATH_OPTIONS:
            if flag(options, name):
                raise statement.line.error(f"{name} is not supported. {vocabulary.REFUSED_PATH_OPTIONS[name]}")
        elif name in vocabulary.IDLE_PATH_OPTIONS or name.startswith(vocabulary.IDLE_PATH_PREFIXES):
            state.idle_options.append(name)
        else:
            known = vocabulary.PATH_OPTIONS | vocabulary.IDLE_PATH_OPTIONS
            hint = unknown("option", name, known).partition(" Choose")[0]
            raise statement.line.error(f"{hint} It could change the result, so it is not skipped. Remove it to go on.")


def keep_option(state: FileState, name: str, number: float, line: Line) -> None:
    if not (0 <= number < 2**31 and number == int(number)):
        raise line.error(f"{name} must be a whole number from 0 to {2**31 - 1:,}, not {number:g}.")
    state.agenda.options[name] = int(number)


def write_entries(table: np.ndarray, names: list[str], entries: Entries, first: int, last: int) -> None:
    """Into `table`, which is by period from `first`, and by name. No entry may lie outside that and `last`."""
    for entry in checked(entries):
        if entry.name not in names or entry.first < first or entry.last > last:
            raise entry.line.error(f"Values can be given for the model's shocks in periods {first} to {last} only.")
        cells = table[entry.first - first : entry.last - first + 1, names.index(entry.name)]
        cells[:] = cells * entry.values if entry.multiplies else entry.values
