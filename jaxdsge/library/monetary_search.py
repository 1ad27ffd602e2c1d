"""Two countries where money is held in order to trade, with capital, taxes and fiscal rules.

It follows Aruoba, Waller and Wright (2011) and Gomis-Porqueras, Kam and Lee (2013). Each quarter opens with a
decentralised market (DM), where some trades need cash, and closes with a centralised one. Variables are levels
in the country's own final good, Home (h) then Foreign (f). See docs/library/monetary_search.md.
"""

from typing import Any

import jax.numpy as jnp

import jaxdsge as dsge

INSTRUMENTS = {"g": "purchases over absorption", "th": "labour tax", "tk": "capital tax", "tx": "consumption tax"}


def marginal_utility(q: Any, p: Any) -> Any:
    """Of the DM good."""
    return p.C * (q + p.qlow) ** -p.eta


def marginal_cost(q: Any, z: Any, K: Any, p: Any) -> Any:
    """Of the DM good, whose cost in utility is K (q / z K)^omega."""
    return p.omega / z * (q / z / K) ** (p.omega - 1)


def cost_saved(q: Any, qc: Any, z: Any, K: Any, p: Any) -> Any:
    """What one more unit of capital is expected to save a DM seller."""
    return p.sigma * (p.omega - 1) * (p.kappa * (q / z / K) ** p.omega + (1 - p.kappa) * (qc / z / K) ** p.omega)


def equations(x: Any, e: Any, p: Any) -> dict[str, Any]:
    past, next_ = x(-1), x(+1)
    home, foreign = 0, 1
    cash = past.m / x.pi  # what a DM buyer can spend
    nominal_discount = p.beta * next_.lam / (x.lam * next_.pi)
    liquidity = marginal_utility(next_.q, p) / marginal_cost(next_.q, next_.z, x.K, p) - 1
    capital_return = next_.lam * (1 - p.delta + (1 - next_.tk) * next_.r)
    intermediate = x.z * past.K**p.alpha * x.H ** (1 - p.alpha)
    abroad = p.beta * next_.lam[foreign] / x.lam[foreign] * x.e / next_.e / next_.pi[home]  # values Home's bond
    trade_balance = x.Pd[home] * x.Ym[foreign] - x.Pm[home] * x.Ym[home]

    def rule(name: str) -> Any:
        feedback = p[f"fy_{name}"] * jnp.log(past.Y / x.steady.Y) + p[f"fd_{name}"] * (past.d / past.Y - p.dbar)
        return x[name] - p[f"{name}bar"] - p.rho_x * (past[name] - p[f"{name}bar"]) - feedback - e[f"e{name}"]

    return {
        # Households
        "labour supply": p.A - x.lam * (1 - x.th) * x.w,
        "consumption": p.B * x.X**-p.gamma - (1 + x.tx) * x.lam,
        "money demand": 1 - nominal_discount * (1 + p.sigma * p.kappa * liquidity),
        "bond price": x.Q - nominal_discount,
        "capital Euler": x.lam - p.beta * (capital_return + cost_saved(next_.q, next_.qc, next_.z, x.K, p)),
        # Firms
        "final good": x.Y
        - (p.vartheta * x.Yd ** (1 / p.epsilon) + (1 - p.vartheta) * x.Ym ** (1 / p.epsilon)) ** p.epsilon,
        "domestic input": x.Pd - p.vartheta * (x.Y / x.Yd) ** (1 - 1 / p.epsilon),
        "imported input": x.Pm - (1 - p.vartheta) * (x.Y / x.Ym) ** (1 - 1 / p.epsilon),
        "capital demand": x.r * past.K - p.alpha * x.Pd * intermediate,
        "labour demand": x.w * x.H - (1 - p.alpha) * x.Pd * intermediate,
        # The decentralised market
        "cash trades": x.lam * cash - marginal_cost(x.q, x.z, past.K, p) * x.q,
        "credit trades": marginal_utility(x.qc, p) - marginal_cost(x.qc, x.z, past.K, p),
        "credit": x.lam * x.l - marginal_utility(x.qc, p) * x.qc,
        "cash price": x.pq * x.q - cash,
        "credit price": x.pc * x.qc - x.l,
        # Resources
        "absorption": x.Y - x.X - x.I - x.G,
        "capital": x.K - (1 - p.delta) * past.K - x.I,
        "input market": intermediate - x.Yd - x.Ym[::-1],
        # Government
        "purchases": x.G - x.g * x.Y,
        "revenue": x.TAX - x.tx * x.X - x.th * x.w * x.H - x.tk * x.r * past.K,
        "government budget": x.G + x.T + past.d / x.pi - x.TAX - x.Q * x.d - x.m + cash,
        "money supply": x.m - jnp.exp(x.psi) * cash,
        "transfer": x.T - x.steady.T,
        **{f"rule for {name}": rule(name) for name in INSTRUMENTS},
        # Price indices
        "DM price": x.pDM - p.kappa * x.pq - (1 - p.kappa) * x.pc,
        "DM quantity": x.qDM - p.kappa * x.q - (1 - p.kappa) * x.qc,
        "price weight": x.zeta - x.X / (x.X + p.sigma * x.qDM),
        "price index": x.PY - x.zeta - (1 - x.zeta) * x.pDM,
        # Disturbances
        "productivity": jnp.log(x.z) - p.rho_z * jnp.log(past.z) - e.ez,
        "money growth": x.psi - p.psibar - p.rho_psi * (past.psi - p.psibar) - e.epsi,
        # Between the countries
        "one price": x.Pm - jnp.stack([x.e, 1 / x.e]) * x.Pd[::-1],
        "interest parity": x.Q[home] - jnp.exp(p.chi * x.n / x.Y[home]) * abroad,
        "foreign assets": x.Q[home] * x.n - past.n / x.pi[home] - trade_balance,
        "real exchange rate": x.RER - x.e * x.PY[foreign] / x.PY[home],
        "depreciation": x.dep - x.e / past.e * x.pi[home] / x.pi[foreign],
    }


