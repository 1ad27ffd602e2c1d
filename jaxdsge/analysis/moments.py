"""Theoretical moments."""

import math
import numbers
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from jaxdsge.analysis import scales
from jaxdsge.analysis.history import MEASUREMENT
from jaxdsge.analysis.labels import Groups, Names, elements, grid, grouping
from jaxdsge.analysis.means import Means
from jaxdsge.analysis.orders import at_any_order
from jaxdsge.analysis.responses import propagate
from jaxdsge.errors import DSGEError, DSGEWarning, SolveError, whole_number
from jaxdsge.model.doors import structure_of
from jaxdsge.model.structure import Structure
from jaxdsge.solver.explain import too_persistent
from jaxdsge.solver.hermite import Hermite
from jaxdsge.solver.linearise import plan, rows
from jaxdsge.solver.lyapunov import as_units, early_variance, stationary
from jaxdsge.solver.rule import Rule
from jaxdsge.solver.unit_roots import permanent_part

_FREQUENCIES = 256  # on the upper half of the unit circle: as fine a grid as Dynare's


class Form(NamedTuple):
    """x(t) = G s(t-1) + H ε(t) and s(t) = T s(t-1) + R ε(t), with ε standard normal."""

    G: jax.Array
    H: jax.Array
    T: jax.Array
    R: jax.Array

    @classmethod
    def of(cls, structure: Structure, rule: Rule) -> "Form":
        states, H = plan(structure.equations).indices.states, rule.H @ rule.factor
        return cls(rule.G, H, rows(rule.G, states), rows(H, states))

    def of_variables(self, kept: tuple[int, ...]) -> "Form":
        return self._replace(G=self.G[np.array(kept)], H=self.H[np.array(kept)])


def _without_unit_roots(form: Form, kept: tuple[int, ...]) -> tuple[Form, jax.Array]:
    """The stationary part of the kept variables, and which of them have another part."""
    G, H, T, R = form
    units = as_units(jnp.diag(early_variance(T, R)))
    ratios = units[:, None] / units
    unit = ratios * permanent_part(T / ratios)

    # A variable drifts if the unit roots' part of some response, G Tᵏ Π R, is not zero.
    def step(part: jax.Array, _: None) -> tuple[jax.Array, jax.Array]:
        return T @ part, jnp.abs(G @ part).sum(axis=1)

    drift = jax.lax.scan(step, unit @ R, length=len(T))[1].max(axis=0, initial=0)
    drifts = drift > 1e-8 * (jnp.abs(G) @ jnp.abs(R) + jnp.abs(H)).sum(axis=1) + 1e-12 * drift.max()
    return Form(G, H, T - unit @ T, R - unit @ R).of_variables(kept), drifts[np.array(kept)]


def autocovariances(form: Form, lags: int, crossed: bool) -> jax.Array:
    """Cov(x(t), x(t-k)) for k from 0 to `lags`; only the diagonal unless `crossed`. With P = T P T' + R R',

    it is G P G' + H H' at k = 0, and G Tᵏ⁻¹ (T P G' + R H') after.
    """
    basis, T, R, P = stationary(form.T, form.R)
    G, H = form.G @ basis, form.H
    spread, product = P @ G.T, "ik,kj->ij" if crossed else "ik,ki->i"

    def step(cross: jax.Array, _: None) -> tuple[jax.Array, jax.Array]:
        return T @ cross, jnp.einsum(product, G, cross)

    now = jnp.einsum(product, G, spread) + jnp.einsum(product, H, H.T)
    return jnp.concatenate([now[None], jax.lax.scan(step, T @ spread + R @ H.T, length=lags)[1]])


def _filtered(form: Form, lags: int, crossed: bool, hp_lambda: float) -> jax.Array:
    """The same for the Hodrick-Prescott cycle: the mean over frequencies ω of g² A A* exp(iωk), with

    A = H + G (exp(iω) I - T)⁻¹ R   and   g = 4λ (1 - cos ω)² / (1 + 4λ (1 - cos ω)²).
    """
    G, H, T, R = form
    # A heavier smoothing cuts off nearer to zero. Midpoints avoid the pole of a unit root.
    count = math.ceil(_FREQUENCIES * max(1, hp_lambda / 1e5) ** 0.25)
    frequencies = np.pi * (np.arange(count) + 0.5) / count

    def add(total: jax.Array, omega: jax.Array) -> tuple[jax.Array, None]:
        gain = 1 - 1 / (1 + 4 * hp_lambda * (1 - jnp.cos(omega)) ** 2)
        A = gain * (H + G @ jnp.linalg.solve(jnp.exp(1j * omega) * np.eye(len(T)) - T, R))
        density = jnp.einsum("ik,jk->ij" if crossed else "ik,ik->i", A, A.conj())
        return total + jnp.tensordot(jnp.exp(1j * omega * jnp.arange(lags + 1)), density, 0).real / count, None

    return jax.lax.scan(add, jnp.zeros((lags + 1, *[len(G)] * (1 + crossed))), frequencies)[0]


