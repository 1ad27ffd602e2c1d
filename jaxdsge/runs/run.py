"""The result of an estimation, and what the other packages may ask of it beyond what its users can."""

import copy
import json
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxdsge.analysis.beyond import COUNTERPARTS
from jaxdsge.analysis.dates import date_labels, period_name
from jaxdsge.analysis.draws import Draws
from jaxdsge.analysis.labels import Grid, describe, from_dataset
from jaxdsge.errors import DSGEError, DSGEWarning, unknown, whole_number
from jaxdsge.infer import evidence, importance
from jaxdsge.infer.arviz_api import as_arviz
from jaxdsge.infer.diagnostics import summarise
from jaxdsge.infer.nuts.state import State
from jaxdsge.infer.potential import Potential, lower_potential
from jaxdsge.infer.problem import Problem
from jaxdsge.infer.schedule import SUPERCHAINS
from jaxdsge.likelihood.joint import JointLikelihood
from jaxdsge.likelihood.latent import LATENT
from jaxdsge.likelihood.observations import Observations, observe
from jaxdsge.model.doors import structure_of
from jaxdsge.model.model import Model
from jaxdsge.priors.joint import JointPrior, joint_prior
from jaxdsge.runs import checkpoint
from jaxdsge.runs.folder import CHECKPOINT, POSTERIOR, RECORD, SUMMARY, clear_report, staged
from jaxdsge.runs.groups import observed
from jaxdsge.runs.record import Record, method_of
from jaxdsge.runtime.choice import for_draws
from jaxdsge.runtime.devices import Hardware, find_hardware, host
from jaxdsge.runtime.host import on_cpu, workers
from jaxdsge.solver.rule import Rule


