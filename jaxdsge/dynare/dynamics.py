"""A file's equations and steady state, as the functions that a `Model` takes."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.dynare import expressions as ex
from jaxdsge.dynare.blocks import shocks_at_rest
from jaxdsge.dynare.expressions import LEAVES, PARAMETER, SHOCK, STEADY, VARIABLE, Node
from jaxdsge.dynare.parser import MAX_LEAD
from jaxdsge.dynare.program import DETERMINISTIC, Equation, Program
from jaxdsge.dynare.tape import Tape
from jaxdsge.model.roots import find_root, least_squares
from jaxdsge.model.steady import CONVERGED, Numerical


class Dynamics:
    """`names` gives each parameter's name in the model."""

    def __init__(self, program: Program, names: Mapping[str, str]) -> None:
        self.program, self.names, self.rest = program, names, shocks_at_rest(program)
        self.variables = [*program.names(VARIABLE), *program.expectations]
        self.logged = set(program.names(VARIABLE) if program.loglinear else ())
        added = {n: Equation(ex.subtract(ex.leaf(VARIABLE, n), held)) for n, held in program.expectations.items()}
        self.dynamic, self.static = (
            {name: residual for name, (residual, holds) in (program.equations | added).items() if holds != other}
            for other in ("static", "dynamic")
        )
        if len(self.static) != len(self.dynamic):
            raise program.model_at.error("Each equation tagged [dynamic] needs one tagged [static], and the reverse.")
        terms = (node.data for node in ex.in_order(self.dynamic.values()) if node.operation in LEAVES)
        if far := [name for name, lead in terms if abs(lead) > MAX_LEAD]:
            raise program.model_at.error(f"The leads or lags of {far[0]} add up to over {MAX_LEAD:,}.")
        self.guess = {name: program.number(name) for name in program.names(VARIABLE)}
        self.guess |= {name: node.data for name, node in self._with_expectations(self._numbers(self.guess)).items()}

    def _numbers(self, values: Mapping[str, float]) -> dict[str, Node]:
        parameters = {name: self.program.number(name) for name in self.program.names(PARAMETER)}
        return {name: ex.constant(value) for name, value in {**parameters, **values}.items()}

    def _with_expectations(self, steady: Mapping[str, Node]) -> dict[str, Node]:
        """The steady state of the variables that EXPECTATION adds."""
        known = dict(steady)
        for name, held in self.program.expectations.items():
            known[name] = ex.substitute(ex.at_rest([held], VARIABLE, self.rest), lambda _, n, __: known.get(n))[0]
        return {name: known[name] for name in self.program.expectations}

    def _as_solved(self, kind: str, name: str, lead: int) -> Node | None:
        """A term as the model has it: dated when it is chosen, shocks about zero, and in logarithms if asked."""
        if name in self.rest:
            moves = kind == SHOCK and self.program.kinds[name] != DETERMINISTIC
            return ex.weighted_sum([(ex.leaf(kind, name, lead), moves), (ex.ONE, self.rest[name])])
        node = ex.leaf(kind, name, lead - (kind == VARIABLE and name in self.program.predetermined))
        return ex.apply("exp", node) if name in self.logged else node

    def _whole(self, leads: Sequence[int]) -> list[Node]:
        """Every variable in order. XLA then sees one vector cut up and joined again, and compiles neither step."""
        return [ex.leaf(VARIABLE, name, lead) for lead in leads for name in self.variables]

    def function(
        self, formulas: Mapping[str, Node], leads: Sequence[int] = ()
    ) -> Callable[[Any, Any, Any], dict[str, jax.Array]]:
        """`formulas` by name, as a function of `(x, e, p)`."""
        tape = Tape(list(formulas.values()), self._whole(leads))

        def evaluate(x: Any, e: Any, p: Any) -> dict[str, jax.Array]:
            def read(kind: str, name: str, lead: int) -> Any:
                if kind == PARAMETER:
                    return p[self.names[name]]
                view = x.steady if kind == STEADY else e if kind == SHOCK else x
                return (view(lead) if lead else view)[name]

            return dict(zip(formulas, jnp.unstack(tape(read)), strict=True))

        return evaluate

    def equations(self) -> Callable[[Any, Any, Any], dict[str, jax.Array]]:
        residuals = dict(zip(self.dynamic, ex.substitute(self.dynamic.values(), self._as_solved), strict=True))
        return self.function(residuals, () if self.program.policy else (-1, 0, 1))

    def objective(self, formula: Node) -> Callable[[Any, Any], jax.Array]:
        """Dynare does not move predetermined variables here: `k` is the stock that is chosen in this period."""
        function = self.function({"": formula})
        return lambda x, p: function(x, None, p)[""]

    def closed_form(self) -> dict[str, Node]:
        """`steady_state_model`, in the parameters and the planner's instruments. Other variables keep `initval`."""
        given = {n: node for n, node in (self.program.closed_form or {}).items() if n in self.program.kinds}
        start = {name: ex.constant(self.guess[name]) for name in self.program.names(VARIABLE)}
        start |= {name: ex.leaf(VARIABLE, name) for name in self.program.instruments if name not in given}
        formulas = ex.substitute(ex.at_rest(given.values(), VARIABLE, self.rest), lambda _, name, __: start.get(name))
        steady = start | dict(zip(given, formulas, strict=True))
        return steady | self._with_expectations(steady)

    def steady_state(self) -> Any:
        program = self.program
        if program.closed_form is not None:
            formulas = {n: ex.apply("log", f) if n in self.logged else f for n, f in self.closed_form().items()}
            free = {n: self.guess[n] for n in program.instruments if n not in program.closed_form}
            function = self.function({self.names.get(n, n): f for n, f in formulas.items() if n not in free})
            return Numerical(free, lambda x, p: function(x, None, p)) if free else lambda p: function(None, None, p)
        if program.policy:
            return Numerical(self.guess)
        static = ex.at_rest(self.static.values(), VARIABLE, self.rest)
        at_zero = ex.substitute(static, lambda kind, *_: ex.ZERO if kind == VARIABLE else None)
        if all(node is ex.ZERO for node in at_zero) and not any(self.guess.values()) and not self.logged:
            return None
        return Numerical({}, self._search(static))

    def _search(self, static: list[Node]) -> Callable[[Any, Any], dict[str, jax.Array]]:
        """The search from `initval`. It runs on one vector, which compiles far sooner than on each variable."""
        tape, position = Tape(static, self._whole([0])), {name: i for i, name in enumerate(self.variables)}
        used = ex.names_in(static, PARAMETER)

        def residuals(u: jax.Array, parameters: Mapping[str, Any]) -> jax.Array:
            entries = jnp.unstack(u)
            return tape(lambda kind, name, _: parameters[name] if kind == PARAMETER else entries[position[name]])

        def search(_: Any, p: Any) -> dict[str, jax.Array]:
            parameters, start = (
                {n: p[self.names[n]] for n in used},
                jnp.asarray(np.array([*self.guess.values()], float)),
            )
            converged = jnp.array(True)
            if self.program.linear:
                root = start - least_squares(jax.jacfwd(residuals)(start, parameters), residuals(start, parameters))
            else:
                root, converged = find_root(residuals, start, parameters)
            values = zip(self.variables, jnp.unstack(root), strict=True)
            return {n: jnp.log(value) if n in self.logged else value for n, value in values} | {CONVERGED: converged}

        return search
