"""Which parameters the data's first two moments can tell apart, after Iskrev (2010)."""

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from jaxdsge.analysis.labels import Names, elements
from jaxdsge.analysis.moments import Form, autocovariances
from jaxdsge.analysis.paths import baseline
from jaxdsge.analysis.points import Points
from jaxdsge.errors import ModelError, SolveError, whole_number
from jaxdsge.likelihood.diffuse import diffuse_start
from jaxdsge.likelihood.start import start_of
from jaxdsge.likelihood.statespace import state_space
from jaxdsge.model.doors import structure_of
from jaxdsge.model.structure import Structure
from jaxdsge.priors.families import Normal
from jaxdsge.priors.joint import JointPrior, joint_prior
from jaxdsge.solver.rule import Rule, decision_rule

_ROUNDING = 1e-8  # a singular value under this is zero, where the Jacobian's columns have length one
_OFFSET = 2**-1.5  # irrational, so that no frequency is that of a trend or a season


def _stationary(structure: Structure, rule: Rule, series: tuple[int, ...], lags: int) -> jax.Array:
    """The means and autocovariances, over the standard deviations."""
    covariances = autocovariances(Form.of(structure, rule).of_variables(series), lags, crossed=True)
    errors = structure.measurement_factor(rule.parameters, series)
    now = covariances[0] + errors @ errors.T
    sd = _deviations(jnp.diag(now))
    scale = jnp.outer(sd, sd)
    means = _means(structure, rule, series) / sd
    parts = means.ravel(), (now / scale)[np.triu_indices(len(sd))], (covariances[1:] / scale).ravel()
    return jnp.concatenate(parts)


def _integrated(structure: Structure, rule: Rule, series: tuple[int, ...], lags: int) -> jax.Array:
    """What unit roots leave of the means, and the spectral density A A* at lags + 1 frequencies, for

    A = U + Z (exp(iω) I - T)⁻¹ R. Differencing would multiply it by a number, which the scaling takes out again.
    """
    space = state_space(structure, rule, series)
    (Z, T), (U, R) = (jnp.split(matrix, [len(series)]) for matrix in (space.G, space.H))

    def density(omega: jax.Array) -> tuple[jax.Array, jax.Array]:
        A = U + Z @ jnp.linalg.solve(jnp.exp(1j * omega) * jnp.eye(len(T)) - T, R)
        sd = _deviations((A * A.conj()).real.sum(axis=1))
        scaled = (A / sd[:, None]) @ (A / sd[:, None]).conj().T
        return scaled.real + scaled.imag, sd  # one is symmetric and the other is not, so their sum holds both

    densities, sd = jax.lax.map(density, np.pi * (jnp.arange(lags + 1) + _OFFSET) / (lags + 1))
    sd = sd.mean(axis=0)
    # The start moves the series' levels freely in these directions, so a mean says nothing along them.
    start = diffuse_start(jax.lax.stop_gradient(space))
    loading = start.basis @ start.loading
    free, values, _ = jnp.linalg.svd(jax.lax.stop_gradient(Z) @ loading / sd[:, None], full_matrices=False)
    free = free * (values > _ROUNDING * jax.lax.stop_gradient(jnp.abs(Z / sd[:, None]).max(initial=0)))
    means = _means(structure, rule, series) / sd
    return jnp.concatenate([means[0] - free @ (means[0] @ free), (means[1:] - means[0]).ravel(), densities.ravel()])


def _deviations(variances: jax.Array) -> jax.Array:
    return jax.lax.stop_gradient(jnp.sqrt(jnp.where(variances == 0, 1, variances)))


def _means(structure: Structure, rule: Rule, series: tuple[int, ...]) -> jax.Array:
    """The first two dates' hold the steady state and any trend, as far as the data keep them."""
    return baseline(structure, rule, series, 2)[: 1 + (structure.filtering.trends is not None), np.array(series)]