class Run(Draws):
    """All of a `Fit` but its saving, which needs the report, which needs this."""

    _has_data = True

    def __init__(self, model: Model, groups: xr.DataTree, info: Record, state: State | None = None) -> None:
        super().__init__(model, groups["posterior"].to_dataset(), info["solver"])
        self._groups, self._info, self._state, self._order = groups, info, state, method_of(info).order
        self._summary: tuple[xr.Dataset, pd.DataFrame] | None = None  # with its draws, which `thin` changes
        self._data = observed(structure_of(model), groups, info["data"])
        self._period_name = period_name(self._data.dates)

    def _observations(self, data: Any) -> Observations:
        return self._data if data is None else observe(self.model, data)

    def _latent(self) -> np.ndarray:
        """By chain and draw."""
        if "latent" not in self._groups:
            return np.zeros((self._values.sizes["chain"], self._values.sizes["draw"], 0))
        return self._groups["latent"][LATENT].sel(draw=self._values["draw"]).to_numpy()

    def _with_latent(self, rules: Rule, indices: np.ndarray) -> Rule:
        if self._order == 1:
            return rules
        latent: Any = self._latent()[np.divmod(indices, self._values.sizes["draw"])]
        return rules._replace(parameters=rules.parameters | {LATENT: latent})

    def _rules(self, indices: np.ndarray) -> Rule:
        return self._with_latent(super()._rules(indices), indices)

    def _blank_rules(self, indices: np.ndarray) -> Rule:
        return self._with_latent(super()._blank_rules(indices), indices)

    def _over_data(self, kernel: Callable[..., Any], data: Observations, *settings: Any, **arrays: Any) -> Any:
        if self._order == 1 or kernel not in COUNTERPARTS:
            return super()._over_data(kernel, data, *settings, **arrays)
        likelihood = problem_of(self).target.likelihood
        if data is not self._data or self._order != likelihood.method.order or arrays.get("sample") is False:
            raise DSGEError(
                "Beyond first order, each draw has one random history, of the run's own data and at the run's own "
                "order. Leave `data` and `sample` out, or use `.at_order(1)`."
            )
        assert isinstance(likelihood, JointLikelihood)
        return self._map(COUNTERPARTS[kernel], data.series, likelihood.roles, *settings, y=data.values, **arrays)

    def _observed_series(self) -> list[str]:
        return self._info["data"]["series"]

    def _hardware(self) -> Hardware:
        used = find_hardware(self._info["device"], self._info["precision"])
        if used is None or not used.accelerated or self._solver == "qz":
            return host()
        return for_draws(problem_of(self).target.likelihood.work(self._data.values, 64), self._count, used)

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
        return copy.deepcopy(dict(self._info))

    @property
    def warnings(self) -> list[str]:
        """Each reason to doubt the sample, in words."""
        return list(self._info["warnings"])

    def summary(self) -> pd.DataFrame:
        """Mean, standard deviation, 90% interval, bulk and tail ESS and R-hat, by labelled name.

        With several modes, the ESS allows for the error in their weights. For a run with `many_chains`, `r_hat` is
        the nested R-hat.
        """
        if self._summary is None or self._summary[0] is not self._values:
            layout = structure_of(self.model).parameters
            positions, values = from_dataset(layout, self._values, leading=2)
            superchains = SUPERCHAINS if self._info.get("many_chains") else None
            names, errors = [layout.labelled[i] for i in positions], self._of_modes("log_mass_error")
            self._summary = self._values, summarise(values, names, superchains, self._labels(), errors)
        return self._summary[1].copy()

    def _of_modes(self, key: Any) -> list[float]:
        modes: Any = self._info.get("modes", [])
        return [np.nan if mode[key] is None else mode[key] for mode in modes]

    def _labels(self) -> np.ndarray:
        statistics = self._groups["sample_stats"].to_dataset().sel(draw=self._values["draw"])
        return statistics["mode"].to_numpy() if "modes" in self._info else np.zeros(statistics["lp"].shape, np.int32)

    def modes(self) -> xr.Dataset:
        """The posterior's modes by `mode`, the heaviest first, and each draw's in `label`.

        It holds each one's `weight` with its Monte Carlo `error`; the largest `r_hat` and smallest `ess_bulk` of
        its own chains; and the `mean` and `sd` of each `parameter` within it.
        """
        table, labels, values = self.summary(), self._labels(), matrix_of(self)
        alone = {"weight": 1.0, "error": 0.0, "r_hat": table["r_hat"].max(), "ess_bulk": table["ess_bulk"].min()}
        columns: dict[str, Any] = {key: ("mode", self._of_modes(key) or [value]) for key, value in alone.items()}
        modes = range(len(columns["weight"][1]))
        groups = pd.DataFrame(np.vstack(list(values))).groupby(labels.ravel())
        for name, found in {"mean": groups.mean(), "sd": groups.std()}.items():
            columns[name] = ("mode", "parameter"), found.reindex(modes).to_numpy()
        coords = {"mode": modes, "parameter": prior_of(self).labelled, **self._sample_coords}
        return xr.Dataset(columns | {"label": (("chain", "draw"), labels)}, coords)

    def prior_shift(self) -> xr.Dataset:
        """How far the data moved each `parameter` from its prior, by quantiles, which every prior has.

        `shift` is the change in the median, in the prior's standard deviations (half its 68% interval). `width` is
        the 90% interval's, over the prior's. A shift near 0 with a width near 1 means that the data said nothing.
        """
        levels, draws = [0.05, 0.16, 0.5, 0.84, 0.95], matrix_of(self)
        before = np.quantile(prior_of(self).sample(np.random.default_rng(0), 20_000), levels, axis=0)
        after = np.quantile(draws, levels, axis=(0, 1))
        columns = {
            "prior_median": before[2],
            "posterior_median": after[2],
            "shift": 2 * (after[2] - before[2]) / (before[3] - before[1]),
            "width": (after[4] - after[0]) / (before[4] - before[0]),
        }
        return xr.Dataset(
            {name: ("parameter", v) for name, v in columns.items()}, {"parameter": prior_of(self).labelled}
        )

    def prior_sensitivity(self, priors: Mapping[str, Any] | None = None, *, power: float = 1.0) -> xr.Dataset:
        """The posterior under other priors, by importance sampling from these draws.

        priors: they amend the run's own, for parameters that it estimated.
        power: raises the whole prior's density to it. Under one, that weakens every prior.

        It holds each `parameter`'s new `mean`, `sd`, `q05` and `q95`, and the mean's `shift` in the run's standard
        deviations; each draw's `weight`; and their `ess` and `pareto_k`. It is refused if k is over 0.7,
        or if the weight falls on under 100 draws. A mode that has no draws stays unseen, whatever k is.
        """
        own = prior_of(self)
        other = joint_prior(structure_of(self.model), self.model.priors | dict(priors or {}))
        weights, k = importance.for_prior(own, other, power, np.vstack(list(matrix_of(self))))
        columns = importance.summary(np.vstack(list(matrix_of(self))), weights)
        efficiency = min(1.0, self.summary()["ess_bulk"].min() / weights.size)
        arrays: dict[str, Any] = {name: ("parameter", column) for name, column in columns.items()}
        arrays["weight"] = ("chain", "draw"), weights.reshape(self._values.sizes["chain"], -1)
        scalars = {"ess": efficiency / (weights**2).sum(), "pareto_k": k}
        return xr.Dataset(arrays | scalars, {"parameter": own.labelled, **self._sample_coords})

    def log_marginal_likelihood(self, *, method: str = "bridge", seed: int = 0) -> xr.Dataset:
        """The `value` of log p(data), by `"bridge"` sampling with its standard `error`, or by `"laplace"`.

        Bridge sampling covers all modes, and the Laplace approximation only the main one. As in Dynare, the prior
        is not scaled up for the part of it where the model has no stable solution.
        """
        if method not in ("bridge", "laplace"):
            raise DSGEError(unknown("method", str(method), ["bridge", "laplace"]))
        seed = whole_number("seed", seed, 0)
        with on_cpu(), workers() as pool:
            potential = potential_of(self, self._hardware(), pool.map)
            prior, draws = problem_of(self).prior, matrix_of(self, latent=True)
            if method == "bridge":
                estimate = evidence.bridge(prior, potential, draws, self._labels(), seed)
            else:
                estimate = evidence.laplace(prior, potential, mode_of(self, latent=True), draws)
                modes = self.modes()
                own = (((modes["mean"] - mode_of(self)) / modes["sd"]) ** 2).sum("parameter", min_count=1)
                if (others := 1 - modes["weight"].to_numpy()[own.fillna(np.inf).to_numpy().argmin()]) >= 0.05:
                    message = f"The Laplace approximation covers one mode, and others hold {others:.0%}"
                    warnings.warn(f"{message} of the posterior. Bridge sampling covers all.", DSGEWarning, stacklevel=2)
        return xr.Dataset(estimate._asdict(), attrs={"method": method})

    def __repr__(self) -> str:
        sizes = "{chain} chains of {draw} draws".format_map(self._values.sizes)
        return f"<Fit of {self.model.name}: {sizes}, {len(self.warnings)} warnings>"


