"""The surprises that hold some variables on a path, in time linear in its length."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.analysis import scales
from jaxdsge.analysis.responses import propagate
from jaxdsge.likelihood.smoother import by_date
from jaxdsge.likelihood.statespace import scan_dates
from jaxdsge.model.structure import Structure
from jaxdsge.solver.linearise import plan
from jaxdsge.solver.rule import Rule

_OUT_OF_REACH = 1e-10  # of a variable's whole response to the shocks so far


def _weights(structure: Structure, rule: Rule, fixed: tuple[int, ...], gap: jax.Array, impact: jax.Array) -> jax.Array:
    """By date and fixed variable, one over its standard deviation, so that units decide nothing. Zero if it is free."""
    size = jnp.sqrt((propagate(structure, rule, impact, len(gap), fixed) ** 2).sum(axis=2).cumsum(axis=0))
    units = scales.units(structure, rule)
    largest = jnp.abs(impact[: len(units)] / units[:, None]).max()
    return jnp.where(~jnp.isnan(gap) & (size > 1e-12 * largest * units[np.array(fixed)]), 1 / size, 0)


def steering(structure: Structure, rule: Rule, fixed: tuple[int, ...], gap: jax.Array, factor: jax.Array) -> jax.Array:
    """The likeliest change F z to the shocks which closes `gap`, by date; NaN there is left free. F is `factor`.

    It is a square-root smoother. The states move by a + L w, for the w of least length that later dates ask for. With
    [C; M] = [G L, H F] over the fixed variables and the states, N = I - C⁺ C and M N = R' Q':

        forwards,   ξ = C⁺ (gap - G a),   a <- G a + M ξ,   L <- R';      backwards,   [w; z] = ξ + N Q w.
    """
    states, p = plan(structure.equations).indices.states, len(fixed)
    impact, kept = rule.impact(factor), np.array(fixed + states)
    G, n = rule.G[kept], len(states)

    def forwards(carry: Any, H: jax.Array, at: Any) -> Any:
        (a, L), (wanted, weight) = carry, at
        C, M = jnp.split(jnp.hstack([G @ L, H]), [p])
        U, s, Vt = jnp.linalg.svd(weight[:, None] * C, full_matrices=False)
        Vt, s = Vt * (s > _OUT_OF_REACH)[:, None], jnp.maximum(s, _OUT_OF_REACH)
        change = (weight * (wanted - G[:p] @ a)) @ U / s @ Vt
        Q, R = jnp.linalg.qr((M - M @ Vt.T @ Vt).T)
        return (G[p:] @ a + M @ change, R.T), (change, Q - Vt.T @ (Vt @ Q))

    def backwards(w: jax.Array, at: Any) -> Any:
        return tuple(jnp.split(at[0] + at[1] @ w, [n]))

    dates = jnp.nan_to_num(gap), _weights(structure, rule, fixed, gap, impact if impact.ndim == 2 else impact.mean(0))
    steps = scan_dates(forwards, (jnp.zeros(n), jnp.zeros((n, n))), [impact[..., kept, :]], dates)[1]
    return by_date(factor, jax.lax.scan(backwards, jnp.zeros(n), steps, reverse=True)[1])
