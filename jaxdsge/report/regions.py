"""Regions ranked by their response, and the traits that explain their differences."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from jaxdsge.analysis.prior import sample_prior
from jaxdsge.analysis.summaries import peak, require_dim
from jaxdsge.errors import DSGEError, listing
from jaxdsge.model.doors import structure_of
from jaxdsge.model.labelled import in_order
from jaxdsge.priors.pooled import Pooled, trait_values
from jaxdsge.report import style
from jaxdsge.report.charts import intervals
from jaxdsge.report.headline import in_usual_units
from jaxdsge.report.items import Items, Plot, Table
from jaxdsge.runs.run import Run, matrix_of, prior_of

_LEVELS = [0.05, 0.16, 0.5, 0.84, 0.95]
_PRIOR_DRAWS, _SURE = 500, 0.95


def _shares(weights: Any, labels: list[str]) -> np.ndarray:
    given = np.ones(len(labels)) if weights is None else in_order("weights", weights, {"region": tuple(labels)})
    try:
        shares = np.asarray(given, float)
    except (TypeError, ValueError):
        shares = np.zeros(0)
    if shares.shape != (len(labels),) or not (np.isfinite(shares).all() and shares.min() >= 0 < shares.sum()):
        raise DSGEError(f"`weights` takes a number from zero for each of {listing(labels)}, such as its share of GDP.")
    return shares / shares.sum()


def _with_whole(result: xr.DataArray, weights: Any) -> tuple[np.ndarray, np.ndarray]:
    """By draw and region, the result and its ratio to the whole's. Failed draws are left out."""
    require_dim(result, "region")
    result = style.reduced(result, ["region", "period"])
    whole = result.dot(xr.DataArray(_shares(weights, result["region"].to_numpy().tolist()), dims="region"))
    if "period" in result.dims:
        result, whole = peak(result), peak(whole)
    style.require_dims(result, 1, "ranking")
    own, total = style.pooled(result, "region"), style.pooled(whole).reshape(-1, 1)
    if not (kept := np.isfinite(own).all(axis=1) & (total[:, 0] != 0)).any():
        raise DSGEError("The regions' weighted mean is zero or missing in every draw, so they have nothing to exceed.")
    return own[kept], own[kept] / total[kept]


def ranking(result: xr.DataArray, weights: Any = None, *, prior: xr.DataArray | None = None) -> pd.DataFrame:
    """The regions in order of their response, the strongest first, beside the whole's.

    result: one response by `region`, such as `fit.irf(shocks="eM", variables="Y")`. Over `period`, its peak counts.
    weights: those of the whole, such as GDP shares: by label, or in the regions' order. Equal if left out.
    prior: the same result over `sample_prior`.

    The table holds the response's `median`, `q05` and `q95`; the same for its `ratio` to the whole's response;
    `P(stronger)`, that this ratio is over one; and the 90% interval of the rank. With `prior`, it says how far the data
    moved the ratio, as `prior_shift` does: a `shift` near 0 with a `width` near 1 means that they said nothing.
    """
    own, ratios = _with_whole(result, weights)
    # A rounding error is no difference, and ties share the best rank.
    ranks = pd.DataFrame(ratios.round(10)).rank(axis=1, ascending=False, method="min")
    low, _, median, _, high = after = np.quantile(ratios, _LEVELS, axis=0)
    columns = dict(zip(["median", "q05", "q95"], np.quantile(own, [0.5, 0.05, 0.95], axis=0), strict=True))
    columns |= {"ratio": median, "ratio_q05": low, "ratio_q95": high, "P(stronger)": (ratios > 1 + 1e-10).mean(axis=0)}
    for name, level, side in [("rank_q05", 0.05, "lower"), ("rank_q95", 0.95, "higher")]:
        columns[name] = ranks.quantile(level, interpolation=side).to_numpy(int)
    if prior is not None:
        require_dim(prior, "region")
        if set(prior["region"].to_numpy()) != set(result["region"].to_numpy()):
            raise DSGEError("`prior` has other regions than the result. Make both from one model.")
        before = np.quantile(_with_whole(prior.sel(region=result["region"]), weights)[1], _LEVELS, axis=0)
        columns |= _moved(before, after)
    table = pd.DataFrame(columns, pd.Index(result["region"].to_numpy(), name="region"))
    return table.sort_values("ratio", ascending=False, kind="stable")


def _moved(before: np.ndarray, after: np.ndarray) -> dict[str, np.ndarray]:
    """From quantiles at the `_LEVELS`. NaN where the prior leaves no doubt."""
    before = np.where(before[3] - before[1] > 1e-10, before, np.nan)
    shift = 2 * (after[2] - before[2]) / (before[3] - before[1])
    return {"shift": shift, "width": (after[4] - after[0]) / (before[4] - before[0])}


