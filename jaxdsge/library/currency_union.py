"""Two regions with one interest rate and two governments, after Brun (2022) and Galí and Monacelli (2008).

Variables are quarterly, in percent from the efficient steady state. The suffix f marks Foreign, n the efficient
allocation, and gap the distance from it. See docs/library/currency_union.md.
"""

from typing import Any

import jaxdsge as dsge
from jaxdsge.library._common import check_choice
from jaxdsge.policy import expected_loss, ramsey

GAPS = {
    "y": "Home output",
    "yf": "Foreign output",
    "c": "Home consumption",
    "cf": "Foreign consumption",
    "g": "Home purchases",
    "gf": "Foreign purchases",
    "s": "terms of trade",
}
VARIABLES = {
    **GAPS,
    "pih": "Home producer inflation",
    "pif": "Foreign producer inflation",
    "i": "nominal rate",
    **{f"{name}n": f"efficient {meaning}" for name, meaning in GAPS.items()},
    "rn": "natural rate",
    **{f"{name}gap": f"{meaning} gap" for name, meaning in GAPS.items()},
    "piu": "union inflation",
    "ygapu": "union output gap",
    "a": "Home productivity",
    "af": "Foreign productivity",
}


def derived(p: Any) -> dict[str, Any]:
    return {
        "alpha": p.abar * (1 - p.h),  # Home's import share
        "alphaf": p.abar * p.h,
        "w": 1 + (2 - p.abar) * (p.sigma * p.eta - 1),
        "lambda": (1 - p.theta) * (1 - p.beta * p.theta) / p.theta,  # the slope of Home's Phillips curve
        "lambdaf": (1 - p.thetaf) * (1 - p.beta * p.thetaf) / p.thetaf,
        "ws": (1 - p.delta) * p.eta * p.abar * (2 - p.abar) * p.h * (1 - p.h),  # the exact loss's weight on sgap
    }


def economy(x: Any, e: Any, p: Any) -> dict[str, Any]:
    """All but policy: i, g and gf are left free."""
    past, next_ = x(-1), x(+1)

    def markets(kind: str, suffix: str) -> dict[str, Any]:
        y, yf, c, cf, g, gf, s = (x[name + suffix] for name in GAPS)
        return {
            f"{kind}risk sharing": p.sigma * (c - cf) - (1 - p.abar) * s,
            f"{kind}Home goods": y - (1 - p.delta) * (c + p.alpha * p.w / p.sigma * s) - p.delta * g,
            f"{kind}Foreign goods": yf - (1 - p.delta) * (cf - p.alphaf * p.w / p.sigma * s) - p.delta * gf,
        }

    def marginal_costs(suffix: str) -> tuple[Any, Any]:
        y, yf, c, cf, _, _, s = (x[name + suffix] for name in GAPS)
        home = p.sigma * c + p.phi * y + p.alpha * s - (1 + p.phi) * x.a
        return home, p.sigma * cf + p.phi * yf - p.alphaf * s - (1 + p.phi) * x.af

    (cost, foreign_cost), (efficient_cost, efficient_foreign_cost) = marginal_costs(""), marginal_costs("n")
    return {
        # Sticky prices
        "Euler": x.c - next_.c + (x.i - next_.pih - p.alpha * (next_.s - x.s)) / p.sigma,
        **markets("", ""),
        "Home Phillips curve": x.pih - p.beta * next_.pih - p["lambda"] * cost,
        "Foreign Phillips curve": x.pif - p.beta * next_.pif - p.lambdaf * foreign_cost,
        "terms of trade": x.s - past.s - x.pif + x.pih,
        # The efficient allocation
        **markets("efficient ", "n"),
        "efficient Home hours": efficient_cost,
        "efficient Foreign hours": efficient_foreign_cost,
        "efficient Home purchases": p.gamma * x.gn - p.sigma * x.cn - p.alpha * x.sn,
        "efficient Foreign purchases": p.gamma * x.gfn - p.sigma * x.cfn + p.alphaf * x.sn,
        "natural rate": x.rn - p.sigma * (p.h * (next_.cn - x.cn) + (1 - p.h) * (next_.cfn - x.cfn)),
        # Definitions and shocks
        **{f"{meaning} gap": x[f"{name}gap"] - x[name] + x[f"{name}n"] for name, meaning in GAPS.items()},
        "union inflation": x.piu - p.h * x.pih - (1 - p.h) * x.pif,
        "union output gap": x.ygapu - p.h * x.ygap - (1 - p.h) * x.yfgap,
        "Home productivity": x.a - p.rho * past.a - e.ea,
        "Foreign productivity": x.af - p.rho * past.af - e.eaf,
    }


