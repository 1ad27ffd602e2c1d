"""One chain of numpyro's NUTS, advanced a chunk at a time over an explicit state."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from numpyro.infer.hmc_util import (
    IntegratorState,
    build_tree,
    dual_averaging,
    euclidean_kinetic_energy,
    velocity_verlet,
)

from jaxdsge.infer.nuts.cells import Cells
from jaxdsge.infer.nuts.chart import Chart
from jaxdsge.infer.potential import is_large
from jaxdsge.infer.target import Inputs, Target
from jaxdsge.likelihood.density import linear_in_tangents
from jaxdsge.runtime.compiling import Program
from jaxdsge.runtime.devices import Hardware

CHUNK = 25  # the most draws that one call returns


class Chain(NamedTuple):
    """All that a chain carries from draw to draw. Its keys come from (seed, index, draw), so chunks do not matter."""

    index: Any
    point: Any
    potential: Any
    gradient: Any
    tuning: Any  # dual averaging: the log step size, its mean, the mean error, the count and the centre


class Settings(NamedTuple):
    seed: Any
    chart: Chart
    target_accept: Any
    adapt: Any  # whether the step size moves
    early: Any  # whether paths are cut short: while the metric is poor, long ones cost much and teach it little
    cells: Cells
    cell: Any  # the one that the chain stays in


class Draw(NamedTuple):
    point: Any
    gradient: Any
    values: Any  # of the parameters
    potential: Any
    energy: Any
    steps: Any
    acceptance: Any
    diverging: Any
    step_size: Any
    reached: Any  # the cell that NUTS led to


def _is_cut_short(dimension: int, step_size: jax.Array, draw: jax.Array) -> jax.Array:
    """Whether the path stops at 7 steps. Three in four do where those steps come near to a U-turn, but not to one.

    In many dimensions every path turns after the same time, π. The 15 steps that NUTS would take next cost twice as
    much, and lead most of the way back.
    """
    return (dimension >= 50) & (7 * step_size > 0.8 * jnp.pi) & (7 * step_size < jnp.pi) & (draw % 4 > 0)


def transition(
    target: Target, depths: tuple[int, int], chain: Chain, draw: jax.Array, settings: Settings, inputs: Inputs
) -> tuple[Chain, Draw]:
    """One NUTS draw, with a unit mass in the chart's coordinates z.

    A draw outside the chain's cell is rejected. NUTS is reversible, so that samples the posterior within the cell,
    with no wall for the paths to hit.
    """
    chart = settings.chart

    def whiten(z: jax.Array, evaluate: Callable[[jax.Array], Any]) -> tuple[jax.Array, jax.Array]:
        """The potential and its gradient in z, from those in u."""
        (point, log_jacobian), pull_back = jax.vjp(chart.point, z)
        value, gradient = evaluate(point)
        return value - log_jacobian, pull_back((gradient, -jnp.ones_like(value)))[0]

    def value_and_grad(z: jax.Array) -> tuple[jax.Array, jax.Array]:
        return whiten(z, lambda point: target.value_and_grad(point, inputs))

    potential_in_z = linear_in_tangents(lambda z: value_and_grad(z)[0], value_and_grad)
    z, step_size = chart.whitened(chain.point), jnp.exp(chain.tuning[0])
    key = jax.random.fold_in(jax.random.fold_in(jax.random.key(settings.seed), chain.index), draw)
    _, for_momentum, for_path = jax.random.split(key, 3)
    depth = jnp.where(_is_cut_short(len(z), step_size, draw), 3, jnp.where(settings.early, *depths))
    tree = build_tree(
        velocity_verlet(potential_in_z, euclidean_kinetic_energy)[1],
        euclidean_kinetic_energy,
        IntegratorState(
            z, jax.random.normal(for_momentum, z.shape), *whiten(z, lambda _: (chain.potential, chain.gradient))
        ),
        jnp.ones_like(z),
        step_size,
        for_path,
        max_tree_depth=(depth, max(depths)),
    )
    acceptance = tree.sum_accept_probs / tree.num_proposals

    # Back to u, where the chain's state does not depend on the chart.
    point, log_jacobian = chart.point(tree.z_proposal)
    potential = tree.z_proposal_pe + log_jacobian
    by_z = tree.z_proposal_grad + jax.grad(lambda z: chart.point(z)[1])(tree.z_proposal)
    (gradient,) = jax.vjp(chart.whitened, point)[1](by_z)

    reached = settings.cells.at(point, jnp)
    new, old = (point, potential, gradient), (chain.point, chain.potential, chain.gradient)
    point, potential, gradient = jax.tree.map(functools.partial(jnp.where, reached == settings.cell), new, old)

    tuned = dual_averaging(gamma=0.2)[1](settings.target_accept - acceptance, tuple(chain.tuning))
    tuning = jnp.where(settings.adapt, jnp.stack(tuned), chain.tuning)
    statistics = tree.z_proposal_energy, tree.num_proposals, acceptance, tree.diverging, step_size, reached
    return (
        Chain(chain.index, point, potential, gradient, tuning),
        Draw(point, gradient, target.prior_at(inputs).constrain(point)[0], potential, *statistics),
    )


def advance(
    target: Target,
    depths: tuple[int, int],
    chain: Chain,
    first: jax.Array,
    count: jax.Array,
    settings: Settings,
    inputs: Inputs,
) -> tuple[Chain, Draw]:
    """The draws numbered from `first`, in the first `count` of `CHUNK` rows."""

    def step(i: jax.Array, carry: tuple[Chain, Draw]) -> tuple[Chain, Draw]:
        chain, draw = transition(target, depths, carry[0], first + i, settings, inputs)
        return chain, jax.tree.map(lambda rows, new: rows.at[i].set(new.astype(rows.dtype)), carry[1], draw)

    real, vector = jnp.zeros(CHUNK), jnp.zeros((CHUNK, len(chain.point)))
    values = jnp.zeros((CHUNK, len(target.prior.positions)))
    whole = real.astype(jnp.int32)
    empty = Draw(vector, vector, values, real, real, whole, real, real.astype(bool), real, whole)
    with jax.default_matmul_precision("highest"):
        return jax.lax.fori_loop(0, count, step, (chain, empty))


@functools.lru_cache(maxsize=8)
def nuts_program(target: Target, depths: tuple[int, int], hardware: Hardware, batched: bool) -> Program:
    return Program(functools.partial(advance, target, depths), hardware, batched, is_large(target))
