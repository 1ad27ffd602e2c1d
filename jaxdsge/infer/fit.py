"""The result of an estimation."""

import copy
import json
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxdsge.analysis.dates import date_labels, period_name
from jaxdsge.analysis.draws import Draws
from jaxdsge.analysis.labels import describe, from_dataset
from jaxdsge.errors import DSGEError, DSGEWarning, unknown, whole_number
from jaxdsge.infer import checkpoint, marginal
from jaxdsge.infer.arviz_api import as_arviz
from jaxdsge.infer.diagnostics import summarise
from jaxdsge.infer.folder import CHECKPOINT, POSTERIOR, RECORD, SUMMARY, claimed, clear_report, staged
from jaxdsge.infer.groups import observed
from jaxdsge.infer.potential import Potential, lower_potential
from jaxdsge.infer.problem import Problem
from jaxdsge.infer.sampling import State
from jaxdsge.infer.schedule import SUPERCHAINS
from jaxdsge.infer.target import Target
from jaxdsge.kalman.likelihood import Likelihood
from jaxdsge.kalman.observations import Observations, observe
from jaxdsge.model.joint_prior import JointPrior, joint_prior
from jaxdsge.model.model import Model
from jaxdsge.runtime.choice import for_draws
from jaxdsge.runtime.devices import Hardware, find_hardware, host
from jaxdsge.runtime.host import on_cpu, workers


