"""What a file has declared and assigned up to some statement."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxdsge.dynare.agenda import Agenda
from jaxdsge.dynare.expressions import ON_HOST, PARAMETER, SHOCK, VARIABLE, Node, constant, leaf
from jaxdsge.dynare.parser import Parser
from jaxdsge.dynare.statements import Statement
from jaxdsge.dynare.tokens import Cursor, Token
from jaxdsge.errors import ModelError, unknown
from jaxdsge.lines import Line
from jaxdsge.matlab.errors import MatlabError
from jaxdsge.matlab.library.registry import as_function
from jaxdsge.matlab.values import concrete, flat, known

if TYPE_CHECKING:
    from jaxdsge.dynare.session import Session

DETERMINISTIC = "deterministic shock"
TREND = "trend"
DISCOUNT = "optimal_policy_discount_factor"  # the parameter that Dynare makes of `planner_discount`
_KEEP = "dynare_values_"


class Value(NamedTuple):
    """A number, frozen when it was assigned, and the parameters that it was computed from."""

    number: float
    sources: frozenset[str] = frozenset()


class Equation(NamedTuple):
    residual: Node
    left: Node
    tags: tuple[tuple[str, str], ...]
    line: Line
    bound: str | None = None  # its complementarity condition, as written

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


class Spell(NamedTuple):
    """An entry of `heteroskedastic_shocks`. Its periods are rows of the data file."""

    shock: str
    first: int
    last: int
    is_scale: bool  # or else the standard deviation itself
    value: float
    line: Line


class Search(NamedTuple):
    """A command that searches for the steady state, and the values that it starts from."""

    line: Line
    values: dict[str, Value]


@dataclass
class FileState:
    folder: Path | None  # None where only the text is at hand
    matlab: "Session" = field(init=False)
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
    external: dict[str, str | None] = field(default_factory=dict)  # functions, and what gives their derivatives
    linear: bool = False
    closed_form: dict[str, Node] | None = None  # `steady_state_model`
    objective: Node | None = None
    policy: Statement | None = None
    instruments: list[str] = field(default_factory=list)

    values: dict[str, Value] = field(default_factory=dict)  # of parameters, and from `initval`
    left_by_file: dict[str, float] = field(default_factory=dict)  # the values after NAME_steadystate.m last ran
    solved: Search | None = None
    homotopy: dict[str, Value] = field(default_factory=dict)  # where `steady` will leave these names
    deviations: dict[str, Value] = field(default_factory=dict)  # of shocks and measurement errors
    covariances: dict[tuple[str, str], Covariance] = field(default_factory=dict)
    agenda: Agenda = field(default_factory=Agenda)

    estimated: dict[tuple[str, ...], "Estimated"] = field(default_factory=dict)
    observables: list[str] = field(default_factory=list)
    trends: dict[str, Node] = field(default_factory=dict)
    heteroskedastic: list[Spell] = field(default_factory=list)
    start_at_calibration: bool = False
    loglinear: bool = False
    diffuse: bool = False  # by `unit_root_vars`
    data: dict[str, Cursor] = field(default_factory=dict)  # the options of `data`
    preset: dict[str, Cursor] = field(default_factory=dict)  # those of `estimation` that MATLAB set
    initial_date: str | None = None  # by `set_time`
    modes: dict[Path, dict[tuple[str, ...], float]] = field(
        default_factory=dict
    )  # the files that Dynare would have saved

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
        if not 0 < number < math.inf:
            raise line.error(f"{name} must be a positive number, not {number:g}.")
        if name == "qz_criterium":
            self.cut_off = number
        else:
            self.tolerance = number

    def names(self, *kinds: str) -> list[str]:
        return [name for name, kind in self.kinds.items() if kind in kinds]

    def skip(self, what: str, line: Line) -> None:
        self.skipped.setdefault(what, []).append(line)

    def caution(self, message: str, line: Line) -> None:
        self.cautions.append(f"{message}\n  {line.quote()}")

    def not_applied(self, option: str, line: Line) -> None:
        if option not in self.matlab.applied:
            self.caution(f"{option} is not applied: the moments and responses are the plain ones.", line)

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

    def evaluate_all(self, cursor: Cursor) -> np.ndarray:
        """The same as `evaluate`, where MATLAB may give a vector."""
        kept: list[np.ndarray] = []

        def keep(value: Any) -> float:
            kept.append(flat(concrete(known(value))))
            return 0.0

        self.matlab.machine.extra[_KEEP] = as_function(_KEEP, keep)
        number = self.evaluate(cursor, _KEEP).number
        return np.array([number]) if not kept else np.where(kept[0].imag == 0, kept[0].real, math.nan)

    def evaluate(self, cursor: Cursor, through: str = "") -> Value:
        """The number that the rest of `cursor` has at this point of the file. As in Dynare, it may lean on MATLAB.

        MATLAB's value then passes `through` that function, if one is named.
        """
        parser, tokens = _Numbers(cursor, self), cursor.tokens[cursor.position :]
        try:
            return Value(parser.whole().data, frozenset(parser.sources))
        except _NeedsMatlab:
            cursor.position = len(cursor.tokens)
        words = [
            f"({parser.value(token).data!r})" if token.text in self.kinds and before != "." else token.text
            for before, token in zip(["", *(token.text for token in tokens)], tokens, strict=False)
        ]
        code = " ".join({"ln": "log", "!=": "~="}.get(word, word) for word in words).replace(" . ", ".")
        number, sources = self.matlab.evaluate(f"{through}({code})" if through else code, tokens[0].line)
        return Value(number, sources | parser.sources)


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


class _NeedsMatlab(Exception):
    pass


class _Numbers(Parser):
    """Formulas in declared names, and in MATLAB's variables that hold one number."""

    def __init__(self, cursor: Cursor, state: FileState) -> None:
        super().__init__(cursor)
        self.state = state
        self.sources: set[str] = set()

    def knows(self, name: str) -> bool:
        return False  # a number has no lead or lag

    def call(self, token: Token) -> Node:
        if (
            token.word not in (*ON_HOST, "ln", "normcdf", "normpdf")
            or token.text in self.state.matlab.machine.written_at
        ):
            raise _NeedsMatlab
        return super().call(token)

    def other_call(self, token: Token, arguments: list[Node]) -> Node:
        raise _NeedsMatlab

    def value(self, token: Token) -> Node:
        state, name, machine = self.state, token.text, self.state.matlab.machine
        try:
            value = state.matlab.declared_value(name) if name in state.kinds else state.matlab.plain_number(name)
        except MatlabError as error:
            raise ModelError(str(error.at(token.line))) from None
        if value is None:
            if machine.peek(name) is None and not machine.frame.doubt and not machine.is_callable(name):
                raise token.line.error(unknown("name", name, [*state.kinds, *machine.frame.variables]))
            raise _NeedsMatlab
        self.sources |= value.sources | ({name} if state.kinds.get(name) == PARAMETER else set())
        return constant(value.number)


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
