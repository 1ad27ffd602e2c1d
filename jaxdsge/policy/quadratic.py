"""Expectations of quadratic forms in a solved model's variables and their lags."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from jaxdsge.analysis.analyses import Analyses
from jaxdsge.analysis.doors import at_each, of_rule, sample_coords
from jaxdsge.analysis.draws import Draws
from jaxdsge.analysis.orders import require_order
from jaxdsge.analysis.solution import Solution, solve
from jaxdsge.errors import DSGEError
from jaxdsge.model.doors import structure_of
from jaxdsge.model.model import Model
from jaxdsge.model.structure import Structure
from jaxdsge.runtime.interpreter import interpret_first
from jaxdsge.solver.linalg import largest
from jaxdsge.solver.linearise import plan
from jaxdsge.solver.rule import Rule

Lagged = tuple[int, int]  # a variable's position, and its lag

_DOUBLINGS = 26  # enough for a root within 1e-6 of the unit circle


def covariance(
    structure: Structure, rule: Rule, terms: Sequence[Lagged], factor: jax.Array, discount: Any = 1.0
) -> tuple[jax.Array, jax.Array]:
    """Σ_k discountᵏ r(k) r(k)', where r(k) is the terms' response after k periods to the shocks `factor`; and
    the limit of its increments, which is zero unless a unit root reaches the terms."""
    states = np.array(plan(structure.equations).indices.states, int)
    held = sorted({(position, k) for position, lag in terms for k in range(lag + 1)})
    ns, size = len(states), len(states) + len(held)
    # w(t) = T w(t-1) + R ε(t), where w holds the states, then each term and the lags before it.
    source, shift = np.zeros((size, len(rule.G))), np.zeros((size, size))
    source[np.arange(ns), states] = 1
    for row, (position, lag) in enumerate(held, ns):
        if lag:
            shift[row, row - 1] = 1
        else:
            source[row, position] = 1
    T = jnp.sqrt(discount) * (jnp.pad(source @ rule.G, ((0, 0), (0, len(held)))) + shift)
    R = source @ rule.H @ factor

    def double(carry: Any, periods: Any) -> Any:
        # Once only unit roots are left in Tᵏ, more terms would add nothing but their rounding errors.
        total, power = carry
        square = power @ power
        done = (periods >= size) & (largest(square - power) <= jnp.sqrt(jnp.finfo(T.dtype).eps))
        return (jnp.where(done, total, total + power @ total @ power.T), jnp.where(done, power, square)), None

    (total, power), _ = jax.lax.scan(double, (R @ R.T, T), 2 ** np.arange(_DOUBLINGS))
    chosen = np.array([ns + held.index(term) for term in terms])
    drift = (power @ R)[chosen]
    return total[np.ix_(chosen, chosen)], drift @ drift.T


def expectation(weights: jax.Array, total: jax.Array, drift: jax.Array) -> jax.Array:
    """tr(weights total), for the two results of `covariance`. Infinite if the form drifts."""
    growth = jnp.sum(weights * drift)
    drifts = jnp.abs(growth) > 1e3 * jnp.finfo(total.dtype).eps * jnp.sum(jnp.abs(weights * total))
    return jnp.where(drifts, jnp.sign(growth) * jnp.inf, jnp.sum(weights * total))


def solved(source: Model | Analyses, order: int = 1) -> Analyses:
    """To at least this order."""
    if not isinstance(source, Model | Analyses):
        raise DSGEError(f"Expected a Model, a Solution or a Fit, not {type(source).__name__}.")
    if isinstance(source, Model):
        return solve(source, order=order)
    return source.at_order(order) if isinstance(source, Solution | Draws) and source.order < order else source


@functools.partial(jax.jit, static_argnums=(0, 1, 3))
def _apply(kernel: Callable[..., Any], structure: Structure, rule: Rule, settings: tuple[Any, ...]) -> Any:
    """Without the compiler options of a solution's own analyses, which cannot stand inside a user's `jit`."""
    with jax.default_matmul_precision("highest"):
        return kernel(structure, rule, *settings)


def statistic(source: Analyses, kernel: Callable[..., Any], *settings: Any) -> Any:
    """`kernel`'s scalars: JAX's own for a solution, so that they can be differentiated, and labelled for draws."""
    require_order(kernel, source.order)
    if isinstance(source, Solution):
        if source.status.ndim:
            return jax.vmap(lambda one: statistic(one, kernel, *settings))(source)
        structure = structure_of(source.model)
        return of_rule(
            source, lambda rule: interpret_first(_apply, kernel, structure, rule, settings, static=(0, 1, 3))
        )
    label = functools.partial(xr.DataArray, coords=sample_coords(source), dims=list(sample_coords(source)))
    return jax.tree.map(label, at_each(source, kernel, *settings))
