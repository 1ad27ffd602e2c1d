"""The piecewise-linear solution of Guerrieri and Iacoviello (2015), known as OccBin.

Each regime r has its equations expanded at the slack regime's steady state, where they leave k:

    A(r) f(t+1) + B(r) x(t) + C(r) s(t-1) + D(r) e(t) + k(r) = 0.

In each period, agents expect no more shocks, and a sequence of regimes that ends in the slack one.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxdsge.model.constraints import holds, switch_of
from jaxdsge.model.steady import SteadyState
from jaxdsge.model.structure import Structure
from jaxdsge.solver.linearise import System, linearise, plan, rows
from jaxdsge.solver.rule import Rule
from jaxdsge.solver.status import Status

_MOST_GUESSES = 100
_BOLD_GUESSES = 30  # after these, a guess releases only the last period that asks for it


class Piece(NamedTuple):
    """One period of a path. After a failure, its status stays, and the rest means nothing."""

    x: jax.Array  # the deviations from the steady state
    binding: jax.Array  # by constraint
    status: jax.Array
    blind: jax.Array  # by constraint: it binds, and the condition that would end that sits on a tie


def _regimes(structure: Structure, rule: Rule) -> tuple[System, jax.Array]:
    """The matrices and k, by regime. Bit i of its number says whether constraint i binds."""
    equations, steady = structure.equations, structure.variables.unpack(rule.steady)

    def expanded(switches: Any) -> tuple[System, jax.Array]:
        parameters = rule.parameters | dict(zip(map(switch_of, structure.regimes), switches, strict=True))
        system = linearise(equations, SteadyState(steady, parameters, jnp.array(True))).system
        left = equations(equations.at_rest(steady), steady, parameters)
        return system, jnp.pad(left, (0, len(system.B) - len(left)))

    count = len(structure.regimes)
    systems, left = jax.vmap(expanded)((np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(float))
    return systems, left - left[0]


def _expected(
    structure: Structure, rule: Rule, regimes: Any, binding: jax.Array, states: jax.Array, shocks: jax.Array
) -> jax.Array:
    """x by period ahead, under these regimes. From the slack rule after the last binding period, backwards,

    x(t) = P(t) s(t-1) + d(t),    [P d](t) = -(B + A P(t+1)[f] S)⁻¹ [C, k + D e(t) + A d(t+1)[f]].
    """
    (forward, lagged), ahead = plan(structure.equations).indices, len(binding)
    number = (binding * 2 ** np.arange(binding.shape[1])).sum(axis=1)
    last = jnp.where(number > 0, jnp.arange(ahead), 0).max()

    def earlier(i: jax.Array, policies: jax.Array) -> jax.Array:
        t = last - i
        (A, B, C, D), k = jax.tree.map(lambda leaf: leaf[number[t]], regimes)
        later = A @ rows(policies[t + 1], forward)
        constant = k + later[:, -1] + (t == 0) * (D @ shocks)
        now = B.at[:, np.array(lagged, int)].add(later[:, :-1])
        return policies.at[t].set(-jnp.linalg.solve(now, jnp.column_stack([C, constant])))

    def step(s: jax.Array, policy: jax.Array) -> tuple[jax.Array, jax.Array]:
        x = policy[:, :-1] @ s + policy[:, -1]
        return rows(x, lagged), x

    slack = jnp.broadcast_to(jnp.pad(rule.G, ((0, 0), (0, 1))), (ahead + 1, len(rule.G), len(lagged) + 1))
    return lax.scan(step, states, lax.fori_loop(0, last + 1, earlier, slack)[:-1])[1]


def _changes(structure: Structure, rule: Rule, binding: jax.Array, x: jax.Array, lean: float = 0) -> jax.Array:
    """By constraint, whether one period's variables contradict its regime."""
    layout = structure.variables
    point = layout.unpack(rule.steady + x[: layout.size]), layout.unpack(rule.steady), rule.parameters
    changes = []
    for binds, constraint in zip(binding, structure.regimes.values(), strict=True):
        enters = holds(constraint.binds, *point, lean)
        changes.append(
            jnp.where(binds, holds(constraint.relaxes, *point, lean) if constraint.relaxes else ~enters, enters)
        )
    return jnp.stack(changes)


def piecewise_path(structure: Structure, rule: Rule, states: jax.Array, shocks: jax.Array, ahead: int) -> Piece:
    """By period, from s(0) = states, under `shocks` that each come as a surprise.

    The regimes of `ahead` periods are guessed, and changed where the path contradicts them, until it does nowhere.
    """
    regimes, lagged = _regimes(structure, rule), plan(structure.equations).indices.states
    order = jnp.arange(ahead)[:, None]

    def period(carry: Any, e: jax.Array) -> tuple[Any, Piece]:
        s, guess, status = carry

        def check(search: Any) -> Any:
            binding, _, _, count = search
            x = _expected(structure, rule, regimes, binding, s, e)
            changes = jax.vmap(lambda *at: _changes(structure, rule, *at))(binding, x)
            released = jnp.where(changes & binding, order, -1)
            changes &= ~binding | (count < _BOLD_GUESSES) | (order == released.max(axis=0))
            finite = jnp.isfinite(x).all()
            return binding ^ changes, x[0], finite & ~changes.any(), jnp.where(finite, count + 1, _MOST_GUESSES)

        def unfinished(search: Any) -> jax.Array:
            return ~search[2] & (search[3] < _MOST_GUESSES) & (status == Status.OK.value)

        binding, x, settled, _ = lax.while_loop(unfinished, check, (guess, jnp.zeros(len(rule.G)), jnp.array(False), 0))
        own = jnp.where(settled, jnp.where(binding[-1].any(), Status.STILL_BINDING.value, 0), Status.NO_REGIME.value)
        status = jnp.where(status == Status.OK.value, own, status)
        above, below = (_changes(structure, rule, binding[0], x, lean) for lean in (1, -1))
        piece = Piece(x, binding[0], status, binding[0] & (above != below))
        return (rows(x, lagged), jnp.pad(binding[1:], ((0, 1), (0, 0))), status), piece

    start = states, jnp.zeros((ahead, len(structure.regimes)), bool), jnp.zeros((), int)
    return lax.scan(period, start, shocks)[1]
