"""Simulation-based calibration: a small model, part of regional_nk, two modes, second order, and a wrong likelihood.

    python -m benchmarks.sbc [--datasets 200] [--seed 0] [--only regional wrong]

All data are simulated. The exit status is 1 if a right model fails at the 1% level, or the wrong one passes.
"""

import time
from typing import Any

import jax.numpy as jnp
import numpy as np
import scipy.stats
from matplotlib.figure import Figure

import jaxdsge as dsge
from benchmarks import common, two_roots

LEVEL, BINS, WRONG = 0.01, 10, "wrong"
SETTINGS = {"periods": 60, "draws": 196, "thin": 4}  # 50 possible ranks, five to a bin
SHORTER = {"periods": 40, "draws": 147, "thin": 3, "warmup": 100}  # for the larger model
SECOND = {"periods": 30, "draws": 196, "thin": 4, "warmup": 150}
REGIONAL = ["theta", "gammaPi", "gammaR", "rhoD", "sd_eM", "sd_eD"]


def equations(x: Any, e: Any, p: Any) -> dict[str, Any]:
    return {
        "IS curve": x.y - x(+1).y + (x.r - x(+1).pi) / p.sigma - x.g,
        "Phillips curve": x.pi - p.beta * x(+1).pi - p.kappa * x.y - e.eU,
        "Taylor rule": x.r - p.phi * x.pi - e.eM,
        "demand": x.g - p.rho * x(-1).g - e.eG,
    }


def bent(errors: dict[str, float]) -> dsge.Model:
    """The price of a claim on next period's dividend, which is convex in its state."""
    return dsge.Model(
        lambda x, e, p: [x.q - p.beta * jnp.exp(x(+1).z), x.z - p.rho * x(-1).z - e.u],
        variables="q z",
        shocks={"u": 0.2},
        parameters={"beta": 0.95, "rho": 0.7},
        steady_state=lambda p: {"q": p.beta, "z": 0.0},
        measurement_errors=errors,
        observables="q",
        priors={"rho": dsge.Beta(0.6, 0.1), "sd_u": dsge.Gamma(0.2, 0.04), "beta": dsge.Beta(0.9, 0.04)},
    )


def cases() -> dict[str, dict[str, Any]]:
    small = dsge.Model(
        equations,
        variables="y pi r g",
        shocks={"eG": 0.5, "eU": 0.2, "eM": 0.25},
        parameters={"beta": 0.99, "sigma": 2.0, "kappa": 0.1, "phi": 1.5, "rho": 0.8},
        observables="y pi r",
        priors={
            "sigma": dsge.Gamma(2, 0.5),
            "kappa": dsge.Gamma(0.2, 0.1),
            "phi": dsge.Gamma(1.5, 0.25),  # a little of it is indeterminate
            "rho": dsge.Beta(0.6, 0.15),
            "sd_eG": dsge.Gamma(0.5, 0.2),
            "sd_eM": dsge.Gamma(0.3, 0.1),
        },
    )
    regional = dsge.load_model("regional_nk")
    return {
        "small": {"model": small, **SETTINGS},
        "regional": {"model": regional, "priors": {name: regional.priors[name] for name in REGIONAL}, **SHORTER},
        "two_modes": {"model": two_roots.model(1, 1.5), **SETTINGS},
        "inversion": {"model": bent({}), "order": 2, **SECOND},
        "joint": {"model": bent({"q": 0.1}), "order": 2, **SECOND},
        # The likelihood takes the cost-push shock to be a quarter smaller than it is.
        WRONG: {"model": small.set(sd_eU=0.15), "source": small, **SETTINGS},
    }


def plot(results: dict[str, Any]) -> Figure:
    columns = max(len(result["p_value"]) for result in results.values())
    figure = Figure(figsize=(1.7 * columns, 2.3 * len(results)), layout="constrained")
    for row, (case, result) in zip(figure.subfigures(len(results), squeeze=False).flat, results.items(), strict=True):
        row.suptitle(f"{case}: p = {result['overall_p_value']:.2g}, on simulated data", x=0.01, ha="left")
        panels = row.subplots(1, len(result["p_value"]), sharey=True)
        for axes, (name, ranks) in zip(panels, result["ranks"].items(), strict=True):
            axes.axhspan(*scipy.stats.binom.interval(0.99, len(ranks), 1 / BINS), color="0.88")
            axes.hist(
                ranks, np.linspace(0, result["most"] + 1, BINS + 1), rwidth=0.8, color=common.COLOURS[case == WRONG]
            )
            axes.set_title(f"{name}\np = {result['p_value'][name]:.2g}", fontsize="small")
        panels[0].set_ylabel("data sets")
    figure.supxlabel("rank of the true value among the draws; grey holds 99% of uniform counts", fontsize="medium")
    return figure


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--datasets", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", choices=list(known := cases()), default=list(known))
    options, results = parser.parse_args(), {}
    settings = {"datasets": options.datasets, "seed": options.seed}
    for case in options.only:
        start = time.process_time()
        found = dsge.sbc(**known[case], **settings)
        results[case] = {
            **{key: value for key, value in known[case].items() if key in SHORTER},
            "overall_p_value": found.overall_p_value.item(),
            "divergences": found.divergences.sum().item(),
            "datasets_with_divergences": (found.divergences > 0).sum().item(),
            "cpu_seconds": round(time.process_time() - start),
            **{key: found[key].to_pandas().to_dict() for key in ("p_value", "autocorrelation")},
        }
        print(case, results[case], flush=True)
        results[case] |= {"most": found.ranks.most, "ranks": found.ranks.to_pandas().to_dict("list")}
    common.save("sbc", options.out, settings | {"cases": results}, plot(results))
    if wrong := [case for case, result in results.items() if (result["overall_p_value"] < LEVEL) != (case == WRONG)]:
        raise SystemExit(f"Not as it should be: {', '.join(wrong)}")


if __name__ == "__main__":
    main()
