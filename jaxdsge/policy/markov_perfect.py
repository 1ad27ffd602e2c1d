"""Optimal policy without commitment: the Markov-perfect equilibrium of a linear-quadratic problem."""

import functools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.flatten_util import ravel_pytree

from jaxdsge.errors import DSGEError, ModelError, SolveError
from jaxdsge.model.equations import Arrays, Column
from jaxdsge.model.model import Model
from jaxdsge.model.roots import least_squares
from jaxdsge.model.steady import Explained
from jaxdsge.policy.planner import (
    Discount,
    Objective,
    Problem,
    as_function_of_columns,
    discount_factor,
    is_affine,
    read,
)
from jaxdsge.solver.linalg import largest

_MAX_ITERATIONS = 20_000


def discretion(
    economy: Model | Callable[..., Any],
    /,
    objective: Objective,
    discount: Discount,
    *,
    without: str | Iterable[str] = (),
    **declaration: Any,
) -> Model:
    """The model in which a planner optimises afresh each period, taking later planners' rule as given.

    The arguments are those of `ramsey`. The equations must be linear and the objective quadratic. The result
    has the same variables, and its steady state includes any bias that the objective's targets cause.
    """
    problem = Problem(economy, objective, discount, without, declaration)
    structure, game = problem.structure, _Game(problem)
    variables = structure.variables

    def equations(x: Any, e: Any, p: Any) -> dict[str, Any]:
        def deviation(column: Column) -> Any:
            view, layout = (e, structure.shocks) if column.is_shock else (x, variables)
            name, at, _ = layout.elements[column.position]
            return (view(column.shift)[name] - view.steady[name])[at]

        rule = game.equilibrium(read(x.steady, variables), read(p, structure.parameters)).rule
        chosen = variables.unpack(rule @ jnp.array([deviation(column) for column in game.given]))
        return {f"discretionary rule for {name}": x[name] - x.steady[name] - chosen[name] for name in chosen}

    def steady_state(p: Any) -> dict[str, Any]:
        start, parameters, closed = problem.completed(structure.steady_state.guess(read(p, structure.parameters)), p)
        return closed | game.steady_state(start, parameters)

    model = problem.model(
        equations=equations, steady_state=Explained(steady_state, lambda p: str(game.failure(p) or ""))
    )
    if failure := game.failure(model.parameters):
        raise failure
    return model


class _Equilibrium(NamedTuple):
    rule: jax.Array  # x(t) on [s(t-1); e(t)], in deviations; NaN if there is none
    expectations: jax.Array  # every column of the equations on z(t), under the rule
    linear_quadratic: jax.Array


