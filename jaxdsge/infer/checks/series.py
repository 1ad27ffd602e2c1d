"""Each series' scale, mean, trend, season and outliers, against those of samples that the model simulates.

The parameters are still to be estimated, so a feature counts only if it is far from the model's both at the start
and across the prior. It must also stand out from the series' own persistence, which the model may understate.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from jaxdsge.errors import listing
from jaxdsge.infer.checks.forms import Form, simulate
from jaxdsge.infer.checks.outcome import Outcome
from jaxdsge.infer.problem import Problem
from jaxdsge.likelihood.calendar import periods_a_year, published_weights, within
from jaxdsge.model.doors import structure_of

_FEWEST, _FEWEST_FOR_SHAPE = 8, 20  # observations, to judge the scale and to judge the rest
_SAMPLES = 240
# A tail of the simulations, and a factor from their median: low enough to catch an annual rate for a quarterly one.
_OFF_SCALE = {0.01: 2.5, 0.05: 3.0, 0.5: 25.0}
_FAR, _OWN_FAR, _OUTLYING = 5.0, 3.5, 6.5  # standard deviations: the simulations', the series' own, and one value's


class Features(NamedTuple):
    """Of y = mean + slope (t - its mean) + season + residual, by least squares. Each is by sample."""

    mean: np.ndarray
    slope: np.ndarray
    season: np.ndarray  # its root mean square
    sd: np.ndarray  # of the residual
    residual: np.ndarray  # by date too


def features(y: np.ndarray, t: np.ndarray, seasons: int) -> Features:
    """`y` is by sample and date, at the dates numbered `t`."""
    dummies = (t[:, None] % seasons == np.arange(1, seasons)).astype(float)
    design = np.column_stack([t, dummies]) if len(t) >= _FEWEST_FOR_SHAPE else np.zeros((len(t), seasons))
    design, mean = design - design.mean(axis=0), y.mean(axis=1)
    effects = (y - mean[:, None]) @ np.linalg.pinv(design).T
    residual = y - mean[:, None] - effects @ design.T
    return Features(mean, effects[:, 0], (effects[:, 1:] @ design[:, 1:].T).std(axis=1), residual.std(axis=1), residual)


class Simulated(NamedTuple):
    """By sample, date and series."""

    baselines: np.ndarray
    deviations: np.ndarray

    def features(self, series: int, t: np.ndarray, seasons: int, sd: float) -> Features:
        """Of deviations scaled to the data's `sd`, so that the rest is judged apart from the scale."""
        baseline, own = (features(part[:, t, series], t, seasons) for part in self)
        scale = sd / np.maximum(own.sd, 1e-100)
        moved = baseline.mean + scale * own.mean, baseline.slope + scale * own.slope
        return Features(*moved, scale * own.season, own.sd, own.residual)


