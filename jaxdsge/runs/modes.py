"""A run's modes side by side, from the result of `Fit.modes`."""

import numpy as np
import pandas as pd
import xarray as xr

_MOST_PARAMETERS = 6


def telling_apart(modes: xr.Dataset) -> list[str]:
    """The parameters whose means differ most between two modes, in standard deviations within those."""
    other = modes.rename(mode="other")
    gaps = abs(modes["mean"] - other["mean"]) / np.hypot(modes["sd"], other["sd"])
    ranked = gaps.max(["mode", "other"]).to_series().fillna(0).nlargest(_MOST_PARAMETERS)
    return [str(name) for i, (name, gap) in enumerate(ranked.items()) if gap > 0.5 or not i]


def side_by_side(modes: xr.Dataset) -> pd.DataFrame:
    """A row for each mode: its weight, its chains' diagnostics, and the means that tell it apart."""
    checks = modes[["weight", "error", "r_hat", "ess_bulk"]].to_dataframe()
    means = modes["mean"].sel(parameter=telling_apart(modes)).to_pandas()
    return pd.concat([checks, means], axis=1).rename(index=str).rename_axis(index="mode", columns=None)
