"""The Taylor rules that Brazil and São Paulo would choose: a table and a figure of docs/library/regional_nk.md.

jaxdsge estimate regional_nk --region SP --out runs/sp
python docs/figures/taylor_rules.py runs/sp
"""

import sys
from pathlib import Path

import jax.numpy as jnp
import matplotlib.pyplot as plt
import pandas as pd

import jaxdsge as dsge
from jaxdsge import policy

BOUNDS = {"gammaR": (0, 0.99), "gammaPi": (1.05, 10), "gammaY": (0, 2)}


def mandate(inflation, output, x):
    return (4 * inflation) ** 2 + 0.25 * (100 * jnp.log(output)) ** 2 + (4 * (x.rate_obs - x(-1).rate_obs)) ** 2


def brazil(x, p):
    return mandate(100 * jnp.log(x.PI), x.YN, x)


def sao_paulo(x, p):
    return mandate(x.inflation_obs[0], x.Y[0], x)


if __name__ == "__main__":
    fit, losses = dsge.load_run(sys.argv[1]).thin(50), {"Brazil": brazil, "São Paulo": sao_paulo}
    rules = {f"best for {name}": policy.optimal_rule(fit, loss, BOUNDS) for name, loss in losses.items()}
    economies = {"estimated": fit, **{name: rule.economy for name, rule in rules.items()}}
    table = {name: {key: float(draws.parameters[key].mean()) for key in BOUNDS} for name, draws in economies.items()}

    figure, axes = plt.subplots(1, 2, figsize=(8, 2.8), sharex=True, sharey=True, layout="constrained")
    for axis, (who, loss) in zip(axes, losses.items(), strict=True):
        values = {name: policy.expected_loss(draws, loss) for name, draws in economies.items()}
        for name, value in values.items():
            table[name][f"loss of {who}"] = float(value.mean())
        for name in rules:
            gain = 100 * (1 - values[name] / values["estimated"])
            axis.hist(gain.to_numpy().ravel(), bins=range(-30, 71, 4), alpha=0.6, label=f"rule {name}")
            print(f"{who} gains from the rule {name} at {float((gain > 0).mean()):.1%} of draws")
        axis.set(title=f"Loss of {who}", xlabel="% below its loss under the estimated rule")
    axes[0].set_ylabel("posterior draws")
    axes[0].legend(frameon=False, fontsize="small")
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)
    print(pd.DataFrame(table).T.round(3).to_string(), *rules.items(), sep="\n")
