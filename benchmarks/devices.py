"""The CPU against every accelerator found, by model size, batch size and precision. Simulated data.

python -m benchmarks.devices
"""

import os
import subprocess
import sys
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from benchmarks import common


def found(device: str) -> bool:
    """Asked in another process, so that this one holds no accelerator's memory while it is timed."""
    return not subprocess.run(
        [sys.executable, "-c", f"import jax; jax.devices('{device}')"], capture_output=True
    ).returncode


def crossovers(table: pd.DataFrame) -> list[dict[str, Any]]:
    """For each accelerator, precision and model, the fewest chains at which it beats all the CPU's cores in float64."""
    cpu = table[(table.device == "cpu") & (table.precision == "float64")].set_index(["regions", "chains"]).per_second
    results = []
    for (device, precision, regions), rows in table[table.device != "cpu"].groupby(["device", "precision", "regions"]):
        ahead = [int(row.chains) for row in rows.itertuples() if row.per_second > cpu[regions, row.chains]]
        results.append(
            {"device": device, "precision": precision, "regions": int(regions), "chains": min(ahead, default=None)}
        )
    return results


def plot(table: pd.DataFrame, title: str) -> Figure:
    figure = Figure(figsize=(4.5 * table.regions.nunique(), 4), layout="constrained")
    panels = figure.subplots(1, table.regions.nunique(), squeeze=False)[0]
    for axes, (regions, own) in zip(panels, table.groupby("regions"), strict=True):
        for colour, (label, rows) in zip(common.COLOURS, own.groupby(["device", "precision"]), strict=False):
            axes.loglog(rows.chains, rows.per_second, "o-", color=colour, label=", ".join(label))
        axes.set(title=f"{regions} regions", xlabel="chains", ylabel="gradients a second, all chains")
        axes.set_xticks(own.chains.unique(), own.chains.unique())
        axes.set_xticks([], minor=True)
        axes.legend(frameon=False)
    figure.suptitle(title)
    return figure


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--regions", type=int, nargs="+", default=[2, 11, 27])
    parser.add_argument("--chains", type=int, nargs="+", default=[1, 4, 16, 64])
    options = parser.parse_args()
    accelerators = [device for device in ("gpu", "tpu") if found(device)]

    rows = []
    for regions in options.regions:
        for precision in ("float64", "float32"):
            key = {"regions": regions, "precision": precision}
            # A CPU gives each chain a core, so its rate is one core's times the cores in use.
            ms = common.in_worker("common", "nuts_timing", seconds=2, **key)["ms"]
            rates = {("cpu", n): min(n, os.cpu_count() or 1) * 1e3 / ms for n in options.chains}
            for device in [device for device in accelerators if (device, precision) != ("tpu", "float64")]:
                for n in options.chains:
                    rates[device, n] = (
                        1e3 / common.in_worker("common", "nuts_timing", device=device, batch=n, **key)["ms"]
                    )
            rows += [{"device": d, **key, "chains": n, "per_second": rate} for (d, n), rate in rates.items()]

    table = pd.DataFrame(rows)
    print(table.pivot(index=["regions", "device", "precision"], columns="chains", values="per_second").round(1))
    note = "" if accelerators else "No accelerator was found: these are CPU rows only, and there is no crossover."
    for row in (crossing := crossovers(table)):
        verdict = f"ahead of the CPU from {row['chains']} chains" if row["chains"] else "never ahead of the CPU"
        print(f"{row['regions']} regions: {row['device']} in {row['precision']} is {verdict}.")
    print(note)
    title = f"regional_nk on simulated data. The CPU's rate is one core's times the cores in use.\n{note}"
    common.save("devices", options.out, {"rows": rows, "crossovers": crossing, "note": note}, plot(table, title))


if __name__ == "__main__":
    main()
