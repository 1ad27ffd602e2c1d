"""Second and third order: the decision rule x(t) = g(z, σ), for z = (s(t-1), e(t)) and σ the scale of future shocks.

Write the equations as A E x(t+1) + B x(t) + C s(t-1) + D e(t) + E N = 0, where N is what the linear terms leave. A
derivative of g enters its own order only through the linear terms, so each solves

    X = -M⁻¹ (N's derivative + A (known + X[f, s...] P ⊗ ... ⊗ P)),    with M = B + A Y S and P = ∂s(t)/∂z.

N reads each lead as the rule applied that many times, so a long lead needs no rewriting to be exact.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.errors import whole_number
from jaxdsge.model.equations import Arrays, Equations
from jaxdsge.model.steady import SteadyState
from jaxdsge.model.structure import Structure
from jaxdsge.runtime.memory import require_memory
from jaxdsge.solver.directions import Derivatives, distinct
from jaxdsge.solver.implicit import equilibrium_scales, response_inverse, scaled_by
from jaxdsge.solver.linalg import on_each_axis, stein
from jaxdsge.solver.linearise import Indices, linearise, plan, rows
from jaxdsge.solver.rule import Curvature, Rule, decision_rule
from jaxdsge.solver.status import Status, require

_COPIES = 6  # of the largest tensor, while it is computed


def check_order(structure: Structure, order: int) -> int:
    """Refuses at once an order that would not fit in memory."""
    order, layout = whole_number("order", order, 1, 3), plan(structure.equations)
    size = len(layout.indices.states) + structure.shocks.size
    what = f"Order {order} in {size} states and shocks, for {len(layout.variables)} variables,"
    ahead = (size + _longest_lead(structure.equations) * structure.shocks.size) ** 2 * (order == 3)
    floats = _COPIES * len(layout.variables) * size**order + 3 * len(structure.equations.columns) * ahead
    require_memory(floats * (order > 1), what, "Use a lower order, or a model with fewer states.")
    return order


def _longest_lead(equations: Equations) -> int:
    return max(0, *(column.shift for column in equations.columns_in_use))


@functools.lru_cache(maxsize=64)
def _sources(equations: Equations) -> np.ndarray:
    """Each column's row in [z(t); x(t); z(t+1); x(t+1); ...]. One that no equation uses reads the first."""
    layout, used = plan(equations), set(equations.columns_in_use)
    states = {layout.variables[i]: place for place, i in enumerate(layout.indices.states)}
    size = len(states) + equations.shocks.size

    def row(column: Any) -> int:
        if column.shift < 0:
            return states[column._replace(shift=column.shift + 1)]
        opening = column.shift * (size + len(layout.variables))
        return opening + column.position + (len(states) if column.is_shock else size)

    return np.array([row(column) if column in used else 0 for column in equations.columns], np.int32)


class _Frame(NamedTuple):
    """The first order, in units where its coefficients are near one."""

    indices: Indices
    g: jax.Array  # x(t) on z
    K: jax.Array  # -M⁻¹ A
    to_rule: jax.Array  # -M⁻¹, for residuals in their own units
    factor: jax.Array
    sources: np.ndarray
    units: jax.Array  # of each column
    leads: int

    @property
    def P(self) -> jax.Array:
        return rows(self.g, self.indices.states)

    def solve(self, direct: jax.Array, known: jax.Array | None = None) -> jax.Array:
        """X = direct + K (known + X[f, s...] P ⊗ ... ⊗ P), whose corner X[f, s...] solves a Sylvester equation."""
        (forward, states), P = self.indices, self.P
        corner = (slice(None), *[slice(len(states))] * (direct.ndim - 1))
        K, constant = rows(self.K, forward), rows(direct[corner], forward)
        if known is not None:
            constant += jnp.tensordot(K, known[corner], 1)
        ahead = on_each_axis(stein(K, P[:, : len(states)], constant), P)
        return direct + jnp.tensordot(self.K, ahead if known is None else ahead + known, 1)

    def as_directions(self, by_period: list[tuple[jax.Array, jax.Array]]) -> jax.Array:
        """From the derivatives of z and x in each period to those of the columns, which come last."""
        columns = jnp.concatenate([part for period in by_period for part in period])[self.sources]
        return jnp.moveaxis(columns, 0, -1) * self.units

    def slopes(self) -> list[tuple[jax.Array, jax.Array]]:
        """Those of z and x from period t on, by z(t) and then by each later period's standardised shocks."""
        size, shocks = self.g.shape[1], len(self.factor)
        width = size + self.leads * shocks
        periods, z = [], jnp.eye(size, width)
        for k in range(self.leads + 1):
            periods.append((z, self.g @ z))
            z = jnp.vstack([self.P @ z, self.factor @ np.eye(shocks, width, size + k * shocks)])
        return periods

    def carried(self, impulses: list[jax.Array]) -> jax.Array:
        """The directions when x gets these `impulses` in each period, and the states pass them on."""
        periods, z = [], jnp.zeros((self.g.shape[1], *impulses[0].shape[1:]))
        for impulse in impulses:
            periods.append((z, x := jnp.tensordot(self.g, z, 1) + impulse))
            z = z.at[: len(self.P)].set(rows(x, self.indices.states))
        return self.as_directions(periods)