def guess(p: Any) -> dict[str, Any]:
    """Exact for identical countries with gamma = eta = 1 and qlow = 0."""
    s = p.epsilon / (p.epsilon - 1)
    Pd = (p.vartheta**s + (1 - p.vartheta) ** s) ** (p.epsilon - 1)
    wedge = 1 + (jnp.exp(p.psibar) / p.beta - 1) / (p.sigma * p.kappa)  # marginal utility over cost, in cash trades
    dm = p.sigma * (p.omega - 1) / p.omega * p.C / p.B * (1 + p.txbar) * (p.kappa / wedge + 1 - p.kappa)
    r = (1 / p.beta - 1 + p.delta + dm * p.delta) / (1 - p.tkbar + dm * (1 - p.gbar) / p.alpha)
    K, power = real_side(r, Pd, p)["K"], 1 / (p.eta + p.omega - 1)
    qc = (p.C / p.omega * K ** (p.omega - 1)) ** power
    return {"r": r, "Pd": Pd, "q": qc * wedge**-power, "qc": qc, "e": 1.0}


def real_side(r: Any, Pd: Any, p: Any) -> dict[str, Any]:
    """The centralised market at rest with balanced trade, given the rental rate and the price of the own input."""
    w = (1 - p.alpha) * Pd * (p.alpha * Pd / r) ** (p.alpha / (1 - p.alpha))
    lam = p.A / ((1 - p.thbar) * w)
    X = (p.B / ((1 + p.txbar) * lam)) ** (1 / p.gamma)
    K = X / (r * (1 - p.gbar) / p.alpha - p.delta)
    Y = r * K / p.alpha
    return {"w": w, "lam": lam, "X": X, "K": K, "Y": Y, "H": (1 - p.alpha) * Y / w, "I": p.delta * K, "G": p.gbar * Y}


def closed_form(x: Any, p: Any) -> dict[str, Any]:
    """The rest of the steady state, given the guessed variables."""
    real = real_side(x.r, x.Pd, p)
    X, K, Y, lam = (real[name] for name in ("X", "K", "Y", "lam"))
    s, pi = p.epsilon / (p.epsilon - 1), jnp.exp(p.psibar)
    Pm = jnp.stack([x.e, 1 / x.e]) * x.Pd[::-1]
    pq, pc = marginal_cost(x.q, 1, K, p) / lam, marginal_utility(x.qc, p) / lam
    pDM, qDM = p.kappa * pq + (1 - p.kappa) * pc, p.kappa * x.q + (1 - p.kappa) * x.qc
    zeta = X / (X + p.sigma * qDM)
    PY = zeta + (1 - zeta) * pDM
    # Below the Friedman rule buyers would not spend all their cash, as the equations assume.
    m, d = jnp.where(pi >= p.beta, pi * pq * x.q, jnp.nan), p.dbar * Y
    TAX = p.txbar * X + p.thbar * real["w"] * real["H"] + p.tkbar * x.r * K
    return {
        **real,
        **{name: p[f"{name}bar"] for name in ("psi", *INSTRUMENTS)},
        **{"Yd": (p.vartheta / x.Pd) ** s * Y, "Ym": ((1 - p.vartheta) / Pm) ** s * Y, "Pm": Pm},
        **{"pq": pq, "pc": pc, "l": pc * x.qc, "pDM": pDM, "qDM": qDM, "zeta": zeta, "PY": PY},
        **{"pi": pi, "Q": p.beta / pi, "m": m, "d": d, "TAX": TAX, "z": 1.0},
        "T": TAX - real["G"] + (p.beta - 1) / pi * d + (1 - 1 / pi) * m,  # it holds debt at dbar
        **{"n": 0.0, "RER": x.e * PY[1] / PY[0], "dep": pi[0] / pi[1]},
    }


