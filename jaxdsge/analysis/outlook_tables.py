"""An `outlook` as tables, for the terminal, the briefing and its spreadsheet."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxdsge.analysis.dates import as_dates
from jaxdsge.analysis.planning import BASELINE
from jaxdsge.errors import listing

BY_YEAR = "The mean in the last period of each year. A figure with no interval below it is data, not a forecast"


def headlines(outlook: xr.Dataset) -> xr.Dataset:
    """The measures if there are any, or else the series; and the other variables that were asked for."""
    kinds = outlook["kind"].to_numpy()
    return outlook.isel(variable=kinds != "series") if "measure" in kinds else outlook


def is_region(outlook: xr.Dataset) -> np.ndarray:
    """By line: whether it is one part of a measure that has an aggregate."""
    names = outlook["variable"].to_numpy()
    wholes = tuple(f"{name}_" for name in names[outlook["kind"].to_numpy() == "measure"])
    return np.array([name.startswith(wholes) for name in names])


def in_order(outlook: xr.Dataset) -> xr.Dataset:
    """With the regions last."""
    return outlook.isel(variable=is_region(outlook).argsort(stable=True))


def bands(outlook: xr.Dataset, levels: list[float]) -> np.ndarray:
    """The baseline's quantiles, by level, variable and date."""
    paths = outlook["paths"].sel(scenario=BASELINE).to_numpy()
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.quantile(paths[~np.isnan(paths).all(axis=(1, 2))], levels, axis=0)


def _names(outlook: xr.Dataset) -> list[tuple[str, str]]:
    words, names, units = (outlook[key].to_numpy().tolist() for key in ("long_name", "variable", "units"))
    return [(w if words.count(w) == 1 else f"{w} ({n})", u) for w, n, u in zip(words, names, units, strict=True)]


def by_period(outlook: xr.Dataset) -> pd.DataFrame:
    """Each line's mean under the baseline with its 90% interval, and under each scenario."""
    (baseline, *others), (low, high) = outlook["mean"].to_numpy(), bands(outlook, [0.05, 0.95])
    cases = [BASELINE, "baseline, 5%", "baseline, 95%", *outlook["scenario"].to_numpy()[1:]]
    rows = pd.MultiIndex.from_tuples(
        [(*name, case) for name in _names(outlook) for case in cases], names=["line", "units", "case"]
    )
    values = np.stack([baseline, low, high, *others], axis=1).reshape(len(rows), -1)
    return pd.DataFrame(values, rows, outlook["date"].to_numpy().astype(str))


def year_ends(labels: xr.DataArray) -> dict[str, str]:
    """The year of each date that ends one. Data without dates have none."""
    dates = as_dates(labels.to_numpy())
    return {str(date): str(date.year) for date in dates if isinstance(date, pd.Period) and date.month == 12}


def by_year(outlook: xr.Dataset) -> pd.DataFrame:
    """`by_period` at the end of each year, from the one before the forecast. Data stand in the baseline's row alone."""
    table, ahead = by_period(outlook), year_ends(outlook["date"])
    years = dict([pair for pair in year_ends(outlook["past"]).items() if pair[0] not in ahead][-1:]) | ahead
    is_baseline = (table.index.get_level_values("case") == BASELINE)[:, None]
    known = outlook["history"].reindex(past=list(years)).to_numpy().repeat(len(table) // is_baseline.sum(), axis=0)
    values = np.where(np.isnan(known), table.reindex(columns=list(years)), np.where(is_baseline, known, np.nan))
    return pd.DataFrame(values, table.index, list(years.values()))


def effects(outlook: xr.Dataset, scenario: str) -> pd.DataFrame:
    """A scenario less the baseline, from the first date at which they differ."""
    mean = outlook["mean"]
    values = (mean.sel(scenario=scenario) - mean.sel(scenario=BASELINE)).to_numpy()
    values = np.where(np.abs(values) < 1e-9 * np.abs(mean.sel(scenario=BASELINE).to_numpy()), 0, values)
    rows = pd.MultiIndex.from_tuples(_names(outlook), names=["line", "units"])
    table = pd.DataFrame(values, rows, outlook["date"].to_numpy().astype(str))
    return table.iloc[:, table.any().argmax() :]


def data_ends(outlook: xr.Dataset) -> str:
    """Where each series ends, in words."""
    history = outlook["history"][outlook["kind"] == "series"].to_pandas().T
    ends = history.apply(pd.Series.last_valid_index).dropna()
    if ends.nunique() == 1:
        return f"The data end in {ends.iloc[0]}."
    return f"The data end in {'; '.join(f'{end} for {listing(own.index, 4)}' for end, own in ends.groupby(ends))}."


def implied_shocks(outlook: xr.Dataset, scenario: str) -> pd.DataFrame:
    """Those that a scenario changes, in standard deviations."""
    table = (
        pd.DataFrame(outlook["shocks"].sel(scenario=scenario).to_pandas()).rename(columns=str).rename_axis(columns=None)
    )
    table = table.mask(table.abs() < 1e-9, 0)
    return table.loc[table.any(axis=1), table.any(axis=0)]


def targets(outlook: xr.Dataset) -> list[Any]:
    """The dates whose revision a page explains: the ends of years, or else the first date and every fourth."""
    dates = outlook["date"].to_numpy().tolist()
    return list(year_ends(outlook["date"]))[:4] or dates[:1] + dates[3:12:4]


def releases(outlook: xr.Dataset) -> pd.DataFrame:
    table = pd.DataFrame({name: outlook[name].to_series() for name in ("expected", "actual")}).dropna()
    return table.assign(surprise=table["actual"] - table["expected"])


def _parts(outlook: xr.Dataset, parts: list[str], values: np.ndarray) -> pd.DataFrame:
    """`values` is by variable, part and date."""
    rows = pd.MultiIndex.from_tuples(
        [(*name, part) for name in _names(outlook) for part in parts], names=["line", "units", "part"]
    )
    values = np.where(np.abs(values) < 1e-10 * np.abs(values).max(axis=1, keepdims=True), 0, values)
    return pd.DataFrame(values.reshape(len(rows), -1), rows, outlook["date"].to_numpy().astype(str))


def revisions(outlook: xr.Dataset) -> pd.DataFrame:
    """From the previous forecast to this one, release by release."""
    ends = [array.to_numpy()[:, None] for array in (outlook["previous"], outlook["mean"].sel(scenario=BASELINE))]
    values = np.concatenate([ends[0], outlook["news"].to_numpy(), ends[1]], axis=1)
    return _parts(outlook, ["previous forecast", *outlook["release"].to_numpy(), "this forecast"], values)


def sources(outlook: xr.Dataset) -> pd.DataFrame:
    """The baseline by shock."""
    values = np.concatenate([outlook["parts"], outlook["mean"].sel(scenario=BASELINE).to_numpy()[:, None]], axis=1)
    return _parts(outlook, [*outlook["source_name"].to_numpy(), "forecast"], values)