def trait_effects(fit: Run) -> pd.DataFrame:
    """What explains the differences in each parameter that is `Pooled` on traits.

    A row for each slope, and one for the share of the variance across regions that the traits explain:
    Var(Σ slope trait) / (Var(Σ slope trait) + spread²). The columns are the `median`, `q05`, `q95`, `P(above zero)`,
    and the `prior_median`, `shift` and `width` of `prior_shift`.
    """
    if not isinstance(fit, Run):
        raise DSGEError(f"`trait_effects` takes the result of `estimate`, not {type(fit).__name__}.")
    prior, layout, rows = prior_of(fit), structure_of(fit.model).parameters, {}
    both = np.vstack(list(matrix_of(fit))), prior.sample(np.random.default_rng(0), 20_000)

    def draws(values: np.ndarray, name: str | float) -> Any:
        return values[:, prior.positions.index(layout.positions([name])[0])] if isinstance(name, str) else name

    for key, pooled in fit.model.priors.items():
        if not (isinstance(pooled, Pooled) and pooled.traits):
            continue
        traits = trait_values(pooled, key, layout.coords[layout.dims[key][0]])
        found = {slope: [draws(values, slope) for values in both] for slope in traits}
        variances = [np.var(sum(np.outer(draws(own, s), x) for s, x in traits.items()), axis=1) for own in both]
        found["share explained"] = [
            v / (v + draws(own, pooled.spread) ** 2) for v, own in zip(variances, both, strict=True)
        ]
        for name, (after, before) in found.items():
            now, was = np.quantile(after, _LEVELS), np.quantile(before, _LEVELS)
            positive = (after > 0).mean() if name in traits else np.nan
            row = {"median": now[2], "q05": now[0], "q95": now[4], "P(above zero)": positive, "prior_median": was[2]}
            rows[key, name] = row | {column: float(value) for column, value in _moved(was, now).items()}
    if not rows:
        raise DSGEError("No parameter of this run is pooled on traits. Give a `Pooled` prior its `traits`.")
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["parameter", "effect"])


def _verdict(table: pd.DataFrame) -> str:
    sure = {"more": table["P(stronger)"] >= _SURE, "less": table["P(stronger)"] <= 1 - _SURE}
    told = [
        f"{listing(table.index[own], 30)} respond{'s' * int(own.sum() == 1)} {how}"
        for how, own in sure.items()
        if own.any()
    ]
    if not told:
        return f"The data cannot tell the regions apart: none differs from the whole with a probability of {_SURE:.0%}."
    left = len(table) - sum(own.sum() for own in sure.values())
    verdict = f"With a probability of {_SURE:.0%} or more, {' and '.join(told)} than the whole."
    return verdict + f" The other {left} cannot be told from it." * bool(left)


def ranked(fit: Run, responses: xr.DataArray, size: str) -> Items:
    """The report's section. The whole is weighed by the parameter `size`, where the model has that by region."""
    has_sizes = structure_of(fit.model).parameters.dims.get("size") == ("region",)
    weights = np.asarray(fit.model.parameters["size"]) if has_sizes else None
    if weights is not None and (not np.isfinite(weights).all() or "size" in fit.posterior):
        weights = None  # it differs from draw to draw
    draws = sample_prior(fit.model, draws=_PRIOR_DRAWS)
    before = draws.irf(shocks=responses["shock"].item(), variables=responses["variable"].item())
    table = ranking(responses, weights, prior=in_usual_units(draws, before.squeeze("shock")))
    yield _verdict(table)
    peaks = (
        peak(responses).squeeze("variable").drop_vars(["shock", "shock_name", "period"]).sel(region=list(table.index))
    )
    intervals(peaks, (figure := Figure((6, 1.4 + 0.25 * len(table)), layout="constrained")).subplots())
    yield Plot("ranking", f"The peak response to {size}, the strongest first.", figure)
    caption = (
        f"The same, and its ratio to that of the regions' mean{', weighted by size' * (weights is not None)}. Shift is "
        "the move of the ratio's median from the prior's, in prior standard deviations; width is its 90% interval, "
        f"over that of {_PRIOR_DRAWS} draws from the prior."
    )
    yield Table("ranking", caption, table)


def explained(fit: Run) -> Items:
    if any(isinstance(prior, Pooled) and prior.traits for prior in fit.model.priors.values()):
        caption = "The slopes on the regions' traits, and the share of the variance across regions that they explain."
        yield Table("traits", caption, trait_effects(fit))