class _Game:
    """Each planner sees z(t) = [x(t); s(t-1); e(t)], chooses x(t), and leaves the states s(t) = N z(t)."""

    def __init__(self, problem: Problem) -> None:
        self.problem, structure = problem, problem.structure
        columns, incidence = problem.equations.columns, problem.equations.incidence
        if any(column.shift > 0 for column, used in zip(columns, incidence[-1], strict=True) if used):
            raise ModelError("Under discretion the objective cannot read a lead. Define a variable that holds it.")
        if structure.steady_state.target_rows:
            raise ModelError("Under discretion the steady state is solved for you, and cannot have `targets`.")
        used = [column for i, column in enumerate(columns) if incidence[:, i].any()]
        states = sorted({column._replace(shift=k) for column in used for k in range(column.shift, 0)})
        self.n, self.ns = structure.variables.size, len(states)
        self.given = states + [Column(True, i, 0) for i in range(structure.shocks.size)]
        z = [Column(False, i, 0) for i in range(self.n)] + self.given
        self.N = _matching([state._replace(shift=state.shift + 1) for state in states], z)
        self.known = _matching(columns, z)
        self.leads = [
            _matching(columns, [Column(False, i, k) for i in range(self.n)])
            for k in range(1, max(column.shift for column in used) + 1)
        ]

    def _expectations(self, G: jax.Array) -> jax.Array:
        """E x(t+k) = G Tᵏ⁻¹ N z(t), where x(t) = G s(t-1) and s(t) = T s(t-1) without shocks."""
        T = self.N[:, : self.n] @ G + self.N[:, self.n : self.n + self.ns]
        total, ahead = jnp.asarray(self.known), jnp.asarray(self.N)
        for lead in self.leads:
            total, ahead = total + lead @ G @ ahead, T @ ahead
        return total

    def _best_response(self, J: jax.Array, W: jax.Array, beta: jax.Array, later: Any) -> Any:
        """Given later planners' rule and value s' P s, optimise z' Q z, with Q = W + β N' P N, subject to C z = 0."""
        n, (rule, P) = self.n, later
        C = J @ self._expectations(rule[:, : self.ns])
        Q = W + beta * self.N.T @ P @ self.N
        conditions = jnp.block([[Q[:n, :n], C[:, :n].T], [C[:, :n], jnp.zeros((len(C), len(C)))]])
        rule = -jnp.linalg.solve(conditions, jnp.vstack([Q[:n, n:], C[:, n:]]))[:n]
        Z = jnp.vstack([rule, jnp.eye(len(self.given))])[:, : self.ns]
        value = Z.T @ Q @ Z
        return rule, (value + value.T) / 2

    def equilibrium(self, steady: Arrays, parameters: Arrays) -> _Equilibrium:
        rows, point = as_function_of_columns(self.problem.equations, steady, parameters)
        slope = jax.grad(lambda columns: rows(columns)[-1])
        J, W = jax.jacfwd(rows)(point)[:-1], self.known.T @ jax.jacfwd(slope)(point) @ self.known
        J /= lax.stop_gradient(jnp.abs(J).max(axis=1, keepdims=True))
        W /= lax.stop_gradient(largest(W))
        respond = functools.partial(self._best_response, J, W, discount_factor(self.problem.discount, parameters))
        # A slight value on the states decides the last planner's choice where the instruments act with a lag.
        last = jnp.zeros((self.n, len(self.given))), 1e-6 * jnp.eye(self.ns)
        rule, _ = _fixed_point(respond, last)
        valid = is_affine(lambda columns: rows(columns)[:-1], point) & is_affine(slope, point)
        return _Equilibrium(rule * jnp.where(valid, 1, jnp.nan), self._expectations(rule[:, : self.ns]), valid)

    def steady_state(self, start: Arrays, parameters: Arrays) -> dict[str, jax.Array]:
        """f = 0 and Σ_k βᵏ ∂(U + μ' f)/∂x(t-k) = 0 at rest, where a choice also moves expectations by the rule."""
        variables, beta = self.problem.structure.variables, discount_factor(self.problem.discount, parameters)
        past = [np.eye(self.n)[c.position] * beta**-c.shift if not c.is_shock else np.zeros(self.n) for c in self.given]
        effects = self.equilibrium(start, parameters).expectations @ jnp.vstack([jnp.eye(self.n), *past])

        def conditions(unknowns: jax.Array) -> jax.Array:
            steady = variables.unpack(unknowns[: self.n])
            values, pull_back = jax.vjp(*as_function_of_columns(self.problem.equations, steady, parameters))
            return jnp.concatenate([values[:-1], pull_back(jnp.append(unknowns[self.n :], 1))[0] @ effects])

        guess = jnp.concatenate([variables.pack(start), jnp.zeros(len(self.problem.constraints))])
        jacobian = jax.jacfwd(conditions)(guess)
        root = guess - least_squares(jacobian, conditions(guess))
        tolerance = np.sqrt(jnp.finfo(root.dtype).eps) * largest(jacobian) * (largest(root) + 0.01)
        return variables.unpack(root[: self.n] * jnp.where(largest(conditions(root)) <= tolerance, 1, jnp.nan))

    def failure(self, parameters: Arrays) -> DSGEError | None:
        """In words, what would otherwise be a steady state that is not finite."""
        found = self._at_guess({name: parameters[name] for name in self.problem.structure.parameters.dims})
        if not found.linear_quadratic:
            return ModelError(
                "Discretion needs linear equations and a quadratic objective, with finite coefficients. Write the "
                "model's linear form, or use `ramsey`, which takes any."
            )
        if not jnp.isfinite(found.rule).all():
            return SolveError(
                "No discretionary equilibrium was found: the planners' best responses do not settle. Check that "
                "each free instrument affects the objective, and that policy can keep the economy stable."
            )
        return None

    @functools.partial(jax.jit, static_argnums=0)
    def _at_guess(self, parameters: Arrays) -> _Equilibrium:
        declared = self.problem.structure.steady_state
        return self.equilibrium(*declared.fill(declared.guess(parameters), parameters))


def _matching(rows: list[Column], columns: list[Column]) -> np.ndarray:
    """The matrix with a one wherever a row and a column are the same term."""
    return np.array([[row == column for column in columns] for row in rows], float).reshape(len(rows), len(columns))


def _iterate(function: Callable[[jax.Array], jax.Array], start: jax.Array) -> jax.Array:
    """u = function(u), by half steps, which also settle an oscillation. NaN if they do not converge."""
    tolerance = float(jnp.finfo(start.dtype).eps) ** 0.8

    def unsettled(state: Any) -> jax.Array:
        u, change, count = state
        return (change > tolerance * largest(u)) & (count < _MAX_ITERATIONS)

    def step(state: Any) -> Any:
        u, _, count = state
        new = function(u)
        return (u + new) / 2, largest(new - u), count + 1

    u, _, count = lax.while_loop(unsettled, step, (start, jnp.array(jnp.inf, start.dtype), 0))
    return jnp.where((count < _MAX_ITERATIONS) & jnp.isfinite(u).all(), u, jnp.nan)


def _fixed_point(function: Callable[[Any], Any], start: Any) -> Any:
    """u = function(u), differentiated by the implicit function theorem. The same iteration solves for du."""
    flat, unravel = ravel_pytree(start)

    def solve_linear(gap: Callable[[jax.Array], jax.Array], right: jax.Array) -> jax.Array:
        return _iterate(lambda u: u + gap(u) - right, jnp.zeros_like(right))

    root = lax.custom_root(
        lambda u: ravel_pytree(function(unravel(u)))[0] - u,
        flat,
        lambda gap, u: _iterate(lambda u: u + gap(u), u),
        lambda gap, right: lax.custom_linear_solve(gap, right, solve_linear, solve_linear),
    )
    return unravel(root)