def _simulated(forms: list[Form], rng: np.random.Generator) -> tuple[Simulated, np.ndarray]:
    each = -(-_SAMPLES // len(forms))
    paths, drifts = zip(*(simulate(form, each, rng) for form in forms), strict=True)
    return Simulated(np.repeat([form.baseline for form in forms], each, axis=0), np.vstack(paths)), np.any(drifts, 0)


def _outliers(y: np.ndarray, t: np.ndarray, seasons: int) -> list[int]:
    """Among `y`: values far from the rest, or from both their neighbours. The worst goes first, as it hides others."""
    rest, found = np.arange(len(y)), list[int]()
    while len(rest) >= _FEWEST_FOR_SHAPE and len(found) < 1 + len(y) // 20:
        residual = features(y[None, rest], t[rest], seasons).residual[0]
        steps = np.diff(y[rest]) - np.median(np.diff(y[rest]))
        spike = np.pad(np.minimum(abs(steps[:-1]), abs(steps[1:])) * (steps[:-1] * steps[1:] < 0), 1)
        level, rounding = abs(residual - np.median(residual)), 1e-9 * abs(y[rest]).max() + 1e-100
        sd, step_sd = (np.quantile(part, 0.9) / 1.645 + rounding for part in (level, abs(steps)))
        scores = np.maximum(level / sd, spike / step_sd / 1.5)
        if scores.max() < _OUTLYING:
            break
        found.append(int(rest[scores.argmax()]))
        rest = np.delete(rest, scores.argmax())
    return sorted(found)


def _is_far(value: float, samples: list[np.ndarray]) -> bool:
    ranges = (np.quantile(sample, [0.05, 0.5, 0.95]) for sample in samples)
    return all(abs(value - median) > _FAR * (high - low) / 3.29 for low, median, high in ranges)


def _scale_is_off(sd: float, samples: list[np.ndarray]) -> bool:
    """The further from what is typical of the model, the less rare it need be under the prior."""
    for tail, factor in _OFF_SCALE.items():
        low, median, high = np.transpose([np.quantile(sample, [tail, 0.5, 1 - tail]) for sample in samples])
        if sd > max(high.max(), factor * median.max()) or sd < min(low.min(), median.min() / factor):
            return True
    return False


def _mismatches(
    data: Features, models: list[Features], t: np.ndarray, seasons: int, drifts: bool
) -> Iterator[tuple[str, str]]:
    """Each with its usual cure."""
    (mean,), (slope,), (season,), (sd,), (residual,) = data
    at_start = Features(*(np.median(part) for part in models[0]))
    if _scale_is_off(sd, [model.sd for model in models]):
        fourfold = 3 * min(sd, at_start.sd) < max(sd, at_start.sd) < 6 * min(sd, at_start.sd)
        units = "percent or fractions, annual or quarterly, levels or growth"
        yield (
            f"its standard deviation is {sd:.3g} in the data and {at_start.sd:.3g} in the model",
            f"check its units ({'an annual rate is four times a quarterly one' if fourfold else units}) and the "
            "shocks' priors",
        )
    if len(t) < _FEWEST_FOR_SHAPE or sd <= 1e-12 * abs(mean):
        return
    rho = np.clip(residual[1:] @ residual[:-1] / (residual @ residual) + 3 / len(t), 0, 0.99)  # less its bias
    of_mean = sd * min(1.0, np.sqrt((1 + rho) / (1 - rho) / len(t)))  # the standard error of an AR(1)'s

    def is_off(name: str, error: float) -> bool:
        value, samples = getattr(data, name)[0], [getattr(model, name) for model in models]
        return _is_far(value, samples) and all(abs(value - np.median(s)) > _OWN_FAR * error for s in samples)

    if not drifts and is_off("mean", of_mean):
        yield (
            f"its mean is {mean:.3g} in the data and {{mean:.3g}} in the model",
            "remove the mean (--demean SERIES) or add a constant to its equation",
        )
    if is_off("slope", of_mean / t.std()):
        yield (
            f"it has a trend of {slope:.3g} a period in the data and {{slope:.3g}} in the model",
            "use its growth (--growth SERIES) or remove the trend (--detrend SERIES)",
        )
    noise = np.var(np.diff(residual)) / 2
    regular = seasons > 1 and len(t) * season**2 > scipy.special.chdtri(seasons - 1, 1e-6) * noise and season > 0.3 * sd
    if regular and all(season > 2 * np.quantile(model.season, 0.95) for model in models):
        yield (
            f"it has a seasonal pattern with a standard deviation of {season:.3g} in the data and "
            f"{at_start.season:.3g} in the model",
            "adjust it seasonally (--seasonal SERIES)",
        )


def _as_published(problem: Problem, simulated: Simulated) -> Simulated:
    structure, parts = structure_of(problem.model), [part.copy() for part in simulated]
    for i, position in enumerate(problem.data.series):
        for part in parts if position in structure.aggregations else ():
            weights = published_weights(structure, position, problem.data.dates)
            part[..., i] = scipy.signal.lfilter(weights, 1, part[..., i])
    return Simulated(*parts)


def _comparable(problem: Problem, column: int) -> np.ndarray:
    """The dates that plain simulations describe: none that depends on scaled shocks, or on the time before the data."""
    structure, (values, series, dates, _) = structure_of(problem.model), problem.data
    reach, scaled = len(published_weights(structure, series[column], dates)), np.zeros(len(dates))
    for episode in structure.episodes.values():
        scaled += within(episode, dates, structure.filtering.first_period)
    affected = np.convolve(scaled, np.ones(reach))[: len(dates)] > 0
    return np.flatnonzero(~np.isnan(values[:, column]) & ~affected & (np.arange(len(dates)) >= reach - 1))


def check_series(problem: Problem, start: Form, across_prior: list[Form]) -> Outcome:
    rng, dates, warnings = np.random.default_rng(0), problem.data.dates, []
    (own, drifts), (wide, _) = _simulated([start], rng), _simulated(across_prior or [start], rng)
    own, wide, year = _as_published(problem, own), _as_published(problem, wide), periods_a_year(dates)
    for i, name in enumerate(problem.series):
        if len(t := _comparable(problem, i)) < _FEWEST:
            continue
        y, seasons = problem.data.values[t, i], year if len(t) >= 4 * year else 1
        outliers = _outliers(y, t, seasons)
        where = listing((f"{y[j]:.4g} in {_date(dates, t[j])}" for j in outliers), 4)
        y, t = np.delete(y, outliers), np.delete(t, outliers)
        data, baseline = features(y[None], t, seasons), features(own.baselines[:1, t, i], t, seasons)
        models = [simulated.features(i, t, seasons, data.sd[0]) for simulated in (own, wide)]
        if outliers and not problem.model.filtering.student_t:
            warnings.append(
                f"{name} has {'outliers' if outliers[1:] else 'an outlier'}: {where}, where its other values have a "
                f"mean of {y.mean():.3g} and a standard deviation of {y.std():.3g}, and the model's standard deviation "
                f"is {np.median(models[0].sd):.3g}. Gaussian shocks cannot explain that, so it would distort the "
                "estimates. Correct it, scale the shocks at that date (--scale), or mark it as missing "
                "(--pandemic for 2020)."
            )
        if found := list(_mismatches(data, models, t, seasons, drifts[i])):
            facts, cures = ("; ".join(part) for part in zip(*found, strict=True))
            facts = facts.format(mean=baseline.mean[0].round(12) + 0.0, slope=baseline.slope[0].round(12) + 0.0)
            warnings.append(f"{name} does not look like the model's: {facts}. To put that right, {cures}.")
    structure = structure_of(problem.model)
    for name, episode in structure.episodes.items():
        if name in problem.prior.labelled and not within(episode, dates, structure.filtering.first_period).any():
            warnings.append(
                f"{name} is for dates outside the sample, so the data say nothing of it. Check those dates."
            )
    recorded = (problem.data.origin or {}).get("aggregated", ())
    plain = [structure.variables.labelled[i] for i in problem.data.series if i not in structure.aggregations]
    if slower := [name for name in plain if name in recorded]:
        warnings.append(
            f"The table holds {listing(slower)} at a lower frequency, but the model takes each value for one period's. "
            "Build both with the same options, or say how the series is published (--aggregated)."
        )
    missing = int(np.isnan(problem.data.values).sum())
    facts = (
        f"{len(problem.series)} series, {_date(dates, 0)} to {_date(dates, len(dates) - 1)}, {missing} values missing"
    )
    return Outcome("data", facts, warnings)


def _date(dates: pd.Index, index: int) -> str:
    return str(dates[index]) if isinstance(dates, pd.PeriodIndex) else f"row {index + 1}"
