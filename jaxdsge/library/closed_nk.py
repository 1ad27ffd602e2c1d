"""The closed New Keynesian economy of Brito's thesis draft, after Costa Junior (2016), as printed.

Variables are quarterly log deviations. There is no bond: the Taylor rule sets the rental rate of capital, so
a positive monetary shock raises output. See docs/library/closed_nk.md.
"""

from typing import Any

import jaxdsge as dsge


def equations(x: Any, e: Any, p: Any) -> dict[str, Any]:
    past, next_ = x(-1), x(+1)
    rental = 1 / p.beta - 1 + p.delta  # in the steady state
    discount = 1 / (1 + rental)  # the firms'
    slope = (1 - p.theta) * (1 - p.theta * discount) / p.theta
    return {
        "inflation": x.PI - x.P + past.P,
        "Phillips curve": x.PI - discount * next_.PI - slope * x.LAM,
        "labour supply": p.varphi * x.L + p.sigma * x.C - (x.W - x.P),
        "Euler": next_.C - x.C - p.beta * rental / p.sigma * (next_.R - next_.P),
        "capital": x.K - (1 - p.delta) * past.K - p.delta * x.I,
        "marginal cost": x.LAM - p.alpha * x.R - (1 - p.alpha) * x.W + x.ZA + x.P,
        "production": x.Y - x.ZA - p.alpha * past.K - (1 - p.alpha) * x.L,
        "factor mix": past.K - x.L - (x.W - x.R),
        "goods market": x.Y - p.thetaC * x.C - p.thetaI * x.I,
        "Taylor rule": x.R - p.gammaR * past.R - (1 - p.gammaR) * (p.gammaPi * x.PI + p.gammaY * x.Y) - x.ZM,
        "productivity": x.ZA - p.rhoA * past.ZA - e.eA,
        "monetary disturbance": x.ZM - p.rhoM * past.ZM - e.eM,
    }


def levels(model: dsge.Model, *, psi: float = 8.0, phi: float = 1.0) -> dict[str, Any]:
    """The steady state in levels, at a price level of one.

    psi: the elasticity between varieties.
    phi: the weight on hours in utility. Neither reaches the responses.
    """
    sigma, varphi, beta, delta, alpha = (model.parameters[k] for k in ("sigma", "varphi", "beta", "delta", "alpha"))
    rental, cost = 1 / beta - 1 + delta, (psi - 1) / psi
    wage = (1 - alpha) * (cost * (alpha / rental) ** alpha) ** (1 / (1 - alpha))
    capital, hours = alpha * cost / rental, (1 - alpha) * cost / wage  # per unit of output
    output = (wage / phi * hours**-varphi * (1 - delta * capital) ** -sigma) ** (1 / (varphi + sigma))
    ratios = {"Y": 1, "C": 1 - delta * capital, "I": delta * capital, "K": capital, "L": hours}
    return {"R": rental, "LAM": cost, "W": wage, **{name: ratio * output for name, ratio in ratios.items()}}


VARIABLES = {
    "PI": "inflation",
    "P": "price level",
    "LAM": "real marginal cost",
    "C": "consumption",
    "L": "hours",
    "R": "nominal rental rate",
    "K": "capital",
    "I": "investment",
    "W": "nominal wage",
    "Y": "output",
    "ZA": "productivity",
    "ZM": "monetary disturbance",
}


def model() -> dsge.Model:
    """A closed New Keynesian economy in twelve linear equations, for teaching."""
    return dsge.Model(
        equations,
        name="closed_nk",
        variables=list(VARIABLES),
        shocks={"eA": 0.01, "eM": 0.01},
        parameters={
            "sigma": 2.0,  # risk aversion
            "varphi": 1.5,  # inverse Frisch elasticity
            "beta": 0.985,  # discount factor
            "delta": 0.025,  # depreciation
            "alpha": 0.35,  # capital share
            "theta": 0.8,  # probability of keeping a price
            "gammaR": 0.79,
            "gammaPi": 2.43,
            "gammaY": 0.16,
            "rhoA": 0.95,
            "rhoM": 0.9,
            "thetaC": 0.8,  # consumption's share of output
            "thetaI": 0.2,  # investment's
        },
        observables="Y PI",
        priors={
            "sd_eA": dsge.Gamma(0.01, 0.005),
            "sd_eM": dsge.Gamma(0.01, 0.005),
            "sigma": dsge.Gamma(2, 0.4),
            "varphi": dsge.Gamma(1.5, 0.4),
            "theta": dsge.Beta(0.75, 0.07),
            "gammaR": dsge.Beta(0.75, 0.1),
            "gammaPi": dsge.Gamma(2, 0.25),
            "gammaY": dsge.Gamma(0.15, 0.05),
            "rhoA": dsge.Beta(0.85, 0.1),
            "rhoM": dsge.Beta(0.7, 0.15),
        },
        headline=("eM", "Y", "PI", "R"),
        descriptions={**VARIABLES, "eA": "productivity shock", "eM": "monetary shock"},
        units=dict.fromkeys(VARIABLES, "log deviation"),
    )
