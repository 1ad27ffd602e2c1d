"""MATLAB lines. Plain assignments of numbers are evaluated; the rest is skipped, unless it could change the model."""

import difflib
import re

from jaxdsge.dynare import vocabulary
from jaxdsge.dynare.expressions import PARAMETER
from jaxdsge.dynare.source import read_source
from jaxdsge.dynare.state import FileState
from jaxdsge.dynare.statements import MATLAB, Statement
from jaxdsge.dynare.tokens import Cursor, Token, tokenise
from jaxdsge.errors import ModelError
from jaxdsge.lines import Line
from jaxdsge.user_files import decode, is_file

_OPENERS = ("if", "for", "parfor", "while", "switch", "try")
_CLOSERS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch")
_PREFIXES = ("else", "try", "otherwise")
_LOADERS = ("load", "clear", "clearvars")
_HARMLESS = """close clc clf figure hold grid box axis tic toc format warning more pause drawnow diary global
    addpath rmpath pkg save beep shg legend orient print disp echo mkdir delete cd rng skipline break continue
    catch case elseif return dynare_version""".split()  # noqa: SIM905
_OPTIONS = "|".join(sorted(vocabulary.READ_OPTIONS - {"order"} | {"Harvey_scale_factor", "varobs", "trend_coeffs"}))
_STATE = rf"M_|estim_params_|bayestopt_|Sigma_e|oo_\.(?:exo_)?steady_state|options_(?!\.)|options_\.(?:{_OPTIONS})"
_CHANGES = re.compile(
    r"\b(?:set_param_value|set_all_parameters|set_parameters|eval|evalin|evalc|assignin|run|dynare)\s*\("
    rf"|(?:^|[;,\[])[ \t]*(?:{_STATE})\b(?:\.\w+)*+(?:\.?[({{][^;\n]*?[)}}](?:\.\w+)*+)?"
    r"\s*+(?:,[^=;\n]*\]|\])?\s*[-+*/]?=(?!=)",
    re.MULTILINE,
)


def run_matlab(state: FileState, statement: Statement) -> None:
    code = re.sub(r"\.([*/^])", r"\1", statement.code)  # of single numbers, a.*b is a*b
    for part in filter(None, Cursor(tokenise(code, statement.line), statement.line).split(";")):
        for cursor in filter(None, part.split(",")):
            if not _evaluated(state, cursor):
                _skip(state, Cursor(cursor.tokens, statement.line), statement.line)


def _evaluated(state: FileState, cursor: Cursor) -> bool:
    """`x = 1 + y`, or `set_param_value('x', 1 + y)`."""
    first = cursor.take()
    try:
        if state.open_blocks or first.kind != "name" or _CHANGES.match(first.text + "="):
            return False
        if cursor.accept("="):
            state.workspace[first.text] = state.evaluate(cursor, in_matlab=True)
            if state.kinds.get(first.text) == PARAMETER:
                state.caution(
                    f"Dynare leaves this line to MATLAB, so it does not set the parameter {first.text}. Give the "
                    "assignment a line of its own.",
                    first.line,
                )
            return True
        if first.text == "set_param_value" and cursor.accept("("):
            name, value = cursor.split(",", ")")
            if name.peek().kind == "string" and state.kinds.get(name.text()) == PARAMETER:
                state.values[name.text()] = state.evaluate(value, in_matlab=True)
                return True
    except (ModelError, ValueError):
        pass
    return False


def _skip(state: FileState, cursor: Cursor, line: Line) -> None:
    state.skip(MATLAB, line)
    first = cursor.peek().text
    if first in _OPENERS:
        state.open_blocks.append(line)
    elif first in _CLOSERS and state.open_blocks:
        state.open_blocks.pop()
    cursor.accept(*_PREFIXES)
    tokens = [token for token in cursor.tokens[cursor.position :] if token.kind != "string"]
    if not tokens:
        return
    texts = [token.text for token in tokens]
    # A break where two words meet shows the assignment in `if a M_.params(1) = 2`.
    code = re.sub(r" (?=\W)|(?<=[^\w)]) ", "", " ".join(texts)).replace(" ", ";")
    known = texts[0] in (*_CLOSERS, *_LOADERS, *_HARMLESS, *state.workspace) or texts[0].endswith("_")
    if not known and "=" not in texts and all(token.kind == "name" for token in tokens[:2]):
        _refuse_misspelling(tokens[0])
    is_script = texts[0] == "run" or (len(texts) == 1 and texts[0].isidentifier() and not known)
    restores = texts[0] == "load" and re.search(r"_results|M_", cursor.text())
    if _CHANGES.search(code) or is_script or restores or _calls_a_writer(state, texts):
        raise line.error(
            "This line is MATLAB, which is not run, and it could change the model's values. Assign them in the "
            "file as numbers or formulas, or remove the line if it changes none."
        )
    if texts[0] in _LOADERS:
        state.loaded = line
        state.workspace.clear()
    elif "=" in texts or code.endswith(("++", "--")):
        names = [token.text for token in tokens[: [*texts, "="].index("=")] if token.kind == "name"]
        several = texts[0] in ("[", "elseif", "case", *_OPENERS)
        state.workspace |= dict.fromkeys(names if several else names[:1], line)


def _refuse_misspelling(token: Token) -> None:
    """To skip `predetermined_variable k;` as MATLAB would give another model."""
    for keyword in difflib.get_close_matches(token.word, vocabulary.KEYWORDS - vocabulary.SKIPPED, 1, 0.85):
        raise token.line.error(
            f"`{keyword}` must start a line of its own, or follow another of Dynare's statements."
            if keyword == token.word
            else f"Unknown command '{token.text}'. Did you mean '{keyword}'?"
        )


def _calls_a_writer(state: FileState, names: list[str]) -> bool:
    """Whether a function beside the model, by one of these names, writes to Dynare's own variables."""
    if state.folder is None:
        return False
    files = [state.folder / f"{name}.m" for name in set(names) if name.isidentifier()]
    texts = (re.sub(r"%.*", "", decode(read_source(file))) for file in files if is_file(file))
    return any(_CHANGES.search(text) for text in texts)


def assign(state: FileState, statement: Statement) -> None:
    """`beta = 0.99;`, which sets a MATLAB variable too."""
    cursor = statement.cursor()
    name = state.declared(cursor, PARAMETER)
    if cursor.peek().text == ".":
        raise statement.line.error("This way to give a prior is not read. Put it in `estimated_params`.")
    cursor.expect("=")
    state.values[name] = state.workspace[name] = state.evaluate(cursor)
