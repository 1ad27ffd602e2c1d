"""Workspaces, code in strings, errors, and the functions that only show something."""

import fnmatch
from typing import Any

from jaxdsge.matlab import branches
from jaxdsge.matlab.errors import MatlabError, Raised, Unsupported
from jaxdsge.matlab.folder import joined
from jaxdsge.matlab.library.registry import built_in, define
from jaxdsge.matlab.library.strings import formatted
from jaxdsge.matlab.traced import lifted
from jaxdsge.matlab.values import (
    Function,
    Struct,
    Unknown,
    Value,
    chars,
    column_cell,
    is_text,
    is_traced,
    known,
    text,
    truth,
)

_SHOWS = """disp display fprintf printf puts warning format more clc close clf figure hold grid box axis subplot plot
    bar area line fill scatter hist histogram surf mesh contour title sgtitle suptitle xlabel ylabel zlabel legend xlim
    ylim xticks yticks xticklabels yticklabels xline yline text set gca gcf drawnow shg orient print saveas savefig
    gplot stem semilogx semilogy loglog errorbar annotation uicontrol colormap colorbar view
    tic toc pause beep diary echo rng pkg dbstop dbclear commandwindow whos profile mkdir fopen fclose fflush"""


@built_in(_SHOWS)
def show(*_: Value, wanted: int) -> tuple[Value, ...]:
    return (Unknown(Unsupported("Nothing is shown, timed or written here, so this has no value.")),) * wanted


@built_in("system dos unix shell_cmd perl python mex")
def _start(*_: Value) -> None:
    raise Unsupported("No program is started here.")


@built_in("rand randn randi randperm normrnd mvnrnd")
def _draw(*_: Value) -> None:
    raise Unsupported("Random numbers would not be MATLAB's. Save them, and load the file.")


define("isoctave verLessThan isdeployed ispc ismac", lambda *_: False)
define("isunix", lambda: True)
define("nargin", lambda *, machine: machine.frame.counts[0])
define("nargout", lambda *, machine: machine.frame.counts[1])
define("narginchk nargoutchk", lambda *_: None)
define("eval", lambda code, *, machine, wanted: tuple(machine.run_text(text(code), wanted)))
define("feval", lambda f, *rest, machine, wanted: tuple(machine.call(machine.callable(f), rest, wanted)))
define("str2func", lambda name, *, machine: machine.callable(name))
define("func2str", lambda function: function.name if function.body is None else None)
define("is_function_handle", lambda value: isinstance(value, Function))


@built_in("evalc")
def _evaluate_quietly(code: Value, *, machine: Any, wanted: int) -> tuple[Value, ...]:
    return *show(wanted=min(wanted, 1)), *machine.run_text(text(code), max(wanted - 1, 0))


def _workspace(machine: Any, which: Value) -> Any:
    if machine.path is not None:
        raise Unsupported("Another workspace cannot be used under this condition.")
    callers = [frame for frame in machine.frames if frame is not machine.frame]
    return {"base": machine.frames[0], "caller": (callers or machine.frames)[-1]}[text(which)]


@built_in("evalin")
def _evaluate_in(which: Value, code: Value, *, machine: Any, wanted: int) -> tuple[Value, ...]:
    with machine.entered(_workspace(machine, which)):
        return tuple(machine.run_text(text(code), wanted))


@built_in("assignin")
def _assign_in(which: Value, name: Value, value: Value, *, machine: Any) -> None:
    with machine.entered(_workspace(machine, which)):
        machine.write(text(name), value)


@built_in("who")
def _variables(*, machine: Any) -> Value:
    known(machine.frame.doubt)
    return column_cell(map(chars, sorted({*machine.frame.variables, *machine.frame.shared})))


@built_in("exist")
def _exists(name: Value, kind: Value = None, *, machine: Any) -> int:
    word, only = text(name), "" if kind is None else text(kind)
    if only in ("", "var"):
        if known(machine.peek(word)) is not None:
            return 1
        known(machine.frame.doubt)
    if only in ("", "file") and (machine.locate(word) or machine.locate(f"{word}.m")):
        return 2
    if only in ("", "file", "dir") and machine.folder.folders_under(joined(machine.directory, word)):
        return 7
    return 2 if only in ("", "file", "builtin") and machine.is_built_in(word) else 0


@built_in("clear clearvars")
def _clear(*words: Value, machine: Any) -> None:
    """Globals stay: Dynare could not go on without its own."""
    names = [name for word in words if (name := text(word)) not in ("all", "-all", "variables")]
    cut = names.index("-except") if "-except" in names else len(names)
    if any(name.startswith("-") for name in names[:cut]):
        raise ValueError

    def matches(name: str, patterns: list[str]) -> bool:
        return any(fnmatch.fnmatchcase(name, pattern) for pattern in patterns)

    for name in list(machine.frame.variables):
        if matches(name, names[:cut] or ["*"]) and not matches(name, names[cut + 1 :]):
            del machine.frame.variables[name]
    if not names:
        machine.frame.doubt = None


@built_in("error rethrow throw")
def _stop(*parts: Value, machine: Any) -> None:
    if isinstance(parts[0], Struct):
        parts = (parts[0].get("message"),)
    if len(parts) > 1 and is_text(parts[1]) and ":" in text(parts[0]) and " " not in text(parts[0]):  # an identifier
        parts = parts[1:]
    try:
        message = formatted(*parts, machine=machine) if len(parts) > 1 else text(parts[0])
    except (MatlabError, TypeError, ValueError, AttributeError):
        message = text(parts[0]) if is_text(parts[0]) else "no message"
    if message:
        shown = "".join(c if c.isprintable() else " " for c in message[:300]).strip()
        raise Raised(f"The MATLAB code stops with an error: {shown}")


@built_in("assert")
def _assert(condition: Value, *message: Value, machine: Any) -> None:
    if message and not is_text(message[0]):  # Octave's comparison of two values
        raise TypeError

    def stop() -> None:
        _stop(*message or [chars("Assertion failed.")], machine=machine)

    if is_traced(condition):
        branches.run_both(machine, lifted(lambda xp, a: xp.all(a != 0), condition), condition, lambda: None, stop)
    elif not truth(condition):
        stop()
