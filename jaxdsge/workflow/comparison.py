"""Bayes factors."""

import warnings
from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy.special import softmax

from jaxdsge.errors import DataError, DSGEError, DSGEWarning, listing
from jaxdsge.runs.run import observations_of, record_of
from jaxdsge.workflow.fit import Fit


def _same_data(one: np.ndarray, other: np.ndarray) -> bool:
    """Whatever the series' names and order."""

    def within(these: np.ndarray, those: np.ndarray) -> bool:
        return all(any(np.allclose(a, b, rtol=1e-6, atol=1e-9, equal_nan=True) for b in those.T) for a in these.T)

    return one.shape == other.shape and within(one, other) and within(other, one)


def _presample(fit: Fit) -> int:
    return record_of(fit)["presample"] + fit.model.filtering.dsge_var


def compare(fits: Mapping[str, Fit], *, method: str = "bridge", seed: int = 0) -> xr.Dataset:
    """Models of the same data, by `model`: each one's `log_marginal_likelihood` and its `error`, its
    `log_bayes_factor` against the best, and its `probability` if all were equally likely before.
    """
    if not isinstance(fits, Mapping) or len(fits) < 2 or not all(isinstance(fit, Fit) for fit in fits.values()):
        raise DSGEError('`compare` takes a dict of two or more fits by name, as in {"habit": fit, "none": other}.')
    (first, reference), *others = fits.items()
    if odd := [
        name for name, fit in others if not _same_data(observations_of(reference).values, observations_of(fit).values)
    ]:
        raise DataError(
            f"The data of {listing(odd)} are not those of {first}, so a Bayes factor would mean nothing. Estimate "
            "every model on the same series, sample and units."
        )
    if odd := [name for name, fit in others if _presample(fit) != _presample(reference)]:
        raise DataError(
            f"The presample of {listing(odd)} is not that of {first}, so their likelihoods cover other observations. "
            "Estimate every model with the same presample; a DSGE-VAR's is its lags."
        )
    if odd := [name for name, fit in others if record_of(fit)["filter_start"] != record_of(reference)["filter_start"]]:
        message = f"The filter of {listing(odd)} starts otherwise than that of {first}. A start that is not stationary"
        warnings.warn(f"{message} puts an arbitrary constant in the Bayes factor.", DSGEWarning, stacklevel=2)
    if odd := [
        n for n, fit in fits.items() if fit.model.filtering.dsge_var and fit.model.filtering.counts_initial_lags
    ]:
        message = f"{listing(odd)} counts its VAR's initial lags as observations, as Dynare does. That suits only a"
        if len(odd) < len(fits):
            warnings.warn(
                f"{message} comparison with others that do. Remove the file's option, and use --dsge-var.",
                DSGEWarning,
                stacklevel=2,
            )
    if doubtful := [name for name, fit in fits.items() if fit.warnings]:
        message = f"The estimation of {listing(doubtful)} has warnings, which cast doubt on the comparison too."
        warnings.warn(message, DSGEWarning, stacklevel=2)
    estimates = [fit.log_marginal_likelihood(method=method, seed=seed) for fit in fits.values()]
    values, errors = (np.array([float(estimate[name]) for estimate in estimates]) for name in ("value", "error"))
    columns = {"log_marginal_likelihood": values, "error": errors, "log_bayes_factor": values - values.max()}
    columns["probability"] = softmax(values)
    return xr.Dataset({name: ("model", column) for name, column in columns.items()}, {"model": list(fits)})
