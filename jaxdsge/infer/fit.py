"""The result of an estimation."""

import copy
import os
from typing import Any

import pandas as pd
import xarray as xr

from jaxdsge.analysis.dates import period_name
from jaxdsge.analysis.draws import Draws
from jaxdsge.infer import folder as run_folder
from jaxdsge.infer.arviz_api import as_arviz
from jaxdsge.infer.diagnostics import summarise
from jaxdsge.infer.groups import from_dataset, observed
from jaxdsge.kalman.observations import Observations, observe
from jaxdsge.model.model import Model


class Fit(Draws):
    """A posterior sample. Its analyses, such as `irf`, carry `chain` and `draw`. `estimate` makes it."""

    def __init__(self, model: Model, groups: xr.DataTree, info: dict[str, Any]) -> None:
        super().__init__(model, groups["posterior"].to_dataset(), info["solver"])
        self._groups, self._info = groups, info
        self._data = observed(model._structure.variables, groups, info["data"]["series"])
        self._period_name = period_name(self._data.dates)

    def _observations(self, data: Any) -> Observations:
        return self._data if data is None else observe(self.model, data)

    @property
    def posterior(self) -> xr.Dataset:
        """The estimated parameters by `chain`, `draw` and their own dimensions."""
        return self._values.copy(deep=True)

    @property
    def idata(self) -> Any:
        """The posterior, the sampler's statistics and the observed data, for ArviZ's functions."""
        return as_arviz(self._groups.copy(deep=True))

    @property
    def info(self) -> dict[str, Any]:
        """The record of the run, as in `run.json`: settings, mode, divergences, seconds."""
        return copy.deepcopy(self._info)

    @property
    def warnings(self) -> list[str]:
        """Each reason to doubt the sample, in words."""
        return list(self._info["warnings"])

    def summary(self) -> pd.DataFrame:
        """Mean, standard deviation, 90% interval, bulk and tail ESS and R-hat, by labelled name."""
        layout = self.model._structure.parameters
        positions, values = from_dataset(layout, self._values, leading=2)
        return summarise(values, [layout.labelled[i] for i in positions])

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a run folder. One that holds files already is refused, unless `overwrite`."""
        with run_folder.claimed(folder, overwrite) as path:
            self._write(path)

    def _write(self, path: Any) -> None:
        layout = self.model._structure.parameters
        table = self.summary().rename(index=dict(zip(layout.labelled, layout.flat, strict=True)))
        run_folder.write(path, self._groups, table, self._info)

    def __repr__(self) -> str:
        sizes = "{chain} chains of {draw} draws".format_map(self._values.sizes)
        return f"<Fit of {self.model.name}: {sizes}, {len(self.warnings)} warnings>"
