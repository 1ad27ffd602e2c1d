"""One chain of numpyro's NUTS, advanced a chunk at a time over an explicit state."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from numpyro.infer.hmc import hmc
from numpyro.infer.hmc_util import dual_averaging
from numpyro.infer.util import ParamInfo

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

    start, sample = hmc(linear_in_tangents(lambda z: value_and_grad(z)[0], value_and_grad), algo="NUTS")
    z, step_size = chart.whitened(chain.point), jnp.exp(chain.tuning[0])
    state = start(
        ParamInfo(z, *whiten(z, lambda _: (chain.potential, chain.gradient))),
        num_warmup=1,
        step_size=step_size,
        adapt_step_size=False,
        adapt_mass_matrix=False,
        trajectory_length=None,
        max_tree_depth=depths,
    )
    key = jax.random.fold_in(jax.random.fold_in(jax.random.key(settings.seed), chain.index), draw)
    state = sample(state._replace(rng_key=key, i=jnp.where(settings.early, 0, 1)))  # numpyro picks the depth by i

    # Back to u, where the chain's state does not depend on the chart.
    point, log_jacobian = chart.point(state.z)
    potential = state.potential_energy + log_jacobian
    by_z = state.z_grad + jax.grad(lambda z: chart.point(z)[1])(state.z)
    (gradient,) = jax.vjp(chart.whitened, point)[1](by_z)

    reached = settings.cells.at(point, jnp)
    new, old = (point, potential, gradient), (chain.point, chain.potential, chain.gradient)
    point, potential, gradient = jax.tree.map(functools.partial(jnp.where, reached == settings.cell), new, old)

    tuned = dual_averaging(gamma=0.2)[1](settings.target_accept - state.accept_prob, tuple(chain.tuning))
    tuning = jnp.where(settings.adapt, jnp.stack(tuned), chain.tuning)
    statistics = state.energy, state.num_steps, state.accept_prob, state.diverging, step_size, reached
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