def record_of(run: Run) -> Record:
    return run._info


def observations_of(run: Run) -> Observations:
    return run._data


def observed_grid(run: Run) -> Grid:
    return run._grid(None, run._data)


def prior_of(run: Run) -> JointPrior:
    return joint_prior(structure_of(run.model), run.model.priors)


def problem_of(run: Run) -> Problem:
    return Problem.observed(run.model, run._data, method_of(run._info))


def potential_of(run: Run, hardware: Hardware, each: Callable[..., Any] = map) -> Potential:
    """By the program that the estimation compiled, if that ran on the same hardware."""
    problem = problem_of(run).on(hardware, -(-run._info["chains"] // run._info.get("devices", 1)))
    return lower_potential(problem.target, problem.inputs, hardware, each)()


def mode_of(run: Run, latent: bool = False) -> np.ndarray:
    mode = run._info["mode"]
    return np.array([mode["parameters"][name] for name in prior_of(run).flat] + mode.get("latent", []) * latent)


def matrix_of(run: Run, latent: bool = False) -> np.ndarray:
    """The draws by chain, draw and parameter, in the order of the prior; then any `latent` numbers, if asked."""
    prior = prior_of(run)
    positions, values = from_dataset(prior.layout, run._values, leading=2)
    values = values[..., [positions.index(position) for position in prior.positions]]
    return np.concatenate([values, run._latent()], axis=-1) if latent else values


def unthinned(run: Run) -> Run:
    """With the draws that `thin` left out."""
    is_thinned = run._values.sizes["draw"] < run._info["draws"]
    return Run(run.model, run._groups, run._info, run._state) if is_thinned else run


def write_run(run: Run, path: Path) -> None:
    layout = structure_of(run.model).parameters
    table = run.summary().rename(index=dict(zip(layout.labelled, layout.flat, strict=True)))

    def clear(folder: Path) -> None:
        """Of what an older run left, and this one does not replace."""
        clear_report(folder)
        if run._state is None:
            (folder / CHECKPOINT).unlink(missing_ok=True)

    with staged(path, "save the run", clear) as staging:
        # In memory first, since HDF5 does not survive a full disk.
        (staging / POSTERIOR).write_bytes(run._groups.to_netcdf(engine="h5netcdf"))
        table[["mean", "sd", "q05", "q95", "ess_bulk", "r_hat"]].to_csv(staging / SUMMARY)
        text = json.dumps(run._info, indent=2, ensure_ascii=False, allow_nan=False)
        (staging / RECORD).write_text(text + "\n", encoding="utf-8")
        if run._state is not None:
            checkpoint.write(staging / CHECKPOINT, checkpoint.Checkpoint(run._state, run._info))
