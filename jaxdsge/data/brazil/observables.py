"""From monthly official series to the quarterly observables of regions against the rest of Brazil."""

import logging
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxdsge.data.brazil.catalogue import IBCBR, IBCR, IBCR_CODES, IPCA, SELIC, Key
from jaxdsge.data.brazil.download import download
from jaxdsge.data.brazil.regions import AREAS, BRAZIL, areas_of, regions
from jaxdsge.data.brazil.sources import read_sources
from jaxdsge.data.tables.preparation import Preparation, prepare, with_defaults
from jaxdsge.data.tiles import REST
from jaxdsge.errors import DataError, DSGEWarning, listing
from jaxdsge.user_files import PathLike

log = logging.getLogger("jaxdsge")
Monthly = Mapping[Key, pd.Series]
FIRST_QUARTER = "2004Q1"
_SMALL_REST = 0.1


def _needed(labels: list[str], has_rest: bool) -> list[Key]:
    if labels == [BRAZIL]:
        return [Key(IBCBR), Key(IPCA), Key(SELIC)]
    if lacking := [label for label in labels if label not in IBCR_CODES]:
        raise DataError(
            f"BCB publishes no activity index (IBCR) for {listing(lacking)}. "
            f"These regions have one: {listing(IBCR_CODES, 30)}."
        )
    national = [Key(IBCBR), Key(IPCA)] if has_rest else []
    prices = [Key(IPCA, area) for label in labels for area in areas_of(label)]
    return [*(Key(IBCR, label) for label in labels), *prices, *national, Key(SELIC)]


def quarterly_mean(monthly: pd.Series) -> pd.Series:
    """Missing unless the quarter has all three months."""
    quarters = monthly.groupby(monthly.index.asfreq("Q"))
    return quarters.mean().where(quarters.count() == 3)


def quarterly_inflation(monthly: pd.Series) -> pd.Series:
    return 3 * quarterly_mean(100 * np.log1p(monthly / 100))


def regional_prices(monthly: Monthly, label: str, months: pd.PeriodIndex) -> tuple[pd.Series, pd.Series]:
    """A region's quarterly inflation, and the national weight of the areas that report it."""
    areas = [area for area in areas_of(label) if Key(IPCA, area) in monthly]
    rates = pd.DataFrame({area: monthly[Key(IPCA, area)] for area in areas}, index=months, dtype=float)
    weights = rates.notna() * [AREAS[area].weight for area in areas]
    total = weights.sum(axis=1).astype(float)
    inflation = quarterly_inflation((rates * weights).sum(axis=1).astype(float) / total.where(total > 0))
    return inflation, quarterly_mean(total).where(inflation.notna(), 0.0)


def _raw_table(monthly: Monthly, shares: pd.Series, activity: str) -> pd.DataFrame:
    """Activity in levels, inflation and the interest rate, before any preparation."""
    first = min(series.index.min() for series in monthly.values())
    months = pd.period_range(first, max(series.index.max() for series in monthly.values()))
    monthly = {key: series.reindex(months) for key, series in monthly.items()}
    labels = [label for label in shares.index if label not in (REST, BRAZIL)]
    levels = [quarterly_mean(monthly[Key(IBCR, label)]) for label in labels]
    prices = [regional_prices(monthly, label, months) for label in labels]
    inflation = [rate for rate, _ in prices]
    if BRAZIL in shares.index:
        levels, inflation = [quarterly_mean(monthly[Key(IBCBR)])], [quarterly_inflation(monthly[Key(IPCA)])]
    elif REST in shares.index:
        # A level whose growth is (Brazil - sum of share * region) / the rest's share, whatever the bases.
        named = sum(shares[label] * np.log(level) for label, level in zip(labels, levels, strict=True))
        levels.append(np.exp((np.log(quarterly_mean(monthly[Key(IBCBR)])) - named) / shares[REST]))
        left = 1 - sum(weight for _, weight in prices)
        named = sum(weight * rate.fillna(0.0) for rate, weight in prices)
        inflation.append((quarterly_inflation(monthly[Key(IPCA)]) - named) / pd.Series(left).where(left > 1e-9))
    return pd.DataFrame(
        {f"{activity}_obs_{n}": level for n, level in enumerate(levels, 1)}
        | {f"inflation_obs_{n}": rate for n, rate in enumerate(inflation, 1)}
        | {"rate_obs": quarterly_mean(25 * np.log1p(monthly[Key(SELIC)] / 100))}
    )


def _last_common_quarter(monthly: Monthly) -> pd.Period:
    quarters = {key: quarterly_mean(series).dropna().index for key, series in monthly.items()}
    common = set.intersection(*(set(index) for index in quarters.values()))
    if not common:
        spans = listing(f"{key} {s.index.min()} to {s.index.max()}" for key, s in monthly.items())
        raise DataError(f"The series have no complete quarter in common: {spans}.")
    return max(common)


