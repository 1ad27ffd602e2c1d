"""The stable solution by structure-preserving doubling: matrix products and LU only, on any device."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.numpy.linalg import solve

from jaxdsge.model.structure import CUT_OFF
from jaxdsge.solver.linalg import eps_of, largest
from jaxdsge.solver.linearise import Indices, System, rows, widened
from jaxdsge.solver.loops import MAX_DOUBLINGS, MORE_FOR_ONE_ROOT, double_until, rescue
from jaxdsge.solver.status import Status, Verdict, require

_VANISHED = 1e-4
_SMALL = 64  # rows, up to which an accelerator's launches cost more than its arithmetic


class Span(NamedTuple):
    """The model over h periods: s(t+h-1) = E s(t-1) + X f(t+h), and f(t) = Y s(t-1) + F f(t+h)."""

    E: jax.Array
    X: jax.Array
    Y: jax.Array
    F: jax.Array


def _one_period(system: System, indices: Indices, guess: Any) -> Span:
    """The span for h = 1, with f measured from `guess` s(t-1), and every root divided by the cut-off."""
    A, B, C, _ = system
    ns = len(indices.states)
    if np.ndim(guess):  # not the plain 0
        B = B + widened(A @ guess, indices.states, len(B))
    x = -solve(B, jnp.hstack([C, A]))
    s, f = rows(x, indices.states), rows(x, indices.forward)
    return Span(s[:, :ns] / CUT_OFF, s[:, ns:], f[:, :ns] - guess, f[:, ns:] * CUT_OFF)


def _double(span: Span) -> Span:
    """From h periods to 2h. With [V W] = (I - Y X)⁻¹ [Y E, F]:

    E <- E (E + X V),   X <- X + E X W,   Y <- Y + F V,   F <- F W.
    """
    E, X, Y, F = span
    ns = len(E)
    middle = solve(jnp.eye(len(F)) - Y @ X, jnp.hstack([Y @ E, F]))
    s, f = E @ (X @ middle + jnp.pad(E, ((0, 0), (0, len(F))))), F @ middle
    return Span(s[:, :ns], X + s[:, ns:], Y + f[:, :ns], f[:, ns:])


def _in_fixed_steps(span: Span, steps: int) -> tuple[Span, jax.Array]:
    """`_double` so many times, and whether that converged. This form takes twice the arithmetic, in fewer launches:

    D + N <- D W + N,   for D = [E 0; 0 F], N = [0 X; Y 0] and W = (I - N)⁻¹ D.

    Once N has settled, a step only squares W, which is enough to see that both E and F vanish.
    """
    ns, is_large = len(span.E), sum(span.X.shape) > _SMALL
    for _ in range(is_large * (steps - 1)):
        span = _double(span)
    whole = jnp.block([[span.E, span.X], [span.Y, span.F]])
    is_state = np.arange(len(whole)) < ns
    on_diagonal = is_state == is_state[:, None]
    for _ in range(1 if is_large else steps):
        D, N = jnp.where(on_diagonal, whole, 0), jnp.where(on_diagonal, 0, whole)
        W = solve(jnp.eye(len(whole)) - N, D)
        whole = D @ W + N
    span = Span(whole[:ns, :ns], whole[:ns, ns:], whole[ns:, :ns], whole[ns:, ns:])
    settled = largest(span.E) * largest(span.F) <= eps_of(whole)
    return span, settled & (largest(jnp.linalg.matrix_power(W, 2 ** (1 + MORE_FOR_ONE_ROOT))) <= _VANISHED)


def _distance(span: Span) -> jax.Array:
    """E shrinks like the largest stable root to the power h, and F like the smallest unstable one to -h.

    Both vanish only if the model is determinate, and their product bounds the error in Y.
    """
    e, f = largest(span.E), largest(span.F)
    return jnp.maximum(jnp.maximum(e, f) / _VANISHED, e * f / eps_of(span.E))


def converge(span: Span) -> tuple[Span, jax.Array]:
    """The span over so many periods that E and F have vanished, and whether they have."""
    return double_until(_distance, _double, span)


def dies_out(transition: jax.Array) -> jax.Array:
    """Whether all its roots are under the cut-off."""
    return double_until(lambda power: largest(power) / _VANISHED, lambda power: power @ power, transition / CUT_OFF)[1]


def _attempt(system: System, indices: Indices, guess: Any, steps: int) -> tuple[jax.Array, jax.Array]:
    span = _one_period(system, indices, guess)
    span, converged = _in_fixed_steps(span, steps) if steps else converge(span)
    policy = guess + span.Y
    # Rounding can turn a rank failure into a solution with enormous coefficients.
    return policy, converged & (largest(policy) < 1e9)


def doubling(system: System, indices: Indices, steps: int = 0, quick: Any = None) -> tuple[jax.Array, Verdict]:
    """Y in f(t) = Y s(t-1). A run that fails from the guess Y = 0 is repeated from a generic one.

    `quick` is a policy found in another way, and whether it holds. If so, it stands.
    """
    shape = tuple(map(len, indices))
    shifted = jnp.asarray(np.random.default_rng(0).normal(size=shape) / np.sqrt(1 + sum(shape)))

    def attempts(done: Any = False) -> tuple[jax.Array, jax.Array]:
        def again(state: Any) -> Any:
            return *_attempt(system, indices, state[2] * shifted, 0), state[2] + 1

        return lax.while_loop(lambda state: ~state[1] & (state[2] < 2), again, (shifted, jnp.asarray(done), 0))[:2]

    if steps or quick:
        policy, ok = quick or _attempt(system, indices, 0.0, steps)
        policy, ok = rescue(~ok, functools.partial(attempts, ok), (policy, ok))
    else:
        policy, ok = attempts()
    if sum(shape) == 0:
        return policy, require(ok, Status.BREAKDOWN.value)
    cause = lax.cond(ok, lambda: Status.OK.value, lambda: _diagnose(_one_period(system, indices, shifted)))
    return policy, require(ok, cause)


def _diagnose(span: Span) -> jax.Array:
    """Count the stable roots of L z(t+1) = M z(t) by the sign of Z = (M - L)⁻¹ (M + L).

    Each step Z <- (Z + Z⁻¹) / 2 squares the roots, as doubling does, but nothing overflows. In the limit
    (I - Z) / 2 projects on the stable space.
    """
    E, X, Y, F = span
    ns, nf = X.shape
    M = jnp.block([[E, jnp.zeros_like(X)], [-Y, jnp.eye(nf)]])
    L = jnp.block([[jnp.eye(ns), -X], [jnp.zeros_like(Y), F]])
    identity = jnp.eye(ns + nf)
    sign = lax.fori_loop(0, MAX_DOUBLINGS, lambda _, Z: (Z + solve(Z, identity)) / 2, solve(M - L, M + L))
    projector = (identity - sign) / 2
    excess = jnp.trace(projector) - ns
    reach = jnp.linalg.svd(jnp.nan_to_num(projector[:ns]), compute_uv=False).min(initial=1)
    counted = jnp.abs(excess - jnp.round(excess)) < 0.01
    return jnp.select(
        [~counted, excess > 0.5, excess < -0.5, reach < jnp.sqrt(jnp.finfo(E.dtype).eps) * largest(projector)],
        [s.value for s in (Status.BREAKDOWN, Status.INDETERMINATE, Status.NO_STABLE_SOLUTION, Status.RANK_FAILURE)],
        Status.BREAKDOWN.value,
    )
