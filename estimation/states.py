"""Print the tables on the 27 states in README.md, from the run folders that exist, and draw their figures.

python estimation/states.py [RUNS]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from findings import interval, print_table
from matplotlib.figure import Figure

import jaxdsge as dsge

HERE = Path(__file__).parent
VARIANTS = {"brazil_wide_priors": "wider priors", "brazil_to_2019": "to 2019", "brazil_annual": "annual GDP only"}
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


def held(source: dsge.Draws | dsge.Solution, variables: str = "h") -> xr.DataArray:
    """Responses to a Selic that surprises hold one point higher for four quarters. Then it follows its rule."""
    rate, own = (source.irf(QUARTERS, shocks="eM", variables=v).squeeze("shock", drop=True) for v in ("i", variables))
    rate, selic, total = rate.squeeze("variable", drop=True), 0 * rate.squeeze("variable", drop=True), 0 * own
    for quarter in range(HELD):
        size = (1 - selic.isel(period=quarter, drop=True)) / rate.isel(period=0, drop=True)
        selic, total = (
            so_far + size * one.shift(period=quarter, fill_value=0) for so_far, one in [(selic, rate), (total, own)]
        )
    return total


def ranked(fit: dsge.Fit) -> pd.DataFrame:
    return dsge.report.ranking(
        held(fit), fit.model.parameters["size"], prior=held(dsge.sample_prior(fit.model, draws=2000))
    )


def _between(table: pd.DataFrame, *columns: str) -> pd.Series:
    return table[list(columns)].apply(lambda row: "{:.2f} [{:.2f}, {:.2f}]".format(*row), axis=1)


def _print(columns: dict[str, pd.Series], first: str) -> None:
    table = pd.DataFrame(columns).map(
        lambda cell: cell if isinstance(cell, str) else "" if pd.isna(cell) else f"{cell:z.2f}"
    )
    print_table(
        [first, *table], [[str(label), *row] for label, row in table.loc[next(iter(columns.values())).index].iterrows()]
    )


def answer(fit: dsge.Fit, table: pd.DataFrame) -> None:
    slow = fit.model.filtering.aggregated or {}
    columns = {
        "data": table.index.to_series().map(lambda state: "GDP" if f"growth_obs_{state}" in slow else "IBCR"),
        "peak, %": _between(table, "median", "q05", "q95"),
        "over Brazil's": _between(table, "ratio", "ratio_q05", "ratio_q95"),
        "P(falls more)": table["P(stronger)"],
        "rank": table["rank_q05"].astype(str) + " to " + table["rank_q95"].astype(str),
    }
    _print(columns | {"shift": table["shift"], "width": table["width"]}, "state")
    effects = dsge.report.trait_effects(fit)
    effects.index = [name if name.startswith(key) else f"{key}: {name}" for key, name in effects.index]
    columns = {"estimate": _between(effects, "median", "q05", "q95")}
    _print(columns | dict(effects[["P(above zero)", "prior_median", "width"]].items()), "effect")

    figure = Figure((10, 6.4), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[1.1, 1])
    peaks = dsge.peak(held(fit)).squeeze("variable").drop_vars("period")
    dsge.report.tile_map(peaks.median(["chain", "draw"]).round(2).assign_coords(units="% of output"), left)
    ratios = peaks / dsge.peak(held(fit, "y")).squeeze("variable", drop=True).drop_vars("period")
    dsge.report.intervals(ratios.sel(region=list(table.index)), right)
    right.axvline(1, color="0.3", linestyle="--", linewidth=0.9)
    left.set_title("The largest fall in output: medians", loc="left")
    right.set(xlabel="times Brazil's fall: medians, 68% and 90% intervals", ylabel="")
    right.set_title("Beside Brazil's", loc="left")
    figure.suptitle("The Selic one point higher for a year. Data: BCB, IBGE and Ipea")
    figure.savefig(HERE / "states.png", dpi=100)


def beside_the_bank(fit: dsge.Fit) -> None:
    def national(source: dsge.Draws) -> dict[str, xr.DataArray]:
        i, pi, y = held(source, "i pi y").transpose("variable", ...)
        return {"Selic": i, "four-quarter inflation": pi.rolling(period=4, min_periods=1).sum() / 4, "output gap": y}

    paths, figure = national(fit), Figure((10, 3.3), layout="constrained")
    sources = {"the posterior": paths, "the prior": national(dsge.sample_prior(fit.model, draws=2000))}
    rows = []
    for name, own in sources.items():
        prices, gap = (dsge.peak(own[key]) for key in ("four-quarter inflation", "output gap"))
        rows.append(
            [name, *(cell for top in (prices, gap) for cell in (interval(top), f"{top.period.median() + 1:.0f}"))]
        )
    rows += [[name, f"{min(ipca) / 100:.2f}", str(np.argmin(ipca) + 1), "", ""] for name, (_, ipca) in BANK.items()]
    print_table(["", "four-quarter inflation", "quarter", "output gap", "quarter"], rows)
    for column, (ax, (title, path)) in enumerate(zip(figure.subplots(1, 3), paths.items(), strict=True)):
        dsge.report.fan(path.assign_coords(period=path.period + 1), ax).get_legend().remove()
        for (name, published), look in zip(BANK.items(), ("k--", "k:"), strict=True):
            if column < len(published):
                ax.plot(range(1, QUARTERS + 1), np.divide(published[column], 100), look, label=name)
        ax.set(xlabel="quarter", ylabel="points" * (column == 0))
        ax.set_title(title, loc="left")
    figure.axes[0].legend(frameon=False)
    figure.suptitle("The model's median, 68% and 90% bands, beside BCB's published paths")
    figure.savefig(HERE / "bank.png", dpi=100)


def robustness(fits: dict[str, dsge.Fit], tables: dict[str, pd.DataFrame]) -> None:
    rows = []
    for name, fit in fits.items():
        table, summary = tables[name], fit.summary()
        sure = [table["P(stronger)"] >= 0.95, table["P(stronger)"] <= 0.05]
        alike = table["ratio"].corr(tables["brazil"]["ratio"], method="spearman")
        found = [interval(dsge.peak(held(fit, "y"))), *(", ".join(table.index[own]) for own in sure), f"{alike:.2f}"]
        checks = [f"{summary.r_hat.max():.3f}", f"{summary.ess_bulk.min():.0f}", str(fit.info["divergences"])]
        rows.append([f"`{name}`", *found, f"{table['width'].median():.2f}", *checks])
    header = ["study", "Brazil's peak", "fall more", "fall less", "ranks' correlation", "median width"]
    print_table([*header, "R-hat", "ESS", "divergences"], rows)
    _print({VARIANTS.get(name, "baseline"): table["P(stronger)"] for name, table in tables.items()}, "P(falls more)")


def main() -> None:
    runs = Path(sys.argv[1]) if len(sys.argv) > 1 else HERE.parent / "runs"
    fits = {
        name: dsge.load_run(runs / name)
        for name in ["brazil", *VARIANTS]
        if name == "brazil" or (runs / name / "run.json").exists()
    }
    tables = {name: ranked(fit) for name, fit in fits.items()}
    answer(fits["brazil"], tables["brazil"])
    beside_the_bank(fits["brazil"])
    robustness(fits, tables)


if __name__ == "__main__":
    main()
