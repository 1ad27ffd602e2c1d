"""A New Keynesian model of regions that share a currency and a Taylor rule, after Brito's master's thesis.

Each region has its own households, Calvo firms, labour and capital. Households buy every region's good;
investment uses the local one. Variables are quarterly, in levels and per unit of regional size; prices are
relative to the national consumer price index. See docs/library/regional_nk.md.
"""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

import jaxdsge as dsge


def equations(x: Any, e: Any, p: Any) -> dict[str, Any]:
    past, next_, ss = x(-1), x(+1), x.steady

    # Derived parameters
    basket = p.size * ss.C / (p.size @ ss.C)  # each good's weight in the national basket
    leisure = ss.LAM * ss.W  # the weight on hours that makes L = 1
    slope = (1 - p.theta) * (1 - p.beta * p.theta) / p.theta  # of the Phillips curve

    spending = x.Q * x.C
    sales = x.P * (x.Y - x.I)  # to households
    revenue = x.P * x.Y
    discount = p.beta * next_.LAM / x.LAM
    growth, next_growth = x.I / past.I, next_.I / x.I
    installed = 1 - p.kappa / 2 * (growth - 1) ** 2  # the share of investment that becomes capital
    drift = next_.PIP / x.PIP**p.iota  # the inflation that an indexed price fails to follow

    return {
        # Households
        "marginal utility": x.LAM * x.Q - jnp.exp(x.zD) * (x.C - p.habit * past.C) ** -p.sigma,
        "labour supply": jnp.exp(x.zD) * leisure * x.L**p.varphi - x.LAM * x.W,
        "bond Euler": 1 - discount * x.R * jnp.exp(-p.chi * x.B) / next_.PI,
        "capital Euler": x.TQ - discount * (next_.RK + (1 - p.delta) * next_.TQ),
        "investment": x.P
        - x.TQ * (installed - p.kappa * (growth - 1) * growth)
        - discount * next_.TQ * p.kappa * (next_growth - 1) * next_growth**2,
        "capital": x.K - (1 - p.delta) * past.K - installed * x.I,
        # By Walras's law, the last region's budget follows from the others and the bond market.
        "budget": (x.B - past.R / x.PI * past.B - sales + spending)[:-1],
        # Firms
        "production": x.Y - jnp.exp(x.zA) * (past.K / ss.K) ** p.alpha * x.L ** (1 - p.alpha),
        "capital demand": x.RK * past.K - p.alpha * x.MC * revenue,
        "labour demand": x.W * x.L - (1 - p.alpha) * x.MC * revenue,
        "Calvo costs": x.X1
        - x.LAM * revenue * x.MC * jnp.exp(x.zU / slope)
        - p.beta * p.theta * drift**p.psi * next_.X1,
        "Calvo revenue": x.X2 - x.LAM * revenue - p.beta * p.theta * drift ** (p.psi - 1) * next_.X2,
        "price index": 1
        - p.theta * (past.PIP**p.iota / x.PIP) ** (1 - p.psi)
        - (1 - p.theta) * (x.X1 / (ss.MC * x.X2)) ** (1 - p.psi),
        # Markets
        "relative price": x.P / past.P - x.PIP / x.PI,
        "consumer price": x.Q - x.P ** (1 - p.openness),
        "goods market": sales - (1 - p.openness) * spending - p.openness * basket / p.size * (p.size @ spending),
        "bond market": p.size @ x.B,
        "national price index": basket @ jnp.log(x.P),
        "national output": x.YN - p.size @ x.Y,
        # Policy and disturbances
        "Taylor rule": p.beta * x.R
        - (p.beta * past.R) ** p.gammaR * (x.PI**p.gammaPi * x.YN**p.gammaY) ** (1 - p.gammaR) * jnp.exp(x.zM),
        "monetary disturbance": x.zM - p.rhoM * past.zM - e.eM,
        "productivity": x.zA - p.rhoA * past.zA - e.eA - e.vA,
        "demand": x.zD - p.rhoD * past.zD - e.eD - e.vD,
        "cost push": x.zU - p.rhoU * past.zU - e.eU - e.vU,
        # Observables, in percent a quarter
        "observed growth": x.growth_obs - 100 * jnp.log(x.Y / past.Y),
        "observed inflation": x.inflation_obs - 100 * ((1 - p.openness) * jnp.log(x.PIP) + p.openness * jnp.log(x.PI)),
        "observed rate": x.rate_obs - 100 * jnp.log(p.beta * x.R),
    }


