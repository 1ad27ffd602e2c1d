"""The Kalman filter, for any start and any gaps, several periods a step, with its adjoint written by hand."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxdsge.likelihood.statespace import StateSpace, scan_dates, variance_floor


class Step(NamedTuple):
    """What the filter knows at one step, with L L' = F, the variance of the forecast error v."""

    whiten: jax.Array  # L⁻¹, with zeros for missing values
    pivots: jax.Array  # the diagonal of L⁻¹
    error: jax.Array  # L⁻¹ v
    gain: jax.Array  # L⁻¹ Cov(y, s)
    state: jax.Array  # a = E s(t-1), given the earlier data
    spread: jax.Array  # G P, for P the variance of s(t-1)

    def regular(self, seen: jax.Array, floor: jax.Array) -> jax.Array:
        """By value: whether it is missing, or has a forecast variance over `floor`."""
        return seen * floor * self.pivots**2 < 1


def span(one: jax.Array, states: int, periods: int) -> jax.Array:
    """[G H] over so many periods, from that over `one`, by doubling."""

    def joined(first: jax.Array, second: jax.Array) -> jax.Array:
        series, state = jnp.split(first, [len(first) - states])
        G, H = jnp.split(second, [states], axis=1)
        return jnp.block([[series, jnp.zeros((len(series), H.shape[1]))], [G @ state, H]])

    if periods == 1:
        return one
    half = span(one, states, periods // 2)
    return joined(joined(half, half), one) if periods % 2 else joined(half, half)


def stack_periods(space: StateSpace, y: jax.Array, periods: int) -> tuple[jax.Array, ...]:
    """G and H that take s(t-1) to [y(t); ...; y(t+periods-1); s(t+periods-1)] in one step.

    Then, by step, y less its mean, and ones where y is seen. Matrices by date take one period a step.
    """
    if space.G.ndim == 3:
        G, H = space.G[: len(y)], space.H[: len(y)]
    else:
        G, H = jnp.split(span(jnp.hstack([space.G, space.H]), space.G.shape[1], periods), [space.G.shape[1]], axis=1)
    mean = jnp.tile(space.mean, periods)
    y = jnp.pad(y, ((0, -len(y) % periods), (0, 0)), constant_values=jnp.nan).reshape(-1, len(mean))
    seen = ~jnp.isnan(y)
    return G, H, jnp.where(seen, y, 0) - mean, seen.astype(G.dtype)


def inverse_cholesky(matrix: jax.Array) -> jax.Array:
    factor = lax.linalg.cholesky(matrix, symmetrize_input=False)
    identity = jnp.broadcast_to(jnp.eye(matrix.shape[-1]), matrix.shape)
    return lax.linalg.triangular_solve(factor, identity, left_side=True, lower=True)


def _are_few_and_long(steps: jax.Array) -> bool:
    """As an accelerator's are, where a loop's counter and copies would be a fifth of the launches."""
    return len(steps) <= min(8, steps.shape[1] // 8)


def forward(G: jax.Array, Q: jax.Array, start: jax.Array, y: jax.Array, seen: jax.Array, state: Any = None) -> Step:
    return to_the_end(G, Q, start, y, seen, state)[1]


def to_the_end(
    G: jax.Array, Q: jax.Array, start: jax.Array, y: jax.Array, seen: jax.Array, state: Any = None, kinds: Any = None
) -> tuple[tuple[jax.Array, jax.Array], Step]:
    """[y; s] has mean G a and variance S = G P G' + Q; conditioning on the y that are seen gives the next a, P.

    It returns the last a and P, and the steps. With `kinds`, Q is a stack, and those say which of it each step has.
    """
    p = y.shape[1]

    def step(carry: Any, G: jax.Array, own: jax.Array | None, data: Any) -> Any:
        (a, P), (y, seen, kind) = carry, data
        spread, mean = G @ P, G @ a
        S = spread @ G.T + (Q[kind] if own is None else own)
        whiten = inverse_cholesky(S[:p, :p] * seen * seen[:, None] + jnp.diag(1 - seen))
        pivots, whiten = jnp.diag(whiten), whiten * seen
        error, gain = whiten @ (y - mean[:p]), whiten @ S[:p, p:]
        P = S[p:, p:] - gain.T @ gain
        # An asymmetry in P would grow from step to step.
        return (mean[p:] + error @ gain, (P + P.T) / 2), Step(whiten, pivots, error, gain, a, spread)

    first = jnp.zeros(len(start)) if state is None else state, start
    if kinds is None:
        return scan_dates(step, first, (G, Q), (y, seen, None), unroll=_are_few_and_long(y))
    return lax.scan(lambda carry, data: step(carry, G, None, data), first, (y, seen, kinds))


def _backward(G: jax.Array, Q: jax.Array, steps: Step, kinds: Any) -> tuple[jax.Array, ...]:
    """The gradient by G, Q, the start, y and the first state. The adjoint is the smoother: with K = F⁻¹ Cov(y, s),

    u = [F⁻¹ v - K r; r],   M = [F⁻¹ + K N K', -K N; -N K', N],   dl/dS = (u u' - M) / 2,

    and then r <- G' u and N <- G' M G.
    """
    (size, n), is_dated = G.shape[-2:], G.ndim == 3

    def step(carry: Any, G: jax.Array, x: Any) -> Any:
        (r, N, totals), (at, kind) = carry, x
        K = at.whiten.T @ at.gain
        KN = K @ N
        u = jnp.concatenate([(at.error - at.gain @ r) @ at.whiten, r])
        M = jnp.block([[at.whiten.T @ at.whiten + KN @ K.T, -KN], [-KN.T, N]])
        twice_dS, N = jnp.outer(u, u) - M, G.T @ (M @ G)
        changes = [twice_dS @ at.spread + jnp.outer(u, at.state), twice_dS / 2]  # in G and Q
        if kind is None:
            totals = list(map(jnp.add, totals, changes))
        else:
            totals = [
                totals[0] + changes[0],
                lax.dynamic_update_index_in_dim(totals[1], totals[1][kind] + changes[1], kind, 0),
            ]
        return (u @ G, (N + N.T) / 2, totals), (-u[: size - n], changes if is_dated else [])

    zeros = jnp.zeros(n), jnp.zeros((n, n)), [] if is_dated else [jnp.zeros_like(G), jnp.zeros_like(Q)]
    options = {"reverse": True, "unroll": _are_few_and_long(steps.error)}
    (r, N, totals), (dy, by_date) = scan_dates(step, zeros, [G], (steps, kinds), **options)
    return *totals, *by_date, (jnp.outer(r, r) - N) / 2, dy, r


def _total(steps: Step, seen: jax.Array, floor: jax.Array) -> jax.Array:
    terms = jnp.log(steps.pivots) - (steps.error**2 + seen * math.log(2 * math.pi)) / 2
    return jnp.where(steps.regular(seen, floor), terms, jnp.nan).sum()


def _forward(inputs: tuple[jax.Array, ...], seen: jax.Array, kinds: Any) -> Step:
    G, Q, start, y, state = inputs
    return to_the_end(G, Q, start, y, seen, state, kinds)[1]


@jax.custom_jvp
def log_density(inputs: tuple[jax.Array, ...], seen: jax.Array, floor: jax.Array, kinds: Any) -> jax.Array:
    """The `inputs` are G, Q, the start, y less its mean and the first state, as `to_the_end` takes them."""
    return _total(_forward(inputs, seen, kinds), seen, floor)


@log_density.defjvp
def _log_density_jvp(primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    inputs, seen, floor, kinds = primals
    steps = _forward(inputs, seen, kinds)
    changes = map(jnp.vdot, _backward(inputs[0], inputs[1], steps, kinds), tangents[0])
    return _total(steps, seen, floor), jnp.asarray(sum(changes))


def kalman(
    space: StateSpace,
    start: jax.Array,
    y: jax.Array,
    floor: jax.Array,
    periods: int = 1,
    state: Any = 0.0,
    least_share: float = 0.0,
) -> jax.Array:
    """log p(y), where s(0) ~ N(state, start) and NaN is missing. NaN if a forecast variance falls to `floor`.

    Small models are bound by the cost of each operation, not by arithmetic, so a step takes several `periods`.
    With `least_share`, the floor is at least that share of each value's variance in the first step.
    """
    G, H, deviations, seen = stack_periods(space, y, periods)
    inputs = G, H @ H.mT, start, deviations, jnp.broadcast_to(state, len(start)).astype(G.dtype)
    floor = jnp.tile(floor, periods)
    if least_share:
        floor = jnp.maximum(floor, variance_floor(StateSpace(floor, G, H), start, least_share))
    return log_density(inputs, seen, floor, None)
