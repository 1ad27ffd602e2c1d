"""Two ways to sample a posterior with several modes: `estimate`, and tempered SMC with Hamiltonian moves.

    pip install blackjax
    python -m benchmarks.modes [--from PATH] [--smets-wouters FILE] [--seeds 3] [--particles 500]

Each method estimates the probability of the lesser mode's side of one parameter. The moving average's data are
simulated, and its exact answer is known. --from adds São Paulo. The times leave out compiling.
"""

import time
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import jaxdsge as dsge
from benchmarks import common, peer_smc, two_roots
from jaxdsge.infer.problem import Problem
from jaxdsge.likelihood.protocol import Method


class Case(NamedTuple):
    name: str
    model: dsge.Model
    data: Any
    parameter: str
    above: float


class Result(NamedTuple):
    case: str
    method: str
    seed: int
    probability: float
    log_marginal_likelihood: float
    seconds: float


def measured(case: Case, seeds: int, particles: int) -> Iterator[Result]:
    problem = Problem.of(case.model, case.data, None, Method())
    smc, slot = peer_smc.compiled(problem, particles), problem.prior.labelled.index(case.parameter)
    for seed in range(seeds):
        with warnings.catch_warnings(action="ignore", category=dsge.DSGEWarning):
            fit = dsge.estimate(case.model, case.data, seed=seed, progress=False)
        seconds, above = fit.info["seconds"], float((fit.posterior[case.parameter] > case.above).mean())
        evidence = fit.log_marginal_likelihood()["value"].item()
        yield Result(case.name, "estimate", seed, above, evidence, seconds["total"] - seconds["compile"])
        started, found = time.perf_counter(), smc(seed)
        seconds = time.perf_counter() - started
        above = np.mean([problem.prior.values(point)[slot] > case.above for point in found.points])
        yield Result(case.name, "SMC", seed, float(above), found.log_marginal_likelihood, seconds)


def plot(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(3.4 * table["case"].nunique() + 1, 3.4), layout="constrained")
    panels = figure.subplots(1, table["case"].nunique(), squeeze=False)[0]
    for axes, (case, rows) in zip(panels, table.groupby("case", sort=False), strict=True):
        for (method, own), colour, marker in zip(rows.groupby("method"), common.COLOURS, "so", strict=False):
            axes.plot(own["seconds"], own["probability"], marker, color=colour, label=method)
        axes.set(title=case, xlabel="seconds", xlim=(0, None), ylabel="probability of the lesser mode, by seed")
    panels[0].legend(frameon=False)
    return figure


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--from", dest="source", help="a folder with São Paulo's series")
    parser.add_argument("--smets-wouters", help="Smets_Wouters_2007.mod, from Pfeifer's DSGE_mod")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--particles", type=int, default=500)
    options, data = parser.parse_args(), two_roots.simulated(0.5, 100)
    cases = [Case("moving average", two_roots.model(), data, "theta", 1)]
    if options.source:
        cases.append(Case("São Paulo", *common.case(2, source=options.source), "rhoU", 0.7))
    if options.smets_wouters:
        cases.append(Case("Smets-Wouters", *dsge.load_estimation(options.smets_wouters), "crhob", 0.5))
    exact = two_roots.by_quadrature(data)
    print("moving average, by quadrature: probability {:.3f}, log marginal likelihood {:.2f}".format(*exact))
    results = []
    for case in cases:
        for result in measured(case, options.seeds, options.particles):
            print("{:<16}{:<10}seed {}  {:.3f}  {:10.2f}  {:6.1f} s".format(*result), flush=True)
            results.append(result)
    table = pd.DataFrame(results)
    common.save("modes", options.out, {"exact": exact, "results": table.to_dict("records")}, plot(table))


if __name__ == "__main__":
    main()
