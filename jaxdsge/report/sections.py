"""What the report says about a run, section by section."""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from numpyro.distributions import Distribution

from jaxdsge.analysis import outlook_tables
from jaxdsge.analysis.doors import count_of, solver_of
from jaxdsge.analysis.labels import with_descriptions
from jaxdsge.analysis.solution import solve
from jaxdsge.analysis.summaries import difference, peak, sample_dims
from jaxdsge.data.countries import country_of, credit_for
from jaxdsge.errors import listing
from jaxdsge.infer.schedule import SUPERCHAINS
from jaxdsge.model.doors import declared, structure_of
from jaxdsge.priors.pooled import Pooled
from jaxdsge.report.calibration import calibration
from jaxdsge.report.charts import intervals
from jaxdsge.report.densities import by_mode, prior_posterior
from jaxdsge.report.explorer import explorer
from jaxdsge.report.fans import fan_charts
from jaxdsge.report.grid import panels
from jaxdsge.report.headline import ONE_SD, headline_responses, responses_figure
from jaxdsge.report.items import Items, Notice, Plot, Table
from jaxdsge.report.regions import explained, ranked
from jaxdsge.report.style import own_dims, title_of
from jaxdsge.report.tiles import map_size, off_the_map, tile_map
from jaxdsge.report.traces import trace_figure
from jaxdsge.runs.modes import side_by_side
from jaxdsge.runs.record import method_of
from jaxdsge.runs.run import Run, matrix_of, mode_of, observations_of, prior_of, record_of
from jaxdsge.solver.linearise import plan

_MOST_SERIES, _MOST_PARAMETERS = 12, 60  # in one figure


def _drawn(plot: Callable[..., object], result: xr.DataArray, size: tuple[float, float]) -> Figure:
    figure = Figure(size, layout="constrained")
    plot(result, figure.subplots())
    return figure


def _filled(plot: Callable[..., object], result: object, **settings: object) -> Figure:
    plot(result, figure := Figure(), **settings)
    return figure


def _bands(draws: xr.DataArray) -> dict[str, float]:
    return dict(zip(("median", "q05", "q95"), np.nanquantile(draws, [0.5, 0.05, 0.95]), strict=True))


def _each(result: xr.DataArray) -> Iterator[xr.DataArray]:
    """The draws of each of its elements."""
    dims = own_dims(result)
    for at in np.ndindex(*(result.sizes[dim] for dim in dims)):
        yield result.isel(dict(zip(dims, at, strict=True))).squeeze(set(result.dims) - {*dims, *sample_dims(result)})


def _ends(draws: xr.DataArray) -> dict[str, xr.DataArray]:
    return {"q05": draws.quantile(0.05, ["chain", "draw"]), "q95": draws.quantile(0.95, ["chain", "draw"])}


def _frame(columns: dict[str, xr.DataArray]) -> pd.DataFrame:
    """Rows by variable, then by the other dimension."""
    return pd.DataFrame({name: array.transpose("variable", ...).to_series() for name, array in columns.items()})


def _differ_by_region(peaks: xr.DataArray) -> bool:
    return own_dims(peaks) == ["region"] and not (peaks == peaks.isel(region=0, drop=True)).all()


def _prior_text(prior: object) -> str:
    if isinstance(prior, Pooled) and prior.traits:  # their names would push the estimates off the page
        return "Pooled on traits"
    return f"numpyro {type(prior).__name__}" if isinstance(prior, Distribution) else repr(prior)


def provenance(fit: Run, warn: bool = True) -> str:
    """What a figure must say if it travels alone."""
    source = credit_for(record_of(fit)["data"]["origin"])
    return " ".join(filter(None, [source, "The run has warnings: see its report." * bool(warn and fit.warnings)]))


def map_of(fit: Run) -> str | None:
    """The model's, or that of its official series. Labels alone do not say: two countries may each have a PA."""
    country = country_of(record_of(fit)["data"]["origin"])
    return declared(fit.model)["tiles"] or (country.name if country else None)


