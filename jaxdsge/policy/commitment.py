"""Optimal policy under commitment: the planner's first-order conditions, by automatic differentiation."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any

import jax
import jax.numpy as jnp

from jaxdsge.model.equations import Arrays
from jaxdsge.model.model import Model
from jaxdsge.model.roots import least_squares
from jaxdsge.model.steady import Numerical
from jaxdsge.policy.planner import OBJECTIVE, Discount, Objective, Problem, discount_factor, read

Read = Callable[[str, int], Any]


def ramsey(
    economy: Model | Callable[..., Any],
    /,
    objective: Objective,
    discount: Discount,
    *,
    without: str | Iterable[str] = (),
    **declaration: Any,
) -> Model:
    """The model in which a planner commits to the policy that optimises E Σ discountᵗ objective(t).

    economy: a function of `(x, e, p)` with fewer equations than variables, whose `declaration` is as for
        `Model`; or a `Model`, whose policy rules are named in `without`.
    objective: a function of `(x, p)`: a period's loss or its utility, since their conditions are the same.
    discount: a parameter's name, a function of `p`, or a number.

    The result has one more variable for each equation: its multiplier, `MULT_1` onwards. A closed-form steady
    state must be the planner's; with `Numerical`, the instruments' values are found too.
    """
    problem = Problem(economy, objective, discount, without, declaration)
    variables, declared = problem.structure.variables, problem.arguments["steady_state"]
    multipliers = _multipliers(problem)

    def equations(x: Any, e: Any, p: Any) -> dict[str, Any]:
        def term(name: str, shift: int) -> Any:
            return (e if name in problem.structure.shocks.dims else x)(shift)[name]

        point = read(x.steady, variables), read(p, problem.structure.parameters)
        constraints = {name: r for name, r in problem.equations.named(term, *point).items() if name != OBJECTIVE}
        return constraints | _conditions(problem, term, *point)

    def closed_form(x: Any, p: Any) -> dict[str, Any]:
        guessed = problem.structure.steady_state.guess(read(p, problem.structure.parameters))
        steady, parameters, closed = problem.completed({name: x[name] for name in guessed}, p)
        return closed | dict(zip(multipliers, _steady_multipliers(problem, steady, parameters), strict=True))

    meanings = {name: f"multiplier on {row}" for name, row in zip(multipliers, problem.constraints, strict=True)}
    return problem.model(
        equations=equations,
        variables=[*(f"{name}[{','.join(dims)}]" for name, dims in variables.dims.items()), *multipliers],
        steady_state=dataclasses.replace(declared, closed_form=closed_form)
        if isinstance(declared, Numerical)
        else functools.partial(closed_form, {}),
        descriptions=meanings | dict(problem.arguments["descriptions"] or {}),
    )


def _multipliers(problem: Problem) -> list[str]:
    return [f"MULT_{i + 1}" for i in range(len(problem.constraints))]


def _conditions(problem: Problem, term: Read, steady: Arrays, parameters: Arrays) -> dict[str, jax.Array]:
    """Σ_k β⁻ᵏ ∂L(t-k)/∂x(t) = 0, where L(t) = U(t) + μ(t)' f(t) reads x(t+k)."""
    equations, variables = problem.equations, problem.structure.variables
    beta = discount_factor(problem.discount, parameters)

    def lagrangian(moved: Arrays, k: int) -> jax.Array:
        def dated(name: str, shift: int) -> Any:
            return moved[name] if shift == k and name in moved else term(name, shift - k)

        rows, names = dict(equations.named(dated, steady, parameters)), iter(_multipliers(problem))
        total = rows.pop(OBJECTIVE)
        for residual in rows.values():
            if own := [term(name, -k) for name in itertools.islice(names, math.prod(residual.shape))]:
                total += jnp.sum(residual * (jnp.stack(own).reshape(residual.shape) if residual.ndim else own[0]))
        return total

    conditions = {name: jnp.zeros(shape) for name, shape in variables.shapes.items()}
    for k in sorted({shift for name, shift in equations.terms if name in variables.dims}):
        moved = {name: term(name, 0) for name in variables.dims if (name, k) in equations.terms}
        for name, slope in jax.grad(lagrangian)(moved, k).items():
            conditions[name] += slope / beta**k
    return {f"optimal {name}": condition for name, condition in conditions.items()}


def _steady_multipliers(problem: Problem, steady: Arrays, parameters: Arrays) -> jax.Array:
    """The conditions at rest are linear in μ: least squares gives it, and leaves a residual if x is not optimal."""
    names, rest = _multipliers(problem), {**steady}
    rest |= {name: jnp.zeros(shape) for name, shape in problem.structure.shocks.shapes.items()}

    def conditions(mu: jax.Array) -> jax.Array:
        values = rest | dict(zip(names, mu, strict=True))
        rows = _conditions(problem, lambda name, _: values[name], steady, parameters)
        return jnp.concatenate([jnp.ravel(row) for row in rows.values()])

    constant, linear = jax.linearize(conditions, jnp.zeros(len(names)))
    return -least_squares(jax.vmap(linear, out_axes=1)(jnp.eye(len(names))), constant)
