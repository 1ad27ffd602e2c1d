"""Constraints that bind only at times: a regime for the piecewise-linear solution, or a bound for perfect foresight."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.errors import ModelError, unknown
from jaxdsge.model.equations import Arrays, Equations, abstract
from jaxdsge.model.views import Dated, Namespace, blame

MOST_REGIMES = 2
_TIE = 1e-12
_COMPARISONS = ("lt", "le", "gt", "ge")

Condition = Callable[[Any, Any], Any]


@dataclasses.dataclass(frozen=True)
class Constraint:
    """An occasionally binding constraint, for `piecewise`. It must be slack at the steady state.

    One that is named `zlb` brings the parameter `zlb_binds`, which is 1 while it binds and otherwise 0. The equations
    choose by it, as in `jnp.where(p.zlb_binds, x.i, x.i - x.rule)`.

    binds: a function of `(x, p)` that is true where the slack regime breaks the constraint, as `x.rule < 0`. It may
        read this period's variables, and `x.steady`.
    relaxes: the same for where the binding regime must end, as `x.multiplier < 0`. By default, where `binds` is false.
    """

    binds: Condition
    relaxes: Condition | None = None


@dataclasses.dataclass(frozen=True)
class Bound:
    """A complementarity condition, for `perfect_foresight`. It is declared under the name of an equation.

    The equation holds while `variable` is between its bounds. At `lower` its residual may be positive, and at `upper`
    negative, as under Dynare's `mcp` tag. Each bound is a number, or a function of `p`.
    """

    variable: str
    lower: float | Callable[[Any], Any] = -np.inf
    upper: float | Callable[[Any], Any] = np.inf


def switch_of(name: str) -> str:
    return f"{name}_binds"


def of_kind(constraints: Mapping[str, Any], kind: type) -> dict[str, Any]:
    for name, constraint in constraints.items():
        if not isinstance(constraint, Constraint | Bound):
            raise ModelError(f"In `constraints`, '{name}' must be a Constraint or a Bound, not {constraint!r}.")
    return {name: constraint for name, constraint in constraints.items() if isinstance(constraint, kind)}


def _called(condition: Condition, levels: Arrays, steady: Arrays, parameters: Arrays) -> jax.Array:
    def read(name: str, shift: int) -> Any:
        if shift:
            raise ModelError(f"A constraint reads only this period. Define a variable that holds {name}({shift:+d}).")
        return levels[name]

    with blame(condition):
        return jnp.asarray(condition(Dated("variable", steady, read), Namespace("parameter", parameters)))


def holds(condition: Condition, levels: Arrays, steady: Arrays, parameters: Arrays, lean: float = 0) -> jax.Array:
    """As in exact arithmetic: a variable that sits on its bound is neither above nor below it by a rounding error.

    Where two sides are tied, `lean` is added to the first.
    """

    def with_ties(eqn: Any) -> Any:
        if eqn.primitive.name not in _COMPARISONS or not jnp.issubdtype(eqn.invars[0].aval.dtype, jnp.floating):
            return eqn

        def compare(a: jax.Array, b: jax.Array) -> jax.Array:
            gap = jnp.where(jnp.isclose(a, b, _TIE, _TIE), lean, a - b)
            return eqn.primitive.bind(gap, jnp.zeros_like(gap))

        (call,) = jax.make_jaxpr(jax.jit(compare))(*(var.aval for var in eqn.invars)).eqns
        return call.replace(invars=eqn.invars, outvars=eqn.outvars)

    arguments = levels, steady, parameters
    traced = jax.make_jaxpr(lambda *given: _called(condition, *given))(*arguments)
    jaxpr = traced.jaxpr.replace(eqns=[with_ties(eqn) for eqn in traced.eqns])
    return jax.core.eval_jaxpr(jaxpr, traced.consts, *jax.tree.leaves(arguments))[0].reshape(())


def check_regimes(regimes: Mapping[str, Constraint], equations: Equations) -> None:
    if len(regimes) > MOST_REGIMES:
        raise ModelError(f"A model may have {MOST_REGIMES} occasionally binding constraints, not {len(regimes)}.")
    variables, parameters = abstract(equations.variables), abstract(equations.parameters)
    for name, regime in regimes.items():
        for condition in [regime.binds, *[regime.relaxes] * (regime.relaxes is not None)]:
            found = jax.eval_shape(jax.tree_util.Partial(_called, condition), variables, variables, parameters)
            if found.dtype != bool or found.size != 1:
                raise ModelError(f"A condition of '{name}' must be one comparison, as `lambda x, p: x.rule < 0`.")
        jaxpr = equations.trace().jaxpr
        switch = dict(zip(sorted(parameters), jaxpr.invars[-len(parameters) :], strict=True))[switch_of(name)]
        if not any(var is switch for eqn in jaxpr.eqns for var in eqn.invars):
            raise ModelError(
                f"No equation changes when '{name}' binds. Choose between its two forms by "
                f"`jnp.where(p.{switch_of(name)}, binding, slack)`."
            )


class Limits(NamedTuple):
    """The scalar complementarity conditions: the position of each one's equation, and of its variable."""

    rows: np.ndarray
    variables: np.ndarray
    bounds: list[tuple[Bound, int]]  # with the number of conditions in each

    def at(self, parameters: Arrays) -> tuple[jax.Array, jax.Array]:
        """The lower bounds and the upper."""

        def value(side: Any, size: int) -> jax.Array:
            with blame(side):
                number = side(Namespace("parameter", parameters)) if callable(side) else side
                return jnp.broadcast_to(jnp.ravel(jnp.asarray(number, float)), size)

        sides = [jnp.stack([value(own.lower, size), value(own.upper, size)]) for own, size in self.bounds]
        lower, upper = jnp.concatenate([jnp.zeros((2, 0)), *sides], axis=1)
        return lower, upper


def limits_of(bounds: Mapping[str, Bound], equations: Equations) -> Limits:
    sizes = [int(np.prod(shape)) for shape in equations.shapes.values()]
    places = dict(zip(equations.shapes, np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1]), strict=True))
    rows, variables = list[int](), list[int]()
    for name, bound in bounds.items():
        if name not in places:
            raise ModelError(f"A Bound takes the name of its equation. {unknown('equation', name, places)}")
        own = equations.variables.positions([bound.variable])
        if len(own) != len(places[name]) or set(own) & set(variables):
            raise ModelError(
                f"'{name}' needs one variable of its own for each residual, which {bound.variable} is not."
            )
        numbers = [side for side in (bound.lower, bound.upper) if isinstance(side, int | float)]
        if np.isnan(numbers).any() or (len(numbers) == 2 and numbers[0] >= numbers[1]):
            raise ModelError(f"The lower bound of {bound.variable} must be under its upper bound.")
        rows, variables = [*rows, *places[name]], [*variables, *own]
    limits = Limits(np.array(rows, int), np.array(variables, int), [(b, len(places[n])) for n, b in bounds.items()])
    jax.eval_shape(limits.at, abstract(equations.parameters))
    return limits