def _recipe(asked: Preparation, activity: str, last: pd.Period) -> Preparation:
    """The standard steps, except where others are asked for."""
    columns = f"{activity}_obs_*"
    if asked.end is None and pd.Period(asked.start or FIRST_QUARTER).start_time > last.end_time:
        start = asked.start or FIRST_QUARTER
        raise DataError(f"The sample would start in {start}, but the series have nothing in common after {last}.")
    standard = Preparation(
        start=FIRST_QUARTER, end=str(last), pandemic=columns, seasonal="inflation_obs_*", demean=True
    )
    transform = Preparation(hp_gap=columns) if asked.hp_gap else Preparation(growth=columns)
    return with_defaults(transform, with_defaults(asked, standard))


def later_values(raw: pd.DataFrame, recipe: Preparation, last: pd.Period) -> dict[str, Any]:
    """The values that come after the default sample, with nothing removed, for its forecasts."""
    steps = replace(recipe, start=None, end=None, seasonal=False, detrend=False, demean=False)
    with warnings.catch_warnings(action="ignore", category=DSGEWarning):  # the sample's own has given them
        later = prepare(raw, steps).loc[last + 1 :].dropna(axis=1, how="all")
    if later.empty:
        return {}
    ends = {name: later[name].last_valid_index() for name in later}
    log.info(
        "The sample ends in %s, the last quarter that all series have. Forecasts also use the later values of %s.",
        last,
        listing((f"{name} (to {end})" for name, end in ends.items()), 6),
    )
    values = {name: [None if np.isnan(v) else v for v in later[name].loc[:end].tolist()] for name, end in ends.items()}
    return {"later": {"after": str(last), "values": values}}


def warn_of_gaps(monthly: Monthly) -> None:
    for key, series in monthly.items():
        if (gaps := pd.period_range(series.index[0], series.index[-1]).difference(series.index)).size:
            message = f"The {key} has no value for {listing(map(str, gaps), 6)}."
            advice = " A quarter counts only with all its months." * (key.frequency == "M")
            warnings.warn(message + advice, DSGEWarning, stacklevel=4)


def _warn_of_weak_series(monthly: Monthly, shares: pd.Series) -> None:
    warn_of_gaps(monthly)
    for label in shares.index:
        if label != REST and not areas_of(label):
            log.info("IBGE has no IPCA for %s: its inflation is missing.", label)
    if shares.get(REST, 1.0) < _SMALL_REST:
        message = f"The rest of Brazil is only {shares[REST]:.1%} of GDP, so its series are mostly noise."
        warnings.warn(f"{message} Name fewer regions, or all five macro-regions.", DSGEWarning, stacklevel=3)


def official_series(
    keys: Sequence[Key], sources: PathLike | Sequence[PathLike], offline: bool, refresh: bool
) -> tuple[dict[Key, pd.Series], dict[str, Any]]:
    """From files, or else from the services; and their record."""
    paths = [sources] if isinstance(sources, str | os.PathLike) else list(sources or ())
    if refresh and (offline or paths):
        raise DataError(f"--refresh downloads the series, so it cannot go with {'--from' if paths else '--offline'}.")
    found, origin = read_sources(paths, keys) if paths else download(keys, offline=offline, refresh=refresh)
    spans = {str(key): [str(s.index.min()), str(s.index.max())] for key, s in found.items()}
    vintage = max(spans[str(key)][1] for key in found if key.frequency == "M")
    return found, {"vintage": vintage, **origin, "series": spans}


def observables(
    region: str | Sequence[str],
    sources: PathLike | Sequence[PathLike] = (),
    *,
    preparation: Preparation | None = None,
    offline: bool = False,
    refresh: bool = False,
) -> pd.DataFrame:
    """Quarterly growth and inflation of each region in `regions(region)`, and the Selic, in percent.

    The monthly series come from `sources` (files or folders), or else from BCB and IBGE through a cache:
    `offline` uses only the cache, and `refresh` downloads again. The fields that `preparation` sets
    replace those of the standard recipe, and the others stay.
    """
    asked = preparation or Preparation()
    shares = regions(region)["gdp_share"]
    keys = _needed([label for label in shares.index if label != REST], REST in shares.index)
    if asked.growth is not None or isinstance(asked.hp_gap, tuple):
        raise DataError(
            "Official activity indexes always become growth rates, or gaps if hp_gap is 'all'. "
            "Leave growth unset, and name no series in hp_gap."
        )
    monthly, origin = official_series(keys, sources, offline, refresh)

    # A gap gets another name, so that a model which observes growth cannot take it for that.
    activity = "gap" if asked.hp_gap else "growth"
    raw = _raw_table(monthly, shares, activity)
    raw.attrs["origin"] = {"regions": list(shares.index), **origin}
    table = prepare(raw, recipe := _recipe(asked, activity, _last_common_quarter(monthly)))
    if asked.end is None:
        table.attrs["origin"] |= later_values(raw, recipe, table.index[-1])
    _warn_of_weak_series(monthly, shares)
    return table
