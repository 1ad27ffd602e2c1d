"""The official series that observables are made from, and their codes."""

from typing import NamedTuple

from jaxdsge.data.brazil.regions import BRAZIL

IBCR, IBCBR, IPCA, SELIC = "ibcr_sa", "ibcbr_sa", "ipca_mom", "selic"
SELIC_MONTHLY, SELIC_TARGET = "selic_mom", "selic_target"
GDP, STATE_GDP = "gdp_sa", "gdp_volume"
REER, DOLLAR, COMMODITIES = "reer", "brl_usd", "icbr"
FOCUS, TARGET = "focus_ipca_12m", "inflation_target"
ACTIVITY = (IBCR, IBCBR)
INDEXES = (*ACTIVITY, GDP, STATE_GDP, REER, COMMODITIES)  # whose base may change
TITLES = {
    IBCR: "IBCR",
    IBCBR: "IBC-Br",
    IPCA: "IPCA",
    SELIC: "Selic",
    SELIC_MONTHLY: "Selic in % a month",
    SELIC_TARGET: "Selic target",
    GDP: "quarterly GDP",
    STATE_GDP: "annual GDP",
    REER: "real exchange rate",
    DOLLAR: "dollar's rate",
    COMMODITIES: "IC-Br",
    FOCUS: "Focus survey's inflation",
    TARGET: "inflation target",
}
_FREQUENCIES = {GDP: "Q", STATE_GDP: "Y", TARGET: "Y"}


class Key(NamedTuple):
    series: str
    region: str = BRAZIL

    def __str__(self) -> str:
        title = TITLES[self.series]
        return f"{title} of {self.region}" if self.series in (IBCR, IPCA, STATE_GDP) else title

    @property
    def frequency(self) -> str:
        return _FREQUENCIES.get(self.series, "M")


# The seasonally adjusted indexes, in BCB's SGS. The other states have none.
IBCR_CODES = {
    "AM": 25412,
    "BA": 25416,
    "CE": 25391,
    "ES": 25399,
    "GO": 25384,
    "MG": 25380,
    "PA": 25410,
    "PE": 25418,
    "PR": 25413,
    "RJ": 25397,
    "RS": 25404,
    "SC": 25405,
    "SP": 25394,
    "Norte": 25407,
    "Nordeste": 25389,
    "Sudeste": 25395,
    "Sul": 25403,
    "Centro-Oeste": 25382,
}
SGS_CODES = {Key(IBCR, region): code for region, code in IBCR_CODES.items()} | {
    Key(IBCBR): 24364,
    Key(IPCA): 433,
    Key(SELIC): 4189,
    Key(SELIC_MONTHLY): 4390,
    Key(SELIC_TARGET): 432,
    Key(REER): 11752,
    Key(DOLLAR): 3698,
    Key(COMMODITIES): 27574,
    Key(TARGET): 13521,
}
SGS_KEYS = {code: key for key, code in SGS_CODES.items()}

# IBGE starts a new IPCA table with each household budget survey: first and last month of each.
# The last one's end is not known.
IPCA_TABLES: dict[int, tuple[str | None, str | None]] = {
    655: ("1999-08", "2006-06"),
    2938: ("2006-07", "2011-12"),
    1419: ("2012-01", "2019-12"),
    7060: ("2020-01", None),
}
IPCA_VARIABLE, IPCA_CLASSIFICATION, IPCA_GENERAL_INDEX = "63", "315", "7169"

# The quarterly accounts' chained volume index, seasonally adjusted, by sector; the category is GDP at market prices.
GDP_TABLE, GDP_VARIABLE, GDP_CLASSIFICATION, GDP_TOTAL = 1621, "584", "11255", "90707"


def source_of(key: Key) -> str:
    """Where to find it, in a few words."""
    others = {
        GDP: f"SIDRA's table {GDP_TABLE}",
        STATE_GDP: "special table 3 of IBGE's Contas Regionais",
        FOCUS: "BCB's ExpectativasMercadoInflacao12Meses, saved under a name with 12M in it",
    }
    return others.get(key.series) or f"SGS {SGS_CODES[key]}"
