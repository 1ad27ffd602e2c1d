"""Government spending in a monetary union of two regions: Nakamura and Steinsson (2014), restated by Osti (2015).

Variables are quarterly log deviations, but purchases and absorption are shares of steady-state output. Each
regional one holds home (h), then foreign (f). See docs/library/fiscal_union.md.
"""

import dataclasses
import logging
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxdsge as dsge
from jaxdsge.library._common import check_choice
from jaxdsge.policy import multiplier

FOREIGN = np.array([0.0, 1.0])


@dataclasses.dataclass(frozen=True)
class Variant:
    """The options of `model`, and the equations that they select."""

    preferences: str
    capital: str
    policy: str
    flexible_prices: bool
    balanced_budget: bool
    published: bool
    free_utilisation: bool

    def equations(self, x: Any, e: Any, p: Any) -> dict[str, Any]:
        past, next_ = x(-1), x(+1)
        size = jnp.stack([p.n, 1 - p.n])
        baskets = jnp.array([[p.phi_h, 1 - p.phi_h], [p.phi_s, 1 - p.phi_s]])  # by buyer and good
        own_price = x.p - FOREIGN * x.q  # over the region's own consumer prices
        return {
            # Households
            "marginal utility": x.uc + (x.c - p.xi * x.l) / p.sigma_c,
            "labour supply": x.w - x.l / p.nu - p.sep * x.c / p.sigma - x.tax,
            "Euler": x.uc[0] - next_.uc[0] - x.r + next_.cpi[0],
            "risk sharing": x.uc[1] - x.uc[0] - x.q,
            # Firms
            "marginal cost": x.mc - (x.w + x.l - x.y - own_price),
            "price setting": x.mc if self.flexible_prices else x.ppi - p.beta * next_.ppi - p.kappa * p.zeta * x.mc,
            **self._supply(x, p),
            # Markets. A good's sales are split between the regions as its makers' own spending is.
            "price indices": baskets @ x.p - FOREIGN * x.q,
            "consumer inflation": x.cpi - baskets @ x.ppi,
            "relative price": x.p[0] - past.p[0] - x.ppi[0] + x.cpi[0],
            "goods market": x.y - baskets @ x.ab + p.eta * (1 - p.gy) * (x.p - baskets[:, 1] * x.q) - x.g,
            # Policy
            "spending": x.g - p.rho_g * past.g - e.e,
            "tax": x.tax - p.tau / (1 - p.tau) * (x.g_agg / p.gy - size @ (x.w + x.l)),
            "monetary policy": x.r - self._interest_rate(x, p),
            # The series that the multipliers compare
            "union output": x.y_agg - size @ x.y,
            "union spending": x.g_agg - size @ x.g,
            "union inflation": x.cpi_agg - size @ x.cpi,
            "relative output": x.y_rel - (x.y + own_price)[0] + (x.y + own_price)[1],
            "relative spending": x.g_rel - (x.g + p.w_g * x.p)[0] + (x.g + p.w_g * x.p)[1],
        }

    def _supply(self, x: Any, p: Any) -> dict[str, Any]:
        if self.capital == "fixed":
            return {"production": x.y - p.a * x.l, "absorption": x.ab - p.cy * x.c}
        past, next_ = x(-1), x(+1)
        kept = p.beta * (1 - p.delta)  # the share of capital's value that is not next quarter's rental
        shared = {
            "production": x.y - p.a * x.l - (1 - p.a) * x.ks,
            "rental rate": x.rk - x.w - x.l + x.ks,
            "capital": x.k - (1 - p.delta) * past.k - p.delta * x.inv,
        }
        if self.capital == "regional":
            return shared | {
                "capital services": x.ks - past.k - x.u,
                "utilisation": x.rk - p.sigma_a * x.u,
                "investment": x.d - x.uc - p.kappa_i * (x.inv - past.inv - p.beta * (next_.inv - x.inv)),
                "value of capital": x.d - kept * next_.d - (1 - kept) * (next_.rk + next_.uc),
                "absorption": x.ab - p.cy * x.c - p.iy * x.inv - p.uy * x.u,
            }
        adjustment = p.eps_k * (x.k - past.k - p.beta * (next_.k - x.k))
        return shared | {
            "capital services": x.ks - past.k,
            "investment": x.uc + adjustment - next_.uc - (1 - kept) * next_.rk,
            "absorption": x.ab - p.cy * x.c - p.iy * x.inv,
        }

    def _interest_rate(self, x: Any, p: Any) -> Any:
        if self.policy == "taylor":
            return p.rho_r * x(-1).r + (1 - p.rho_r) * (p.phi_pi * x.cpi_agg + p.phi_y * x.y_agg)
        # A bare peg is indeterminate. The bank reacts to inflation off the pegged path, which so never occurs.
        path = p.a_pi * x.g_agg
        return (p.rho_g * path if self.policy == "real_rate" else 0) + p.phi_pi * (x.cpi_agg - path)

    def derived(self, p: Any) -> dict[str, Any]:
        sep = float(self.preferences == "separable")
        mu = p.theta / (p.theta - 1)  # the markup
        omega = (1 + 1 / p.nu) / p.a - 1  # the elasticity of a firm's marginal cost in its output
        iy = 0.0 if self.capital == "fixed" else p.delta * (1 - p.a) / (mu * (1 / p.beta - 1 + p.delta))
        cy = 1 - p.gy - iy
        tau = p.gy * mu / p.a if self.balanced_budget else 0.0
        xi = (1 - sep) * (1 - tau) * p.a / (mu * cy)
        sigma_c = p.sigma * (1 - xi / (1 + 1 / p.nu))
        values = {
            "sep": sep,
            "mu": mu,
            "kappa": (1 - p.alpha) * (1 - p.alpha * p.beta) / p.alpha,
            "omega": omega,
            "phi_s": p.n * (1 - p.phi_h) / (1 - p.n),  # the home good's share of the foreign basket
            "iy": iy,
            "cy": cy,
            "tau": tau,  # the labour tax
            "xi": xi,  # how far hours raise marginal utility
            "sigma_c": 1 / sigma_c if self.published and not sep else sigma_c,
            "w_g": p.gy + iy if self.published else p.gy,  # the weight on prices in nominal spending
            **self._real_rigidity(p, mu, omega),
        }
        return values if self.policy == "taylor" else values | self._pegged_path(p, **values)

    def _real_rigidity(self, p: Any, mu: Any, omega: Any) -> dict[str, Any]:
        """zeta, by which a firm's own factors flatten the Phillips curve, and what goes into it."""
        if self.capital == "fixed":
            return {"zeta": 1 / (1 + p.theta * omega)}
        if self.capital == "regional":
            uy = 0.0 if self.free_utilisation or self.published else (1 - p.a) / mu
            return {"zeta": 1 / (1 + p.theta * p.a / (p.nu + 1 - p.a)), "uy": uy}
        b, stay, rental = omega - 1 / p.nu, p.alpha * p.beta, 1 - p.beta * (1 - p.delta)
        big_a = 1 + p.beta + rental * (b + 1) / p.eps_k
        big_theta = rental * (omega + 1) * p.theta / p.eps_k

        def quartic(lam: Any) -> Any:  # Woodford's (2005), for the persistence of a firm's relative capital
            pricing = (1 + p.theta * omega) * (1 - stay * lam) ** 2 - p.alpha * stay * b * big_theta * lam
            return pricing * (1 - big_a * lam + p.beta * lam**2) + (1 - p.alpha) * (1 - stay) * b * big_theta * lam

        lam = 0.7636073 if self.published else _root_in_unit_interval(quartic)
        gam = big_theta * p.alpha * lam / (1 - stay * lam)
        zeta = 1 / (1 + p.theta * omega - b * gam * stay / (1 - stay * lam))
        return {"zeta": zeta, "big_a": big_a, "big_theta": big_theta, "lam": lam, "gam": gam}

    def _pegged_path(self, p: Any, sep: Any, omega: Any, cy: Any, tau: Any, xi: Any, **others: Any) -> dict[str, Any]:
        """The equilibrium y_agg = a_y g_agg, cpi_agg = a_pi g_agg in which the real or the nominal rate stays put."""
        slope, wealth = others["kappa"] * others["zeta"], (1 - tau) * sep / (p.sigma * cy)
        m_y, m_g = omega - tau * (1 + omega) + wealth, tau / p.gy - wealth  # marginal cost, on output and spending
        if self.policy == "real_rate":
            path = {"a_y": 1 / (1 - cy * xi / p.a)}
        else:
            h = (1 - p.rho_g) * (1 - p.beta * p.rho_g) / others["sigma_c"]
            den = h * (1 / cy - xi / p.a) - p.rho_g * slope * m_y
            path = {"h": h, "den": den, "a_y": (h / cy + p.rho_g * slope * m_g) / den}
        return {"m_y": m_y, "m_g": m_g, **path, "a_pi": slope * (m_y * path["a_y"] + m_g) / (1 - p.beta * p.rho_g)}


