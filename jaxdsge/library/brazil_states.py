"""Brazil's states under one monetary policy: a lean open economy, whose output gap is the mean of theirs.

It is semi-structural and linear, of the kind that central banks forecast with. Variables are quarterly and in percent.
Rates and inflation are annualised, and measured from the target and their means. See docs/library/brazil_states.md.
"""

import functools
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

import jaxdsge as dsge


def nation(x: Any, e: Any, p: Any) -> dict[str, Any]:
    """All but the output gap."""
    past = x(-1)
    coming_rate = sum(x(ahead).i for ahead in range(4)) / 4
    coming_inflation = sum(x(ahead).pi for ahead in range(1, 5)) / 4
    rule = x.rn + p.phi * x.pe + p.phiy * x.y

    def misalignment(at: Any) -> Any:
        return at.q + p.uip * at.i + p.qc * at.com

    return {
        "real rate gap": x.r - (coming_rate - x.pe - x.rn),
        "neutral rate": x.rn - p.rho_neutral * past.rn - e.eN,
        "demand": x.d - p.rd * past.d - e.eD,
        "import costs": x.costs - p.aq * x.reer_obs - p.ac * x.commodities_obs,
        "Phillips curve": x.pi - p.a1 * past.pi - (1 - p.a1) * x.pe - p.kappa * x.y - 2 * (x.costs + past.costs) - e.eU,
        "survey": x.pe - p.f1 * past.pe - (1 - p.f1) * p.f2 * coming_inflation - p.f3 * x.pi - e.eE,
        "Taylor rule": x.i - p.rho * past.i - p.t2 * (past.i - x(-2).i) - (1 - p.rho) * rule - e.eM,
        "exchange rate": misalignment(x) - p.rq * misalignment(past) - e.eQ,
        "commodity prices": x.com - p.rc * past.com - e.eC,
        "trend": x.g - p.rho_trend * past.g - e.eG,
        "target": x.target_obs - p.rho_target * past.target_obs - e.eT,
        # Observables
        "observed GDP": x.gdp_obs - (p.mean_growth / 4 + x.y - past.y + x.g + e.eL + x.noise - past.noise),
        "passing noise": x.noise - e.eS,
        "observed IPCA": x.ipca_obs - (x.pi + x.target_obs) / 4,
        "observed Focus": x.focus_obs - (p.mean_focus + x.pe + x.target_obs),
        "observed Selic": x.selic_obs - (p.mean_focus + p.mean_neutral + x.i + x.target_obs),
        "observed exchange rate": x.reer_obs - (x.q - past.q),
        "observed commodity prices": x.commodities_obs - (x.com - past.com),
        # Levels, for a briefing
        "neutral level": x.neutral - (p.mean_neutral + x.rn),
        "trend level": x.trend - (p.mean_growth + 4 * x.g),
    }


def nation_alone(x: Any, e: Any, p: Any) -> dict[str, Any]:
    gap = p.b1 * x(-1).y - p.b2 * x(-1).r + p.bc * x.commodities_obs + x.d
    return nation(x, e, p) | {"output gap": x.y - gap}


def with_states(sales: np.ndarray, areas: np.ndarray, x: Any, e: Any, p: Any) -> dict[str, Any]:
    """`sales` holds each region's shares of sales by destination, and `areas` the positions of those with prices."""
    past = x(-1)
    inherited = (1 - p.o) * past.h + p.o * (sales @ past.h)
    gap = p.b1 * inherited - p.b2 * p.m * past.r + p.c * x.commodities_obs + p.l * x.d + e.v
    equations = nation(x, e, p) | {
        "output gap": x.y - p.size @ x.h,
        "regional gap": x.h - gap,
        "observed growth": x.growth_obs - (x.h - past.h + x.g + e.eL + e.w),
    }
    if len(areas):
        equations["relative price"] = x.price - p.rp * past.price - p.kr * (x.h[areas] - x.y) / 4 - p.su * e.u
        equations["observed prices"] = x.prices_obs - (x.price - past.price)
    return equations


