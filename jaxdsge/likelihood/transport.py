"""Coordinates for the first state and the shocks in which, at first order, they are standard normal given the data.

Series without a measurement error fix as many shocks, which are `solved` for. The others, b, are free. The log density
of the data from t on is quadratic in [b(t); s(t-1)], so dynamic programming gives the normal distribution of b(t) given
s(t-1) and all the data. Then b(t) = its mean + its Cholesky factor times η(t).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.likelihood.recursions import chained, inverse_factor, linear_path, times
from jaxdsge.likelihood.statespace import StateSpace


class Roles(NamedTuple):
    """By position among the series, and among the shocks."""

    exact: tuple[int, ...]
    noisy: tuple[int, ...]
    solved: tuple[int, ...]
    free: tuple[int, ...]


def _earlier(N: jax.Array, precision: jax.Array, own: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Ω(t-1), as the Schur complement of N' Ω(t) N + `own` once b is out; then b's spread and its feedback."""
    cut = N.shape[1] - len(N)
    whole = own + N.T @ precision @ N
    inverse = inverse_factor(whole[:cut, :cut])
    cross = times(inverse, whole[cut:, :cut])
    left = whole[cut:, cut:] - times(cross, cross)
    return (left + left.T) / 2, inverse.T, -times(cross, inverse.T)


def _precisions(N: jax.Array, own: jax.Array) -> jax.Array:
    """Ω(t-1) by date, from zero at the end. A change in Ω(t) moves it by the closed loop A, as A' dΩ A."""
    fixed, backwards = jax.lax.stop_gradient((N, own[::-1]))
    zero, cut = jnp.zeros((len(N), len(N))), N.shape[1] - len(N)
    later = jax.lax.scan(lambda precision, own: (_earlier(fixed, precision, own)[0], precision), zero, backwards)[1]
    direct, _, feedback = jax.vmap(_earlier, (None, 0, 0))(N, later, own[::-1])
    closed = jax.lax.stop_gradient(N[:, cut:] + N[:, :cut] @ feedback)
    return chained(lambda A, change: A.T @ change @ A, closed, direct)[::-1]


class Transport(NamedTuple):
    """For w = [b; s(t-1)] and the data d less their mean."""

    shocks: tuple[jax.Array, jax.Array]  # ε on w, and on d
    errors: tuple[jax.Array, jax.Array]  # the standardised measurement errors, likewise
    states: tuple[jax.Array, jax.Array]  # s(t), likewise
    seen: jax.Array  # by date and noisy series
    spread: jax.Array  # by date: b on η, upper triangular
    feedback: jax.Array  # by date: b on s(t-1)
    precision: jax.Array  # by date: of s(t), from the later data
    opening: jax.Array  # the standardised s(0) on its η, upper triangular
    factor: jax.Array  # s(0) on the standardised one

    @classmethod
    def of(cls, space: StateSpace, roles: Roles, whiten: jax.Array, factor: jax.Array, seen: jax.Array) -> "Transport":
        """`whiten` standardises the measurement errors."""
        exact, noisy, solved, free = (np.array(part, np.int32) for part in roles)
        p, count = len(space.mean), len(solved) + len(free)
        H, place = space.H[:, :count], jnp.eye(count + len(space.G) - p)
        # [ε; s(t-1)] on w and on d.
        by_w, by_d = place[:, np.append(free, range(count, len(place))).astype(int)], jnp.zeros((len(place), p))
        both = jnp.hstack([H, space.G])
        if len(exact):
            held = place[:, solved] @ jnp.linalg.inv(H[exact][:, solved])
            by_w, by_d = by_w - held @ both[exact] @ by_w, held @ np.eye(p)[exact]
        shocks, states = (by_w[:count], by_d[:count]), (both[p:] @ by_w, both[p:] @ by_d)
        errors = -whiten @ both[noisy] @ by_w, whiten @ (np.eye(p)[noisy] - both[noisy] @ by_d)
        own = shocks[0].T @ shocks[0] + jnp.einsum("ti,ij,ik->tjk", seen, errors[0], errors[0])

        first, later = jnp.split(jnp.pad(_precisions(states[0], own), ((0, 1), (0, 0), (0, 0))), [1])
        _, spread, feedback = jax.vmap(_earlier, (None, 0, 0))(states[0], later, own)
        opening = inverse_factor(jnp.eye(len(factor)) + factor.T @ first[0] @ factor).T
        return cls(shocks, errors, states, seen, spread, feedback, later, opening, factor)

    def centres(self, d: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The mean of the standardised s(0); and that of b(t) where s(t-1) is zero, by date."""
        (shocks, errors, states), cut = self[:3], self.spread.shape[1]
        own = d @ shocks[1].T @ shocks[0] + (self.seen * (d @ errors[1].T)) @ errors[0]
        own += times(self.precision, d @ states[1].T) @ states[0]
        closed = states[0][:, cut:].T + self.feedback.mT @ states[0][:, :cut].T
        direct = own[:, cut:] + times(self.feedback.mT, own[:, :cut])
        slopes = jnp.pad(linear_path(closed[::-1], direct[::-1])[::-1], ((0, 1), (0, 0)))
        centres = times(self.spread, times(self.spread.mT, own[:, :cut] + slopes[1:] @ states[0][:, :cut]))
        return -self.opening @ (slopes[0] @ self.factor @ self.opening), -centres

    def log_jacobian(self) -> jax.Array:
        return jnp.log(jnp.diag(self.opening)).sum() + jnp.log(jnp.diagonal(self.spread, axis1=1, axis2=2)).sum()
