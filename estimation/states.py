"""Print the tables on the 27 states in README.md, from the run folders that exist, and draw their figures.

python estimation/states.py [RUNS]
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from findings import interval, print_table
from matplotlib.figure import Figure

import jaxdsge as dsge

HERE = Path(__file__).parent
VARIANTS = {"brazil_wide_priors": "wider priors", "brazil_to_2019": "to 2019"}
QUARTERS, HELD = 16, 4
# The Selic and four-quarter IPCA inflation in BCB's small models, measured from the charts of its Relatório de
# Inflação of June 2024 (Gráficos 1A and 1B, the aggregate model) and of December 2021 (2a and 2b). In hundredths.
BANK = {
    "the Bank, 2024": (
        [100, 100, 100, 100, 88, 70, 50, 31, 15, 2, -8, -15, -19, -21, -22, -22],
        [-9, -15, -20, -27, -24, -24, -25, -24, -22, -21, -20, -19, -19, -18, -17, -16],
    ),
    "the Bank, 2021": (
        [100, 100, 100, 100, 90, 75, 58, 42, 28, 16, 6, -1, -7, -11, -14, -15],
        [-10, -15, -23, -31, -30, -33, -33, -32, -31, -30, -28, -27, -25, -23, -21, -20],
    ),
}


def held(source: dsge.Draws | dsge.Solution) -> xr.Dataset:
    """Responses to a Selic that surprises hold one point higher for four quarters. Then it follows its rule."""
    irf = source.irf(QUARTERS, shocks="eM", variables="i pi y h").squeeze("shock", drop=True)
    one = irf.reset_coords(drop=True).to_dataset("variable")
    one = one.assign(one[["i", "pi", "y"]].isel(region=0, drop=True))
    total = 0 * one
    for quarter in range(HELD):
        size = (1 - total["i"].isel(period=quarter, drop=True)) / one["i"].isel(period=0, drop=True)
        total += size * one.shift(period=quarter, fill_value=0)
    return total.assign(ipca=total["pi"].rolling(period=4, min_periods=1).sum() / 4)


class Study(NamedTuple):
    fit: dsge.Fit
    posterior: xr.Dataset
    prior: xr.Dataset
    ranks: pd.DataFrame

    @classmethod
    def of(cls, folder: Path) -> "Study":
        fit = dsge.load_run(folder)
        after, before = held(fit), held(dsge.sample_prior(fit.model, draws=2000))
        return cls(fit, after, before, dsge.report.ranking(after["h"], fit.model.parameters["size"], prior=before["h"]))


def _between(table: pd.DataFrame, *columns: str) -> pd.Series:
    return table[list(columns)].apply(lambda row: "{:z.2f} [{:z.2f}, {:z.2f}]".format(*row), axis=1)


def print_frame(table: pd.DataFrame, first: str) -> None:
    cells = table.map(lambda cell: cell if isinstance(cell, str) else "" if pd.isna(cell) else f"{cell:z.2f}")
    print_table([first, *cells], [[str(label), *row] for label, row in cells.iterrows()])


def answer(studies: dict[str, Study]) -> None:
    fit, _, _, ranks = studies["brazil"]
    annual = [name.removeprefix("growth_obs_") for name in fit.model.filtering.aggregated]
    columns = {
        "data": np.where(ranks.index.isin(annual), "GDP", "IBCR"),
        "peak, %": _between(ranks, "median", "q05", "q95"),
        "over Brazil's": _between(ranks, "ratio", "ratio_q05", "ratio_q95"),
        "rank": ranks["rank_q05"].astype(str) + " to " + ranks["rank_q95"].astype(str),
        "shift": ranks["shift"],
        "width": ranks["width"],
    }
    columns |= {VARIANTS.get(name, "P(falls more)"): own.ranks["P(stronger)"] for name, own in studies.items()}
    print_frame(pd.DataFrame(columns, ranks.index), "state")
    effects = dsge.report.trait_effects(fit)
    effects.index = [f"`{name}`" if name.startswith(key) else f"`{key}`: {name}" for key, name in effects.index]
    estimates = _between(effects, "median", "q05", "q95").rename("estimate")
    print_frame(pd.concat([estimates, effects[["P(above zero)", "prior_median", "width"]]], axis=1), "effect")
    widths = fit.prior_shift()["width"].to_series()
    for name in ("loading", "departure"):
        print(f"{name}: median width {widths[[f'{name}_{state}' for state in ranks.index]].median():.2f}\n")


def draw_states(study: Study) -> None:
    figure = Figure((10, 6.4), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[1.1, 1])
    peaks, nation = (dsge.peak(study.posterior[name]).drop_vars("period") for name in "hy")
    dsge.report.tile_map(
        peaks.median(["chain", "draw"]).round(2).assign_coords(units="% of output"), left, tiles="brazil"
    )
    dsge.report.intervals((peaks / nation).sel(region=list(study.ranks.index)), right)
    right.axvline(1, color="0.3", linestyle="--", linewidth=0.9)
    left.set_title("The largest fall in output: medians", loc="left")
    right.set(xlabel="times Brazil's fall: medians, 68% and 90% intervals", ylabel="")
    right.set_title("Beside Brazil's", loc="left")
    figure.suptitle("The Selic one point higher for a year. Data: BCB, IBGE and Ipea")
    figure.savefig(HERE / "states.png", dpi=100)


def beside_the_bank(study: Study) -> None:
    rows = []
    for name, paths in {"the posterior": study.posterior, "the prior": study.prior}.items():
        peaks = [dsge.peak(paths[key]) for key in ("ipca", "y")]
        rows.append([name, *(cell for top in peaks for cell in (interval(top), f"{top.period.median() + 1:.0f}"))])
    rows += [[name, f"{min(ipca) / 100:.2f}", str(np.argmin(ipca) + 1), "", ""] for name, (_, ipca) in BANK.items()]
    print_table(["", "four-quarter inflation", "quarter", "output gap", "quarter"], rows)

    figure, quarters = Figure((10, 3.3), layout="constrained"), np.arange(1, QUARTERS + 1)
    titles = {"i": "Selic", "ipca": "four-quarter inflation", "y": "output gap"}
    for column, (ax, key) in enumerate(zip(figure.subplots(1, 3), titles, strict=True)):
        dsge.report.fan(study.posterior[key].assign_coords(period=quarters), ax).get_legend().remove()
        for (name, published), look in zip(BANK.items(), ("k--", "k:"), strict=True):
            if column < len(published):
                ax.plot(quarters, np.divide(published[column], 100), look, label=name)
        ax.set(xlabel="quarter", ylabel="points" * (column == 0))
        ax.set_title(titles[key], loc="left")
    figure.axes[0].legend(frameon=False)
    figure.suptitle("The model's median and bands, beside BCB's published paths")
    figure.savefig(HERE / "bank.png", dpi=100)


def robustness(studies: dict[str, Study]) -> None:
    rows = {}
    for name, (fit, paths, _, ranks) in studies.items():
        summary = fit.summary()
        rows[f"`{name}`"] = {
            "Brazil's peak": interval(dsge.peak(paths["y"])),
            "fall more": ", ".join(ranks.index[ranks["P(stronger)"] >= 0.95]),
            "fall less": ", ".join(ranks.index[ranks["P(stronger)"] <= 0.05]),
            "ranks' correlation": ranks["ratio"].corr(studies["brazil"].ranks["ratio"], method="spearman"),
            "draws": f"{fit.info['chains']} x {fit.info['draws']}",
            "largest R-hat": f"{summary.r_hat.max():.3f}",
            "smallest ESS": f"{summary.ess_bulk.min():.0f}",
            "divergences": str(fit.info["divergences"]),
        }
    print_frame(pd.DataFrame(rows).T, "study")


def main() -> None:
    runs = Path(sys.argv[1]) if len(sys.argv) > 1 else HERE.parent / "runs"
    names = ["brazil", *(name for name in VARIANTS if (runs / name / "run.json").exists())]
    studies = {name: Study.of(runs / name) for name in names}
    answer(studies)
    draw_states(studies["brazil"])
    beside_the_bank(studies["brazil"])
    robustness(studies)


if __name__ == "__main__":
    main()
