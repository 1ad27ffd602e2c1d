"""What a file has declared and assigned up to some statement."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from jaxdsge.dynare.expressions import PARAMETER, SHOCK, VARIABLE, Node, constant, leaf
from jaxdsge.dynare.parser import Parser
from jaxdsge.dynare.statements import Statement
from jaxdsge.dynare.tokens import Cursor, Token
from jaxdsge.errors import ModelError, unknown
from jaxdsge.lines import Line

DETERMINISTIC = "deterministic shock"
TREND = "trend"
DISCOUNT = "optimal_policy_discount_factor"  # the parameter that Dynare makes of `planner_discount`


class Value(NamedTuple):
    """A number, frozen when it was assigned, and the parameters that it was computed from."""

    number: float
    sources: frozenset[str] = frozenset()


class Equation(NamedTuple):
    residual: Node
    left: Node
    tags: tuple[tuple[str, str], ...] = ()

    @property
    def holds(self) -> str:
        """Where it holds alone: "static", "dynamic", or "" for both."""
        return next((tag for tag, _ in self.tags if tag in ("static", "dynamic")), "")


class Trend(NamedTuple):
    """A trend's growth factor, or a variable's deflator. In logarithms it is added, and otherwise it multiplies."""

    formula: Node
    in_logs: bool


class Covariance(NamedTuple):
    value: Value
    correlation: float | None  # if that is how it was given
    line: Line


@dataclass
class FileState:
    folder: Path | None  # None where only the text is at hand
    kinds: dict[str, str] = field(default_factory=dict)
    declared_at: dict[str, Line] = field(default_factory=dict)
    descriptions: dict[str, str] = field(default_factory=dict)
    predetermined: set[str] = field(default_factory=set)
    growth: dict[str, Trend] = field(default_factory=dict)  # by `trend_var`
    deflators: dict[str, Trend] = field(default_factory=dict)
    with_logarithm: list[str] = field(default_factory=list)  # by `var(log)`

    model_at: Line = Line("", 0, "")
    equations: dict[str, Equation] = field(default_factory=dict)
    locals: dict[str, Node] = field(default_factory=dict)
    expectations: dict[str, Node] = field(default_factory=dict)  # the variables that EXPECTATION adds
    linear: bool = False
    closed_form: dict[str, Node] | None = None  # `steady_state_model`
    objective: Node | None = None
    policy: Statement | None = None
    instruments: list[str] = field(default_factory=list)

    values: dict[str, Value] = field(default_factory=dict)  # of parameters, and from `initval`
    workspace: dict[str, Value | Line] = field(default_factory=dict)  # MATLAB's; a line that was not run may set one
    solved: Line | None = None  # a search for the steady state, whose result is not known while reading
    loaded: Line | None = None  # the last line that may have set any of MATLAB's variables
    open_blocks: list[Line] = field(default_factory=list)  # MATLAB's `if`s and loops
    homotopy: dict[str, Value] = field(default_factory=dict)  # where `steady` will leave these names
    deviations: dict[str, Value] = field(default_factory=dict)  # of shocks and measurement errors
    covariances: dict[tuple[str, str], Covariance] = field(default_factory=dict)

    estimated: dict[tuple[str, ...], "Estimated"] = field(default_factory=dict)
    observables: list[str] = field(default_factory=list)
    trends: dict[str, Node] = field(default_factory=dict)
    start_at_calibration: bool = False
    loglinear: bool = False
    diffuse: bool = False  # by `unit_root_vars`
    data: dict[str, Cursor] = field(default_factory=dict)  # the options of `data`
    initial_date: str | None = None  # by `set_time`

    cut_off: float | None = None  # qz_criterium
    tolerance: float = 2.0 ** (-52 / 3)  # solve_tolf: the residual that a steady state may leave
    nocheck: bool = False

    skipped: dict[str, list[Line]] = field(default_factory=dict)
    idle_options: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    @property
    def is_stored(self) -> bool:
        """Whether the text is that of a saved run, which must open whatever the limits were when it was made."""
        return self.folder is None

    def set_option(self, name: str, number: float, line: Line) -> None:
        """A field of Dynare's `options_`."""
        if name == "steadystate.nocheck":
            self.nocheck = bool(number)
        elif not 0 < number < math.inf:
            raise line.error(f"{name} must be a positive number, not {number:g}.")
        elif name == "qz_criterium":
            self.cut_off = number
        else:
            self.tolerance = number

    def set_deviation(self, name: str, value: Value, line: Line) -> None:
        """As `set_shock_stderr_value`, which writes one variance and leaves the covariances as they are."""
        if self.kinds.get(name) != SHOCK:
            raise line.error(unknown(SHOCK, name, self.names(SHOCK)))
        if not math.isfinite(value.number):
            raise line.error(f"This gives {value.number:g}. Check that each name in it has its value by this line.")
        self.deviations[name] = value._replace(number=abs(value.number))
        for pair, covariance in self.covariances.items():
            if name in pair and covariance.value.number:
                self.caution(f"The covariance of {' and '.join(pair)} stays, so their correlation changes.", line)

    def names(self, *kinds: str) -> list[str]:
        return [name for name, kind in self.kinds.items() if kind in kinds]

    def skip(self, what: str, line: Line) -> None:
        self.skipped.setdefault(what, []).append(line)

    def caution(self, message: str, line: Line) -> None:
        self.cautions.append(f"{message}\n  {line.quote()}")

    def declared(self, cursor: Cursor, *kinds: str) -> str:
        """The next name, which must be of one of these kinds."""
        token = cursor.name()
        if self.kinds.get(token.text) not in kinds:
            raise token.line.error(unknown(" or ".join(kinds), token.text, self.names(*kinds)))
        return token.text

    def number(self, name: str) -> float:
        """A parameter's value, NaN if it has none; or a variable's or shock's initial value."""
        return self.values.get(name, Value(math.nan if self.kinds[name] == PARAMETER else 0.0)).number

    def pair(self, first: str, second: str, line: Line) -> tuple[str, str]:
        """Two shocks in the order of their declaration."""
        if first == second:
            raise line.error(f"This names {first} twice. A covariance or a correlation is of two shocks.")
        order = list(self.kinds)
        return (first, second) if order.index(first) <= order.index(second) else (second, first)

    def evaluate(self, cursor: Cursor, in_matlab: bool = False) -> Value:
        """The number that the rest of `cursor` has at this point of the file."""
        parser = _Numbers(cursor, self, in_matlab)
        return Value(parser.whole().data, frozenset(parser.sources))


