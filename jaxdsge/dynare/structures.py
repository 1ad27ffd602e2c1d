"""Dynare's global structs as MATLAB code sees them, and its functions that read and write those."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxdsge.dynare import vocabulary
from jaxdsge.dynare.expressions import PARAMETER, SHOCK, VARIABLE
from jaxdsge.dynare.state import DETERMINISTIC, Covariance, FileState, Value
from jaxdsge.dynare.tokens import Cursor, tokenise
from jaxdsge.errors import unknown
from jaxdsge.lines import Line
from jaxdsge.matlab import indexing
from jaxdsge.matlab.errors import MatlabError, Unsupported, check_size
from jaxdsge.matlab.interpreter import Interpreter
from jaxdsge.matlab.library.registry import as_function
from jaxdsge.matlab.library.session import show
from jaxdsge.matlab.values import EMPTY, Names, Struct, boxed, chars, concrete, flat, known, number, text, texts, tidy

GLOBALS = ("M_", "oo_", "options_", "estim_params_", "bayestopt_")
# Dynare's functions that change the model, whether they are run here or not.
WRITERS = {"set_param_value", "set_shock_stderr_value", "set_shock_skew_value", "set_all_parameters"}
WRITERS |= {"set_parameters", "dynare"}
_NOT_WRITTEN = {
    "M_": {"H", "Correlation_matrix", "Correlation_matrix_ME", "Skew_e", "param_names", "endo_names", "exo_names"},
    "oo_": {"exo_det_steady_state"},
    "options_": (vocabulary.READ_OPTIONS - vocabulary.PRESET_OPTIONS - {"order", "qz_criterium"})
    | {"Harvey_scale_factor", "varobs", "trend_coeffs", *vocabulary.REFUSED_OPTIONS},
}


@functools.lru_cache(maxsize=8)
def _names(names: tuple[str, ...]) -> Names:
    return Names(boxed(map(chars, names), (len(names), 1)))


def _column(state: FileState, kind: str) -> np.ndarray:
    return tidy([state.number(name) for name in state.names(kind)])


def _covariances(state: FileState) -> np.ndarray:
    place = {name: i for i, name in enumerate(state.names(SHOCK))}
    check_size(len(place) ** 2)
    matrix = np.diag([state.deviations.get(name, Value(0.0)).number ** 2 for name in place])
    for (a, b), covariance in state.covariances.items():
        if a in place:
            matrix[place[a], place[b]] = matrix[place[b], place[a]] = covariance.value.number
    return matrix


def model_struct(state: FileState, name: str) -> dict[str, Any]:
    """The fields of M_. It has none of the variables that Dynare adds for long leads and lags."""
    fields = {"fname": chars(name), "dname": chars(name), "params": _column(state, PARAMETER)}
    for prefix, kind in {"param": PARAMETER, "endo": VARIABLE, "exo": SHOCK, "exo_det": DETERMINISTIC}.items():
        names = tuple(state.names(kind))
        fields |= {f"{prefix}_names": _names(names), f"{prefix}_nbr": tidy(len(names))}  # type: ignore[dict-item]
    return fields | {"orig_endo_nbr": fields["endo_nbr"], "aux_vars": EMPTY, "Sigma_e": _covariances(state)}


def results_struct(state: FileState, steady: Any) -> dict[str, Any]:
    """The fields of oo_."""
    shocks = {"exo_steady_state": _column(state, SHOCK), "exo_det_steady_state": _column(state, DETERMINISTIC)}
    return {"steady_state": steady, **shocks}


def options_struct(state: FileState) -> dict[str, Any]:
    """The fields of options_."""
    word = state.policy.word if state.policy else ""
    numbers = {"solve_tolf": state.tolerance, "ramsey_policy": word.startswith("ramsey"), "loglinear": state.loglinear}
    numbers |= {"discretionary_policy": word.startswith("discretionary"), "linear": state.linear}
    return {name: tidy(value) for name, value in numbers.items()} | {
        "qz_criterium": EMPTY if state.cut_off is None else tidy(state.cut_off),
        "instruments": _names(tuple(state.instruments)),
        "steadystate": Struct({"nocheck": tidy(state.nocheck)}, "options_.steadystate"),
    }


# What code hands on to its solvers, or asks before it prints. These change no result.
IDLE_OPTIONS = {
    **dict.fromkeys(["debug", "noprint", "nograph", "TeX"], tidy(False)),
    "solve_tolx": tidy(2.0 ** (-104 / 3)),
    "steady": Struct({"maxit": tidy(50)}, "options_.steady"),
    "dynatol": Struct({"f": tidy(1e-5), "x": tidy(1e-5)}, "options_.dynatol"),
}


def _changed(names: Sequence[str], old: Any, new: Any) -> dict[str, float]:
    values = flat(concrete(new))
    if len(values) < len(names) or values.dtype.kind == "c":
        raise MatlabError(f"This must leave {len(names)} real numbers.")
    before = flat(old) if isinstance(old, np.ndarray) else np.full(len(names), math.inf)
    pairs = zip(names, before.tolist(), values.tolist(), strict=False)
    return {name: b for name, a, b in pairs if a != b and not (math.isnan(a) and math.isnan(b))}


def _set_covariances(state: FileState, old: np.ndarray, new: np.ndarray, sources: frozenset[str], line: Line) -> None:
    names = state.names(SHOCK)
    if new.shape != old.shape or new.dtype.kind == "c" or not np.isfinite(new).all() or (np.diag(new) < 0).any():
        raise MatlabError(f"M_.Sigma_e must be {len(names)} by {len(names)}, and finite, with no negative variance.")
    moved = {names[i] for i in np.flatnonzero(np.diag(new) != np.diag(old))}
    for i, j in zip(*np.nonzero(new != old), strict=True):
        if i == j:
            state.deviations[names[i]] = Value(math.sqrt(new[i, i]), sources)
        else:
            upper = float(new[min(i, j), max(i, j)])  # which is all that a Cholesky factor reads
            state.covariances[state.pair(names[i], names[j], line)] = Covariance(Value(upper, sources), None, line)
    for pair, covariance in state.covariances.items():
        if moved & set(pair) and covariance.value.number and covariance.line != line:
            state.caution(f"The covariance of {' and '.join(pair)} stays, so their correlation changes.", line)


def take_back(state: FileState, key: str, lent: Any, left: Any, sources: frozenset[str], line: Line) -> None:
    """Carry into `state` what MATLAB code changed in one of Dynare's globals."""
    if not isinstance(known(left), Struct) or left.partial != key or key not in _NOT_WRITTEN:
        raise Unsupported(f"{key} cannot be replaced here.")
    for name, value in left.fields.items():
        if value is (old := lent.fields.get(name)):
            continue
        if name in _NOT_WRITTEN[key] and not (isinstance(value, np.ndarray) and np.array_equal(value, old)):
            raise Unsupported(f"{key}.{name} cannot be set from MATLAB here. Use Dynare's own block or option.")
        match key, name:
            case ("M_", "params") | ("oo_", "steady_state" | "exo_steady_state"):
                kind = {"params": PARAMETER, "steady_state": VARIABLE}.get(name, SHOCK)
                changed = _changed(state.names(kind), old, value)
                state.values |= {name: Value(new, sources) for name, new in changed.items()}
            case "M_", "Sigma_e":
                _set_covariances(state, old, concrete(value), sources, line)
            case "options_", "qz_criterium" | "solve_tolf":
                state.set_option(name, number(value), line)
            case "options_", "steadystate":
                state.nocheck = bool(number(known(value).get("nocheck") if isinstance(value, Struct) else value))
            case "options_", _ if name in vocabulary.PRESET_OPTIONS:
                state.preset[name] = Cursor(tokenise(repr(number(value)), line), line)
            case "options_", _ if name in vocabulary.RESHAPING_OPTIONS and np.any(value):
                state.not_applied(name, line)