def steady_state(p: Any) -> dict[str, Any]:
    mc = (p.psi - 1) / p.psi
    rk = 1 / p.beta - 1 + p.delta
    capital = p.alpha * mc / rk
    consumption = 1 - p.delta * capital
    lam = ((1 - p.habit) * consumption) ** -p.sigma
    x2 = lam / (1 - p.beta * p.theta)
    return {
        **dict.fromkeys(["Y", "L", "P", "Q", "TQ", "PIP", "PI", "YN"], 1.0),
        **dict.fromkeys(["B", "zA", "zD", "zU", "zM", "growth_obs", "inflation_obs", "rate_obs"], 0.0),
        "R": 1 / p.beta,
        "MC": mc,
        "RK": rk,
        "K": capital,
        "I": p.delta * capital,
        "C": consumption,
        "W": (1 - p.alpha) * mc,
        "LAM": lam,
        "X1": mc * x2,
        "X2": x2,
    }


NATIONAL = {
    "R": "gross policy rate",
    "PI": "gross inflation",
    "YN": "national output",
    "zM": "monetary disturbance",
    "rate_obs": "policy rate",
}
REGIONAL = {
    "C": "consumption",
    "L": "hours",
    "K": "capital",
    "I": "investment",
    "Y": "output",
    "W": "wage",
    "RK": "rental rate",
    "MC": "marginal cost",
    "LAM": "marginal utility of income",
    "TQ": "Tobin's q",
    "X1": "Calvo sum of costs",
    "X2": "Calvo sum of revenue",
    "P": "producer price",
    "Q": "consumer price",
    "PIP": "gross producer inflation",
    "B": "net bond holdings",
    "zA": "productivity",
    "zD": "demand disturbance",
    "zU": "cost-push disturbance",
    "growth_obs": "output growth",
    "inflation_obs": "inflation",
}
DESCRIPTIONS = {
    **NATIONAL,
    **REGIONAL,
    "eM": "monetary shock",
    "eA": "national productivity shock",
    "eD": "national demand shock",
    "eU": "national cost-push shock",
    "vA": "regional productivity shock",
    "vD": "regional demand shock",
    "vU": "regional cost-push shock",
}
OBSERVABLES = ["growth_obs", "inflation_obs", "rate_obs"]

PRIORS = {
    "sd_eM": dsge.Gamma(0.002, 0.001),
    "sd_eA": dsge.Gamma(0.01, 0.005),
    "sd_eD": dsge.Gamma(0.04, 0.02),
    "sd_eU": dsge.Gamma(0.004, 0.002),
    "sd_vA": dsge.Gamma(0.01, 0.005),
    "sd_vD": dsge.Gamma(0.04, 0.02),
    "sd_vU": dsge.Gamma(0.004, 0.002),
    "sigma": dsge.Gamma(2, 0.4),
    "varphi": dsge.Gamma(1.5, 0.4),
    "theta": dsge.Beta(0.75, 0.07),
    "habit": dsge.Beta(0.6, 0.1),
    "kappa": dsge.Gamma(4, 1.5),
    "iota": dsge.Beta(0.3, 0.15),
    "openness": dsge.Beta(0.6, 0.15),
    "gammaR": dsge.Beta(0.75, 0.1),
    "gammaPi": dsge.Gamma(2, 0.25),
    "gammaY": dsge.Gamma(0.15, 0.05),
    "rhoA": dsge.Beta(0.7, 0.15),
    "rhoD": dsge.Beta(0.6, 0.15),
    "rhoU": dsge.Beta(0.4, 0.15),
    "rhoM": dsge.Beta(0.4, 0.15),
}

PARAMETERS = {
    "beta": 0.985,  # discount factor
    "delta": 0.025,  # depreciation
    "psi": 8.0,  # elasticity between varieties
    "habit": 0.6,
    "kappa": 4.0,  # investment adjustment cost
    "iota": 0.3,  # price indexation
    "openness": 0.69,  # share of spending on the national basket
    "chi": 0.01,  # debt premium
    "gammaR": 0.79,
    "gammaPi": 2.43,
    "gammaY": 0.16,
    "rhoA": 0.95,
    "rhoD": 0.7,
    "rhoU": 0.3,
    "rhoM": 0.3,
    "sigma": 2.0,  # risk aversion
    "varphi": 1.5,  # inverse Frisch elasticity
    "theta": 0.8,  # probability of keeping a price
}
NATIONAL_SHOCKS = {"eM": 0.002, "eA": 0.01, "eD": 0.02, "eU": 0.003}
REGIONAL_SHOCKS = {"vA": 0.005, "vD": 0.01, "vU": 0.003}
FRICTIONS = ["habit", "kappa", "iota"]
USUALLY_REGIONAL = ["sigma", "varphi", "theta"]
USUALLY_COMMON = ["rhoA", "kappa", "habit"]


