"""Plain MATLAB calls and assignments that stand for Dynare's own statements."""

import re

from jaxdsge.dynare.matlab import run_matlab
from jaxdsge.dynare.state import FileState
from jaxdsge.dynare.statements import MATLAB, Statement
from jaxdsge.dynare.tokens import Cursor, tokenise

_OPTIONS = r"options_\.(qz_criterium|solve_tolf|steadystate\.nocheck)\s*=(?!=)"
_SETS = re.compile(rf"\bset_shock_(?:stderr|skew)_value\b|{_OPTIONS}")
_OPTION = re.compile(rf"\s*{_OPTIONS}(.*)")
_DEVIATION = re.compile(r"""\s*set_shock_stderr_value\s*\(\s*['"](\w+)['"]\s*,(.*)\)\s*""")
_EXPORTS = re.compile(r"\s*send_(?:endogenous_variables|exogenous_variables|irfs)_to_workspace\s*(?:\(\s*\))?\s*")


def run_line(state: FileState, statement: Statement) -> None:
    line, parts = statement.line, statement.code.split(";")
    if not _SETS.search(statement.code) and not any(map(_EXPORTS.fullmatch, parts)):
        run_matlab(state, statement)
        return
    for part in parts:
        if _EXPORTS.fullmatch(part):
            state.skip(MATLAB, line)
        elif not _SETS.search(part):
            run_matlab(state, statement._replace(code=part))
        elif (plain := _DEVIATION.fullmatch(part) or _OPTION.fullmatch(part)) and not state.open_blocks:
            value = state.evaluate(Cursor(tokenise(plain[2], line), line), in_matlab=True)
            if plain.re is _DEVIATION:
                state.set_deviation(plain[1], value, line)
            else:
                state.set_option(plain[1], value.number, line)
        else:
            raise line.error(
                "This line is MATLAB, which is not run, and it could change the model's values. Give them in the "
                "shocks block, or as a command's options."
            )
