"""A file's equations and steady state, as the functions that a `Model` takes."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.dynare import expressions as ex
from jaxdsge.dynare.blocks import shocks_at_rest
from jaxdsge.dynare.expressions import PARAMETER, SHOCK, STEADY, VARIABLE, Node
from jaxdsge.dynare.externals import failure
from jaxdsge.dynare.growth import detrended
from jaxdsge.dynare.limits import require_size
from jaxdsge.dynare.residuals import forgiven, left_over, warn_of, with_real_logarithms
from jaxdsge.dynare.state import DETERMINISTIC, FileState, Value
from jaxdsge.dynare.tape import Tape
from jaxdsge.model.roots import find_root, least_squares
from jaxdsge.model.steady import CONVERGED, Explained, Numerical
from jaxdsge.runtime.interpreter import interpret_first


class Dynamics:
    """`names` gives each parameter's name in the model."""

    def __init__(self, state: FileState, names: Mapping[str, str]) -> None:
        self.state, self.names, self.rest = state, names, shocks_at_rest(state)
        self.logged = set(state.names(VARIABLE) if state.loglinear else ())
        written = {name: equation.residual for name, equation in state.equations.items()}
        if clash := [f"LOG_{name}" for name in state.with_logarithm if f"LOG_{name}" in state.kinds]:
            raise state.declared_at[clash[0]].error(f"var(log) needs the name {clash[0]}. Rename this one.")
        require_size(state, [*written.values(), *state.expectations.values()])
        written = self._stationary(written)
        # What each added variable holds.
        self.added = self._stationary(state.expectations)
        self.added |= {f"LOG_{name}": ex.apply("log", ex.leaf(VARIABLE, name)) for name in state.with_logarithm}
        self.variables = [*state.names(VARIABLE), *self.added]
        definitions = {name: ex.subtract(ex.leaf(VARIABLE, name), held) for name, held in self.added.items()}
        self.dynamic, self.static = (
            {name: node for name, node in written.items() if state.equations[name].holds != other} | definitions
            for other in ("static", "dynamic")
        )
        if len(self.static) != len(self.dynamic):
            raise state.model_at.error("Each equation tagged [dynamic] needs one tagged [static], and the reverse.")
        if state.growth or state.deflators:  # which bring leads and lags of their own
            require_size(state, self.dynamic.values())
        self.guess = {name: state.number(name) for name in state.names(VARIABLE)}
        self.guess |= {name: node.data for name, node in self._with_added(self._numbers(self.guess)).items()}
        numbers = self._numbers(self.guess)
        if state.closed_form is not None:
            formulas = self.closed_form()
            numbers |= zip(formulas, ex.substitute(formulas.values(), lambda _, n, __: numbers[n]), strict=True)
        self.dynamic, self.static = (
            with_real_logarithms(part, self.rest, numbers) for part in (self.dynamic, self.static)
        )
        self.tolerance = self._tolerance(numbers)

    def _stationary(self, formulas: Mapping[str, Node]) -> dict[str, Node]:
        """With each variable dated when it is chosen, and without trends."""

        def chosen(kind: str, name: str, lead: int) -> Node | None:
            return ex.leaf(kind, name, lead - 1) if kind == VARIABLE and name in self.state.predetermined else None

        dated = ex.substitute(formulas.values(), chosen)
        return detrended(self.state, dict(zip(formulas, dated, strict=True))) if formulas else {}

    def _tolerance(self, numbers: Mapping[str, Node]) -> float:
        """The residual that the steady state may leave. It is zero where the file needs no such allowance."""
        state, given = self.state, self.state.closed_form is not None
        if state.policy:  # the planner's conditions hold the equations too, and a search needs their residuals
            return 0
        equations = self.dynamic if given else self.static
        at_rest = ex.at_rest(equations.values(), VARIABLE, self.rest)
        residuals = left_over(dict(zip(equations, at_rest, strict=True)), numbers)
        largest = abs(next(iter(residuals.values()), 0))
        if given and state.nocheck and math.isfinite(largest):
            tolerance = math.inf
        elif 0 < largest <= state.tolerance and (given or not self._can_improve(at_rest, numbers)):
            tolerance = state.tolerance
        else:
            return 0
        if residuals:
            warn_of(state, residuals, tolerance)
        return tolerance

    def _can_improve(self, static: list[Node], numbers: Mapping[str, Node]) -> bool:
        """Whether Newton's step from `initval` removes its residuals. Under a unit root there may be no such step."""
        residuals, parameters = self._residuals(static), {name: node.data for name, node in numbers.items()}
        start = jnp.asarray(np.array([*self.guess.values()], float))
        expansion = jax.jit(lambda u: (residuals(u, parameters), jax.jacfwd(residuals)(u, parameters)))
        value, slope = jax.device_get(interpret_first(expansion, start))
        if not np.isfinite(slope).all():
            return True
        step = np.linalg.lstsq(slope, value, rcond=1e-12)[0]
        return bool(np.abs(value - slope @ step).max() < 1e-3 * np.abs(value).max())

    def _numbers(self, values: Mapping[str, float]) -> dict[str, Node]:
        parameters = {name: self.state.number(name) for name in self.state.names(PARAMETER)}
        return {name: ex.constant(value) for name, value in {**parameters, **values}.items()}

    def _with_added(self, steady: Mapping[str, Node]) -> dict[str, Node]:
        """The steady state of the variables that EXPECTATION and var(log) add."""
        known = dict(steady)
        for name, held in self.added.items():
            known[name] = ex.substitute(ex.at_rest([held], VARIABLE, self.rest), lambda _, n, __: known.get(n))[0]
        return {name: known[name] for name in self.added}

    def _as_solved(self, kind: str, name: str, lead: int) -> Node | None:
        """A term as the model has it: shocks about zero, and in logarithms if asked."""
        if name in self.rest:
            moves = kind == SHOCK and self.state.kinds[name] != DETERMINISTIC
            return ex.weighted_sum([(ex.leaf(kind, name, lead), moves), (ex.ONE, self.rest[name])])
        node = ex.leaf(kind, name, lead)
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
        if self.tolerance:
            residuals = forgiven(residuals, self.rest, self.tolerance)
        return self.function(residuals, () if self.state.policy else (-1, 0, 1))

    def objective(self, formula: Node) -> Callable[[Any, Any], jax.Array]:
        """Dynare does not move predetermined variables here: `k` is the stock that is chosen in this period."""
        function = self.function({"": formula})
        return lambda x, p: function(x, None, p)[""]

    def condition(self, formula: Node) -> Callable[[Any, Any], jax.Array]:
        """The same for a formula in the variables' levels, under loglinear too."""
        return self.objective(ex.substitute([formula], self._as_solved)[0])

    def closed_form(self) -> dict[str, Node]:
        """`steady_state_model`, in the parameters and the planner's instruments. Other variables keep `initval`."""
        given = {n: node for n, node in (self.state.closed_form or {}).items() if n in self.state.kinds}
        start = {name: ex.constant(self.guess[name]) for name in self.state.names(VARIABLE)}
        start |= {name: ex.leaf(VARIABLE, name) for name in self.state.instruments if name not in given}
        formulas = ex.substitute(ex.at_rest(given.values(), VARIABLE, self.rest), lambda _, name, __: start.get(name))
        steady = start | dict(zip(given, formulas, strict=True))
        return steady | self._with_added(steady)

    def steady_state(self, also: Callable[[Any], dict[str, Any]] | None = None) -> Any:
        """`also` is a function of `p` that sets more parameters."""
        declared = self._steady_state()
        if isinstance(declared, Numerical) and also:
            rest = declared.closed_form or (lambda x, p: {})
            return dataclasses.replace(declared, closed_form=lambda x, p: {**rest(x, p), **also(p)})
        if also:
            own = declared or (lambda p: dict.fromkeys(self.variables, 0.0))
            declared = lambda p: own(p) | also(p)  # noqa: E731
        return Explained(declared, self._failure) if callable(declared) else declared

    def _failure(self, parameters: Mapping[str, Any]) -> str:
        """The closed form's own parameters are NaN once it has failed, so they are taken as they were."""
        given = {own: float(parameters.get(new, math.nan)) for own, new in self.names.items()}
        given |= {name: self.state.number(name) for name in given if name in (self.state.closed_form or ())}
        return failure(self.closed_form().values(), given)

    def _steady_state(self) -> Any:
        state = self.state
        if state.closed_form is not None:
            formulas = {n: ex.apply("log", f) if n in self.logged else f for n, f in self.closed_form().items()}
            free = {n: self.guess[n] for n in state.instruments if n not in state.closed_form}
            function = self.function({self.names.get(n, n): f for n, f in formulas.items() if n not in free})
            return Numerical(free, lambda x, p: function(x, None, p)) if free else lambda p: function(None, None, p)
        if state.policy:
            return Numerical(self.guess)
        static = ex.at_rest(self.static.values(), VARIABLE, self.rest)
        at_zero = ex.substitute(static, lambda kind, *_: ex.ZERO if kind == VARIABLE else None)
        if all(node is ex.ZERO for node in at_zero) and not any(self.guess.values()) and not self.logged:
            return None
        return Numerical({}, self._search(static))

    def _residuals(self, static: list[Node]) -> Callable[[jax.Array, Mapping[str, Any]], jax.Array]:
        tape, position = Tape(static, self._whole([0])), {name: i for i, name in enumerate(self.variables)}

        def residuals(u: jax.Array, parameters: Mapping[str, Any]) -> jax.Array:
            entries = jnp.unstack(u)
            return tape(lambda kind, name, _: parameters[name] if kind == PARAMETER else entries[position[name]])

        return residuals

    def _search(self, static: list[Node]) -> Callable[[Any, Any], dict[str, jax.Array]]:
        """The search from `initval`. It runs on one vector, which compiles far sooner than on each variable."""
        residuals, used = self._residuals(static), ex.names_in(static, PARAMETER)

        def search(_: Any, p: Any) -> dict[str, jax.Array]:
            parameters, start = (
                {n: p[self.names[n]] for n in used},
                jnp.asarray(np.array([*self.guess.values()], float)),
            )
            converged = jnp.array(True)
            if self.state.linear:
                root = start - least_squares(jax.jacfwd(residuals)(start, parameters), residuals(start, parameters))
            else:
                root, converged = find_root(residuals, start, parameters)
            if self.tolerance:
                stays = jnp.abs(residuals(start, parameters)).max() <= self.tolerance
                root, converged = jnp.where(stays, start, root), converged | stays
            values = zip(self.variables, jnp.unstack(root), strict=True)
            return {n: jnp.log(value) if n in self.logged else value for n, value in values} | {CONVERGED: converged}

        return search


def searched(state: FileState, values: dict[str, Value]) -> dict[str, float]:
    """The variables after a search for the steady state from these values. Empty if it finds none."""
    if state.policy or len(state.equations) < len(state.names(VARIABLE)):
        return {}
    then = dataclasses.replace(state, values=values, loglinear=False, cautions=[])
    parameters = {name: then.number(name) for name in then.names(PARAMETER)}
    dynamics = Dynamics(then, {name: name for name in parameters})
    search = dynamics._search(ex.at_rest(dynamics.static.values(), VARIABLE, dynamics.rest))
    found = {name: float(value) for name, value in interpret_first(jax.jit(search), None, parameters).items()}
    return found if found[CONVERGED] else {}
