"""The data of a forecast in their own units: those of an estimation, or a later vintage of them."""

import logging
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxdsge.analysis.dates import following
from jaxdsge.data.tables import removed
from jaxdsge.data.tables.frames import as_table
from jaxdsge.data.tables.preparation import Preparation, prepare
from jaxdsge.errors import DataError, DSGEWarning, listing
from jaxdsge.likelihood.calendar import periods_a_year, spacing
from jaxdsge.likelihood.observations import Observations, column_names, match_columns, observe
from jaxdsge.model.doors import structure_of
from jaxdsge.model.model import Model

_TRANSFORMS = ("growth", "hp_gap", "log")
_LEAP = 6  # standard deviations, of a series and of its changes
_LARGE_REVISION = 0.75  # of a series' standard deviation. A change of units gives at least about 1


class Vintage(NamedTuple):
    """Series are by the variable's position."""

    table: pd.DataFrame  # in the data's own units, from the first date of the estimation's sample
    taken: dict[int, removed.Entry]  # what the model does not see of them
    unknown: list[int]  # series that are still deviations, since what was taken from them is not known

    def removed(self, dates: pd.Index, positions: Sequence[int]) -> np.ndarray:
        """By date and variable, for dates that begin with the table's."""
        return np.column_stack(
            [removed.amounts(self.taken[i], dates) if i in self.taken else np.zeros(len(dates)) for i in positions]
        )

    def for_model(self, dates: pd.Index) -> np.ndarray:
        return self.table.reindex(dates).to_numpy() - self.removed(dates, list(self.table))


def _steps(data: Observations) -> list[dict[str, Any]]:
    return list((data.origin or {}).get("preparation", []))


def _positions(model: Model, data: Observations, names: Sequence[str]) -> dict[int, str]:
    """A record names the table's columns, and those may be spelt otherwise than the model's variables."""
    return match_columns(structure_of(model).variables, list(names), list(data.series))


def own_vintage(model: Model, data: Observations) -> Vintage:
    """With what was removed put back, and with any values that came after the end of a default sample."""
    table, origin = pd.DataFrame(data.values, data.dates, list(data.series)), data.origin or {}
    entries = origin.get("removed", {})
    taken = {i: entries[name] for i, name in _positions(model, data, list(entries)).items()}
    for i in taken.keys() & structure_of(model).aggregations.keys():  # `observe` moves those to their periods' ends
        step = spacing(structure_of(model), i, data.dates)
        taken[i] = removed.delayed(
            taken[i], step - 1 - taken[i]["left"][-1][0] % step, 12 // periods_a_year(data.dates)
        )
    taken = {i: entry for i, entry in taken.items() if removed.describes(entry, table[i].to_numpy(), data.dates)}
    vintage = Vintage(
        table, taken, [i for i in _positions(model, data, removed.unrecorded(origin, ())) if i not in taken]
    )
    table += vintage.removed(data.dates, data.series)
    later = origin.get("later", {})
    if later.get("after") == str(data.dates[-1]):
        known = {
            i: name for i, name in _positions(model, data, list(later["values"])).items() if i not in vintage.unknown
        }
        rows = pd.DataFrame({i: pd.Series(later["values"][name], dtype=float) for i, name in known.items()})
        table = pd.concat([table, rows.set_axis(following(data.dates, len(rows)))]) if len(rows) else table
    return vintage._replace(table=table)


def _replayed(model: Model, sample: Observations, table: pd.DataFrame, steps: list[dict[str, Any]]) -> pd.DataFrame:
    """After some of the `sample`'s steps of preparation. Its record then holds what those removed."""
    flat = structure_of(model).variables.flat
    table = table.rename(columns=flat.__getitem__)
    for step in steps:
        names = [flat[i] for i in _positions(model, sample, step.get("series", []))]
        if "first_obs" in step:
            is_dated = isinstance(table.index, pd.PeriodIndex)
            table = table.loc[sample.dates[0] :] if is_dated else table[step["first_obs"] - 1 :].reset_index(drop=True)
        elif step["step"] == "log":
            if (table[names] <= 0).any(axis=None):
                raise DataError("The model takes the data's logarithms, but the new data are not all positive.")
            table = table.assign(**np.log(table[names]))
        elif names and len(table):
            settings: dict[str, Any] = {
                step["step"]: names,
                "hp_lambda": step.get("hp_lambda"),
                "pandemic_quarters": step.get("quarters"),
            }
            table = prepare(table, Preparation(**settings))
    return table.rename(columns=flat.index)