def _pruned(form: Hermite, kept: tuple[int, ...], lags: int, crossed: bool, hp_lambda: float | None) -> jax.Array:
    """The cycle's are Σ w(j) Cov(x(t), x(t - k - j)), where the weights w have the spectrum g², and die out."""
    if hp_lambda is None:
        return form.autocovariances(kept, lags, crossed)
    reach = math.ceil(50 * max(1, hp_lambda) ** 0.25)
    gain = 1 - 1 / (1 + 4 * hp_lambda * (1 - np.cos(np.linspace(0, np.pi, 2 * reach + 1))) ** 2)
    weights, raw = (
        np.fft.irfft(gain**2)[np.arange(-reach, reach + 1)],
        form.autocovariances(kept, lags + reach, crossed),
    )
    both = jnp.concatenate([(raw.mT if crossed else raw)[reach:0:-1], raw])
    return jnp.stack([jnp.tensordot(weights, both[k : k + len(weights)], 1) for k in range(lags + 1)])


@at_any_order
def _moments(
    structure: Structure, rule: Rule, kept: tuple[int, ...], lags: int, crossed: bool, hp_lambda: float | None
) -> jax.Array:
    """Infinite for a variable that a unit root reaches."""
    if rule.curvature is not None:
        hermite = Hermite.of(structure, rule)
        values, drifts = _pruned(hermite, kept, lags, crossed, hp_lambda), hermite.drifts[np.array(kept)]
    elif hp_lambda is not None:
        return _filtered(Form.of(structure, rule).of_variables(kept), lags, crossed, hp_lambda)
    else:
        form, drifts = _without_unit_roots(Form.of(structure, rule), kept)
        values = autocovariances(form, lags, crossed)
    return jnp.where(drifts | drifts[:, None] if crossed else drifts, jnp.inf, values)


def _variance_parts(
    structure: Structure, rule: Rule, kept: tuple[int, ...], horizons: tuple[float, ...], members: jax.Array
) -> jax.Array:
    """Each group's part of the variance of the forecast error, by group, variable and horizon."""
    form, parts = Form.of(structure, rule), {}
    if finite := [int(horizon) for horizon in horizons if horizon < math.inf]:
        summed = (propagate(structure, rule, form.H, max(finite), kept) ** 2 @ members).cumsum(axis=0)
        parts = {float(horizon): summed[horizon - 1] for horizon in finite}
    if math.inf in horizons:
        stable, drifts = _without_unit_roots(form, kept)

        def part(member: jax.Array) -> jax.Array:
            return autocovariances(stable._replace(H=stable.H * member, R=stable.R * member), 0, False)[0]

        parts[math.inf] = jnp.where(drifts, jnp.inf, jnp.maximum(jax.lax.map(part, members.T), 0)).T
    return jnp.stack([parts[horizon] for horizon in horizons]).T


@at_any_order
def _transition(structure: Structure, rule: Rule) -> tuple[jax.Array, jax.Array]:
    return Form.of(structure, rule).T, jnp.ones(())  # the second is NaN only where there is no solution


def _error_variances(structure: Structure, rule: Rule) -> jax.Array:
    return structure.measurement_sd(rule.parameters) ** 2


def _ratio(numerator: np.ndarray, denominator: np.ndarray, least: np.ndarray) -> np.ndarray:
    """NaN where the denominator, a variance, is infinite or no more than `least`."""
    with np.errstate(invalid="ignore"):
        return numerator / np.where(denominator > least, denominator, np.nan)


def covariances_of(source: "Moments", kept: Sequence[int], lags: int, hp_lambda: float | None) -> np.ndarray:
    """Cov(x(t), x(t-k)) for k from 0 to `lags`; infinite where a unit root reaches."""
    return source._covariances(kept, lags, True, hp_lambda)