def sensitivities(commodities: np.ndarray, p: Any) -> dict[str, Any]:
    """To demand and to the rate, each with a GDP-weighted mean of one; and to commodity prices."""
    loading, rate = jnp.exp(p.loading), jnp.exp(p.loading + p.departure)
    return {
        "l[region]": loading / (p.size @ loading),
        "m[region]": rate / (p.size @ rate),
        "c[region]": p.bc + p.bx * commodities,
    }


def steady_state(names: Sequence[str], p: Any) -> dict[str, Any]:
    return dict.fromkeys(names, 0.0) | {
        "gdp_obs": p.mean_growth / 4,
        "focus_obs": p.mean_focus,
        "selic_obs": p.mean_focus + p.mean_neutral,
        "neutral": p.mean_neutral,
        "trend": p.mean_growth,
    }


# By name: what it is, and for a parameter or a shock's standard deviation, its prior. Each starts at its prior's mean.
NATIONAL = {
    "y": "output gap",
    "pi": "inflation less the target",
    "pe": "expected inflation less the target",
    "i": "Selic less the target",
    "r": "real rate gap",
    "rn": "neutral rate less its mean",
    "d": "national demand",
    "q": "real exchange rate, up is weaker",
    "com": "commodity prices in dollars",
    "costs": "import costs",
    "g": "trend growth less its mean",
    "noise": "passing noise in GDP",
    "neutral": "neutral real rate",
    "trend": "trend growth",
}
OBSERVED = {
    "gdp_obs": "GDP growth",
    "ipca_obs": "IPCA inflation",
    "selic_obs": "Selic rate",
    "focus_obs": "expected inflation",
    "target_obs": "inflation target",
    "reer_obs": "real depreciation",
    "commodities_obs": "change in commodity prices",
}
PARAMETERS = {
    "b1": ("persistence of the gap", dsge.Beta(0.75, 0.1)),
    "b2": ("gap on the real rate", dsge.Gamma(0.15, 0.1)),
    "bc": ("gap on commodity prices", dsge.Normal(0, 0.05)),
    "rd": ("persistence of demand", dsge.Beta(0.4, 0.15)),
    "a1": ("inflation on its lag", dsge.Beta(0.3, 0.15)),
    "kappa": ("inflation on the gap", dsge.Gamma(0.3, 0.2)),
    "aq": ("pass-through of the exchange rate", dsge.Gamma(0.04, 0.03)),
    "ac": ("pass-through of commodity prices", dsge.Gamma(0.04, 0.03)),
    "f1": ("survey on its lag", dsge.Beta(0.6, 0.15)),
    "f2": ("survey on the model's forecast", dsge.Beta(0.5, 0.2)),
    "f3": ("survey on inflation", dsge.Gamma(0.05, 0.04)),
    "rho": ("Selic on its lag", dsge.Beta(0.8, 0.1)),
    "t2": ("Selic on its last change", dsge.Beta(0.4, 0.15)),
    "phi": ("Selic on expected inflation", dsge.Gamma(2, 0.5)),
    "phiy": ("Selic on the gap", dsge.Gamma(0.3, 0.2)),
    "rq": ("persistence of the exchange rate", dsge.Beta(0.85, 0.08)),
    "uip": ("appreciation on the Selic", dsge.Gamma(1, 0.6)),
    "qc": ("appreciation on commodity prices", dsge.Normal(0.3, 0.3)),
    "rc": ("persistence of commodity prices", dsge.Beta(0.85, 0.08)),
    "mean_growth": ("mean growth, % a year", dsge.Normal(2, 1)),
    "mean_neutral": ("mean neutral rate", dsge.Normal(5, 2)),
    "mean_focus": ("mean expected inflation", dsge.Normal(5, 1)),
}
SHOCKS = {
    "eM": ("monetary shock", dsge.Gamma(0.5, 0.25)),
    "eD": ("demand shock", dsge.Gamma(0.6, 0.3)),
    "eU": ("cost-push shock", dsge.Gamma(2, 1)),
    "eE": ("shock to expectations", dsge.Gamma(0.4, 0.2)),
    "eN": ("shock to the neutral rate", dsge.Gamma(0.4, 0.2)),
    "eQ": ("exchange rate shock", dsge.Gamma(5, 2.5)),
    "eC": ("commodity price shock", dsge.Gamma(7, 3.5)),
    "eG": ("shock to trend growth", dsge.Gamma(0.1, 0.05)),
    "eL": ("shock to potential output", dsge.Gamma(0.4, 0.2)),
    "eS": ("passing noise in GDP", dsge.Gamma(0.3, 0.15)),
}
FIXED = {"rho_neutral": 0.98, "rho_trend": 0.95, "rho_target": 0.999}
OF_STATES = {
    "o": ("weight of trade links", dsge.Beta(0.5, 0.2)),
    "bx": ("more on commodity prices, by farming and mining", dsge.Normal(0, 0.03)),
    "loading_spread": ("unexplained spread of loadings", dsge.Normal(0, 0.5, lower=0)),
    "departure_spread": ("unexplained spread of departures", dsge.Normal(0, 0.2, lower=0)),
    "sd_v_centre": ("typical regional demand shock", dsge.Gamma(1, 0.5)),
    "sd_v_spread": ("spread of its size", dsge.Normal(0, 0.5, lower=0)),
    "sd_w_centre": ("typical regional shock to potential", dsge.Gamma(0.7, 0.35)),
    "sd_w_spread": ("spread of its size", dsge.Normal(0, 0.5, lower=0)),
}
OF_PRICES = {
    "rp": ("persistence of relative prices", dsge.Beta(0.85, 0.08)),
    "kr": ("relative inflation on the relative gap", dsge.Gamma(0.1, 0.07)),
    "su": ("size of regional cost-push shocks", dsge.Gamma(0.4, 0.2)),
}
SLOPES = {"loading": dsge.Normal(0, 0.25), "departure": dsge.Normal(0, 0.1)}
REGIONAL = {
    "h": "regional output gap",
    "growth_obs": "regional growth",
    "v": "regional demand shock",
    "w": "regional shock to potential",
    "loading": "log loading on national demand",
    "departure": "log sensitivity to the rate, over the loading",
}
WITH_IBCR = ["AM", "BA", "CE", "ES", "GO", "MG", "PA", "PE", "PR", "RJ", "RS", "SC", "SP"]
WITH_IBCR += ["Norte", "Nordeste", "Sudeste", "Sul", "Centro-Oeste"]
PANDEMIC = dsge.Gamma(5, 4)
MEASURES = {
    "selic": dsge.Measure("selic_obs", compounded=True, description="Selic rate", units="% a year"),
    "inflation": dsge.Measure("ipca_obs", "year on year", compounded=True, description="four-quarter inflation"),
    "growth": dsge.Measure("gdp_obs", "annual average", compounded=True, description="annual GDP growth"),
    "output_gap": dsge.Measure("y", description="output gap", units="% of potential"),
    "neutral_rate": dsge.Measure("neutral", compounded=True, description="neutral real rate", units="% a year"),
    "trend_growth": dsge.Measure("trend", compounded=True, description="trend growth", units="% a year"),
}