def new_vintage(model: Model, sample: Observations, data: Any, is_newest: bool = True) -> Vintage:
    """Other `data`, made like the `sample`. Its means, seasons and trends stay, since the estimates rest on them.

    The sample supplies the dates before a series' first new value, and any series that the newest data leave empty.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No value of")  # a table of the latest rows alone may lack a series
        given = observe(model, _with_all_columns(model, sample, data) if is_newest else data)
    if set(given.series) != set(sample.series) or given.dates.dtype != sample.dates.dtype:
        raise DataError(
            "The new data must hold the same series as the estimation's, with the same kind of dates: those run from "
            f"{sample.dates[0]} to {sample.dates[-1]}, and these from {given.dates[0]} to {given.dates[-1]}."
        )
    old, new, labels = own_vintage(model, sample), own_vintage(model, given), structure_of(model).variables.labelled
    if lost := [labels[i] for i in new.unknown if new.table[i].count()]:
        raise DataError(f"{listing(lost)} was changed after its preparation. Give the series as their source has them.")
    done = {step["step"] for step in _steps(given)} - {"pandemic"}
    steps = [s for s in _steps(sample) if s["step"] in {*_TRANSFORMS, "pandemic", "sample"} - done]
    _require_lags(model, sample, old, new.table, steps)
    table = _replayed(model, sample, new.table[list(sample.series)], steps)
    if table.empty or table.index[-1] < sample.dates[0]:
        raise DataError(f"The new data end before the estimation's sample begins, in {sample.dates[0]}.")
    if not isinstance(table.index, pd.PeriodIndex) and len(table) < len(sample.dates) / 2:
        raise DataError("Data without dates are matched by row, so the new table must hold the earlier rows too.")
    table = table.reindex(sample.dates[:1].append(following(sample.dates[:1], _distance(sample.dates, table.index))))
    old = _with_forgotten(model, sample, old, table)
    _compare(old, table, labels)
    table = table.reindex(table.index.union(old.table.index)) if is_newest else table
    table = table.mask(~table.notna().cummax(), old.table.reindex(table.index))
    lost = [
        labels[i]
        for i in table
        if old.table[i].count() and table[i].last_valid_index() < old.table[i].last_valid_index()
    ]
    if lost and is_newest and "sample" not in done:
        message = f"In the new data, {listing(lost)} ends earlier than in the estimation's, so dates that were known"
        warnings.warn(f"{message} are now forecast. Is this the newest vintage?", DSGEWarning, stacklevel=4)
    _warn_of_leaps(old.table, table, labels)
    return old._replace(table=table)


def _with_all_columns(model: Model, sample: Observations, data: Any) -> Any:
    """Between two rounds, often only some of the series have news."""
    if not isinstance(data, pd.DataFrame):
        return data
    table, flat = as_table(data, columns=column_names(model)), structure_of(model).variables.flat
    absent = [flat[i] for i in sample.series if i not in _positions(model, sample, list(table))]
    if not 0 < len(absent) < len(sample.series):
        return data
    logging.getLogger("jaxdsge").info("The new data have no column for %s: the earlier values stay.", listing(absent))
    return table.assign(**dict.fromkeys(absent, np.nan))


def _require_lags(model: Model, sample: Observations, old: Vintage, new: pd.DataFrame, steps: list[Any]) -> None:
    """A growth rate needs the level before it, and a gap needs every earlier level."""
    for step in steps if isinstance(new.index, pd.PeriodIndex) else ():
        for i, name in _positions(model, sample, step.get("series", [])).items():
            known = old.table[i].dropna().index
            needed = {"growth": known[-1:], "hp_gap": known[:1]}.get(step["step"], known[:0])
            if len(needed) and new[i].count() and new[i].first_valid_index() > needed[0]:
                raise DataError(
                    f"The step {step['step']} of {name} needs its earlier levels. Give the new data from {needed[0]} "
                    "or before."
                )


def _distance(dates: pd.Index, others: pd.Index) -> int:
    """The periods from the first of `dates` to the last of the `others`."""
    return others[-1].ordinal - dates[0].ordinal if isinstance(dates, pd.PeriodIndex) else len(others) - 1


def _taken_from(model: Model, sample: Observations, table: pd.DataFrame) -> dict[int, removed.Entry]:
    """What the `sample`'s steps would remove from this table."""
    steps, flat = [step for step in _steps(sample) if step["step"] in removed.STEPS], structure_of(model).variables.flat
    entries = _replayed(model, sample, table, steps).attrs.get("origin", {}).get("removed", {})
    return {flat.index(name): entry for name, entry in entries.items()}


