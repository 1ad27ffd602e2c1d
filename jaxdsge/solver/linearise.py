"""The equations' first-order expansion, rewritten with one lead and one lag."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.model.equations import Column, Equations
from jaxdsge.model.kinks import on_a_kink
from jaxdsge.model.sparsity import colour
from jaxdsge.model.steady import SteadyState
from jaxdsge.solver.status import Status, Verdict, require


class Indices(NamedTuple):
    """Which variables have a lead and which a lag."""

    forward: tuple[int, ...]
    states: tuple[int, ...]


class System(NamedTuple):
    """A E_t f(t+1) + B x(t) + C s(t-1) + D e(t) = 0, where f and s are the `Indices` of x."""

    A: jax.Array
    B: jax.Array
    C: jax.Array
    D: jax.Array


def rows(matrix: jax.Array, indices: tuple[int, ...] | np.ndarray) -> jax.Array:
    return matrix.at[np.array(indices, np.int32)].get(mode="promise_in_bounds", unique_indices=True)


def part(matrix: jax.Array, indices: np.ndarray | tuple[int, ...], columns: np.ndarray) -> jax.Array:
    """Those rows and columns, which are given by position."""
    return rows(matrix, indices).at[:, np.array(columns, np.int32)].get(mode="promise_in_bounds", unique_indices=True)


def selector(indices: tuple[int, ...], size: int) -> np.ndarray:
    """S with S x = x[indices]."""
    return np.eye(size)[list(indices)]


def widened(matrix: jax.Array, indices: tuple[int, ...] | np.ndarray, size: int) -> jax.Array:
    """`matrix` S, for the `selector` S: its columns at `indices`, and zeros elsewhere."""
    source = np.full(size, len(indices), np.int32)
    source[list(indices)] = range(len(indices))
    return jnp.pad(matrix, ((0, 0), (0, 1))).at[:, source].get(mode="promise_in_bounds")


@dataclasses.dataclass(frozen=True, eq=False)
class Plan:
    """Where each derivative goes. x holds the model's variables, then one for each extra lead or lag."""

    variables: list[Column]  # what each entry of x(t) holds
    indices: Indices
    seeds: np.ndarray  # colour by column of the equations
    colours: np.ndarray  # by column of [A B C D]
    mask: np.ndarray  # the entries of [A B C D] that can be non-zero
    definitions: np.ndarray  # the rows of [A B C D] that define the extra variables

    def sizes(self) -> dict[str, int]:
        return {
            "variables": len(self.variables),
            "forward_looking": len(self.indices.forward),
            "states": len(self.indices.states),
            "jacobian_columns": self.mask.shape[1],
            "jacobian_colours": len(self.seeds),
        }


@functools.lru_cache(maxsize=64)
def plan(equations: Equations) -> Plan:
    # A future shock has expectation zero, and drops out at first order.
    used = [
        (i, column)
        for i, column in enumerate(equations.columns)
        if equations.incidence[:, i].any() and not (column.is_shock and column.shift > 0)
    ]
    held = {Column(False, i, 0): i for i in range(equations.variables.size)}

    def place(column: Column) -> tuple[str, int]:
        """Block and index of a dated term: x(t+3) is the lead of a variable that holds x(t+2)."""
        if column.shift == 0:
            return "D" if column.is_shock else "B", column.position
        nearer = column._replace(shift=column.shift - int(np.sign(column.shift)))
        return "A" if column.shift > 0 else "C", held.setdefault(nearer, len(held))

    places = [place(column) for _, column in used]
    defined: list[tuple[str, int]] = []
    while equations.variables.size + len(defined) < len(held):
        defined.append(place(list(held)[equations.variables.size + len(defined)]))

    forward, states = (tuple(sorted({i for b, i in places + defined if b == block})) for block in "AC")
    blocks = {"A": forward, "B": range(len(held)), "C": states, "D": range(equations.shocks.size)}
    order = {key: i for i, key in enumerate((block, i) for block in blocks for i in blocks[block])}

    sources, targets = [i for i, _ in used], [order[key] for key in places]
    colours = colour(equations.incidence[:, sources])
    seeds = np.zeros((colours.max() + 1, len(equations.columns)))
    seeds[colours, sources], by_target = 1, np.zeros(len(order), int)
    by_target[targets] = colours
    mask = np.zeros((len(equations.rows), len(order)), bool)
    mask[:, targets] = equations.incidence[:, sources]
    definitions = np.zeros((len(defined), len(order)))
    for row, key in enumerate(defined):
        definitions[row, [order["B", equations.variables.size + row], order[key]]] = 1, -1
    return Plan(list(held), Indices(forward, states), seeds, by_target, mask, definitions)


class Expansion(NamedTuple):
    system: System
    misfit: jax.Array  # each equation's residual at the steady state, over its tolerance
    differentiable: jax.Array  # by equation
    kinked: jax.Array  # by equation


def linearise(equations: Equations, steady: SteadyState) -> Expansion:
    """[A B C D] = df/d(f(t+1), x(t), s(t-1), e(t)) at the steady state, by one forward derivative a colour."""
    layout = plan(equations)
    point = equations.at_rest(steady.variables)

    def at(dated: dict) -> jax.Array:
        return equations(dated, steady.variables, steady.parameters)

    def derivative(seed: dict) -> tuple[jax.Array, jax.Array]:
        return jax.jvp(at, (point,), (seed,))

    seeds = jax.tree.map(jnp.asarray, equations.split(layout.seeds))
    residuals, compressed = jax.vmap(derivative, out_axes=(None, 1))(seeds)
    i, j = np.nonzero(layout.mask)
    promises: Any = {"mode": "promise_in_bounds", "unique_indices": True}
    entries = compressed.at[i, layout.colours[j]].get(**promises)
    matrix = jnp.zeros(layout.mask.shape, entries.dtype).at[i, j].set(entries, **promises)

    # A residual is judged against the size of its equation's terms, so that units do not matter.
    level = jax.lax.stop_gradient(jnp.abs(equations.variables.pack(steady.variables)))
    level = jnp.append(level, 0)[_levels(equations)] + 0.01
    size = jnp.abs(jax.lax.stop_gradient(matrix)) @ level
    differentiable = jnp.isfinite(size)
    tolerance = max(1e-8, 200 * float(jnp.finfo(size.dtype).eps)) * jnp.where(differentiable, size, 1)
    misfit = jnp.where(residuals == 0, 0, jnp.abs(jax.lax.stop_gradient(residuals)) / tolerance)

    sizes = [len(layout.indices.forward), len(layout.variables), len(layout.indices.states)]
    blocks = jnp.split(jnp.vstack([matrix, layout.definitions]), np.cumsum(sizes), axis=1)
    kinked = equations.switching & on_a_kink(at, point) if equations.switching.any() else jnp.zeros(len(size), bool)
    return Expansion(System(*blocks), misfit, differentiable & ~kinked, kinked)


def _levels(equations: Equations) -> np.ndarray:
    """For each column of [A B C D], its variable's position; one past the last for a shock."""
    layout, none = plan(equations), equations.variables.size
    held = np.array([none if column.is_shock else column.position for column in layout.variables])
    forward, states = (held[list(indices)] for indices in layout.indices)
    return np.concatenate([forward, held, states, np.full(equations.shocks.size, none)])


def judge(steady: SteadyState, expansion: Expansion) -> Verdict:
    at_rest = require(steady.converged & jnp.all(expansion.misfit <= 1), Status.NO_STEADY_STATE.value)
    return at_rest.then(require(expansion.differentiable.all(), Status.NOT_DIFFERENTIABLE.value))
