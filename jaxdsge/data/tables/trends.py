"""Trends of one series. Missing values stay missing."""

import numpy as np
import pandas as pd


def remove_trend(series: pd.Series) -> pd.Series:
    """The series less its least-squares slope. Its mean stays, since demeaning is a step of its own."""
    time = pd.Series(np.arange(len(series), dtype=float), series.index).where(series.notna())
    time -= time.mean()
    return series - time * (time * series).sum() / (time**2).sum()


def one_sided_hp_gap(series: pd.Series, smoothing: float) -> pd.Series:
    """At each date, the last residual of the Hodrick-Prescott filter run on the data up to that date.

    That filter smooths y = trend + noise, where the trend's second difference has 1/smoothing of the
    noise's variance (Stock and Watson, 1999). This is the same model's Kalman filter, in information
    form so that it starts with no prior. The first two gaps are zero by construction, and left missing.
    """
    back = np.array([[0.0, 1.0], [-1.0, 2.0]])  # (trend, its lag) from those of the next period
    precision, score = np.zeros((2, 2)), np.zeros(2)
    gap, seen = np.full(len(series), np.nan), 0
    for t, value in enumerate(series - series.dropna().iloc[0]):
        precision, score = back.T @ precision @ back, back.T @ score
        gain = precision[:, 0] / (precision[0, 0] + smoothing)
        precision, score = precision - np.outer(gain, precision[0]), score - gain * score[0]
        if not np.isnan(value):
            precision[0, 0] += 1
            score[0] += value
            seen += 1
            if seen > 2:
                gap[t] = value - np.linalg.solve(precision, score)[0]
    return pd.Series(gap, series.index)