def prepared_early(model: Model, data: Observations, rows: int) -> np.ndarray:
    """The values, had their means, seasons and trends been taken from the first `rows` alone."""
    own = own_vintage(model, data)
    return own._replace(taken=_taken_from(model, data, own.table[:rows])).for_model(data.dates)


def _with_forgotten(model: Model, sample: Observations, old: Vintage, table: pd.DataFrame) -> Vintage:
    """A run of an earlier release recorded its steps, but not their numbers. The new data give those again."""
    covered = table.reindex(sample.dates)
    found = [i for i in old.unknown if old.table[i].count() and covered[i].count() >= 0.9 * old.table[i].count()]
    if not found:
        return old
    taken = {i: entry for i, entry in _taken_from(model, sample, covered).items() if i in found}
    own = old.table + Vintage(old.table, taken, []).removed(old.table.index, sample.series)
    return Vintage(own, old.taken | taken, [i for i in old.unknown if i not in found])


def _compare(old: Vintage, table: pd.DataFrame, labels: list[str]) -> None:
    """On the dates that both have, a vintage differs by revisions alone."""
    if blind := [labels[i] for i in old.unknown if table[i].count()]:
        raise DataError(
            f"The estimation does not record what was removed from {listing(blind)}. Give new data that cover its "
            "whole sample, so that this can be found again."
        )
    gap = (table - old.table).reindex(old.table.index)
    unprepared = gap + old.removed(old.table.index, list(table))
    size, prepared_size = ((part**2).mean() ** 0.5 for part in (gap, unprepared))
    if stripped := [labels[i] for i in table if prepared_size[i] < 0.01 * size[i]]:
        raise DataError(
            f"In the new data, {listing(stripped)} has its mean, seasons or trend removed already. Give the series as "
            "their source has them: the estimation's own preparation is applied."
        )
    if odd := [labels[i] for i in table if size[i] > _LARGE_REVISION * old.table[i].std()]:
        message = f"Where their dates overlap, the new data differ from the estimation's in {listing(odd)} by far more"
        warnings.warn(f"{message} than a revision would. Check their units and dates.", DSGEWarning, stacklevel=4)


def _warn_of_leaps(old: pd.DataFrame, new: pd.DataFrame, labels: list[str]) -> None:
    """Rows that overlap none of the old ones have only those to be judged by."""
    for i in new:
        before, after = old[i].dropna(), new[i].dropna()
        is_far = (after - before.mean()).abs() > _LEAP * before.std()
        leaps = after[is_far & (after.diff().abs() > _LEAP * before.diff().std()) & ~after.index.isin(before.index)]
        if len(leaps):
            message = (
                f"The new value of {labels[i]} in {leaps.index[0]} is {leaps.iloc[0]:.4g}, and the earlier ones run"
            )
            advice = "Check its units: a new vintage is in those of the estimation's table."
            warnings.warn(
                f"{message} from {before.min():.4g} to {before.max():.4g}. {advice}", DSGEWarning, stacklevel=5
            )
