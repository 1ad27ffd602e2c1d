"""The pruned rule's moments in closed form.

Its first-order state z = (s1(t-1), e(t)) is normal, with the variance Q, and E z(t+1) = F z(t). So each Hermite
polynomial :zᵏ: is expected to follow F ⊗ ... ⊗ F, and those of unequal degree are uncorrelated. The variables are
linear in a few such `Features`, whose covariances each solve a Stein equation. None is larger than the rule's own
tensors, where stacking them into one state would give a matrix of the sixth power of the states.
"""

from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import block_diag

from jaxdsge.model.structure import Structure
from jaxdsge.solver import pruned
from jaxdsge.solver.linalg import largest, on_each_axis, stein
from jaxdsge.solver.linearise import plan, selector
from jaxdsge.solver.lyapunov import as_units, early_variance, stationary
from jaxdsge.solver.rule import Rule
from jaxdsge.solver.unit_roots import permanent_part


class Features(NamedTuple):
    """Each has a mean of zero, and a first axis for several cases. Vectors of states are padded to the length of z."""

    z: jax.Array
    u: jax.Array  # s2(t-1) less its mean
    zz: jax.Array  # :z²:
    s3: jax.Array | None = None  # s3(t-1)
    zu: jax.Array | None = None  # z ⊗ u
    zzz: jax.Array | None = None  # :z³:


def _padded(tensor: jax.Array, size: int, first: int = 1) -> jax.Array:
    return jnp.pad(tensor, [(0, (size - length) * (axis >= first)) for axis, length in enumerate(tensor.shape)])


def _product(a: jax.Array, b: jax.Array) -> jax.Array:
    """Over all axes but the first of each."""
    return jnp.tensordot(a, b, [list(range(1, a.ndim))] * 2)


def _drifts(rule: Rule, permanent: jax.Array, to_states: jax.Array, units: jax.Array) -> jax.Array:
    """By entry of x: whether it reads the unit roots' part of the states, itself or through another state."""
    assert rule.curvature is not None
    terms = [jnp.hstack([rule.G, rule.H]), *(term for term in jax.tree.leaves(rule.curvature) if term.ndim > 1)]

    def reads(terms: list[jax.Array], floor: jax.Array) -> jax.Array:
        def size(term: jax.Array) -> jax.Array:
            return on_each_axis(jnp.abs(term), units[:, None]).ravel()

        return sum(size(term @ permanent) for term in terms) > 1e-8 * sum(map(size, terms)) + floor

    floor = jnp.append(rule.rounding, jnp.full(len(rule.G) - len(rule.rounding), largest(rule.rounding)))
    of_states = [jnp.tensordot(to_states, term, 1) for term in terms]
    return reads(terms, floor) | reads(of_states, 1e-8 * units[: len(to_states)]).any()


