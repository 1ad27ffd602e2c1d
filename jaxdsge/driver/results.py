"""What a file's commands give."""

import dataclasses
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxdsge.analysis.analyses import Analyses

# Tables with a row for each period, which are drawn and not printed.
OVER_TIME = ("irf", "simulation", "paths", "smoothed_variables", "smoothed_shocks", "shock_decomposition", "forecast")


@dataclasses.dataclass(frozen=True, eq=False)
class Result:
    """Of one command of a Dynare file.

    command: its word, such as "stoch_simul".
    line: its number in the file.
    tables: by name, such as "moments" or "irf". Each has its heading in `attrs["title"]`.
    solution: the `Solution`, `Mode` or `Fit` behind them, for further analyses. None for a command that needs none.
    """

    command: str
    line: int
    tables: dict[str, pd.DataFrame]
    solution: Analyses | None = None

    def __repr__(self) -> str:
        return f"<Result of {self.command}, line {self.line}: {', '.join(self.tables) or 'no tables'}>"


class Transcript(NamedTuple):
    """Of a whole Dynare file.

    results: of each command that ran, in turn.
    not_run: each command, option or MATLAB line that did not, in words.
    warnings: each reason to doubt a result, in words.
    """

    results: list[Result]
    not_run: list[str]
    warnings: list[str]


def titled(frame: pd.DataFrame, title: str) -> pd.DataFrame:
    frame.attrs["title"] = title
    return frame


def table(title: str, values: Any, rows: Iterable[Any], columns: Iterable[Any], kind: str = "variable") -> pd.DataFrame:
    """`kind` says what the rows are."""
    index, names = pd.Index(list(rows), name=kind), list(columns)
    return titled(pd.DataFrame(np.reshape(np.asarray(values, float), (len(index), len(names))), index, names), title)


def by_period(title: str, values: Any, columns: Iterable[str]) -> pd.DataFrame:
    return table(title, values, range(1, len(values) + 1), columns, "period")