def with_fiscal_rules(x: Any, e: Any, p: Any) -> dict[str, Any]:
    return {
        **economy(x, e, p),
        "Home fiscal rule": x.ggap - p.f_y * x(-1).ygap - p.f_pi * x(-1).pih,
        "Foreign fiscal rule": x.gfgap - p.f_y * x(-1).yfgap - p.f_pi * x(-1).pif,
    }


def with_taylor_rule(x: Any, e: Any, p: Any) -> dict[str, Any]:
    return {**with_fiscal_rules(x, e, p), "Taylor rule": x.i - p.t_pi * x.piu - p.t_y * x.ygapu}


def bank_loss(x: Any, p: Any) -> Any:
    """L1: inflation, and the gaps in output and consumption."""
    home = p.epsilon / p["lambda"] * x.pih**2 + p.phi * x.ygap**2 + p.sigma * (1 - p.delta) * x.cgap**2
    foreign = p.epsilon / p.lambdaf * x.pif**2 + p.phi * x.yfgap**2 + p.sigma * (1 - p.delta) * x.cfgap**2
    return (p.h * home + (1 - p.h) * foreign) / 2


def social_loss(x: Any, p: Any) -> Any:
    """L0, the draft's: L1 and the gaps in purchases."""
    return bank_loss(x, p) + p.gamma * p.delta * (p.h * x.ggap**2 + (1 - p.h) * x.gfgap**2) / 2


def exact_loss(x: Any, p: Any) -> Any:
    """LX: L0 and the cost of a distorted mix of Home and Foreign goods."""
    return social_loss(x, p) + p.ws * x.sgap**2 / 2


def losses(source: Any, *, discounted: bool = False) -> dict[str, Any]:
    """The three losses of a model, a solution or a fit: unconditional means, or `discounted` from the steady state.

    Divided by 100, they are in percent of steady-state output a quarter.
    """
    functions = {"L0": social_loss, "L1": bank_loss, "LX": exact_loss}
    return {name: expected_loss(source, loss, "beta" if discounted else None) for name, loss in functions.items()}


PRIORS = {
    "sd_ea": dsge.Gamma(1, 0.5),
    "sd_eaf": dsge.Gamma(1, 0.5),
    "sigma": dsge.Gamma(3, 0.75),
    "phi": dsge.Gamma(1.25, 0.5),
    "eta": dsge.Gamma(4.5, 1),
    "theta": dsge.Beta(0.75, 0.07),
    "thetaf": dsge.Beta(0.7, 0.1),
    "rho": dsge.Beta(0.8, 0.1),
}


def model(policy: str = "ramsey", exact: bool = False, asymmetric: bool = False) -> dsge.Model:
    """A currency union of two regions, under optimal or simple monetary and fiscal policy.

    policy: ramsey (one planner), fiscal_rules (with an optimal central bank) or taylor (with fiscal rules).
    exact: the Ramsey planner minimises the exact loss, with the terms-of-trade gap that the draft omits.
    asymmetric: a second calibration, with unequal sizes and price stickiness.
    """
    check_choice("policy", policy, "ramsey", "fiscal_rules", "taylor")
    if exact and policy != "ramsey":
        raise dsge.ModelError(f"The option 'exact' changes the Ramsey planner's loss, but the policy is {policy}.")
    declaration: dict[str, Any] = {
        "name": "currency_union",
        "variables": list(VARIABLES),
        "shocks": {"ea": 1.0, "eaf": 1.0},
        "parameters": {
            "beta": 0.98,  # discount factor
            "sigma": 3.0,  # curvature in consumption
            "phi": 1.0,  # inverse Frisch elasticity
            "gamma": 1.0,  # curvature in purchases
            "eta": 4.5,  # trade elasticity
            "epsilon": 6.0,  # elasticity between varieties
            "h": 0.5,  # Home's size
            "abar": 0.2,  # openness
            "theta": 0.75,  # probability of keeping a price
            "thetaf": 0.75,
            "delta": 0.2,  # purchases over output
            "rho": 0.85,
            "f_y": 0.0,  # the fiscal rules; zeros keep the spending gaps closed
            "f_pi": 0.0,
            "t_pi": 1.5,  # the Taylor rule
            "t_y": 0.125,
            **({"h": 0.7, "thetaf": 0.6, "phi": 2.0, "gamma": 1.5} if asymmetric else {}),
        },
        "derived": derived,
        "observables": "y yf",
        "priors": PRIORS,
        "headline": ("eaf", "ygap", "yfgap", "pif", "gfgap"),
        "descriptions": {**VARIABLES, "ea": "Home productivity shock", "eaf": "Foreign productivity shock"},
        "units": dict.fromkeys(VARIABLES, "%"),
    }
    if policy == "ramsey":
        return ramsey(economy, exact_loss if exact else social_loss, "beta", **declaration)
    if policy == "fiscal_rules":
        return ramsey(with_fiscal_rules, bank_loss, "beta", **declaration)
    return dsge.Model(with_taylor_rule, **declaration)
