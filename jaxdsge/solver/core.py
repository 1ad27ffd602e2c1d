"""A large model's policy and its derivative, with the costly steps kept to the core of its `Blocks`.

The leads enter only through w(t) = A f(t+1), over the rows that hold any. Those are often fewer than the leads.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax.numpy.linalg import solve

from jaxdsge.model.structure import CUT_OFF
from jaxdsge.solver.blocks import Blocks
from jaxdsge.solver.doubling import Span, converge, dies_out
from jaxdsge.solver.linalg import largest, stein, stein_series, transposed
from jaxdsge.solver.linearise import Indices, System, part, rows, widened


def _among(chosen: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Where these positions stand once only the `chosen` are kept."""
    return np.cumsum(chosen)[positions] - 1


def core_policy(system: System, indices: Indices, blocks: Blocks) -> tuple[jax.Array, jax.Array]:
    """Y in f(t) = Y s(t-1), and whether it is the one stable solution.

    The exogenous states follow z(t) = ρ z(t-1). Given w, the core's own equations give its states and leads:

        s(t) = E s(t-1) + Ez z(t-1) + X w(t),    A f(t) = Y0 s(t-1) + Yz z(t-1) + F w(t).

    Doubling finds V in w(t) = V s(t) + Vz z(t). With N = (I - V X)⁻¹, Vz = Yz + F N (V Ez + Vz ρ).
    """
    (A, B, C, _), (forward, states) = system, (np.array(own, int) for own in indices)
    core, outer, z, s = blocks.is_core, ~blocks.is_core, blocks.driving, blocks.endogenous
    inside, outside, outer_states = blocks.equation[core], blocks.equation[outer], np.flatnonzero(outer[states])

    # Without the core, the other blocks keep their roots, and the exogenous variables their whole solution.
    alone = -solve(part(B, outside, np.flatnonzero(outer)), part(C, outside, outer_states))
    exogenous = np.flatnonzero(blocks.is_exogenous)
    Gz = widened(part(alone, _among(outer, exogenous), _among(outer[states], z)).T, exogenous, len(B)).T
    rho, now = rows(Gz, states[z]), part(B, inside, exogenous) @ rows(Gz, exogenous)
    known, unknown = np.flatnonzero(blocks.is_exogenous[forward]), np.flatnonzero(core[forward])
    forcing = part(A, inside, known) @ (rows(Gz, forward[known]) @ rho) + now + part(C, inside, z)

    by_w = inside[:, None] == blocks.leading
    x = -solve(part(B, inside, np.flatnonzero(core)), jnp.hstack([part(C, inside, s), forcing, by_w]))
    f, cuts = rows(x, _among(core, forward[unknown])), [len(s), len(s) + len(z)]
    E, Ez, X = jnp.split(rows(x, _among(core, states[s])), cuts, axis=1)
    Y0, Yz, F = jnp.split(part(A, blocks.leading, unknown) @ f, cuts, axis=1)

    span, converged = converge(Span(E / CUT_OFF, X, Y0, F * CUT_OFF))
    N = solve(jnp.eye(len(F)) - span.Y @ X, jnp.eye(len(F)))
    Vz, solved = stein_series(F @ N, rho, Yz + F @ (N @ (span.Y @ Ez)), 0)
    w = N @ jnp.hstack([span.Y @ E, span.Y @ Ez + Vz @ rho])
    policy = widened(
        widened(f[:, : cuts[1]] + f[:, cuts[1] :] @ w, np.append(s, z), len(states)).T, unknown, len(forward)
    )
    policy = policy.T + widened(rows(Gz, forward), z, len(states))
    stable = dies_out(rows(alone, _among(outer, states[outer_states])))
    return policy, converged & solved & stable & (largest(policy) < 1e9)


def core_tangents(
    system: System, d: System, indices: Indices, blocks: Blocks, solution: tuple[jax.Array, ...]
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The changes in G, in H and in A Y. With X = [G H], and S its rows s,

        M dX + A dY S = -(dA Y S + dB X + [dC dD]).

    The Stein equation in A dY is triangular: first the core's states, then the exogenous. The rest is zero.
    """
    (G, H, inverse), z, s = solution, blocks.driving, blocks.endogenous
    X, A, K = jnp.hstack([G, H]), rows(system.A, blocks.leading), -rows(inverse.T, blocks.leading).T
    Y, later, read = rows(G, indices.forward), rows(X, indices.states), np.append(s, z)
    by_leads = widened((rows(d.A, blocks.leading) @ Y @ later).T, blocks.leading, len(G)).T
    # A gradient multiplies by the transpose.
    direct = transposed(-inverse).T @ (by_leads + d.B @ X + jnp.hstack([d.C, d.D]))
    left, constant = A @ rows(K, indices.forward), A @ part(direct, indices.forward, read)
    by_core = stein(left, part(later, s, s), constant[:, : len(s)])
    by_exogenous = stein(left, part(later, z, z), constant[:, len(s) :] + left @ by_core @ part(later, s, z))
    AdY = jnp.hstack([by_core, by_exogenous])
    dG, dH = jnp.split(direct + K @ (AdY @ rows(later, read)), [G.shape[1]], axis=1)
    return dG, dH, d.A @ Y + widened(widened(AdY, read, G.shape[1]).T, blocks.leading, len(G)).T
