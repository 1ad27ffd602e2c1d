"""Print the tables of README.md from the run folders of the studies that have run, and draw its figure.

python estimation/findings.py [RUNS]
"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import jaxdsge as dsge

HERE = Path(__file__).parent
REGIONAL = ["sp", "macro_regions", "ten_states"]
VARIANTS = ["sp", "sp_common_theta", "sp_wide_priors", "sp_to_2019", "sp_detrended_selic"]


def falls(fit: dsge.Fit) -> xr.Dataset:
    """Output's peak response to 100 basis points a year, in %, and its five-year sum, in % of a year's output."""
    irf = fit.irf(20, shocks="eM", variables=["Y", "YN"], percent=True, impact={"rate_obs": 0.25})
    irf = irf.squeeze("shock", drop=True)
    return xr.Dataset({"peak": dsge.peak(irf).drop_vars("period"), "cumulative": irf.sum("period", skipna=False) / 4})


def interval(draws: xr.DataArray) -> str:
    return "{:.2f} [{:.2f}, {:.2f}]".format(*np.nanquantile(draws, [0.5, 0.05, 0.95]))


def print_table(header: list[str], rows: list[list[str]]) -> None:
    print("\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows]), end="\n\n")


def by_region(result: xr.Dataset) -> None:
    nation, rows = result.sel(variable="YN").isel(region=0, drop=True), []
    for region in result.region.to_numpy():
        own = result.sel(variable="Y", region=region)
        rows.append(
            [region, *(cell for key in own for cell in (interval(own[key]), f"{(own[key] < nation[key]).mean():.2f}"))]
        )
    rows.append(["Brazil", interval(nation.peak), "", interval(nation["cumulative"]), ""])
    print_table(["region", "peak", "P(larger than Brazil's)", "cumulative", "P(larger than Brazil's)"], rows)


def robustness(results: dict[str, xr.Dataset]) -> None:
    rows = []
    for name in filter(results.__contains__, VARIANTS):
        output = results[name].sel(variable="Y")
        gap = output.sel(region="SP") - output.sel(region="rest")
        cells = [cell for key in gap for cell in (interval(gap[key]), f"{(gap[key] > 0).mean():.2f}")]
        rows.append([f"`{name}`", interval(output.peak.sel(region="SP")), *cells])
    print_table(["study", "SP's peak", "peak gap", "P(SP falls less)", "cumulative gap", "P(SP falls less)"], rows)


def by_mode(modes: xr.Dataset, fit: dsge.Fit, result: xr.Dataset) -> None:
    estimates = [fit.posterior["theta_centre"], fit.posterior["rhoD"], result.peak.sel(variable="YN").isel(region=0)]
    rows = [
        [str(k), f"{weight:.0%} ± {100 * error:.0f}", *(interval(x.where(modes.label == k)) for x in estimates)]
        for k, (weight, error) in enumerate(zip(modes.weight.to_numpy(), modes.error.to_numpy(), strict=True))
    ]
    print_table(["mode", "weight", "`theta_centre`", "`rhoD`", "Brazil's peak"], rows)


def draw(modes: xr.Dataset, result: xr.Dataset) -> None:
    figure = Figure(figsize=(9, 5), layout="constrained")
    units = {"peak": "peak, % of output", "cumulative": "five-year sum, % of a year's output"}
    for axes, (name, unit) in zip(figure.subplots(1, 2, sharey=True), units.items(), strict=True):
        for k, (shift, style) in enumerate([(-0.15, "oC0"), (0.15, "sC1")]):
            gap = (result[name].sel(variable="Y") - result[name].sel(variable="YN")).where(modes.label == k)
            label = f"mode {k}: theta near {modes['mean'].sel(mode=k, parameter='theta_centre'):.2f}"
            low, median, high = gap.quantile([0.05, 0.5, 0.95], ["chain", "draw"]).to_numpy()
            rows = np.arange(len(median))
            axes.errorbar(median, rows + shift, xerr=[median - low, high - median], fmt=style, label=label)
        axes.set_yticks(rows, gap.region.to_numpy())
        axes.yaxis.set_inverted(True)
        axes.axvline(0, color="0.4", linewidth=0.8)
        axes.set_xlabel(unit)
        axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False).set_in_layout(False)
    figure.suptitle("Output's response to 100 basis points, less Brazil's: medians and 90% intervals\n")
    figure.supxlabel("Left of zero, output falls more than Brazil's. Data: BCB, IBGE", fontsize="medium")
    figure.savefig(HERE / "peaks.png", dpi=100)


def main() -> None:
    runs = Path(sys.argv[1]) if len(sys.argv) > 1 else HERE.parent / "runs"
    fits, results, rows = {}, {}, []
    for name in dict.fromkeys([*VARIANTS, *REGIONAL]):
        if not (runs / name).exists():
            print(f"`{name}` has no folder in {runs}, and is left out.", file=sys.stderr)
            continue
        fit = fits[name] = dsge.load_run(runs / name)
        results[name], summary = falls(fit), fit.summary()
        checks = f"{summary.r_hat.max():.3f}", f"{summary.ess_bulk.min():.0f}", str(fit.info["divergences"])
        weights = ", ".join(f"{weight:.0%}" for weight in fit.modes().weight.to_numpy())
        rows.append([f"`{name}`", str(len(summary)), *checks, weights])
    for name in filter(results.__contains__, REGIONAL):
        by_region(results[name])
    robustness(results)
    print_table(["study", "parameters", "largest R-hat", "smallest ESS", "divergences", "modes' weights"], rows)
    if "ten_states" in results:
        modes = fits["ten_states"].modes()
        by_mode(modes, fits["ten_states"], results["ten_states"])
        draw(modes, results["ten_states"])


if __name__ == "__main__":
    main()
