"""Time and memory of each stage, by regions, sample length and batch size, for both solvers. One core; simulated data.

python -m benchmarks.scaling
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks import common


def measure(function: Callable[[Any], Any], argument: Any) -> dict[str, float]:
    """Milliseconds and XLA's working memory for the value and gradient of the sum of squares of `function`."""
    import jax

    from jaxdsge.runtime.compiling import compiler_options

    gradient = jax.value_and_grad(lambda a: sum((leaf**2).sum() for leaf in jax.tree.leaves(function(a))))
    argument = jax.device_put(argument)
    compiled = jax.jit(gradient).lower(argument).compile(compiler_options("cpu"))
    if not np.isfinite(compiled(argument)[0]):
        raise RuntimeError("The stage failed, so its time would mean nothing.")
    start, calls = time.perf_counter(), 0
    while time.perf_counter() - start < 0.5:
        jax.block_until_ready(compiled(argument))
        calls += 1
    return {
        "ms": 1e3 * (time.perf_counter() - start) / calls,
        "mb": compiled.memory_analysis().temp_size_in_bytes / 1e6,
    }


def stages(regions: int) -> dict[str, Any]:
    import jax

    from jaxdsge.likelihood.choice import for_cpu
    from jaxdsge.likelihood.linear import arranged
    from jaxdsge.likelihood.observations import observe
    from jaxdsge.likelihood.statespace import state_space
    from jaxdsge.solver.blocks import blocks_of
    from jaxdsge.solver.implicit import solve_system
    from jaxdsge.solver.linearise import linearise, plan
    from jaxdsge.solver.rule import decision_rule

    model, table = common.case(regions)
    structure, (y, series, _) = model._structure, observe(model, table)
    indices, blocks = plan(structure.equations).indices, blocks_of(plan(structure.equations))

    def jacobians(values: dict[str, Any]) -> Any:
        return linearise(structure.equations, structure.steady_state(model._values | values)).system

    system, rule = jax.jit(jacobians)({}), decision_rule(structure, model._values, "qz")
    plain, shortcut = for_cpu(len(indices.states), y, True)
    space, start, method = arranged(structure, state_space(structure, rule, series), shortcut or plain)
    return {
        "Jacobians": measure(jacobians, {name: model._values[name] for name in model.priors}),
        "doubling": measure(lambda s: solve_system(s, indices, "doubling", 0, blocks)[:2], system),
        "QZ": measure(lambda s: solve_system(s, indices, "qz", 0, blocks)[:2], system),
        "stationary start": measure(start, space),
        "filter": measure(lambda a: method(*a, y, np.zeros(len(series))), (space, start(space))),
    }


def product_rate() -> dict[str, float]:
    """GFLOP/s by size: the gradient of |A A|² takes three products."""
    return {str(n): 6 * n**3 / measure(lambda a: a @ a, np.eye(n))["ms"] / 1e6 for n in (22, 112, 272, 1000)}


def plot(results: dict[str, Any]) -> Figure:
    figure = Figure(figsize=(12, 7), layout="constrained")
    (by_stage, by_length, by_batch), (stage_memory, length_memory, batch_memory) = figure.subplots(2, 3)
    table = pd.DataFrame(results["stages"])
    for colour, (stage, rows) in zip(common.COLOURS, table.groupby("stage", sort=False), strict=False):
        by_stage.loglog(rows.regions, rows.ms, "o-", color=colour, label=stage)
        stage_memory.loglog(rows.regions, rows.mb, "o-", color=colour)
    for key, time_axes, memory_axes in [("quarters", by_length, length_memory), ("batch", by_batch, batch_memory)]:
        groups = pd.DataFrame(results[key]).groupby(["regions", "solver"], sort=False)
        for colour, ((regions, solver), rows) in zip(common.COLOURS, groups, strict=False):
            time_axes.loglog(rows[key], rows.ms, "o-", color=colour, label=f"{regions} regions, {solver}")
            memory_axes.semilogx(rows[key], rows.peak_gb, "o-", color=colour)
        memory_axes.set(
            ylim=(0, 1.2 * max(row["peak_gb"] for row in results[key])), ylabel="peak memory of the process, GB"
        )
    stage_memory.set_ylabel("working memory, MB")
    across = [("regions", table.regions), *((k, [row[k] for row in results[k]]) for k in ("quarters", "batch"))]
    for top, bottom, (label, ticks) in zip(figure.axes[:3], figure.axes[3:], across, strict=True):
        top.set_ylabel("ms for one value and gradient")
        top.legend(frameon=False, fontsize="small")
        for axes in (top, bottom):
            axes.set_xlabel("chains in one program" if label == "batch" else label)
            axes.set_xticks(sorted(set(ticks)), sorted(set(ticks)))
            axes.set_xticks([], minor=True)
    rates = ", ".join(f"{rate:.0f} at n = {n}" for n, rate in results["gflops"].items())
    figure.suptitle(f"regional_nk on simulated data, one core. Matrix products, GFLOP/s: {rates}")
    return figure


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--regions", type=int, nargs="+", default=[2, 11, 27])
    options = parser.parse_args()

    def whole(**settings: Any) -> dict[str, Any]:
        return settings | common.in_worker("common", "nuts_timing", seconds=2, **settings)

    rates = common.in_worker("scaling", "product_rate")
    results: dict[str, Any] = {"gflops": {n: rate for n, rate in rates.items() if n != "peak_gb"}, "stages": []}
    for regions in options.regions:
        found = common.in_worker("scaling", "stages", regions=regions)
        results["stages"] += [{"regions": regions, "stage": k, **v} for k, v in found.items() if k != "peak_gb"]
    results["regions"] = [whole(regions=n, solver="doubling", quarters=81) for n in options.regions]
    results["regions"].append(whole(regions=options.regions[0], solver="qz", quarters=81))
    short = [row for row in results["regions"] if row["regions"] < 20]
    results["quarters"] = short + [whole(regions=r["regions"], solver=r["solver"], quarters=810) for r in short]
    results["batch"] = [whole(regions=2, solver=solver, batch=n) for solver in ("doubling", "qz") for n in (1, 16)]

    print("GFLOP/s of matrix products, by size:", {n: round(rate) for n, rate in results["gflops"].items()})
    for key in ("stages", "regions", "quarters", "batch"):
        print(f"\n{pd.DataFrame(results[key]).drop(columns='filter', errors='ignore').round(3).to_string(index=False)}")
    common.save("scaling", options.out, results, plot(results))


if __name__ == "__main__":
    main()