@dataclass
class Estimated:
    """A row of `estimated_params`. NaN is a field left empty."""

    line: Line
    shape: str
    moments: tuple[float, ...]  # the mean, the standard deviation, and the third and fourth parameters
    start: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    truncation: tuple[float, float] = (-math.inf, math.inf)
    dotted: bool = False  # if `.prior` or `.options` gave it


def _not_run(name: str, reader: Line, writer: Line) -> ModelError:
    return reader.error(
        f"'{name}' may come from a statement that is not run here ({writer.quote()}). Assign it a number or a "
        "formula instead."
    )


class _Numbers(Parser):
    def __init__(self, cursor: Cursor, state: FileState, in_matlab: bool) -> None:
        super().__init__(cursor)
        self.state, self.in_matlab = state, in_matlab
        self.sources: set[str] = set()

    def knows(self, name: str) -> bool:
        return False  # a number has no lead or lag

    def call(self, token: Token) -> Node:
        if isinstance(writer := self.state.workspace.get(token.text), Line):
            raise _not_run(token.text, token.line, writer)
        return super().call(token)

    def value(self, token: Token) -> Node:
        state, name = self.state, token.text
        kind = None if self.in_matlab else state.kinds.get(name)
        value: Value | Line
        if kind == VARIABLE and state.solved:
            value = state.solved
        elif kind:
            value = state.values.get(name, Value(state.number(name)))
        elif name in state.workspace:
            value = state.workspace[name]
        elif name in _MATLAB_CONSTANTS:
            value = Value(_MATLAB_CONSTANTS[name])
        elif state.loaded:
            value = state.loaded
        else:
            raise token.line.error(unknown("name", name, [*state.kinds, *state.workspace]))
        if isinstance(value, Line):
            raise _not_run(name, token.line, value)
        self.sources |= value.sources | ({name} if state.kinds.get(name) == PARAMETER else set())
        return constant(value.number)


_MATLAB_CONSTANTS = {"pi": math.pi, "eps": 2.0**-52, "true": 1.0, "false": 0.0}


class Formulas(Parser):
    """Expressions in declared names of some `kinds`, and in `known` ones, which come first."""

    def __init__(self, cursor: Cursor, state: FileState, known: dict[str, Node], *kinds: str) -> None:
        super().__init__(cursor)
        self.state, self.known = state, known
        self.kinds = kinds or (VARIABLE, SHOCK, DETERMINISTIC, PARAMETER)

    def knows(self, name: str) -> bool:
        return name in self.known or name in self.state.kinds

    def names(self) -> list[str]:
        return [*self.state.names(*self.kinds), *self.known]

    def value(self, token: Token) -> Node:
        if token.text in self.known:
            return self.known[token.text]
        if (kind := self.state.kinds.get(token.text)) not in self.kinds:
            names = self.names()
            raise token.line.error(f"A {kind} cannot stand here." if kind else unknown("name", token.text, names))
        return leaf({DETERMINISTIC: SHOCK, TREND: VARIABLE}.get(str(kind), str(kind)), token.text)
