"""From official series to the observables of an open economy and its states, some of them annual."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jaxdsge.data.brazil import catalogue as c
from jaxdsge.data.brazil.catalogue import Key
from jaxdsge.data.brazil.observables import (
    FIRST_QUARTER,
    later_values,
    official_series,
    quarterly_inflation,
    quarterly_mean,
    regional_prices,
    warn_of_gaps,
)
from jaxdsge.data.brazil.regions import BRAZIL, areas_of, regions
from jaxdsge.data.tables.preparation import Preparation, prepare, with_defaults
from jaxdsge.data.tiles import REST
from jaxdsge.errors import DataError, listing
from jaxdsge.user_files import PathLike

_NATIONAL = [Key(name) for name in (c.GDP, c.IPCA, c.SELIC, c.FOCUS, c.TARGET, c.REER, c.DOLLAR, c.COMMODITIES)]
_WITH_MEANS = ("gdp_obs", "selic_obs", "focus_obs")  # the model estimates those
Series = Mapping[Key, pd.Series]


def _in_last_quarter(annual: pd.Series) -> pd.Series:
    return annual.set_axis(annual.index.asfreq("Q", "end"))


def _annual_growth(volume: pd.Series) -> pd.Series:
    every_year = volume.reindex(pd.period_range(volume.index[0], volume.index[-1]))
    return _in_last_quarter(100 * np.log(every_year).diff())


def _national(found: Series) -> dict[str, pd.Series]:
    """Rates in percent, continuously compounded, and the rest in levels."""
    months = found[Key(c.SELIC)].index  # a target is known years ahead, and would put off the end of the data
    target = found[Key(c.TARGET)].reindex(months.asfreq("Y")).set_axis(months)
    rates = {"selic_obs": found[Key(c.SELIC)], "focus_obs": found[Key(c.FOCUS)], "target_obs": target}
    return {
        "gdp_obs": found[Key(c.GDP)],
        "ipca_obs": quarterly_inflation(found[Key(c.IPCA)]),
        **{name: quarterly_mean(100 * np.log1p(rate / 100)) for name, rate in rates.items()},
        "reer_obs": quarterly_mean(found[Key(c.REER)]),
        "commodities_obs": quarterly_mean(found[Key(c.COMMODITIES)] / found[Key(c.DOLLAR)]),
    }


def _relative_inflation(found: Series, label: str) -> pd.Series:
    """Over each whole year, less Brazil's."""
    national = found[Key(c.IPCA)]
    excess = regional_prices(found, label, national.index)[0] - quarterly_inflation(national)
    return _in_last_quarter(excess.groupby(excess.index.asfreq("Y")).sum(min_count=4))


def _last_common_quarter(quarterly: Mapping[str, pd.Series], asked: Preparation) -> pd.Period:
    complete = pd.DataFrame(quarterly).dropna().index
    start = pd.Period(asked.start or FIRST_QUARTER)
    if complete.empty or asked.end is None and complete.max().end_time < start.start_time:
        ends = listing(f"{name} in {own.last_valid_index()}" for name, own in quarterly.items())
        raise DataError(f"The series have no quarter in common from {start} on. They end: {ends}.")
    return complete.max()


def state_observables(
    region: str | Sequence[str] = "all",
    sources: PathLike | Sequence[PathLike] = (),
    *,
    annual: str | Sequence[str] = "AM",
    prices: bool = False,
    preparation: Preparation | None = None,
    offline: bool = False,
    refresh: bool = False,
) -> pd.DataFrame:
    """The observables of the model `brazil_states`: seven national series, and each region's growth.

    A state's growth is that of its IBCR, by quarter. Where it has none, or is named in `annual`, it is that of its GDP,
    in the year's last quarter. `prices` adds each year's inflation, less Brazil's, of the regions that have an IPCA.
    The other arguments are those of `observables`.
    """
    asked, named = preparation or Preparation(), regions(region).index
    if asked.growth is not None or asked.hp_gap:
        raise DataError("These series have their own growth rates, and the model its own gap. Leave both unset.")
    labels = [label for label in named if label not in (REST, BRAZIL)]
    slow = _annual_regions(labels, annual)
    activity = {label: Key(c.STATE_GDP if label in slow else c.IBCR, label) for label in labels}
    priced = [label for label in labels if prices and areas_of(label)]
    areas = [Key(c.IPCA, area) for label in priced for area in areas_of(label)]
    found, origin = official_series([*_NATIONAL, *activity.values(), *areas], sources, offline, refresh)

    fast = {f"growth_obs_{label}": quarterly_mean(found[key]) for label, key in activity.items() if label not in slow}
    quarterly = _national(found) | fast
    columns = quarterly | {f"growth_obs_{label}": _annual_growth(found[activity[label]]) for label in slow}
    columns |= {f"prices_obs_{label}": _relative_inflation(found, label) for label in priced}
    raw = pd.DataFrame(columns).sort_index()
    raw = raw.reindex(pd.period_range(raw.index[0], raw.index[-1]))
    raw.attrs["origin"] = {"regions": list(named), "states": {"annual": slow, "prices": bool(prices)}, **origin}
    raw.attrs["origin"]["aggregated"] = [name for name in raw if name not in quarterly]
    standard = Preparation(
        growth=["gdp_obs", "reer_obs", "commodities_obs", *fast],
        start=FIRST_QUARTER,
        end=str(_last_common_quarter(quarterly, asked)),
        seasonal="ipca_obs",
        demean=[name for name in raw if name not in _WITH_MEANS],
    )
    table = prepare(raw, recipe := with_defaults(asked, standard))
    if asked.end is None:
        table.attrs["origin"] |= later_values(raw, recipe, table.index[-1])
    warn_of_gaps(found)
    return table


def _annual_regions(labels: Sequence[str], annual: str | Sequence[str]) -> list[str]:
    """Those among the `labels` that enter through their annual GDP."""
    chosen = regions(annual).index if annual not in ("", "none", [], ()) else []
    if odd := [label for label in chosen if label not in (*regions("all").index, REST)]:
        raise DataError(f"`annual` takes states, and {listing(odd)} is not one.")
    return [label for label in labels if label != REST and (label in chosen or label not in c.IBCR_CODES)]