class Moments(Means):
    def _accurate(self, values: np.ndarray) -> np.ndarray:
        """`values`, which are NaN at a solved point only if rounding errors would have swamped them."""
        lost = np.isnan(values).any(axis=tuple(range(len(self._sample_coords), values.ndim)))
        if not lost.any():
            return values
        transitions, solved = self._map(_transition)
        if (lost := lost & ~np.isnan(solved)).any():
            cause = too_persistent(structure_of(self.model), transitions[lost][0], "The variances")
            if lost.all():
                raise SolveError(cause)
            warnings.warn(f"{lost.sum()} of {lost.size} draws give NaN. {cause}", DSGEWarning, stacklevel=4)
        return values

    def _least_variances(self, kept: Sequence[int]) -> np.ndarray:
        """What rounding errors alone could give."""
        return self._map(scales.rounding)[..., list(kept)] ** 2

    def _covariances(self, kept: Sequence[int], lags: int, crossed: bool, hp_lambda: float | None) -> np.ndarray:
        if hp_lambda is not None and not (isinstance(hp_lambda, numbers.Real) and 0 < float(hp_lambda) <= 1e12):
            raise DSGEError(f"`hp_lambda` must be a positive number, such as 1600 for quarters, not {hp_lambda!r}.")
        return self._accurate(self._map(_moments, tuple(kept), lags, crossed, hp_lambda and float(hp_lambda)))

    def std(self, variables: Names = None, *, hp_lambda: float | None = None) -> xr.DataArray:
        """Unconditional standard deviations, without measurement errors; infinite under a unit root.

        With `hp_lambda`, such as 1600, they are those of the Hodrick-Prescott cycle.
        """
        layout = structure_of(self.model).variables
        positions, coords = grid(layout, variables)
        variance = self._covariances(range(layout.size), 0, False, hp_lambda)[..., 0, positions]
        return self._label(np.sqrt(np.maximum(variance, 0)), "std", coords)

    def autocorrelation(
        self, lags: int = 5, *, variables: Names = None, hp_lambda: float | None = None
    ) -> xr.DataArray:
        """Each variable's correlation with itself, from 1 to `lags` periods before. NaN if it has no variance."""
        chosen, lags = grid(structure_of(self.model).variables, variables), whole_number("lags", lags, 1)
        moments = self._covariances(chosen.kept, lags, False, hp_lambda).swapaxes(-1, -2)
        coords = {**chosen.coords, "lag": range(1, lags + 1)}
        values = _ratio(moments[..., 1:], moments[..., :1], self._least_variances(chosen.kept)[..., None])
        return self._label(values, "autocorrelation", coords, lambda _: "correlation")

    def correlation(self, variables: Names = None, *, hp_lambda: float | None = None) -> xr.DataArray:
        """Correlations in the same period, by `variable` and `other`, which hold labelled names such as `Y_SP`."""
        chosen = elements(structure_of(self.model).variables, variables)
        covariance = self._covariances(list(chosen.values()), 0, True, hp_lambda)[..., 0, :, :]
        variance = np.diagonal(covariance, axis1=-2, axis2=-1)
        scale = _ratio(np.sqrt(np.abs(variance)), variance, self._least_variances(list(chosen.values())))
        values = covariance * scale[..., None] * scale[..., None, :]
        coords = {"variable": list(chosen), "other": list(chosen)}
        return self._label(values, "correlation", coords, lambda _: "correlation")

    def variance_shares(
        self,
        horizons: float | Sequence[float] = math.inf,
        *,
        variables: Names = None,
        groups: Groups = None,
        measurement_errors: bool = False,
    ) -> xr.DataArray:
        """Each shock's share, from 0 to 1, of the variance of the error in forecasting `horizons` periods ahead.

        Horizon 1 is the impact, and `math.inf` the unconditional variance. `groups` adds shocks up, as in
        `{"demand": ["eD", "vD"]}`. Correlated shocks are orthogonalised as in `irf`. With `measurement_errors`,
        the shares are of each series as it is observed, and `shock` ends with "measurement error". A variance
        that is zero or infinite has shares of NaN.
        """
        structure = structure_of(self.model)
        asked = np.atleast_1d(np.array(horizons, object))
        if not asked.size:
            raise DSGEError("Name at least one horizon.")
        ahead = dict.fromkeys(float(h if h == math.inf else whole_number("horizons", h, 1, 10**5)) for h in asked)
        chosen, (names, members) = grid(structure.variables, variables), grouping(structure.shocks, groups)
        parts = self._accurate(self._map(_variance_parts, chosen.kept, tuple(ahead), members=members))
        if measurement_errors:
            errors = self._map(_error_variances)[..., None, list(chosen.kept), None]
            parts, names = np.concatenate([parts, errors.repeat(len(ahead), -1)], -3), [*names, MEASUREMENT]
        coords: dict[str, Sequence[Any]] = {"shock": names, **chosen.coords, "horizon": list(ahead)}
        shares = _ratio(
            parts, parts.sum(axis=-3, keepdims=True), self._least_variances(chosen.kept)[..., None, :, None]
        )
        return self._label(shares, "variance_shares", coords, lambda _: "share of variance")
