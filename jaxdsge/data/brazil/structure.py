"""What the states produce, and whom they sell it to. The two files beside this one credit their sources."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from jaxdsge.data.brazil.regions import STATES, regions, states_of
from jaxdsge.data.tiles import REST


def _read(name: str) -> pd.DataFrame:
    return pd.read_csv(Path(__file__).with_name(name), index_col=0, comment="#").loc[list(STATES)]


def _members(names: str | Sequence[str]) -> pd.DataFrame:
    """By region, ones at its states."""
    labels = regions(names).index
    members = pd.DataFrame({state: [state in states_of(label) for label in labels] for state in STATES}, labels)
    if REST in labels:
        members.loc[REST] = ~members.any()
    return members.astype(float)


def traits(names: str | Sequence[str] = "all", *, standardised: bool = False) -> pd.DataFrame:
    """For each of `regions(names)`, four traits that may explain its response to monetary policy.

    `manufacturing`, `farming_mining` and `public_sector` are shares of value added in 2019 (IBGE), and `firm_credit`
    is loans to firms over GDP in 2022 (BCB). A region of several states has their GDP-weighted mean. If
    `standardised`, each is the distance from Brazil's, in standard deviations across the 27 states.
    """
    by_state, shares = _read("traits.csv"), regions("all").gdp_share
    if standardised:
        by_state = (by_state - shares @ by_state) / by_state.std()
    weights = _members(names) * shares
    return weights.div(weights.sum(axis=1), axis=0) @ by_state


def trade(names: str | Sequence[str] = "all") -> pd.DataFrame:
    """Sales from each of `regions(names)`, a row, to each, a column: R$ million in 2018, as Ipea estimates them."""
    members = _members(names)
    return (members @ _read("trade.csv") @ members.T).rename_axis(index="seller", columns="buyer")