NATIONAL = {
    "X": "consumption",
    "lam": "marginal utility of income",
    "H": "hours",
    "K": "capital",
    "I": "investment",
    "Y": "absorption",
    "Yd": "domestic inputs",
    "Ym": "imported inputs",
    "Pd": "price of domestic inputs",
    "Pm": "price of imported inputs",
    "r": "rental rate",
    "w": "wage",
    "q": "DM quantity in cash trades",
    "qc": "DM quantity in credit trades",
    "l": "credit",
    "pq": "cash price",
    "pc": "credit price",
    "m": "real money",
    "pi": "gross inflation",
    "Q": "bond price",
    "d": "government debt",
    "TAX": "revenue",
    "G": "government purchases",
    "T": "transfer",
    "pDM": "DM price",
    "qDM": "DM quantity",
    "zeta": "weight of the final good in prices",
    "PY": "price index",
    "z": "productivity",
    "psi": "money growth",
    **INSTRUMENTS,
}
JOINT = {
    "e": "price of Foreign's final good",
    "n": "Home's net foreign assets",
    "RER": "real exchange rate",
    "dep": "gross nominal depreciation",
}
SHOCKS = {"ez": 0.007, "epsi": 0.005, **{f"e{name}": 0.0025 for name in INSTRUMENTS}}
ASYMMETRIC = {"gamma": 2.0, "eta": 0.8, "qlow": 0.001, "B": 0.4, "C": 0.9, "psibar_h": 0.01, "thbar_f": 0.3}


def model(asymmetric: bool = False) -> dsge.Model:
    """Money, capital and fiscal rules in two countries with search frictions and flexible prices.

    asymmetric: a second calibration, with other curvatures, inflation in Home and a higher labour tax in Foreign.
    """
    return dsge.Model(
        equations,
        name="monetary_search",
        coords={"country": ["h", "f"]},
        suffixes="country",
        variables=[*(f"{name}[country]" for name in NATIONAL), *JOINT],
        shocks={f"{name}[country]": sd for name, sd in SHOCKS.items()},
        parameters={
            "beta": 0.99,  # discount factor
            "delta": 0.025,  # depreciation
            "alpha": 0.33,  # capital share
            "A": 2.25,  # weight on hours
            "B": 1.0,  # weight on consumption
            "C": 1.0,  # weight on the DM good
            "gamma": 1.0,  # curvature in consumption
            "eta": 1.0,  # curvature in the DM good
            "qlow": 0.0,  # it keeps DM utility finite at zero
            "omega": 1.3,  # curvature of the DM cost; at 1, capital plays no part there
            "sigma": 0.2,  # chance of buying, and of selling, in the DM
            "kappa": 0.4,  # share of DM trades that need cash
            "vartheta": 0.75,  # weight on domestic inputs
            "epsilon": 3.0,  # the trade elasticity is epsilon / (epsilon - 1)
            "chi": 0.001,  # premium on foreign debt
            "dbar": 2.4,  # government debt over quarterly absorption
            **{"rho_z": 0.95, "rho_psi": 0.5, "rho_x": 0.9},
            **{"fy_g": -0.01, "fy_th": 0.02, "fy_tk": 0.03, "fy_tx": 0.005},  # the rules' responses to activity
            **{"fd_g": -0.001, "fd_th": 0.002, "fd_tk": 0.0015, "fd_tx": 0.001},  # and to debt
            "psibar[country]": 0.0,
            "gbar[country]": 0.2,
            "thbar[country]": 0.25,
            "tkbar[country]": 0.35,
            "txbar[country]": 0.07,
        },
        steady_state=dsge.Numerical(guess, closed_form),
        observables="Y pi g",
        priors={
            **{f"sd_{name}": dsge.Gamma(SHOCKS[name], SHOCKS[name] / 2) for name in ("ez", "epsi", "eg")},
            "psibar": dsge.Normal(0.005, 0.005),
            "gamma": dsge.Gamma(1.5, 0.5),
            "omega": dsge.Normal(1.3, 0.08),
            "kappa": dsge.Beta(0.4, 0.1),
            "rho_z": dsge.Beta(0.9, 0.05),
            "rho_psi": dsge.Beta(0.5, 0.15),
            "rho_x": dsge.Beta(0.9, 0.03),
        },
        headline=("epsi_h", "Y", "q", "pi", "dep"),
        descriptions={**NATIONAL, **JOINT, **{name: f"{NATIONAL[name[1:]]} shock" for name in SHOCKS}},
    ).set(ASYMMETRIC if asymmetric else {})