class Fit(Draws):
    """A posterior sample. Its analyses, such as `irf`, carry `chain` and `draw`. `estimate` makes it."""

    def __init__(self, model: Model, groups: xr.DataTree, info: dict[str, Any], state: State | None = None) -> None:
        super().__init__(model, groups["posterior"].to_dataset(), info["solver"])
        self._groups, self._info, self._state = groups, info, state
        self._summary: tuple[xr.Dataset, pd.DataFrame] | None = None  # with its draws, which `thin` changes
        self._data = observed(model._structure.variables, groups, info["data"]["series"])
        self._period_name = period_name(self._data.dates)

    def _observations(self, data: Any) -> Observations:
        return self._data if data is None else observe(self.model, data)

    def _observed_series(self) -> list[str]:
        return self._info["data"]["series"]

    @property
    def _prior(self) -> JointPrior:
        return joint_prior(self.model._structure, self.model.priors)

    @property
    def _problem(self) -> Problem:
        likelihood = Likelihood.of(self.model._structure, self._data, self._solver)
        return Problem(self.model, self._data, Target(likelihood, self._prior))

    def _hardware(self) -> Hardware:
        used = find_hardware(self._info["device"], self._info["precision"])
        if used is None or not used.accelerated or self._solver == "qz":
            return host()
        return for_draws(self._problem.target.likelihood.work(self._data.values, 64), self._count, used)

    def _potential(self, hardware: Hardware, each: Callable[..., Any] = map) -> Potential:
        """By the program that the estimation compiled, if that ran on the same hardware."""
        problem = self._problem.on(hardware, -(-self._info["chains"] // self._info.get("devices", 1)))
        return lower_potential(problem.target, problem.inputs, hardware, each)()

    def _mode(self) -> np.ndarray:
        return np.array([self._info["mode"]["parameters"][name] for name in self._prior.flat])

    def _matrix(self) -> np.ndarray:
        """The draws by chain, draw and parameter, in the order of the prior."""
        positions, values = from_dataset(self._prior.layout, self._values, leading=2)
        return values[..., [positions.index(position) for position in self._prior.positions]]

    @property
    def data(self) -> xr.DataArray:
        """The observed series by `variable`, its own dimensions and `date`, as `forecast` lays them out."""
        chosen = self._grid(None, self._data)
        values = self._data.values.T[[self._data.series.index(position) for position in chosen.kept]]
        coords = {**chosen.coords, "date": date_labels(self._data.dates)}
        values = values.reshape(*chosen.positions.shape, -1)
        return describe(xr.DataArray(values, coords, list(coords), "data"), self.model)

    @property
    def posterior(self) -> xr.Dataset:
        """The estimated parameters by `chain`, `draw` and their own dimensions."""
        return self.parameters

    @property
    def idata(self) -> Any:
        """The posterior, the sampler's statistics and the observed data, for ArviZ's functions."""
        kept = {"draw": self._values["draw"].to_numpy()}  # fewer than the run's, after `thin`
        groups = self._groups.map_over_datasets(lambda group: group.sel(kept) if "draw" in group.dims else group)
        return as_arviz(groups.copy(deep=True))

    @property
    def info(self) -> dict[str, Any]:
        """The record of the run, as in `run.json`: settings, mode, divergences, seconds. `thin` leaves it as it is."""
        return copy.deepcopy(self._info)

    @property
    def warnings(self) -> list[str]:
        """Each reason to doubt the sample, in words."""
        return list(self._info["warnings"])

    def summary(self) -> pd.DataFrame:
        """Mean, standard deviation, 90% interval, bulk and tail ESS and R-hat, by labelled name.

        For a run with `many_chains`, `r_hat` is the nested R-hat.
        """
        if self._summary is None or self._summary[0] is not self._values:
            layout = self.model._structure.parameters
            positions, values = from_dataset(layout, self._values, leading=2)
            superchains = SUPERCHAINS if self._info.get("many_chains") else None
            self._summary = self._values, summarise(values, [layout.labelled[i] for i in positions], superchains)
        return self._summary[1].copy()

    def prior_shift(self) -> xr.Dataset:
        """How far the data moved each `parameter` from its prior, by quantiles, which every prior has.

        `shift` is the change in the median, in the prior's standard deviations (half its 68% interval). `width` is
        the 90% interval's, over the prior's. A shift near 0 with a width near 1 means that the data said nothing.
        """
        levels, draws = [0.05, 0.16, 0.5, 0.84, 0.95], self._matrix()
        before = np.quantile(self._prior.sample(np.random.default_rng(0), 20_000), levels, axis=0)
        after = np.quantile(draws, levels, axis=(0, 1))
        columns = {
            "prior_median": before[2],
            "posterior_median": after[2],
            "shift": 2 * (after[2] - before[2]) / (before[3] - before[1]),
            "width": (after[4] - after[0]) / (before[4] - before[0]),
        }
        return xr.Dataset({name: ("parameter", v) for name, v in columns.items()}, {"parameter": self._prior.labelled})

    def log_marginal_likelihood(self, *, method: str = "bridge", seed: int = 0) -> xr.Dataset:
        """The `value` of log p(data), by `"bridge"` sampling with its standard `error`, or by `"laplace"`.

        As in Dynare, the prior is not scaled up for the part of it where the model has no stable solution.
        """
        if method not in ("bridge", "laplace"):
            raise DSGEError(unknown("method", str(method), ["bridge", "laplace"]))
        seed = whole_number("seed", seed, 0)
        with on_cpu(), workers() as pool:
            potential = self._potential(self._hardware(), pool.map)
            if method == "bridge":
                estimate = marginal.bridge(self._prior, potential, self._matrix(), seed)
            else:
                estimate = marginal.laplace(self._prior, potential, self._mode(), self._matrix())
        return xr.Dataset(estimate._asdict(), attrs={"method": method})

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False, report: bool = True) -> None:
        """Write a run folder. One that holds files already is refused, unless `overwrite`.

        The draws come first, all of them even after `thin`. Leaving the `report` out saves its time;
        `jaxdsge report` can add it later.
        """
        whole = self._whole()
        with claimed(folder, overwrite) as path:
            whole._write(path)
            if report:
                whole._report(path)

    def _whole(self) -> "Fit":
        """With the draws that `thin` left out."""
        is_thinned = self._values.sizes["draw"] < self._info["draws"]
        return Fit(self.model, self._groups, self._info, self._state) if is_thinned else self

    def _write(self, path: Path) -> None:
        layout = self.model._structure.parameters
        table = self.summary().rename(index=dict(zip(layout.labelled, layout.flat, strict=True)))

        def clear(folder: Path) -> None:
            """Of what an older run left, and this one does not replace."""
            clear_report(folder)
            if self._state is None:
                (folder / CHECKPOINT).unlink(missing_ok=True)

        with staged(path, "save the run", clear) as staging:
            # In memory first, since HDF5 does not survive a full disk.
            (staging / POSTERIOR).write_bytes(self._groups.to_netcdf(engine="h5netcdf"))
            table[["mean", "sd", "q05", "q95", "ess_bulk", "r_hat"]].to_csv(staging / SUMMARY)
            text = json.dumps(self._info, indent=2, ensure_ascii=False, allow_nan=False)
            (staging / RECORD).write_text(text + "\n", encoding="utf-8")
            if self._state is not None:
                checkpoint.write(staging / CHECKPOINT, checkpoint.Checkpoint(self._state, self._info))

    def _report(self, path: Path) -> None:
        try:
            from jaxdsge.report import write_report

            write_report(self, path)
        except Exception as error:  # whatever broke, the caller must still get the estimates
            message = f"The run is saved in {path}, but its report failed: {error!r}. `jaxdsge report` tries again."
            warnings.warn(message, DSGEWarning, stacklevel=3)

    def __repr__(self) -> str:
        sizes = "{chain} chains of {draw} draws".format_map(self._values.sizes)
        return f"<Fit of {self.model.name}: {sizes}, {len(self.warnings)} warnings>"
