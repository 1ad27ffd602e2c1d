"""The `report` command."""

from pathlib import Path
from typing import Annotated

import typer

from jaxdsge.cli.options import ModelFile
from jaxdsge.cli.printing import note
from jaxdsge.runs.folder import claimed


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    model: ModelFile = None,
) -> None:
    """Write a run's report again: the page, figures as PDF, and tables as CSV and LaTeX."""
    note(f"Loading {folder}")
    from jaxdsge.cli.startup import start_jax
    from jaxdsge.report import write_report
    from jaxdsge.workflow.fit import load_run

    start_jax(None)  # a large run's analyses use the GPU that it was sampled on
    fit = load_run(folder, model)
    note("Writing the report")
    with claimed(folder, overwrite=True):
        print(write_report(fit, folder))
