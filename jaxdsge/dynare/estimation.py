"""The options of `estimation`: the filter, the sample and the starting point."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from jaxdsge.data.tables.files import read_bytes
from jaxdsge.data.tables.mat_files import read_mat
from jaxdsge.dynare.dates import read_date
from jaxdsge.dynare.expressions import PARAMETER, SHOCK
from jaxdsge.dynare.heteroskedastic import scaled_shocks
from jaxdsge.dynare.reader import flag
from jaxdsge.dynare.state import FileState
from jaxdsge.dynare.statements import Statement
from jaxdsge.dynare.tokens import Cursor
from jaxdsge.errors import DataError, listing
from jaxdsge.lines import Line

_STARTS: dict[int, str | float | None] = {1: None, 2: 10.0, 3: "diffuse"}  # by `lik_init`


def in_dynares_order(state: FileState) -> list[tuple[str, ...]]:
    """What is estimated: the deviations of shocks, then of errors, then the correlations, then the parameters."""
    return sorted(state.estimated, key=lambda n: (state.kinds[n[0]] == PARAMETER, len(n), state.kinds[n[0]] != SHOCK))


class Options:
    """Those of a file's first `estimation`, or the defaults if it has none."""

    def __init__(self, state: FileState, statement: Statement | None) -> None:
        self.state = state
        self.given = state.preset | (statement.cursor().options() if statement else {})
        if state.data:
            if "datafile" in self.given:
                raise self._line("datafile").error("Both `data` and datafile name the data. Keep one.")
            for name in ("first_obs", "nobs"):
                if self.given.pop(name, None) is not None:
                    state.idle_options.append(f"{name} (`data` sets the sample)")
            self.given |= {"datafile" if name == "file" else name: value for name, value in state.data.items()}
        cuts = [name for name in ("first_obs", "last_obs") if name in self.given]
        self.dates = {name: self.given.pop(name).text() for name in cuts if read_date(self.given[name].text())}
        if "first_obs" in self.dates and state.trends and not state.data and statement:
            raise statement.line.error(
                "With observation_trends, first_obs is also the trend's start. Give it as a row."
            )

    def _number(self, name: str, default: Any) -> Any:
        if name not in self.given:
            return default
        cursor = self.given[name]
        if cursor.peek().text == "[" or any(token.text == ":" for token in cursor.tokens):
            raise self._line(name).error(f"A list in {name} asks for several estimations. Give one number.")
        return self.state.evaluate(Cursor(cursor.tokens, self._line(name))).number

    def _line(self, name: str) -> Line:
        return self.given[name].peek().line

    def _count(self, name: str, default: Any, least: int) -> Any:
        number = self._number(name, default)
        if name in self.given and not (number.is_integer() and least <= number < 2**31):
            raise self._line(name).error(f"{name} must be a whole number from {least}, not {number:g}.")
        return number if number is None else int(number)

    def _text(self, name: str) -> str | None:
        return self.given[name].text() if name in self.given else None

    def tail(self) -> float:
        """The probability cut from each end of a prior. Dynare's default, 1e-10, is too small to matter."""
        tail = self._number("prior_trunc", 0)
        if not 0 <= tail < 0.5:
            raise self._line("prior_trunc").error(f"prior_trunc must be from 0 to under 0.5, not {tail:g}.")
        return tail if tail > 1e-10 else 0

    def filtering(self) -> dict[str, Any]:
        kind = self._count("lik_init", 1, 1)
        diffuse = self.state.diffuse or flag(self.given, "diffuse_filter") or self._count("kalman_algo", 0, 0) > 2
        if kind not in _STARTS or (diffuse and kind == 2):
            raise self._line("lik_init").error("lik_init may be 1, 2 or 3; with the diffuse filter, only 3.")
        return {
            "start": _STARTS[3 if diffuse else kind],
            "presample": self._count("presample", 0, 0),
            "first_period": 1 if self.state.data else self._count("first_obs", 1, 1) - self.var_lags(),
            "demeaned": flag(self.given, "prefilter"),
            "endogenous_prior": flag(self.given, "endogenous_prior"),
            "dsge_var": self.var_lags(),
        } | scaled_shocks(
            self.state, flag(self.given, "heteroskedastic_filter"), self._count("first_obs", 1, 1), bool(self.dates)
        )

    def var_lags(self) -> int:
        return self._count("dsge_varlag", 4, 1) if "dsge_var" in self.given else 0

    def prior_weight(self) -> float | None:
        """A DSGE-VAR's, if the option itself gives it."""
        if not self.given.get("dsge_var"):
            return None
        if not 0 < (weight := self._number("dsge_var", None)) < math.inf:
            raise self._line("dsge_var").error("dsge_var must be a positive and finite weight. Try 1e4 for Inf.")
        return weight

    def sample(self) -> dict[str, Any]:
        """The arguments of `read_sample`."""
        name, folder = self._text("datafile"), self.state.folder
        is_scaled = bool(self.state.heteroskedastic) and flag(self.given, "heteroskedastic_filter")
        optional = {"initial_lags": self.var_lags(), "counts_rows": is_scaled}
        return {key: value for key, value in optional.items() if value} | {
            "datafile": name and str((folder or Path()).resolve() / name.replace("\\", "/")),
            "xls_sheet": self._text("xls_sheet"),
            "xls_range": self._text("xls_range"),
            "first_obs": self._count("first_obs", 1, 1),
            "nobs": self._count("nobs", None, 1),
            "last_obs": self._count("last_obs", None, 1),
            "dates": self.dates | ({"initial": self.state.initial_date} if self.state.initial_date else {}),
            "take_logs": self.state.loglinear and not flag(self.given, "logdata"),
            "prefilter": flag(self.given, "prefilter"),
        }

    def mode(self) -> dict[tuple[str, ...], float]:
        """The estimates in `mode_file`."""
        state, name = self.state, self._text("mode_file")
        if not name or state.folder is None:
            return {}
        line, path = self._line("mode_file"), state.folder / (name.replace("\\", "/").removesuffix(".mat") + ".mat")
        if path in state.modes:
            return state.modes[path]
        try:
            stored = read_mat(read_bytes(path), path.name)
        except DataError as error:
            raise line.error(f"The mode_file gives no xparam1. {error} Or remove the option.") from None
        held = stored.get("xparam1")
        estimates = np.atleast_1d(held if isinstance(held, np.ndarray | float | int) else "")
        if estimates.ndim != 1 or estimates.dtype.kind not in "fiu":
            raise line.error("The mode_file gives no xparam1, as a vector. Remove the option to start without it.")
        values = estimates.astype(float).tolist()
        rows = in_dynares_order(state)
        if "parameter_names" not in stored:
            if len(values) != len(rows):
                raise line.error(
                    f"{path.name} holds {len(values)} unnamed values for {len(rows)} estimated parameters."
                )
            return dict(zip(rows, values, strict=True))
        names = np.ravel(np.array(stored["parameter_names"], object))
        if len(names) != len(values):
            raise line.error(f"{path.name} holds {len(values)} values for {len(names)} parameter_names.")
        keys = (str(key).removeprefix("corr ").replace(",", " ").split() for key in names)
        named = dict(zip(map(frozenset, keys), values, strict=True))
        found = {row: value for row in rows if math.isfinite(value := named.get(frozenset(row), math.nan))}
        if absent := [" and ".join(row) for row in rows if row not in found]:
            state.caution(f"{path.name} has no value for {listing(absent)}, which start as without it.", line)
        return found