def _root_in_unit_interval(function: Any) -> jax.Array:
    """By bisection, for a function that falls through zero; differentiable by the implicit function theorem."""

    def bisect(f: Any, middle: jax.Array) -> jax.Array:
        return jax.lax.fori_loop(2, 54, lambda k, root: root + 0.5**k * jnp.sign(f(root)), middle)

    return jax.lax.custom_root(function, jnp.array(0.5, float), bisect, lambda linear, y: y / linear(jnp.ones_like(y)))


def multipliers(source: Any) -> dict[str, Any]:
    """The multipliers of a model, a solution or a fit, on two-year differences of annual data.

    aggregate: of the union's output on its spending; infinite where a pegged nominal rate leaves it unbounded.
    relative: of home against foreign output, on home against foreign spending.
    relative_cpi: of home against foreign consumer prices, on the same.
    """
    pegged = "den" in getattr(source, "model", source).parameters
    return {
        "aggregate": multiplier(source, "y_agg", "g_agg", "e_h", unbounded=_explosive if pegged else None),
        "relative": multiplier(source, "y_rel", "g_rel", "e_h"),
        "relative_cpi": -multiplier(source, "q", "g_rel", "e_h"),
    }


def _explosive(p: Any) -> Any:
    return p.den <= 0


REGIONAL = {
    "y": "output",
    "c": "consumption",
    "l": "hours",
    "w": "real wage",
    "uc": "marginal utility",
    "mc": "real marginal cost",
    "ab": "private absorption",
    "ppi": "producer inflation",
    "cpi": "consumer inflation",
    "p": "producer price over the home CPI",
    "g": "government purchases",
}
CAPITAL = {"k": "capital", "ks": "capital services", "inv": "investment", "rk": "rental rate"}
UTILISATION = {"u": "utilisation", "d": "shadow value of capital"}
COMMON = {
    "q": "foreign over home CPI",
    "r": "nominal rate",
    "tax": "tax wedge",
    "y_agg": "union output",
    "g_agg": "union purchases",
    "cpi_agg": "union inflation",
    "y_rel": "relative output",
    "g_rel": "relative purchases",
}