class Hermite(NamedTuple):
    rule: Rule
    to_states: jax.Array  # from x, less the unit roots' part
    Q: jax.Array
    shift: jax.Array  # the mean of x - steady
    drifts: jax.Array  # by entry of x: whether it has no moments

    @classmethod
    def of(
        cls, structure: Structure, rule: Rule, spread: float | jax.Array = 1.0, discount: float | jax.Array = 1.0
    ) -> Self:
        """`spread` scales the variance of the shocks that occur, and leaves that of those that are expected.

        With a `discount` β, `Q` and `shift` are (1 - β) Σ βᵗ of their values t periods after the steady state.
        """
        states = selector(plan(structure.equations).indices.states, len(rule.G))
        T, R = jnp.sqrt(discount) * states @ rule.G, states @ rule.H @ rule.factor
        covariance = rule.factor @ rule.factor.T
        units = as_units(jnp.concatenate([jnp.diag(early_variance(T, R)), jnp.diag(covariance)]))
        ratios = jax.lax.stop_gradient(units[: len(T), None] / units[: len(T)])
        permanent = ratios * permanent_part(T / ratios)
        to_states = states - permanent @ states
        basis, _, _, P = stationary(T - permanent @ T, R - permanent @ R)
        Q = spread * block_diag(discount * basis @ P @ basis.T, covariance)
        drifts = _drifts(rule, _padded(permanent, len(Q), 0), to_states, units)
        return cls(rule, to_states, Q, pruned.mean_shift(rule, discount * to_states, Q), drifts)

    def _by_state(self, tensor: jax.Array) -> jax.Array:
        """From a first axis over x to one over the padded states."""
        return jnp.tensordot(jnp.pad(self.to_states, ((0, len(self.Q) - len(self.to_states)), (0, 0))), tensor, 1)

    def parts(self) -> list[Features]:
        """Each order's part of x, less its mean, as coefficients on the features."""
        rule, terms, size = self.rule, self.rule.curvature, len(self.Q)
        assert terms is not None
        g, G = jnp.hstack([rule.G, rule.H]), _padded(rule.G, size)
        whole = Features(g, G, terms.zz / 2)
        if terms.zzz is None or terms.z_risk is None:
            zero = jax.tree.map(jnp.zeros_like, whole)
            return [zero._replace(z=g), whole._replace(z=zero.z)]
        zero = jax.tree.map(jnp.zeros_like, whole._replace(s3=G, zu=terms.zz, zzz=terms.zzz))
        linear = terms.zz @ self._by_state(self.shift) + (jnp.tensordot(terms.zzz, self.Q, 2) + terms.z_risk) / 2
        third = zero._replace(z=linear, s3=G, zu=terms.zz, zzz=terms.zzz / 6)
        return [zero._replace(z=g), zero._replace(u=G, zz=whole.zz), third]

    def _advance(self, now: Features) -> Features:
        """Their expectation a period later. z (:z²:) = :z³: + 2 Q z gives that of z ⊗ u."""
        first, second, *third = jax.tree.map(self._by_state, self.parts())
        F, T = first.z.T, second.u.T
        later = Features(now.z @ F, now.u @ T + _product(now.zz, second.zz), on_each_axis(now.zz, F))
        if now.zu is None or now.zzz is None:
            return later
        zu = now.zu @ T + jnp.einsum("cjkl,akl->cja", now.zzz, second.zz)
        zu += 2 * jnp.einsum("jk,akl,cl->cja", self.Q, second.zz, now.z)
        s3 = sum(_product(getattr(now, name), getattr(third[0], name)) for name in ("z", "s3", "zu", "zzz"))
        return later._replace(s3=jnp.asarray(s3), zu=jnp.einsum("ji,cja->cia", F, zu), zzz=on_each_axis(now.zzz, F))

    def _settled(self, update: jax.Array) -> jax.Array:
        """X = (T ⊗ ... ⊗ T) X + update. What lies outside the states' corner is news, and is uncorrelated."""
        T = self.to_states @ self.rule.G
        return _padded(stein(T, T.T, update[(slice(len(T)),) * update.ndim]), len(self.Q), 0)

    def _fourth(self, of_u: Features, second: Features) -> jax.Array:
        """E :z_i z_j: u_a u_b, by i, j, a and b."""
        Q, bend, F = self.Q, second.zz, self._by_state(self.parts()[0].z)
        cross = jnp.tensordot(second.u, of_u.zz, 1) + on_each_axis(bend, Q)
        term = 2 * jnp.einsum("bik,akj->ijab", F @ Q @ bend, cross @ F.T)
        term += term.transpose(1, 0, 2, 3)
        return self._settled(term + term.transpose(0, 1, 3, 2))

    def _with(self, y: Features, of_u: Features, of_s3: Features, fourth: jax.Array | None) -> Features:
        """The features' covariances with the variables whose coefficients are `y`, given those with u and with s3."""
        Q, C = self.Q, of_u.zz
        even = Features(y.z @ Q, y.u @ of_u.u + _product(y.zz, C), jnp.tensordot(y.u, C, 1) + 2 * on_each_axis(y.zz, Q))
        if y.s3 is None or y.zu is None or y.zzz is None:
            return even
        zu = jnp.einsum("aij,cj->cia", C, y.z) + Q @ y.zu @ of_u.u + jnp.einsum("ijab,cjb->cia", fourth, y.zu)
        zu += 3 * Q @ jnp.einsum("cjkl,akl->cja", y.zzz, C)
        zzz = jnp.tensordot(Q @ y.zu, C, 1)
        zzz += zzz.transpose(0, 2, 1, 3) + zzz.transpose(0, 2, 3, 1) + 6 * on_each_axis(y.zzz, Q)
        odd = {"z": even.z + jnp.einsum("cja,aij->ci", y.zu, C), "zu": zu, "zzz": zzz}
        odd["s3"] = jnp.asarray(sum(_product(getattr(y, name), getattr(of_s3, name)) for name in odd))
        return even._replace(**{k: part + jnp.tensordot(y.s3, getattr(of_s3, k), 1) for k, part in odd.items()})

    def autocovariances(self, kept: tuple[int, ...], lags: int, crossed: bool) -> jax.Array:
        """Cov(x(t), x(t-k)) for k from 0 to `lags`; only the diagonal unless `crossed`."""
        _, second, *third = jax.tree.map(self._by_state, self.parts())
        of_u = of_s3 = jax.tree.map(jnp.zeros_like, second)
        fourth = jnp.zeros(self.Q.shape * 2) if third else None

        def settled(known: Features, name: str, y: Features) -> Features:
            update = getattr(self._advance(self._with(y, of_u, of_s3, fourth)), name)
            return known._replace(**{name: self._settled(update)})

        # In this order, each depends only on itself and on those before it.
        for name in ("zz", "u"):
            of_u = settled(of_u, name, second)
        if third:
            fourth = self._fourth(of_u, second)
            for name in ("z", "zzz", "zu", "s3"):
                of_s3 = settled(of_s3, name, third[0])
        x = jax.tree.map(lambda *parts: sum(part[np.array(kept)] for part in parts), *self.parts())

        def read(cross: Features) -> jax.Array:
            pairs = zip(jax.tree.leaves(x), jax.tree.leaves(cross), strict=True)
            return jnp.asarray(sum(_product(a, b) if crossed else (a * b).reshape(len(a), -1).sum(1) for a, b in pairs))

        def later(cross: Features, _: None) -> tuple[Features, jax.Array]:
            return (cross := self._advance(cross)), read(cross)

        now = self._with(x, of_u, of_s3, fourth)
        return jnp.concatenate([read(now)[None], jax.lax.scan(later, now, length=lags)[1]])

    def responses(self, states: tuple[int, ...], kept: tuple[int, ...], shock: jax.Array, periods: int) -> jax.Array:
        """E [x | e(0) + shock] - E x, by period, power of the shock's size, and kept variable.

        Adding δ to a normal z moves the mean of :zᵏ: to δᵏ. So the powers are the pruned path without its risk terms.
        At third order, the first power gains the terms in Q, through k = Cov(z, u), which follows F k T' + F Q g_zz z.
        """
        terms, shocks = self.rule.curvature, jnp.zeros((periods, len(shock))).at[0].set(shock)
        assert terms is not None
        certain = terms._replace(risk=0 * terms.risk, z_risk=None if terms.z_risk is None else 0 * terms.z_risk)
        powers = pruned.follow(self.rule._replace(curvature=certain), states, kept, shocks)[1]
        if terms.zzz is None:
            return powers
        first, second, third = self.parts()
        (F, T, bend), S = (part[np.array(states, int)] for part in (first.z, self.rule.G, second.zz)), len(states)

        def one(state: Any, _: None) -> tuple[Any, jax.Array]:
            z, k, s3 = state
            x = third.z @ z + self.rule.G @ s3 + jnp.tensordot(terms.zz[:, :, :S], k, 2)
            k = jnp.pad(F @ (k @ T.T + 2 * self.Q @ (bend @ z).T), ((0, len(shock)), (0, 0)))
            return (jnp.append(F @ z, 0 * shock), k, x[np.array(states, int)]), x[np.array(kept)]

        start = jnp.append(jnp.zeros(S), shock), jnp.zeros((len(self.Q), S)), jnp.zeros(S)
        return powers.at[:, 0].add(jax.lax.scan(one, start, length=periods)[1])
