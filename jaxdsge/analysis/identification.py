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
from jaxdsge.model.joint_prior import JointPrior, joint_prior
from jaxdsge.model.priors import Normal
from jaxdsge.model.structure import Structure
from jaxdsge.solver.rule import Rule, decision_rule

_ROUNDING = 1e-8  # a singular value under this is zero, where the Jacobian's columns have length one


def _jacobian(structure: Structure, rule: Rule, free: JointPrior, series: tuple[int, ...], lags: int) -> jax.Array:
    """R with R'R = J'J, for J the derivative of the means and autocovariances, over the standard deviations."""

    def moments(values: jax.Array) -> jax.Array:
        at, kept = decision_rule(structure, free.write(values, rule.parameters), "qz"), np.array(series)
        covariances = autocovariances(Form.of(structure, at).of_variables(series), lags, crossed=True)
        now = covariances[0] + jnp.diag(structure.measurement_sd(at.parameters)[kept] ** 2)
        sd = jax.lax.stop_gradient(jnp.sqrt(jnp.where(jnp.diag(now) == 0, 1, jnp.diag(now))))
        scale = jnp.outer(sd, sd)
        # The first two dates' means hold the steady state and any trend, as far as the data keep them.
        means = baseline(structure, at, series, 2)[: 1 + (structure.filtering.trends is not None), kept]
        parts = (means / sd).ravel(), (now / scale)[np.triu_indices(len(sd))], (covariances[1:] / scale).ravel()
        return jnp.concatenate(parts)

    values = free.read(rule.parameters)
    J = jax.jacfwd(moments)(values)
    return jnp.linalg.qr(jnp.pad(J, ((0, max(0, len(values) - len(J))), (0, 0))), mode="r")


def _diagnose(R: np.ndarray) -> dict[str, np.ndarray]:
    """From the Jacobian's triangular factor at each point."""
    length = np.linalg.norm(R, axis=-2)
    moves = length > 1e-12 * np.maximum(length.max(axis=-1, keepdims=True), 1)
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

    def identification(self, *, parameters: Names = None, observables: Names = None, lags: int = 10) -> xr.Dataset:
        """Whether the means and autocovariances of the `observables` pin the `parameters` down near each point.

        Both default to the model's: its observables, and the parameters that have a prior. By `parameter`:

        identified: false if some change in it, with or without others, leaves every moment as it is.
        sensitivity: how far the standardised moments move for a unit change in it.
        independence: the part of that move, from 0 to 1, that the other parameters cannot imitate.
        similarity: by `other` parameter, the cosine between the two moves.
        confounded: by `other` parameter, true if the two are in one change that moves no moment.
        """
        structure, priors = self.model._structure, self.model.priors
        if parameters is not None:
            priors = dict.fromkeys(elements(structure.parameters, parameters), Normal(0, 1))  # only to mark them
        free = joint_prior(structure, priors)
        if not free.positions:
            raise ModelError("No parameter has a prior. Name those to examine in `parameters`.")
        series = elements(structure.variables, self._observed_series() if observables is None else observables)
        R = self._map(_jacobian, free, tuple(series.values()), whole_number("lags", lags, 0))
        if not np.isfinite(R).all():
            raise SolveError(
                "The moments or their derivatives are not finite, so identification cannot be judged. The model "
                "may have a unit root, or a parameter may lie on the edge of its range."
            )
        dims = (*self._sample_coords, "parameter", "other")
        coords = {**self._sample_coords, "parameter": free.labelled, "other": free.labelled}
        return xr.Dataset({name: (dims[: array.ndim], array) for name, array in _diagnose(R).items()}, coords)