def model(
    preferences: str = "separable",
    capital: str = "fixed",
    policy: str = "taylor",
    flexible_prices: bool = False,
    balanced_budget: bool = False,
    published: bool = False,
    free_utilisation: bool = False,
) -> dsge.Model:
    """Aggregate and relative fiscal multipliers in a monetary union of two regions.

    preferences: separable, or ghh (no wealth effect on hours).
    capital: fixed, regional (rented within each region) or firm (specific to each firm).
    policy: taylor (the Volcker-Greenspan rule), real_rate or nominal_rate (held constant).
    flexible_prices: firms reset their prices every quarter.
    balanced_budget: a labour tax pays for all spending, in place of lump-sum taxes.
    published: the four conventions that give the published figures, where they depart from the model.
    free_utilisation: using regional capital harder costs no goods, as under published.
    """
    check_choice("preferences", preferences, "separable", "ghh")
    check_choice("capital", capital, "fixed", "regional", "firm")
    check_choice("policy", policy, "taylor", "real_rate", "nominal_rate")
    if policy != "taylor" and (capital != "fixed" or flexible_prices):
        raise dsge.ModelError(f"The policy {policy} needs fixed capital and sticky prices.")
    if free_utilisation and capital != "regional":
        raise dsge.ModelError("The option 'free_utilisation' needs capital=regional.")
    if policy == "nominal_rate":
        logging.getLogger("jaxdsge").warning(
            "Under a constant nominal rate, aggregate responses have no meaning where the parameter `den` is not "
            "positive, as at the default rho_g: the aggregate multiplier is then infinite. Relative ones still hold."
        )
    variant = Variant(preferences, capital, policy, flexible_prices, balanced_budget, published, free_utilisation)
    regional = REGIONAL | {"fixed": {}, "regional": CAPITAL | UTILISATION, "firm": CAPITAL}[capital]
    investment = {
        "fixed": {},
        "regional": {"delta": 0.025, "kappa_i": 2.5, "sigma_a": 0.01},  # depreciation; costs of investing and of use
        "firm": {"delta": 0.012, "eps_k": 3.0},  # depreciation; the cost of adjusting capital
    }[capital]
    # Two shocks cannot drive six series alone.
    noise = {"y": 0.002, "cpi": 0.0002}
    priors = {
        "sd_e": dsge.Gamma(0.01, 0.005),
        **{f"sd_{name}": dsge.Gamma(sd, 0.75 * sd) for name, sd in noise.items()},
        "rho_g": dsge.Beta(0.85, 0.1),
        "nu": dsge.Gamma(1, 0.3),
        "eta": dsge.Gamma(2, 0.5),
        "phi_h": dsge.Beta(0.69, 0.1),
        **({} if flexible_prices else {"alpha": dsge.Beta(0.75, 0.07)}),
        **({"phi_pi": dsge.Gamma(1.5, 0.15), "phi_y": dsge.Gamma(0.5, 0.15)} if policy == "taylor" else {}),
    }
    return dsge.Model(
        variant.equations,
        name="fiscal_union",
        coords={"side": ["h", "f"]},
        suffixes="side",
        variables=[*(f"{name}[side]" for name in regional), *COMMON],
        shocks={"e[side]": 0.01},
        parameters={
            "beta": 0.99,  # discount factor
            "sigma": 1.0,  # intertemporal elasticity
            "nu": 1.0,  # Frisch elasticity
            "a": 0.67,  # labour's exponent
            "theta": 7.0,  # elasticity between varieties
            "eta": 2.0,  # elasticity between the regions' goods
            "alpha": 0.75,  # probability of keeping a price
            "n": 0.1,  # home's population
            "phi_h": 0.69,  # home bias
            "gy": 0.2,  # purchases over output
            "rho_g": 0.933,
            "rho_r": 0.8,
            "phi_pi": 1.5,
            "phi_y": 0.5,
            **investment,
        },
        derived=variant.derived,
        measurement_errors=noise,
        observables="g y cpi",
        priors=priors,
        headline=("e_h", "y", "c", "cpi"),
        descriptions={**regional, **COMMON, "e": "spending shock"},
    )