class Sections:
    """Each public method yields one section's paragraphs, plots and tables."""

    def __init__(self, fit: Run) -> None:
        self.fit, self.summary, structure = fit, fit.summary(), structure_of(fit.model)
        # The smoother's cost grows with the cube of the states, so a large model uses fewer draws.
        states = len(plan(structure.equations).indices.states)
        self.some = fit.thin(math.ceil(np.clip(5e7 / (states + 1) ** 3, 40, 400) / record_of(fit)["chains"]))
        self.over = f"over {count_of(self.some)} evenly spaced draws"
        self.series = [structure.variables.labelled[i] for i in observations_of(fit).series[:_MOST_SERIES]]
        self.shown = f" The first {_MOST_SERIES} series are shown." * (len(observations_of(fit).series) > _MOST_SERIES)
        self.groups = {name: name for name in structure.shocks.dims}
        self.responding = fit if states <= 60 and fit.order == 1 else self.some
        self.linear = self.some if fit.order == 1 else self.some.at_order(1)

    def _at_first_order(self) -> Items:
        if self.fit.order > 1:
            yield Notice(
                f"This part uses the first-order solution, at the parameters estimated at order {self.fit.order}."
            )

    @functools.cached_property
    def _headline(self) -> xr.DataArray:
        return headline_responses(self.responding)

    @functools.cached_property
    def _scaled(self) -> tuple[xr.DataArray, str]:
        """With the shock's size in words."""
        if not (impact := declared(self.fit.model)["headline_impact"]):
            return self._headline, ONE_SD
        return headline_responses(self.responding, {impact[0]: impact[1]}), impact[2]

    def responses(self) -> Items:
        scaled, size = self._scaled
        count, note = scaled.sizes["chain"] * scaled.sizes["draw"], provenance(self.fit)
        caption = f"Posterior median and credible bands, over {count:,} draws."
        yield Plot("responses", caption, *(responses_figure(scaled, size, note, columns) for columns in (None, 1)))
        yield from self._map(peak(scaled).isel(variable=0).drop_vars(["shock", "shock_name", "period"]), size)

    def peaks(self) -> Items:
        """The tables for one standard deviation keep their files' names, whatever the headline's size."""
        scaled, size = self._scaled
        if size != ONE_SD:
            yield from self._peaks(scaled, size, "_scaled")
        yield from self._peaks(self._headline, ONE_SD, "")

    def _map(self, peaks: xr.DataArray, size: str) -> Items:
        if not _differ_by_region(peaks) or not (tiles := map_of(self.fit)):
            return
        if peaks.sizes["region"] > 2 and not off_the_map(peaks["region"].to_numpy().tolist(), tiles):
            figure = _drawn(functools.partial(tile_map, tiles=tiles), peaks, map_size(tiles))
            yield Plot("map", f"The median peak response to {size}, by region.", figure)

    def _peaks(self, responses: xr.DataArray, size: str, suffix: str) -> Items:
        peaks, rows = peak(responses).drop_vars(["shock", "shock_name"]), {}
        for one in _each(peaks):
            rows[title_of(one)] = {"units": one["units"].item(), **_bands(one), "period": int(one["period"].median())}
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("response")
        yield Table(
            f"peaks{suffix}", f"The largest response to {size}, by draw: its 90% interval and median period.", table
        )
        if _differ_by_region(peaks := peaks.isel(variable=0).drop_vars("period")):
            *others, last = peaks["region"].to_numpy().tolist()
            gaps = {f"{label} less {last}": difference(peaks, label, last) for label in others}
            rows = {
                name: {**_bands(gap.difference), "P(above zero)": gap.probability.item()} for name, gap in gaps.items()
            }
            caption = f"Differences in that peak response of {peaks['long_name'].item()} ({peaks['units'].item()})."
            yield Table(
                f"differences{suffix}", caption, pd.DataFrame.from_dict(rows, orient="index").rename_axis("regions")
            )

    def regions(self) -> Items:
        """Two regions have their difference, and need no ranks."""
        scaled, size = self._scaled
        if _differ_by_region(peak(scaled).isel(variable=0)) and scaled.sizes["region"] > 2:
            yield from ranked(self.fit, scaled.isel(variable=[0]), size)
        yield from explained(self.fit)

    def other_responses(self) -> Items:
        """A model with no headline has not said which shock matters."""
        model = self.fit.model
        shocks = [] if declared(model)["headline"] else structure_of(model).shocks.labelled[1:_MOST_SERIES]
        for number, shock in enumerate(shocks, 2):
            responses = self.some.irf(shocks=shock, variables=self.series)
            caption = f"Responses to one standard deviation of {shock}, {self.over}.{self.shown}"
            yield Plot(f"responses_{number}", caption, _filled(panels, responses))

    def any_response(self) -> Items:
        yield explorer(self.some, self.over)

    def parameters(self) -> Items:
        prior, table = prior_of(self.fit), self.summary.drop(columns="ess_tail")
        given = dict(zip(prior.labelled, prior.priors, strict=True))
        table.insert(0, "prior", [_prior_text(given[name]) for name in table.index])
        table.insert(1, "mode", pd.Series(mode_of(self.fit), prior.labelled))
        shift = self.fit.prior_shift().to_dataframe()
        caption = (
            "The posterior. Shift is the move of the median, in prior standard deviations; width is the 90% "
            "interval's, over the prior's."
        )
        table, model = table.join(shift[["shift", "width"]]), self.fit.model
        yield Table("parameters", caption, with_descriptions(table, model, structure_of(model).parameters))
        if unmoved := shift.index[(shift["shift"].abs() < 0.25) & (shift["width"] > 0.9)].tolist():
            yield f"The data say little about {listing(unmoved)}: the posterior is close to the prior."
        for number, first in enumerate(range(0, len(prior.labelled), _MOST_PARAMETERS), 1):
            figure = _filled(prior_posterior, self.fit, parameters=prior.labelled[first : first + _MOST_PARAMETERS])
            yield Plot(
                f"priors{f'_{number}' * (number > 1)}",
                f"Prior and posterior densities{', continued' * (number > 1)}.",
                figure,
            )

    def calibration(self) -> Items:
        return calibration(self.some, self.over)

    def modes(self) -> Items:
        if (modes := self.fit.modes()).sizes["mode"] == 1:
            return
        yield (
            "Each mode is a different account of the data. The rest of this report mixes them by their weights, so a "
            "mean or a median there can fall between the modes, where the posterior has little mass."
        )
        caption = (
            "Each mode's weight with its Monte Carlo error; the largest R-hat and smallest ESS of its own chains; and "
            "the means of the parameters that tell the modes apart."
        )
        yield Table("modes", caption, side_by_side(modes))
        caption = "Those parameters' densities within each mode. Each has an area of one, whatever the mode's weight."
        yield Plot("modes", caption, _filled(by_mode, self.fit), _filled(by_mode, self.fit, columns=1))
        peaks, labels = peak(self._scaled[0]).drop_vars(["shock", "shock_name"]), self.responding.modes()["label"]
        rows = {title_of(one): one.drop_vars("period").groupby(labels).median(...).to_series() for one in _each(peaks)}
        table = pd.DataFrame(rows).T.rename(columns="mode {}".format).rename_axis(index="response", columns=None)
        yield Table(
            "peaks_by_mode",
            f"The largest of each main response to {self._scaled[1]}: its median within each mode.",
            table,
        )

    def history(self) -> Items:
        yield from self._at_first_order()
        parts = self._named(self.linear.decomposition(variables=self.series, groups=self.groups, sample=False))
        caption = f"Each shock's part in the observed series, as the mean {self.over}.{self.shown}"
        yield Plot("decomposition", caption, _filled(panels, parts))
        shares = self._named(
            self.linear.variance_shares((1, 4, 20, math.inf), variables=self.series, groups=self.groups)
        )
        mean = shares.mean(sample_dims(shares)).assign_coords(horizon=[f"{h:g}" for h in shares["horizon"].to_numpy()])
        table = (100 * mean).stack(row=("variable", "horizon")).transpose().to_pandas()
        yield Plot("variances", f"Shares of the forecast error's variance, {self.over}.", _filled(panels, shares))
        yield Table("variances", "The same shares, in percent.", pd.DataFrame(table).round(6))

    def _named(self, parts: xr.DataArray) -> xr.DataArray:
        """Two shocks may share a description, but a legend needs them apart."""
        names = parts["shock_name"].to_numpy().tolist()
        return parts if len(set(names)) == len(names) else parts.drop_vars("shock_name")

    def forecasts(self) -> Items:
        yield from self._at_first_order()
        outlook = self.linear.outlook()
        shown = outlook_tables.in_order(outlook_tables.headlines(outlook)).head(variable=_MOST_SERIES)
        caption = f"With uncertainty about parameters, today's state and future shocks, {self.over}."
        yield Plot("forecasts", caption, fan_charts(shown))
        if outlook_tables.year_ends(outlook["date"]) and self.fit.model.measures:
            yield Table("forecasts_by_year", f"{outlook_tables.BY_YEAR}.", outlook_tables.by_year(shown), grouped=True)
        low, high = outlook_tables.bands(outlook, [0.05, 0.95])
        mean = outlook["mean"].isel(scenario=0)
        table = _frame({"mean": mean, "q05": mean.copy(data=low), "q95": mean.copy(data=high)}).dropna()
        yield Table("forecasts", "The mean forecasts in the data's own units, with 90% intervals.", table)

    def rolling(self) -> Items:
        ratio = self.linear.forecast_errors()["ratio"].to_pandas()
        caption = (
            "Root mean squared errors over the sample's second half, as a ratio to an AR(1)'s. Under 1 favours the "
            "model, which has the advantage that its parameters saw the whole sample."
        )
        yield Table("forecast_errors", caption, pd.DataFrame(ratio).rename(columns="{} ahead".format))

    def predictive(self) -> Items:
        check = self.some.predictive_check()
        ends, above = _ends(check["simulated"]), check["probability"]
        actual = check["observed"]
        is_rounding = (actual["statistic"] == "mean") & (abs(actual) < 1e-10 * actual.sel(statistic="std", drop=True))
        table = _frame({"data": actual.where(~is_rounding, 0), **ends, "P(above data)": above})
        missed = table.index[(table["P(above data)"] - 0.5).abs() > 0.49]
        if len(missed):
            yield f"Simulations rarely match the data's {listing(f'{what} of {name}' for name, what in missed)}."
        yield Table("predictive", f"The data's statistics against those of simulated samples, {self.over}.", table)

    def identification(self) -> Items:
        yield from self._at_first_order()
        record = record_of(self.fit)
        mode = solve(self.fit.model.set(record["mode"]["parameters"]), solver=solver_of(self.fit))
        result = mode.identification(observables=record["data"]["series"])
        if lost := result["parameter"].to_numpy()[~result["identified"].to_numpy()].tolist():
            yield (
                f"At the mode, the data's means and autocovariances do not pin down {listing(lost)}. Only the priors "
                "do, as they should for the centre and spread of a pooled prior."
            )
        else:
            yield "At the mode, the data's means and autocovariances identify every estimated parameter."
        weakest = result["independence"].sortby(result["independence"]).head(parameter=15)
        caption = "The parameters that others imitate best: the part of their effect on the moments that is their own."
        yield Plot("identification", caption, _drawn(intervals, weakest, (6, 1.2 + 0.22 * weakest.size)))

    def bridge(self) -> Items:
        draws = max(1000, 20 * prior_of(self.fit).dimension) / record_of(self.fit)["chains"]
        estimate = self.fit.thin(max(16, math.ceil(draws))).log_marginal_likelihood()
        value, error = estimate["value"].item(), estimate["error"].item()
        yield f"The log marginal likelihood is {value:.2f} by bridge sampling, with a standard error of {error:.2f}."

    def laplace(self) -> Items:
        if method_of(record_of(self.fit)).filter != "kalman":  # its mode is that of the shocks too
            return
        value = self.fit.log_marginal_likelihood(method="laplace")["value"].item()
        yield f"The Laplace approximation at the mode, as Dynare reports it, is {value:.2f}."

    def sampler(self) -> Items:
        draws, names = matrix_of(self.fit), prior_of(self.fit).labelled
        caption = "The parameters with the fewest effective draws. The chains should overlap and show no drift."
        if "modes" in record_of(self.fit):
            caption += " Each chain takes its draws from all modes, in random order."
        if record_of(self.fit).get("many_chains"):
            draws = np.stack([np.concatenate(draws[group::SUPERCHAINS]) for group in range(SUPERCHAINS)])
            caption += " Each line joins, end to end, the chains that began at one point."
        worst = {name: draws[..., names.index(name)] for name in self.summary["ess_bulk"].fillna(0).nsmallest(3).index}
        yield Plot("traces", caption, trace_figure(worst))