def model(
    regions: int | Mapping[str, float] = 2,
    thesis: bool = False,
    regional: str = "",
    common: str = "",
    pooled: bool = False,
    measurement_error: bool = False,
) -> dsge.Model:
    """New Keynesian regions under one monetary policy.

    regions: their number, the first being calibrated as São Paulo; in Python, also GDP shares by label.
    thesis: the thesis chapter's model, without habit, adjustment costs or indexation.
    regional: which of rhoA, kappa and habit differ by region too, with commas.
    common: which of sigma, varphi and theta do not.
    pooled: hierarchical priors for all that differs by region.
    measurement_error: an estimated measurement error on each region's growth.
    """
    sizes, alpha = _calibration(regions)
    varying = [name for name in USUALLY_REGIONAL if name not in _chosen("common", common, USUALLY_REGIONAL)]
    varying += _chosen("regional", regional, USUALLY_COMMON)
    values = PARAMETERS | ({**dict.fromkeys(FRICTIONS, 0.0), "rhoM": 0.9} if thesis else {})
    parameters: dict[str, Any] = {f"{name}[region]" if name in varying else name: v for name, v in values.items()}
    parameters |= {"size[region]": list(sizes.values()), "alpha[region]": alpha}  # shares of GDP and of capital

    priors: dict[str, Any] = {name: prior for name, prior in PRIORS.items() if not (thesis and name in FRICTIONS)}
    starts = {name: values[name] for name in varying} | {f"sd_{name}": sd for name, sd in REGIONAL_SHOCKS.items()}
    for name in [name for name in priors if pooled and name in starts]:
        centre, spread = f"{name}_centre", f"{name}_spread"
        parameters |= {centre: starts[name], spread: 0.2}
        priors |= {centre: priors[name], spread: dsge.Normal(0, 0.3, lower=0), name: dsge.Pooled(centre, spread)}
    if measurement_error:
        priors["sd_growth_obs"] = dsge.Gamma(0.7, 0.4)

    in_percent = functools.partial(dsge.Measure, compounded=True)
    return dsge.Model(
        equations,
        name="regional_nk",
        coords={"region": list(sizes)},
        variables=[*NATIONAL, *(f"{name}[region]" for name in REGIONAL)],
        shocks=NATIONAL_SHOCKS | {f"{name}[region]": sd for name, sd in REGIONAL_SHOCKS.items()},
        parameters=parameters,
        steady_state=steady_state,
        filtering=dsge.Filtering(start="stationary"),
        observables=OBSERVABLES,
        measurement_errors={"growth_obs": 0.7} if measurement_error else {},
        priors=priors,
        headline=("eM", "Y"),
        headline_impact=("rate_obs", 0.25, "100 basis points a year"),
        measures={
            "selic": in_percent("rate_obs", "annual rate", description="Selic rate"),
            "inflation": in_percent(
                "inflation_obs", "year on year", weights=price_weights, description="four-quarter inflation"
            ),
            "growth": in_percent("growth_obs", "annual average", weights="size", description="annual output growth"),
        },
        descriptions=DESCRIPTIONS,
        units=dict.fromkeys(OBSERVABLES, "% a quarter"),
        by_region={"size": lambda shares: shares, "alpha": capital_shares},
        tiles="brazil" if not hasattr(regions, "keys") or _are_brazils(sizes) else None,
    )


def capital_shares(labels: Iterable[str]) -> list[float]:
    """`alpha` for regions by their labels."""
    return [0.4 if label == "SP" else 0.3 for label in labels]


def price_weights(model: dsge.Model) -> Any:
    """The IPCA's own for Brazil's regions, so that their aggregate is the national index; otherwise GDP shares."""
    shares = dict(zip(model.coords["region"], np.asarray(model.parameters["size"]).tolist(), strict=True))
    if not _are_brazils(shares):
        return list(shares.values())
    return dsge.data.regions([label for label in shares if label != "rest"]).ipca_weight[list(shares)]


def _are_brazils(shares: dict[str, float]) -> bool:
    """By their shares too, since PA, MA, AL and SC are also states of the US."""
    try:
        official = dsge.data.regions([str(label) for label in shares if label != "rest"]).gdp_share
    except dsge.DataError:
        return False
    return len(official) == len(shares) and np.allclose(official.reindex(list(shares)), list(shares.values()), 0.25)


def _calibration(regions: Any) -> tuple[dict[str, float], list[float]]:
    """GDP shares by label, and capital shares."""
    if hasattr(regions, "keys"):
        return dict(regions), capital_shares(dict(regions))
    if isinstance(regions, bool) or not isinstance(regions, int | np.integer) or not 1 <= regions <= 200:
        raise dsge.ModelError(f"`regions` must be a number from 1 to 200, or GDP shares by label, not {regions!r}.")
    others = {str(i): 0.682 / (int(regions) - 1) for i in range(2, regions + 1)}
    return {"1": 0.318 if others else 1.0, **others}, capital_shares(["SP", *others])


def _chosen(option: str, value: Any, allowed: list[str]) -> list[str]:
    names = list(value) if isinstance(value, list | tuple) else str(value).replace(",", " ").split()
    if not set(names) <= set(allowed):
        raise dsge.ModelError(f"`{option}` takes any of {', '.join(allowed)}, with commas, not {value!r}.")
    return names
