"""The options of `stoch_simul`. As in Dynare they are fields of `options_`, so they hold for later commands too."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxdsge.dynare.expressions import SHOCK
from jaxdsge.dynare.reader import flag
from jaxdsge.dynare.state import FileState
from jaxdsge.dynare.statements import Statement
from jaxdsge.dynare.tokens import Cursor
from jaxdsge.lines import Line
from jaxdsge.matlab.errors import MatlabError
from jaxdsge.matlab.values import EMPTY, Struct, chars, column_cell, concrete, flat, known, number, size_of, texts, tidy


class Settings(NamedTuple):
    """With Dynare's defaults."""

    order: int = 2
    irf: int = 40
    ar: int = 5
    periods: int = 0
    drop: int = 100
    simul_replic: int = 1
    filtered_theoretical_moments_grid: int = 512
    hp_filter: float = 0.0
    one_sided_hp_filter: float = 0.0
    pruning: bool = False
    relative_irf: bool = False
    noprint: bool = False
    nomoments: bool = False
    nocorr: bool = False
    nodecomposition: bool = False
    nofunctions: bool = False
    conditional_variance_decomposition: tuple[int, ...] = ()
    irf_shocks: tuple[str, ...] = ()
    bandpass: tuple[float, ...] = ()  # the shortest and the longest cycle that pass

    @property
    def filter(self) -> str:
        """In a table's heading."""
        if self.bandpass:
            return " (band-pass filter, {:g} to {:g} periods)".format(*self.bandpass)
        smoothing = self.hp_filter or self.one_sided_hp_filter
        return f" ({'one-sided ' * (not self.hp_filter)}HP filter, lambda = {smoothing:g})" * bool(smoothing)


_SCALARS = {name: type(value) for name, value in Settings()._asdict().items() if not isinstance(value, tuple)}
_BAND = "options_.bandpass"
DEFAULTS: dict[str, Any] = {name: tidy(float(getattr(Settings(), name))) for name in _SCALARS} | {
    "conditional_variance_decomposition": EMPTY,
    "irf_shocks": EMPTY,
    "bandpass": Struct({"indicator": tidy(False), "passband": tidy([6.0, 32.0])}, _BAND),
}
APPLIED = frozenset([*_SCALARS, "bandpass_filter"])
_MOST = {"irf": 10**5, "ar": 1000, "filtered_theoretical_moments_grid": 10**5}


def _vector(state: FileState, cursor: Cursor) -> np.ndarray:
    """Such as [1 4:8], which Dynare hands to MATLAB."""
    return state.matlab.machine.run_text(" ".join(token.text for token in cursor.tokens), 1)[0]


def given_in(statement: Statement, state: FileState, kept: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of `options_` that a command sets."""
    options, fields = statement.cursor().options(), dict[str, Any]()
    for word, value in options.items():
        name = "filtered_theoretical_moments_grid" if word == "hp_ngrid" else word
        if name in _SCALARS:
            fields[name] = tidy(float(flag(options, word)) if _SCALARS[name] is bool else state.evaluate(value).number)
        elif name == "print":
            fields["noprint"] = tidy(0.0)
        elif name == "conditional_variance_decomposition":
            fields[name] = _vector(state, value)
        elif name == "irf_shocks":
            names = Cursor([token for token in value.tokens if token.text not in "(),"], statement.line)
            fields[name] = column_cell(chars(state.declared(names, SHOCK)) for _ in names.tokens)
        elif name == "bandpass_filter":
            band = _vector(state, value) if value else known(kept["bandpass"]).get("passband")
            fields["bandpass"] = Struct({"indicator": tidy(True), "passband": band}, _BAND)
    return fields


def settings_of(kept: Mapping[str, Any], line: Line) -> Settings:
    """From the fields of `options_`, which MATLAB lines may have changed."""

    def numbers(value: Any) -> list[float]:
        return np.real(flat(concrete(known(value)))).tolist()

    values: dict[str, Any] = {}
    for name, kind in _SCALARS.items():
        value, most = number(known(kept[name])), _MOST.get(name, 2**31 - 1 if kind is int else math.inf)
        if not 0 <= value <= most or math.isinf(value) or (kind is int and value != int(value)):
            wanted = f"a whole number from 0 to {most:,}" if kind is int else "a number from 0"
            raise line.error(f"{name} must be {wanted}, not {value:g}.")
        values[name] = kind(value)
    if not isinstance(band := known(kept["bandpass"]), Struct):
        raise MatlabError(f"{_BAND} must stay a struct.")
    passband = numbers(band.get("passband")) if number(band.get("indicator")) else []
    horizons, shocks = numbers(kept["conditional_variance_decomposition"]), known(kept["irf_shocks"])
    if passband and not (len(passband) == 2 and 0 < passband[0] < passband[1]):
        raise line.error("bandpass_filter takes the shortest cycle and the longest, as in [6 32].")
    if not all(1 <= horizon <= 10**5 and horizon == int(horizon) for horizon in horizons):
        raise line.error("conditional_variance_decomposition takes whole numbers from 1 to 100,000.")
    if sum(map(bool, [passband, values["hp_filter"], values["one_sided_hp_filter"]])) > 1:
        raise line.error("Two filters are on, since an earlier command's options still hold. Set hp_filter=0.")
    if not (values["simul_replic"] and values["filtered_theoretical_moments_grid"]):
        raise line.error("simul_replic and the grid of frequencies must be at least 1.")
    return Settings(
        **values,
        conditional_variance_decomposition=tuple(dict.fromkeys(map(int, horizons))),
        irf_shocks=tuple(dict.fromkeys(texts(shocks))) if size_of(shocks) else (),
        bandpass=tuple(passband),
    )
