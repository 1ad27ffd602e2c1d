"""Trends of one series. Missing values stay missing."""

import math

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
    a = b = c = u = v = 0.0  # of (trend, its lag): the precision [[a, b], [b, c]], and its product (u, v) with the mean
    gap, seen = np.full(len(series), np.nan), 0
    for t, value in enumerate((series - series.dropna().iloc[0]).tolist()):
        a, b, c, u, v = c, -b - 2 * c, a + 4 * (b + c), -v, u + 2 * v  # a period on, along a straight line
        kept, gain = smoothing / (a + smoothing), b / (a + smoothing)
        a, b, c, u, v = kept * a, kept * b, c - gain * b, kept * u, v - gain * u  # the line may bend
        if not math.isnan(value):
            a, u, seen = a + 1, u + value, seen + 1
            if seen > 2:
                slope = b / c if c else 0.0  # with no smoothing to speak of, the lag is unknown
                gap[t] = value - (u - slope * v) / (a - slope * b)
    return pd.Series(gap, series.index)
