"""The pruned rule through the sample: the free shocks follow the state, and the solved ones give the exact series."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.likelihood.recursions import before, chained, eliminated, times
from jaxdsge.likelihood.transport import Roles
from jaxdsge.solver import pruned
from jaxdsge.solver.linalg import largest
from jaxdsge.solver.rule import Rule

_MOST_STEPS = 20


class Date(NamedTuple):
    centre: jax.Array  # the free shocks where the state is zero
    feedback: jax.Array  # their slope on it
    exact: jax.Array  # the exact series' deviations


class Walk(NamedTuple):
    shocks: jax.Array  # standardised
    parts: jax.Array  # by order, and series then state
    determinant: jax.Array  # of the exact series' slope on the solved shocks, over the linear one's


class _Period(NamedTuple):
    rule: Rule  # of the series and then the states
    exact: Rule
    by_free: jax.Array  # the standardised shocks, on the free ones
    by_miss: jax.Array  # and on a move of the exact series that the solved ones make, at first order

    def shocks(self, parts: jax.Array, date: Date, move: jax.Array) -> jax.Array:
        return times(self.by_free, date.centre + times(date.feedback, parts.sum(axis=0))) + times(self.by_miss, move)

    def miss(self, parts: jax.Array, date: Date, move: jax.Array) -> jax.Array:
        shocks = times(self.rule.factor, self.shocks(parts, date, move))
        return pruned.step(self.exact, parts, shocks).sum(axis=0) - date.exact

    def newton(self, parts: jax.Array, date: Date, move: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The next `move`, and the determinant at this one."""
        slope, miss = jax.jacfwd(lambda move: (self.miss(parts, date, move),) * 2, has_aux=True)(move)
        step, determinant = eliminated(slope, miss)
        return move - step, determinant

    def solve(self, parts: jax.Array, date: Date) -> jax.Array:
        sizes = jnp.abs(self.by_miss).max(axis=0)

        def unfinished(state: Any) -> jax.Array:
            return (largest(sizes * (state[0] - state[1])) > 1e-5) & (state[2] < _MOST_STEPS)

        def step(state: Any) -> Any:
            return self.newton(parts, date, state[0])[0], state[0], state[2] + 1

        linear = -self.miss(parts, date, jnp.zeros_like(date.exact))
        return jax.lax.while_loop(unfinished, step, (linear, linear + 1 / sizes, 0))[0]

    def after(self, parts: jax.Array, date: Date, root: jax.Array | None) -> Walk:
        """One of Newton's steps from the `root` has the root's derivative. With none, a linear step stands for it."""
        move, determinant = jnp.zeros_like(date.exact), jnp.ones(())
        if root is not None:
            move = self.newton(parts, date, root)[0]
            determinant = self.newton(parts, date, move)[1]
        elif move.size:
            move = -self.miss(parts, date, move)
        shocks = self.shocks(parts, date, move)
        return Walk(shocks, pruned.step(self.rule, parts, times(self.rule.factor, shocks)), determinant)


def linear_slope(rule: Rule, roles: Roles) -> jax.Array:
    """Of the exact series on the solved shocks, standardised."""
    return (rule.H @ rule.factor)[np.ix_(np.array(roles.exact, int), np.array(roles.solved, int))]


def walk(rule: Rule, roles: Roles, first: jax.Array, dates: Date, exactly: bool) -> Walk:
    """By date, from the `first` parts of the state. `rule` has rows for the series and then for the states."""
    place, p = jnp.eye(len(rule.factor)), len(rule.G) - first.shape[1]
    by_miss = place[:, np.array(roles.solved, int)] @ jnp.linalg.inv(linear_slope(rule, roles))
    period = _Period(rule, pruned.of_rows(rule, roles.exact), place[:, np.array(roles.free, int)], by_miss)
    fixed, start, given = jax.lax.stop_gradient((period, first, dates))
    solves = exactly and rule.curvature is not None and bool(roles.exact)

    def states(period: _Period, parts: jax.Array, date: Date, root: jax.Array | None) -> jax.Array:
        return period.after(parts.reshape(first.shape), date, root).parts[:, p:].ravel()

    def one(parts: jax.Array, date: Date) -> tuple[jax.Array, Any]:
        root = fixed.solve(parts.reshape(first.shape), date) if solves else None
        return (parts := states(fixed, parts, date, root)), (parts, root)

    path, roots = jax.lax.scan(one, start.ravel(), given)[1]
    by_date = (None, 0, 0, 0)
    slopes = jax.vmap(jax.jacfwd(states, 1), by_date)(fixed, before(start.ravel(), path), given, roots)
    path = chained(times, slopes, jax.vmap(states, by_date)(period, before(first.ravel(), path), dates, roots))
    return jax.vmap(period.after)(before(first, path.reshape(len(path), *first.shape)), dates, roots)
