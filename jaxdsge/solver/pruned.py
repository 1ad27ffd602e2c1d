"""The pruned rule (Kim, Kim, Schaumburg and Sims 2008; Andreasen, Fernández-Villaverde and Rubio-Ramírez 2018).

It keeps each order's part of the state apart, so it is stable whenever the first order is.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.solver.rule import Rule


def of_rows(rule: Rule, kept: Sequence[int]) -> Rule:
    """For these entries of x alone."""
    G, H, curvature = jax.tree.map(lambda part: part[np.array(kept, np.int32)], (rule.G, rule.H, rule.curvature))
    return rule._replace(G=G, H=H, curvature=curvature)


def step(rule: Rule, states: jax.Array, shocks: jax.Array) -> jax.Array:
    """Each order's part of x(t) - steady, from its part of s(t-1), by row. With z = (s1, e),

    x1 = G s1 + H e,    x2 = G s2 + (g_zz z² + g_σσ) / 2,    x3 = G s3 + g_zs z s2 + g_zzz z³ / 6 + g_zσσ z / 2.
    """
    parts, terms = [rule.H @ shocks], rule.curvature
    if terms is not None:
        z = jnp.concatenate([states[0], shocks])
        bent = terms.zz @ z
        parts.append((bent @ z + terms.risk) / 2)
        if terms.zzz is not None and terms.z_risk is not None:
            parts.append(bent[:, : states.shape[1]] @ states[1] + (terms.zzz @ z @ z / 3 + terms.z_risk) @ z / 2)
    return states @ rule.G.T + jnp.stack(parts)


def follow(
    rule: Rule, states: tuple[int, ...], kept: tuple[int, ...], shocks: jax.Array, start: jax.Array | None = None
) -> tuple[jax.Array, jax.Array]:
    """The states' last parts, and the kept variables' parts by date and order. The start is the steady state."""
    own = of_rows(rule, states + kept)

    def one(parts: jax.Array, shocks: jax.Array) -> tuple[jax.Array, jax.Array]:
        parts, shown = jnp.split(step(own, parts, shocks), [len(states)], axis=1)
        return parts, shown

    return jax.lax.scan(one, jnp.zeros((rule.order, len(states))) if start is None else start, shocks)


def mean_shift(rule: Rule, to_states: jax.Array, variance: jax.Array) -> jax.Array:
    """E x2 = G E s2 + (g_zz Var z + g_σσ) / 2, for s2 = `to_states` x2. The odd orders have a mean of zero."""
    assert rule.curvature is not None
    direct = (jnp.tensordot(rule.curvature.zz, variance, 2) + rule.curvature.risk) / 2
    return direct + rule.G @ jnp.linalg.solve(jnp.eye(len(to_states)) - to_states @ rule.G, to_states @ direct)
