"""Every command of a Dynare file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxdsge.cli.printing import note

if TYPE_CHECKING:
    from jaxdsge.driver.results import Result

_DECIMALS = {"variance_decomposition": 2, "conditional_variance_decomposition": 2, "correlations": 4}
_DECIMALS |= {"autocorrelations": 4, "policy": 6, "constraints": 0, "densities": 4}


def run(
    file: Annotated[Path, typer.Argument(metavar="FILE.mod", help="A Dynare file.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", show_default="runs/FILE", help="For the report.")] = None,
    define: Annotated[list[str] | None, typer.Option("-D", metavar="NAME=VALUE", help="A macro variable.")] = None,
) -> None:
    """Run each command of a Dynare file in turn, print its tables, and gather them in one report."""
    from jaxdsge.cli import startup

    startup.start_jax()
    from jaxdsge.cli.models import options_of
    from jaxdsge.driver.run import run_commands
    from jaxdsge.runs.folder import REPORT

    folder = out or Path("runs", file.stem)
    transcript = run_commands(file, folder, options_of(define), _show, lambda text: note(f"Warning: {text}"))
    if transcript.not_run:
        print("NOT RUN", *(f"- {item}" for item in transcript.not_run), "", sep="\n", flush=True)
    note(f"The report is {folder / REPORT}")


def _show(result: "Result", prints: bool) -> None:
    from jaxdsge.driver.page import without_noise
    from jaxdsge.driver.results import OVER_TIME

    print(f"== {result.command}, line {result.line}{'' if prints else ' (noprint)'}\n")
    for name, table in result.tables.items() if prints else ():
        title = table.attrs["title"]
        if name in (*OVER_TIME, "linear_paths"):
            print(f"{title}: in the report.\n")
        elif not table.empty:
            style = f"z.{_DECIMALS[name]}f" if name in _DECIMALS else "z.6g"
            cells = without_noise(table).map(lambda value, style=style: format(value, style))
            print(title, cells.reset_index(allow_duplicates=True).to_string(index=False), "", sep="\n", flush=True)