def model(region: Any = "all", annual: Any = "AM", prices: bool = False, pandemic: bool = True) -> dsge.Model:
    """Brazil's 27 states in an open economy, tied by trade and pooled on their traits.

    region: all, BR for the nation alone, or some states or macro-regions, to which the rest is added.
    annual: states that enter through annual GDP although they have an IBCR, as those without one do; or none.
    prices: a relative price for each region that has an IPCA.
    pandemic: larger shocks to output in 2020. Turn it off for data without dates, or that begin later.
    """
    regions = dsge.data.regions(region)
    labels, is_alone = list(regions.index), len(regions) == 1
    areas = [] if is_alone or not prices else [k for k in labels if regions.ipca_weight[k] and k != "rest"]
    estimated = PARAMETERS | ({} if is_alone else OF_STATES) | (OF_PRICES if areas else {})
    priors: dict[str, Any] = {name: prior for name, (_, prior) in estimated.items()}
    parameters: dict[str, Any] = FIXED | {name: 0.2 if "spread" in name else own.mean for name, own in priors.items()}
    shocks = {name: prior.mean for name, (_, prior) in SHOCKS.items()} | {"eT": 0.1}
    priors |= {f"sd_{name}": prior for name, (_, prior) in SHOCKS.items()}
    words = NATIONAL | OBSERVED | {name: text for name, (text, _) in (estimated | SHOCKS).items()}
    variables, observables = [*NATIONAL, *OBSERVED], list(OBSERVED)
    equations: Any = nation_alone
    derived, coords, aggregated = None, {}, {}

    if not is_alone:
        traits, flows = dsge.data.traits(region, standardised=True), dsge.data.trade(region).to_numpy()
        positions = np.array([labels.index(label) for label in areas], int)
        equations = functools.partial(with_states, flows / flows.sum(axis=1, keepdims=True), positions)
        derived = functools.partial(sensitivities, traits.farming_mining.to_numpy())
        coords, words = {"region": labels}, words | REGIONAL
        variables += ["h[region]", "growth_obs[region]"]
        observables += [f"growth_obs_{label}" for label in labels if label != "rest"]
        aggregated = {f"growth_obs_{label}": "annual growth" for label in _annual(labels, annual)}
        parameters["size[region]"] = list(regions.gdp_share)
        for name, slope in SLOPES.items():
            by_slope = {f"{name}_by_{trait}": own for trait, own in traits.items()}
            parameters |= {f"{name}[region]": 0.0} | dict.fromkeys(by_slope, 0.0)
            priors |= dict.fromkeys(by_slope, slope) | {name: dsge.Pooled(0, f"{name}_spread", by_slope)}
        for name in "vw":
            shocks[f"{name}[region]"] = parameters[f"sd_{name}_centre"]
            priors[f"sd_{name}"] = dsge.Pooled(f"sd_{name}_centre", f"sd_{name}_spread")
    if areas:
        coords["area"], shocks["u[area]"] = areas, 1.0
        variables += ["price[area]", "prices_obs[area]"]
        observables.append("prices_obs")
        aggregated["prices_obs"] = "annual sum"
        words |= {"price": "relative price", "prices_obs": "inflation less Brazil's", "u": "regional cost-push shock"}
    scaled = ["eD", "eL", "v w"][: 2 if is_alone else 3] if pandemic else []
    priors |= {f"scale_{names.replace(' ', '_')}_2020": PANDEMIC for names in scaled}

    return dsge.Model(
        equations,
        name="brazil_states",
        coords=coords,
        suffixes=list(coords),
        variables=variables,
        shocks=shocks,
        parameters=parameters,
        derived=derived,
        steady_state=functools.partial(steady_state, [name.split("[")[0] for name in variables]),
        filtering=dsge.Filtering(
            start="stationary", aggregated=aggregated, shock_scales={f"{names} 2020": 5 for names in scaled}
        ),
        observables=observables,
        priors=priors,
        headline=("eM", "y", "pi") if is_alone else ("eM", "h"),
        headline_impact=("i", 1.0, "100 basis points a year"),
        measures=MEASURES,
        descriptions=words | {"eT": "change of the target"},
        units={"y": "%", "pi": "% a year", "i": "% a year"} | ({} if is_alone else {"h": "%"}),
        tiles=None if is_alone else "brazil",
    )


def _annual(labels: list[str], asked: Any) -> list[str]:
    chosen = [] if asked in ("", "none", [], ()) else dsge.data.regions(asked).index.drop("rest", errors="ignore")
    if odd := [label for label in chosen if label not in dsge.data.regions("all").index]:
        raise dsge.ModelError(f"`annual` takes states, and {odd[0]} is not one.")
    return [label for label in labels if label != "rest" and (label in chosen or label not in WITH_IBCR)]
