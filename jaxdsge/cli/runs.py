"""What `estimate` and `demo` do around the API: the hosts, the folder, the table and the plot."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import pandas as pd

import jaxdsge as dsge
from jaxdsge.analysis.labels import with_descriptions
from jaxdsge.cli.options import (
    ClusterOptions,
    RunOptions,
    SamplerOptions,
)
from jaxdsge.cli.printing import note, print_table
from jaxdsge.cli.study import Study
from jaxdsge.errors import DSGEError, counted
from jaxdsge.infer.progress import Progress
from jaxdsge.model.doors import structure_of
from jaxdsge.plain import by_flat_name
from jaxdsge.runs.folder import CHECKPOINT, REPORT
from jaxdsge.runs.modes import side_by_side
from jaxdsge.runtime.cluster import join
from jaxdsge.workflow import estimate
from jaxdsge.workflow.fit import try_report


def join_cluster(cluster: ClusterOptions) -> bool:
    """Connect to the other hosts, if any. True on the one that writes the results."""
    if cluster == ClusterOptions():
        return True
    automatic = cluster.coordinator == "auto"
    if not automatic and not (
        cluster.coordinator and 0 <= (-1 if cluster.host_index is None else cluster.host_index) < (cluster.hosts or 0)
    ):
        raise DSGEError("Several hosts need --coordinator HOST:PORT, --hosts N and --host-index from 0 to N - 1.")
    note("Waiting for the other hosts")
    join(None if automatic else cluster.coordinator, cluster.hosts, cluster.host_index)
    return jax.process_index() == 0


def run(
    model: dsge.Model,
    table: pd.DataFrame,
    sampler: SamplerOptions,
    folder: Path,
    started: float,
    options: RunOptions,
    noted: Sequence[str] = (),
    study: Study | None = None,
    truth: dsge.Model | None = None,
) -> None:
    """Estimate. The first host also saves and prints."""
    first_host = jax.process_index() == 0
    origin = {"file": study.path.name, "sha256": study.sha256} if study else None
    job = estimate.Job(folder, options.resume, Progress(first_host, started), noted, origin)
    before = _saved_at(folder)
    try:
        fit = estimate.run(model, table, None, job, **dataclasses.asdict(sampler))
    except KeyboardInterrupt:
        if truth is None and _saved_at(folder) != before:
            flag = "--resume in place of --overwrite" if options.overwrite else "--resume"
            note(f"\nInterrupted. The draws so far are in {folder}: the same command with {flag} continues.")
        raise
    if not first_host:
        return
    summary = fit.summary().drop(columns="ess_tail")
    if truth is not None:
        layout = structure_of(model).parameters
        values = dict(zip(layout.labelled, by_flat_name(layout, truth.parameters).values(), strict=True))
        summary.insert(0, "true", pd.Series(values))
        print("Estimates from simulated data, beside the true values.\n")
    print_table(with_descriptions(summary, model, structure_of(model).parameters))
    if (modes := fit.modes()).sizes["mode"] > 1:
        print(f"\nThe draws come from {modes.sizes['mode']} modes, each by its weight. These means tell them apart:\n")
        print_table(side_by_side(modes))
    print(f"\n{_verdict(fit.info, summary)}", flush=True)
    note(f"Saved the run in {folder}")
    if options.report:
        note("Writing its plot and report")
        try_report(fit, folder)
    if (folder / REPORT).exists():
        note(f"Open {folder / REPORT}")


def _saved_at(folder: Path) -> int | None:
    return (folder / CHECKPOINT).stat().st_mtime_ns if (folder / CHECKPOINT).exists() else None


def _verdict(info: dict[str, Any], summary: pd.DataFrame) -> str:
    figures = (
        f"Largest {'nested ' * info['many_chains']}R-hat {summary.r_hat.max():.3f}, "
        f"smallest bulk ESS {summary.ess_bulk.min():.0f}, "
        f"{counted(info['divergences'], 'divergence')} in "
        f"{info['chains']} x {info['draws']} draws, "
        f"{info['seconds']['total']:.0f} s."
    )
    return f"{figures} " + (
        "Read the warnings above before using these estimates." if info["warnings"] else "The chains have converged."
    )
