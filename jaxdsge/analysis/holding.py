"""The shocks that make a forecast meet linear conditions, by surprise or announced in advance."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.analysis.scenarios import Conditions
from jaxdsge.likelihood.smoother import by_date
from jaxdsge.model.structure import Structure
from jaxdsge.solver.implicit import equilibrate, response_inverse
from jaxdsge.solver.linearise import plan, rows
from jaxdsge.solver.rule import Rule, expansion_at

_OUT_OF_REACH = 1e-10  # of a condition's whole response to the shocks
Effect = Callable[[jax.Array], jax.Array]  # of shocks by date, on the published series by date


def anticipation(structure: Structure, rule: Rule) -> jax.Array:
    """K in x(t) = G s(t-1) + v(t) and v(t) = H e(t) + K v_f(t+1), when later shocks are known. It is -M⁻¹ A."""
    indices = plan(structure.equations).indices
    system, units = equilibrate(expansion_at(structure, rule.parameters)[1].system, indices)
    policy = rows(rule.G / units[:, None], indices.forward) * rows(units, indices.states)
    return -units[:, None] * (response_inverse(system, indices, policy) @ system.A) / rows(units, indices.forward)


def effect(
    structure: Structure,
    rule: Rule,
    kept: tuple[int, ...],
    shocks: jax.Array,
    news: tuple[jax.Array, jax.Array] | None = None,
) -> jax.Array:
    """On the kept variables, by date. With `news`, which is K and the dates from the announcement on, the shocks of
    those dates are known from the first of them.
    """
    indices, pushes = plan(structure.equations).indices, shocks @ rule.H.T
    if news is not None:

        def backwards(later: jax.Array, at: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            push = at[0] + at[1] * (news[0] @ later)
            return rows(push, indices.forward), push

        pushes = jax.lax.scan(backwards, jnp.zeros(len(indices.forward)), (pushes, news[1]), reverse=True)[1]

    def forwards(states: jax.Array, push: jax.Array) -> tuple[jax.Array, jax.Array]:
        x = rule.step(states) + push
        return rows(x, indices.states), x[np.array(kept)]

    return jax.lax.scan(forwards, jnp.zeros(len(indices.states)), pushes)[1]


class Lever(NamedTuple):
    """One way to move the conditions."""

    effect: Effect
    shocks: Callable[[jax.Array], jax.Array]  # the likeliest that move them by so much
    reach: jax.Array  # by condition: the standard deviation that all shocks give it


def lever(effect: Effect, factor: jax.Array, given: Conditions, free: jax.Array, rounding: jax.Array) -> Lever:
    """F z, for the least |z|² + |η|² at which C F z + τ η is the gap. C is the conditions' response to the `free`
    shocks, F their `factor` and τ the tolerances. Each row is scaled by its reach, so that units decide nothing.
    """
    response = jax.vmap(jax.vjp(effect, jnp.zeros(free.shape))[1])(given.weights)[0]
    reach = jnp.sqrt((jnp.einsum("cti,tij->ctj", response, factor) ** 2).sum(axis=(1, 2)))
    size = jnp.where(reach > (jnp.abs(given.weights) @ rounding).sum(axis=1), reach, jnp.inf)
    C = jnp.einsum("cti,tij->ctj", response * free, factor).reshape(len(size), free.size)
    U, s, Vt = jnp.linalg.svd(jnp.hstack([C, jnp.diag(given.tolerances)]) / size[:, None], full_matrices=False)

    def shocks(gap: jax.Array) -> jax.Array:
        z = jnp.where(s > _OUT_OF_REACH, (gap / size) @ U / jnp.maximum(s, _OUT_OF_REACH), 0) @ Vt[:, : free.size]
        return free * by_date(factor, z.reshape(free.shape))

    return Lever(effect, shocks, reach)


def held(
    given: Conditions,
    planned: Lever,
    later: Lever,
    path: jax.Array,
    past: jax.Array,
    future: jax.Array,
    noise: jax.Array,
) -> tuple[jax.Array, jax.Array]:
    """A `path` under the conditions, and the planned change in its shocks.

    Its shocks are those of dates with data, `past`, and the random ones after them, `future`. The plan meets the
    conditions on the path that is expected today. Later surprises then keep the future's shocks from undoing that.
    """

    def conditions(path: jax.Array) -> jax.Array:
        return (given.weights * path).sum(axis=(1, 2))

    is_given = ~jnp.isnan(given.shocks)
    expected, fixed = path - later.effect(future), jnp.where(is_given, given.shocks - past, 0)
    future = jnp.where(is_given, 0, future)
    if len(given.targets):
        fixed += planned.shocks(given.targets - conditions(expected + planned.effect(fixed)))
        future += later.shocks(given.tolerances * noise - conditions(later.effect(future)))
    return expected + planned.effect(fixed) + later.effect(future), fixed