def _place(machine: Interpreter, field: str, kind: str, name: Any) -> tuple[Struct, np.ndarray]:
    model = known(machine.global_value("M_"))
    names = texts(model.get(field))
    machine.spend(len(names) / 50)
    if (word := text(name).rstrip()) not in names:
        raise MatlabError(unknown(kind, word, names))
    return model, tidy(names.index(word) + 1)


def _parameter(name: Any, *, machine: Interpreter) -> Any:
    model, place = _place(machine, "param_names", PARAMETER, name)
    return indexing.read(model.get("params"), [place])


def _set_parameter(name: Any, value: Any, *, machine: Interpreter) -> None:
    model, place = _place(machine, "param_names", PARAMETER, name)
    machine.globals["M_"] = model.set(params=indexing.write(model.get("params"), [place], value))
    machine.inputs["M_"] = machine.inputs.get("M_", frozenset()) | machine.inputs_read


def _set_deviation(name: Any, value: Any, *, machine: Interpreter) -> None:
    """It writes one variance, and leaves the covariances as they are."""
    model, place = _place(machine, "exo_names", SHOCK, name)
    variances = indexing.write(model.get("Sigma_e"), [place, place], tidy(np.square(number(value))))
    machine.globals["M_"] = model.set(Sigma_e=machine.made(variances))
    machine.inputs["M_"] = machine.inputs.get("M_", frozenset()) | machine.inputs_read


def _export(*, machine: Interpreter) -> None:
    """Simulated paths and responses take these names."""
    variables, shocks = (texts(known(machine.global_value("M_")).get(f"{kind}_names")) for kind in ("endo", "exo"))
    for name in [*variables, *shocks, *map("_".join, itertools.product(variables, shocks))]:
        machine.spend(0.01)
        if name in machine.frames[0].variables:
            machine.frames[0].variables[name] = show(wanted=1)[0]


_BODIES: dict[str, Any] = {
    "get_param_by_name": _parameter,
    "set_param_value": _set_parameter,
    "set_shock_stderr_value": _set_deviation,
    "send_endogenous_variables_to_workspace send_exogenous_variables_to_workspace send_irfs_to_workspace": _export,
    "user_has_matlab_license user_has_octave_forge_package": lambda _: True,
    "matlab_ver_less_than octave_ver_less_than": lambda _: False,
    "add_auxiliary_variables_to_steadystate": lambda steady, *_: steady,
    "dynare_version": lambda: "7.0",
    "skipline dprintf disp_verbose dyn_figure dyn_saveas dyntable dyn_latex_table set_dynare_seed": show,
}
FUNCTIONS = {name: as_function(name, body) for names, body in _BODIES.items() for name in names.split()}
