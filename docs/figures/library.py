"""Draw the figures of docs/library/: python docs/figures/library.py"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import jaxdsge as dsge
from jaxdsge.library import currency_union, fiscal_union


def draw(name, panels, xlabel, ylabel):
    """`panels` holds each title's lines by label, as (x, y)."""
    figure, axes = plt.subplots(1, len(panels), figsize=(9, 2.7), layout="constrained")
    for axis, (title, lines) in zip(axes, panels.items(), strict=True):
        for label, line in lines.items():
            axis.plot(*line, label=label)
        axis.set_title(title, fontsize="medium")
        axis.spines[["top", "right"]].set_visible(False)
    axes[0].set_ylabel(ylabel)
    figure.supxlabel(xlabel, fontsize="medium")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(Path(__file__).with_name(f"{name}.png"), dpi=100)


responses = 100 * dsge.solve(dsge.load_model("closed_nk")).irf(21)
shocks = {"productivity shock": "eA", "monetary shock": "eM"}
panels = {
    title: {label: (range(21), responses.sel(shock=shock, variable=name)) for label, shock in shocks.items()}
    for name, title in {"Y": "output", "PI": "inflation", "R": "rental rate"}.items()
}
draw("closed_nk", panels, "quarters after a shock of one standard deviation", "% from steady state")

persistence, panels = np.linspace(0.3, 0.98, 18), {}
for preferences, title in {"separable": "separable preferences", "ghh": "GHH preferences"}.items():
    model = dsge.load_model("fiscal_union", preferences=preferences)
    found = [fiscal_union.multipliers(model.set(rho_g=rho)) for rho in persistence]
    panels[title] = {name: (persistence, [row[name] for row in found]) for name in ("aggregate", "relative")}
draw("fiscal_union", panels, "persistence of spending, rho_g, under the Taylor rule", "multiplier")

rules = {"ramsey": {}, "fiscal_rules": {"f_y": -1.617, "f_pi": 1.125}, "taylor": {"f_y": -1.367, "f_pi": 0.022}}
paths = {
    k: dsge.solve(dsge.load_model("currency_union", policy=k).set(v)).irf(11, shocks="eaf") for k, v in rules.items()
}
panels = {
    currency_union.VARIABLES[name]: {k: (range(11), path.sel(variable=name).squeeze()) for k, path in paths.items()}
    for name in ("yfgap", "pif", "gfgap", "i")
}
draw("currency_union", panels, "quarters after a 1% rise in Foreign productivity; fiscal rules optimised", "%")

model, growth = dsge.load_model("monetary_search"), np.linspace(-0.01, 0.05, 13)
change = [
    100 * (dsge.solve(model.set(psibar_h=g)).steady_state() / dsge.solve(model).steady_state() - 1) for g in growth
]
panels = {
    title: {
        label: (100 * growth, [row.sel(variable=name, country=country) for row in change])
        for country, label in {"h": "Home", "f": "Foreign"}.items()
    }
    for name, title in {"q": "cash trades", "K": "capital", "Y": "absorption"}.items()
}
draw("monetary_search", panels, "Home's money growth, % a quarter", "% from zero growth")
