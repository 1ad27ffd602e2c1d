"""The dates, lines and data of one forecast, and the way from the model's paths to those lines."""

import functools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxdsge.analysis.dates import date_labels, following
from jaxdsge.analysis.lines import Line
from jaxdsge.analysis.projection import Frame
from jaxdsge.analysis.vintages import Vintage
from jaxdsge.likelihood.calendar import periods_a_year, phases, spacing
from jaxdsge.model.structure import Structure

LONGEST = 400  # periods of a forecast: a scenario's conditions are solved together


def ends_of(vintage: Vintage) -> tuple[int, int]:
    """The first row at which a series has ended, and the first after all the data.

    A series that ended over three years before the others is taken for discontinued.
    """
    seen = vintage.table.notna().to_numpy()
    ends = [1 + int(np.flatnonzero(column)[-1]) for column in seen.T if column.any()]
    return min(end for end in ends if end >= max(ends) - 3 * periods_a_year(vintage.table.index)), max(ends)


class Horizon:
    """Rows count from the sample's first date. The forecast runs from `edge` to before `end`."""

    def __init__(self, structure: Structure, vintage: Vintage, lines: Sequence[Line], end: int, sample: int) -> None:
        self.structure, self.vintage, self.lines, self.end = structure, vintage, list(lines), end
        self.edge, self.today = ends_of(vintage)
        self.dates = vintage.table.index[: self.today].append(
            following(vintage.table.index[: self.today], end - self.today)
        )
        self.kept = list(dict.fromkeys([*vintage.table, *(i for line in lines for i in line.weights)]))
        self.first = max(0, self.edge - max(len(line.lags) for line in lines) + 1)  # of the window
        self.frame = Frame(tuple(self.kept), sample, end - self.first, end - self.edge, end - self.today)

    @functools.cached_property
    def known(self) -> np.ndarray:
        """The data in their own units, by date and kept variable."""
        return self.vintage.table.reindex(index=self.dates, columns=self.kept).to_numpy()

    @functools.cached_property
    def taken(self) -> np.ndarray:
        """What to add to the model's paths, likewise. NaN where a series of a lower frequency has no value."""
        steps = [spacing(self.structure, i, self.dates) for i in self.kept]
        exists = np.column_stack([phases(self.dates, step) == step - 1 for step in steps])
        return np.where(exists, self.vintage.removed(self.dates, self.kept), np.nan)

    def label(self, rows: slice) -> list[str | int]:
        """Without dates, the rows as the model's trends and Dynare count them."""
        first = 0 if isinstance(self.dates, pd.PeriodIndex) else self.structure.filtering.first_period
        return date_labels(self.dates[rows] + first)

    def linear(self, paths: np.ndarray, levels: bool = True) -> np.ndarray:
        """From paths over the window, each line's linear part: by line, the paths' other axes and the forecast's date.

        A change in the paths, unlike their `levels`, has nothing to be put back.
        """
        paths = paths + levels * self.taken[self.first :]
        return np.stack([line.linear(paths, self.kept)[..., self.edge - self.first :] for line in self.lines])

    def shown(self, paths: np.ndarray) -> np.ndarray:
        return np.stack([line.shown(own) for line, own in zip(self.lines, self.linear(paths), strict=True)])

    def split(self, base: np.ndarray, parts: np.ndarray) -> np.ndarray:
        """By line, part and date: the `parts` of a change from the paths `base`."""
        each = zip(self.lines, self.linear(base), self.linear(parts, levels=False), strict=True)
        return np.stack([line.split(start, own) for line, start, own in each])

    def history(self) -> np.ndarray:
        """By line and date, wherever the data hold all that it needs."""
        return np.stack([line.shown(line.linear(self.known[: self.today], self.kept)) for line in self.lines])
