"""Forecasts out of sample, by the model and by two autoregressions."""

import logging
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp, ndtr

from jaxdsge.analysis import bvar
from jaxdsge.analysis.dates import date_labels
from jaxdsge.analysis.doors import over_data
from jaxdsge.analysis.forecasts import first_forecast
from jaxdsge.analysis.labels import describe
from jaxdsge.analysis.predictions import predictions
from jaxdsge.analysis.vintages import prepared_early
from jaxdsge.errors import DSGEError, DSGEWarning, collecting_warnings, whole_number
from jaxdsge.infer.importance import LARGEST_K, smoothed_weights
from jaxdsge.likelihood.calendar import periods_a_year
from jaxdsge.likelihood.observations import Observations, observe
from jaxdsge.model.doors import structure_of
from jaxdsge.model.model import Model
from jaxdsge.workflow.estimate import estimate

_FORECASTERS, _MOST_DRAWS, _LEAST_SHARE = ["model", "BVAR", "AR(1)"], 2000, 0.05
Mixture = tuple[
    np.ndarray, np.ndarray, np.ndarray
]  # of normals: weights by draw; means and variances by horizon and series too


def _of_model(
    model: Model, data: Observations, first: int, periods: int, every: int | None, settings: dict[str, Any]
) -> Iterator[tuple[Mixture, bool, float]]:
    """By origin, with whether it was estimated there and its weights' Pareto k.

    A draw's weight is the likelihood of the data since the last estimation (Bürkner, Gabry and Vehtari 2020).
    """
    names, origin = [model.variables[i] for i in data.series], first
    while origin < len(data.dates):
        logging.getLogger("jaxdsge").info("Estimating on the data before %s", data.dates[origin])
        # Later values are missing, not cut, so that every estimation has the same compiled program.
        known = pd.DataFrame(
            np.where(np.arange(len(data.dates))[:, None] < origin, data.values, np.nan), data.dates, names
        )
        with collecting_warnings() as doubts:
            fit = estimate(model, known, **settings)
        for text in doubts:
            warnings.warn(f"On the data before {data.dates[origin]}: {text}", DSGEWarning, stacklevel=3)
        found = over_data(fit.thin(max(1, _MOST_DRAWS // fit.info["chains"])), predictions, data, first, periods)
        density, mean, variance = (part.reshape(-1, *part.shape[2:])[:, origin - first :] for part in found)
        density, mean, variance = (part[~np.isnan(density).any(axis=1)] for part in (density, mean, variance))
        for step in range(density.shape[1]):
            weights, k = smoothed_weights(density[:, :step].sum(axis=1))
            if step and (step == every or k > LARGEST_K or _LEAST_SHARE * len(weights) * (weights**2).sum() > 1):
                break
            yield (weights, mean[:, step], variance[:, step]), not step, k if step else np.nan
            origin += 1


def _of_rivals(y: np.ndarray, lags: int, periods: int, rng: np.random.Generator) -> list[Mixture]:
    alone = [bvar.predict(column[:, None], 1, np.array([1e3]), periods, rng) for column in y.T]
    pairs = bvar.predict(y, lags, bvar.TIGHTNESS, periods, rng), np.concatenate(alone, axis=3)
    return [(np.full(len(mean), 1 / len(mean)), mean, variance) for mean, variance in pairs]


def _judged(mixture: Mixture, outcome: np.ndarray) -> np.ndarray:
    """The error of the mean, the log density and the distribution function at the `outcome`."""
    weights, mean, variance = mixture
    z = (outcome - mean) / np.sqrt(variance)
    with np.errstate(invalid="ignore"):
        score = logsumexp(-(z**2 + np.log(2 * np.pi * variance)) / 2, axis=0, b=weights[:, None, None])
    return np.stack([outcome - np.tensordot(weights, mean, 1), score, np.tensordot(weights, ndtr(z), 1)])


def backtest(
    model: Model, data: Any, *, start: Any = None, periods: int = 4, every: int | None = None, **settings: Any
) -> xr.Dataset:
    """Forecasts 1 to `periods` ahead from each date, with only the data before it: by the model, a BVAR and an AR(1).

    start: the first date that is forecast; by default half-way. Any means, seasons and trends that `prepare` removed
        are taken again from the data before it.
    every: estimate the model again at least so often. In between its draws are reweighted, until their Pareto k is
        over 0.7 or under a twentieth of them are effective.

    The other `settings` are those of `estimate`. The result holds the `rmse`, the mean `log_score` and the `coverage`
    of the 90% interval, by `forecaster`, `variable` and `horizon`; each forecast's `error`, `log_density` and
    probability integral transform `pit`, by `origin` too; and where the model was `estimated`, or else its `pareto_k`.
    """
    if model.filtering.student_t or model.filtering.dsge_var:
        raise DSGEError(
            "A backtest takes neither Student-t shocks nor a DSGE-VAR: it scores the model's normal forecasts."
        )
    if settings.get("order") not in (None, 1) or settings.get("filter") not in (None, "kalman"):
        raise DSGEError("A backtest scores the Kalman filter's forecasts, at first order. Leave order and filter out.")
    if model.filtering.demeaned and model.filtering.trends:
        raise DSGEError(
            "Under prefilter, a trend is centred on the whole sample, which a backtest may not know. Drop one."
        )
    observed, settings = observe(model, data), {"progress": False} | settings
    first, dates = first_forecast(observed.dates, start), observed.dates
    periods, every = (
        whole_number("periods", periods, 1, len(dates) - first),
        None if every is None else whole_number("every", every, 1),
    )
    y, rng = prepared_early(model, observed, first), np.random.default_rng(settings.get("seed") or 0)
    outcomes, rows = np.pad(y, ((0, periods), (0, 0)), constant_values=np.nan), []
    for origin, (own, *how) in enumerate(
        _of_model(model, observed._replace(values=y), first, periods, every, settings), first
    ):
        mixtures = [own, *_of_rivals(y[:origin], periods_a_year(dates), periods, rng)]
        rows.append(([_judged(mixture, outcomes[origin : origin + periods]) for mixture in mixtures], *how))
    judged, estimated, k = map(np.array, zip(*rows, strict=True))
    coords = {
        "forecaster": _FORECASTERS,
        "variable": [structure_of(model).variables.labelled[i] for i in observed.series],
        "horizon": range(1, periods + 1),
        "origin": date_labels(dates[first:]),
    }
    error, density, pit = (
        describe(xr.DataArray(part, coords, list(coords)), model) for part in judged.transpose(2, 1, 4, 3, 0)
    )
    shared = (error.notnull() | error.isnull().all("origin")).all("forecaster") & error.notnull()
    scores = {"rmse": error**2, "log_score": density, "coverage": abs(pit - 0.5) <= 0.45}
    means = {name: each.where(shared).mean("origin") for name, each in scores.items()}
    each = {
        "error": error,
        "log_density": density,
        "pit": pit,
        "estimated": ("origin", estimated),
        "pareto_k": ("origin", k),
    }
    return xr.Dataset(means | {"rmse": means["rmse"] ** 0.5} | each)