def _jacobian(
    structure: Structure, rule: Rule, free: JointPrior, series: tuple[int, ...], lags: int
) -> tuple[jax.Array, jax.Array]:
    """R with R'R = J'J, for J the derivative of the standardised moments; and the parameters' values."""

    def moments(values: jax.Array) -> jax.Array:
        at = decision_rule(structure, free.write(values, rule.parameters), "qz")
        return (_stationary if start_of(structure) == "stationary" else _integrated)(structure, at, series, lags)

    values = free.read(rule.parameters)
    J = jax.jacfwd(moments)(values)
    return jnp.linalg.qr(jnp.pad(J, ((0, max(0, len(values) - len(J))), (0, 0))), mode="r"), values


def _diagnose(R: np.ndarray, values: np.ndarray) -> dict[str, np.ndarray]:
    """From the Jacobian's triangular factor at each point."""
    length = np.linalg.norm(R, axis=-2)
    # For a unit change or for one in proportion: a parameter may be zero, or a level of 1e12.
    changes = np.stack([length, length * np.abs(values)])
    moves = (changes > 1e-12 * np.maximum(changes.max(axis=-1, keepdims=True), 1)).any(axis=0)
    unit = R * (moves / np.where(moves, length, 1))[..., None, :]
    _, singular, V = np.linalg.svd(unit)
    flat = singular < _ROUNDING
    projector = np.einsum("...ki,...k,...kj->...ij", V, flat, V)  # on the directions that change no moment
    lost = np.diagonal(projector, axis1=-2, axis2=-1) > _ROUNDING
    inverse = np.einsum("...ki,...k->...i", V**2, ~flat / np.maximum(singular, _ROUNDING) ** 2)  # diag (J'J)⁺
    return {
        "identified": ~lost,
        "sensitivity": length * moves,
        "independence": np.where(lost, 0, 1 / np.sqrt(np.where(lost, 1, inverse))),
        "similarity": unit.swapaxes(-1, -2) @ unit,
        "confounded": (np.abs(projector) > 1e-6) & ~np.eye(R.shape[-1], dtype=bool),
    }


class Identification(Points):
    def _observed_series(self) -> Names:
        if not self.model.observables:
            raise ModelError("The model declares no observables. Name the observed variables in `observables`.")
        return self.model.observables

    def _estimated(self) -> Names:
        """The parameters to examine, if they are not those that have a prior."""
        return None

    def identification(self, *, parameters: Names = None, observables: Names = None, lags: int = 10) -> xr.Dataset:
        """Whether the means and autocovariances of the `observables` pin the `parameters` down near each point.

        Both default to the model's: its observables, and the parameters that have a prior. Unless the filter's
        start is stationary, the spectrum at `lags` + 1 frequencies stands for the autocovariances. By `parameter`:

        identified: false if some change in it, with or without others, leaves every moment as it is.
        sensitivity: how far the standardised moments move for a unit change in it.
        independence: the part of that move, from 0 to 1, that the other parameters cannot imitate.
        similarity: by `other` parameter, the cosine between the two moves.
        confounded: by `other` parameter, true if the two are in one change that moves no moment.
        """
        structure, priors = structure_of(self.model), self.model.priors
        if is_default := parameters is None:
            parameters = self._estimated()
        if parameters is not None:
            priors = dict.fromkeys(elements(structure.parameters, parameters), Normal(0, 1))  # only to mark them
        if is_default:  # a scale at a date, or a DSGE-VAR's weight, is in the likelihood but in no moment
            priors = {
                k: v for k, v in priors.items() if structure.parameters.select(k).name not in structure.of_filtering
            }
        free = joint_prior(structure, priors)
        if not free.positions:
            raise ModelError("No parameter has a prior. Name those to examine in `parameters`.")
        series = elements(structure.variables, self._observed_series() if observables is None else observables)
        R, values = self._map(_jacobian, free, tuple(series.values()), whole_number("lags", lags, 0))
        if not np.isfinite(R).all():
            raise SolveError(
                "The moments or their derivatives are not finite, so identification cannot be judged. A parameter "
                "may lie on the edge of its range, or a unit root may need `Filtering(start='diffuse')`."
            )
        dims = (*self._sample_coords, "parameter", "other")
        coords = {**self._sample_coords, "parameter": free.labelled, "other": free.labelled}
        return xr.Dataset({name: (dims[: array.ndim], array) for name, array in _diagnose(R, values).items()}, coords)