def _second(frame: _Frame, f: Derivatives) -> tuple[jax.Array, jax.Array, jax.Array]:
    """g_zz and g_σσ, and by equation whether N's derivatives are finite."""
    v, (size, states) = frame.as_directions(frame.slopes()), (frame.g.shape[1], len(frame.P))
    pairs, places = distinct(size, 2)
    future = np.arange(size, len(v), dtype=np.int32)
    N = f.each(lambda i, j: f.second(v[i], v[j]), np.vstack([pairs, np.column_stack([future, future])]))
    zz = frame.solve((frame.to_rule @ N[:, : len(pairs)])[:, places])
    spread = jnp.tensordot(rows(zz[:, states:, states:], frame.indices.forward), frame.factor @ frame.factor.T, 2)
    return zz, frame.solve(frame.to_rule @ N[:, len(pairs) :].sum(axis=1), spread), jnp.isfinite(N).all(axis=1)


def _third(frame: _Frame, f: Derivatives, zz: jax.Array, risk: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The same for g_zzz and g_zσσ. The others of this order are zero, since the shocks are symmetric."""
    slopes, (forward, states), P = frame.slopes(), frame.indices, frame.P
    v, w = frame.as_directions(slopes), frame.carried([on_each_axis(zz, z) for z, _ in slopes])
    size, cut = frame.g.shape[1], len(states)
    triples, places = distinct(size, 3)
    future = np.arange(size, len(v), dtype=np.int32)
    if len(future):  # σ moves the terms at second order alone, as a shock's square does, so it rides with one
        w = w.at[size, size].add(frame.carried([risk] * len(slopes)))
    risky = np.array([(i, u, u) for i in range(size) for u in future], np.int32).reshape(-1, 3)
    N = f.each(lambda i, j, k: f.third(v[i], v[j], v[k], w[i, j], w[i, k], w[j, k]), np.vstack([triples, risky]))

    bent = jnp.einsum("fab,ai->fib", rows(zz[:, :cut, :cut], forward), P)
    known = jnp.tensordot(bent, rows(zz, states), 1)
    known += known.transpose(0, 2, 1, 3) + known.transpose(0, 2, 3, 1)
    zzz = frame.solve((frame.to_rule @ N[:, : len(triples)])[:, places], known)
    spread = jnp.tensordot(rows(zzz[:, :cut, cut:, cut:], forward), frame.factor @ frame.factor.T, 2)
    direct = frame.to_rule @ N[:, len(triples) :].reshape(len(N), size, len(future)).sum(axis=2)
    return zzz, frame.solve(direct, spread @ P + bent @ rows(risk, states)), jnp.isfinite(N).all(axis=1)


def curvature(structure: Structure, rule: Rule, order: int) -> tuple[Curvature, jax.Array]:
    """With, by equation, whether its derivatives up to this order are finite."""
    equations, indices = structure.equations, plan(structure.equations).indices
    steady = SteadyState(structure.variables.unpack(rule.steady), rule.parameters, jnp.array(True))
    system = linearise(equations, steady).system
    by_row, units = equilibrium_scales(system, indices)
    system, of_z = scaled_by(system, indices, by_row, units), jnp.ones(structure.shocks.size)
    of_z = jnp.concatenate([rows(units, indices.states), of_z])
    g = jnp.hstack([rule.G, rule.H]) * of_z / units[:, None]
    inverse = response_inverse(system, indices, rows(g[:, : len(indices.states)], indices.forward))
    sources, leads = _sources(equations), _longest_lead(equations)
    of_columns = jnp.concatenate([of_z, units])[sources % (len(of_z) + len(units))]
    to_rule = -(inverse * by_row.T)[:, : len(equations.rows)]
    frame = _Frame(indices, g, -inverse @ system.A, to_rule, rule.factor, sources, of_columns, leads)

    f = Derivatives(equations, steady.variables, steady.parameters)
    *terms, finite = _second(frame, f)
    if order == 3:
        *more, also = _third(frame, f, *terms)
        terms, finite = terms + more, jnp.where(finite.all(), also, finite)

    def in_own_units(term: jax.Array) -> jax.Array:
        for scale in jnp.ix_(units, *[1 / of_z] * (term.ndim - 1)):
            term = term * scale
        return term

    return Curvature(*map(in_own_units, terms)), finite


@functools.partial(jax.jit, static_argnums=(0, 2, 3, 4))
def rule_of_order(structure: Structure, parameters: Arrays, solver: str, order: int, steps: int = 0) -> Rule:
    rule = decision_rule(structure, parameters, solver, steps)
    if order == 1:
        return rule
    with jax.default_matmul_precision("highest"):
        terms, finite = curvature(structure, rule, order)
    solved = jnp.isfinite(sum(term.sum() for term in jax.tree.leaves(terms)))
    verdict = rule.verdict.then(require(finite.all(), Status.NOT_DIFFERENTIABLE.value))
    return rule._replace(curvature=terms, verdict=verdict.then(require(solved, Status.BREAKDOWN.value)))
