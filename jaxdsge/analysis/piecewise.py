"""Simulations, responses and forecasts under occasionally binding constraints."""

import itertools
import warnings
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from jaxdsge.analysis.dates import date_labels, following
from jaxdsge.analysis.given import by_position, shocks_within, written
from jaxdsge.analysis.history import past
from jaxdsge.analysis.labels import Grid, Names, elements, grid
from jaxdsge.analysis.observed import Observed
from jaxdsge.analysis.paths import baseline, draw_future, follow, retrace
from jaxdsge.analysis.points import Points
from jaxdsge.analysis.solution import Solution, solve
from jaxdsge.errors import DSGEError, DSGEWarning, ModelError, SolveError, listing, whole_number
from jaxdsge.likelihood.started import started
from jaxdsge.model.doors import structure_of
from jaxdsge.model.equations import IGNORED
from jaxdsge.model.filtering import trend_slopes
from jaxdsge.model.model import Model
from jaxdsge.model.structure import Structure
from jaxdsge.runtime.memory import require_memory
from jaxdsge.solver.linearise import plan, rows
from jaxdsge.solver.occbin import piecewise_path
from jaxdsge.solver.rule import Rule
from jaxdsge.solver.status import Status


class StillBinding(SolveError):
    """Looking further ahead may help."""


class _Paths(NamedTuple):
    """By variable or constraint, then by period."""

    piecewise: Any
    linear: Any
    binds: Any
    status: Any
    lasted: Any  # the periods before a failure
    blind: Any  # by constraint: whether it bound, and did so on a tie each time


def _both(
    structure: Structure, rule: Rule, kept: tuple[int, ...], ahead: int, start: Any, shocks: jax.Array, level: Any
) -> _Paths:
    """From x(0) = start, with `level` added to the deviations. A failure at any period leaves no path."""
    path = piecewise_path(structure, rule, rows(start, plan(structure.equations).indices.states), shocks, ahead)
    linear = follow(structure, rule, start, shocks, kept)[1]
    level, ok = (level + jnp.zeros(structure.variables.size))[..., np.array(kept)], path.status == Status.OK.value
    own, binds = (jnp.where(ok[-1], part, jnp.nan).T for part in (path.x[:, np.array(kept)] + level, path.binding))
    blind = ok[-1] & path.binding.any(axis=0) & (path.blind == path.binding).all(axis=0)
    return _Paths(own, (linear + level).T, binds, path.status[-1] * 1.0, ok.sum() * 1.0, blind * 1.0)


def _given(structure: Structure, rule: Rule, kept: tuple[int, ...], ahead: int, shocks: jax.Array) -> _Paths:
    return _both(structure, rule, kept, ahead, jnp.zeros(len(rule.G)), shocks, rule.steady)


def _responses(
    structure: Structure, rule: Rule, kept: tuple[int, ...], ahead: int, periods: int, sizes: jax.Array
) -> _Paths:
    def to(size: jax.Array) -> _Paths:
        shocks = jnp.pad((rule.factor @ size)[None], ((0, periods - 1), (0, 0)))
        return _both(structure, rule, kept, ahead, jnp.zeros(len(rule.G)), shocks, 0.0)

    return jax.lax.map(to, sizes)


def _simulated(
    structure: Structure, rule: Rule, kept: tuple[int, ...], ahead: int, periods: int, burn_in: int, key: jax.Array
) -> _Paths:
    shocks, errors = draw_future(structure, rule, rule.factor, burn_in + periods, key)
    dates = structure.filtering.first_period + jnp.arange(-burn_in, periods)[:, None]
    level = rule.steady + dates * trend_slopes(structure.filtering, structure.variables, rule.parameters) + errors
    paths = _both(structure, rule, kept, ahead, jnp.zeros(len(rule.G)), shocks, level)
    return jax.tree.map(
        lambda part: part[:, burn_in:] if part.ndim == 2 else part, paths._replace(lasted=paths.lasted - burn_in)
    )


def _forecast(
    structure: Structure,
    rule: Rule,
    series: tuple[int, ...],
    kept: tuple[int, ...],
    ahead: int,
    periods: int,
    **at: Any,
) -> _Paths:
    dates, history = len(at["y"]), past(structure, rule, series, **at)
    today, _ = retrace(structure, rule, history.opening, history.shocks, kept)
    factor = started(structure, rule, series, dates + periods).factor
    future = draw_future(
        structure, rule, factor if factor.ndim == 2 else factor[dates:], periods, jax.random.fold_in(at["key"], 2)
    )
    shocks, errors = (at["sample"] * part for part in future)
    level = baseline(structure, rule, series, dates, periods)[dates:] + errors
    paths = _both(structure, rule, kept, ahead, today, shocks, level)
    return jax.tree.map(lambda leaf: jnp.where(jnp.isnan(today).any(), jnp.nan, leaf), paths)  # the filter failed


def _with_linear_first(structure: Structure, rule: Rule, series: tuple[int, ...], *settings: Any, **at: Any) -> Any:
    """`_forecast` with its linear path first, by which `Observed` tells a failure of the filter."""
    paths = _forecast(structure, rule, series, *settings, **at)
    return paths.linear, paths


class Piecewise:
    """The piecewise-linear solution, at one point or over draws. `piecewise` makes it.

    Each method returns a Dataset, after `chain` and `draw` if any. `piecewise` is the path under the constraints,
    and `linear` the one that ignores them. `binds` is 1 or 0, by `constraint` and period. Where no sequence of
    regimes is found, one point raises `SolveError`; a draw gives NaN, a warning, and the cause in `status`.
    """

    def __init__(self, source: Observed, ahead: int, first: int = 0) -> None:
        self.model, self._source, self._ahead, self._first = source.model, source, ahead, first
        self._structure = structure_of(source.model)

    def path(self, shocks: Any, *, periods: int | None = None, variables: Names = None) -> xr.Dataset:
        """Levels from period 0, from the steady state, under shocks that each come as a surprise.

        shocks: their values in their own units: a dict of lists by name, or a DataFrame. They are zero afterwards.
        periods: by default, as many as the shocks have.
        """
        layout, chosen = self._structure.shocks, grid(self._structure.variables, variables)
        if periods is None:
            periods = max(map(len, by_position(layout, shocks, "shocks").values()), default=1)
        periods = whole_number("periods", periods, 1)
        require_memory(periods * layout.size, "This path", "Ask for fewer `periods`.")
        table = written(np.zeros((periods, layout.size)), shocks_within(layout, shocks, periods), 0)
        paths = self._source._map(_given, chosen.kept, self._ahead, shocks=table)
        return self._labelled(paths, chosen, {"period": range(self._first, self._first + periods)})

    def irf(self, periods: int = 20, *, shocks: Names = None, variables: Names = None, size: float = 1.0) -> xr.Dataset:
        """Deviations from the steady state after a shock of `size` standard deviations in period 0.

        They are not proportional to `size`, and depend on its sign.
        """
        if not (isinstance(size, Real) and np.isfinite(float(size))):
            raise DSGEError(f"`size` is a number of standard deviations, not {size!r}.")
        structure, periods = self._structure, whole_number("periods", periods, 1)
        impulses, chosen = elements(structure.shocks, shocks), grid(structure.variables, variables)
        sizes = size * np.eye(structure.shocks.size)[list(impulses.values())]
        paths = self._source._map(_responses, chosen.kept, self._ahead, periods, sizes=sizes)
        return self._labelled(paths, chosen, {"period": range(periods)}, {"shock": list(impulses)})

    def simulate(self, periods: int, *, variables: Names = None, burn_in: int = 500, seed: int = 0) -> xr.Dataset:
        """A random path in levels, under the shocks that a plain `simulate` draws from this `seed`."""
        chosen, periods = grid(self._structure.variables, variables), whole_number("periods", periods, 1)
        settings = chosen.kept, self._ahead, periods, whole_number("burn_in", burn_in, 0)
        return self._labelled(self._source._map(_simulated, *settings, seed=seed), chosen, {"period": range(periods)})

    def forecast(
        self, data: Any = None, *, periods: int = 8, variables: Names = None, sample: bool | None = None, seed: int = 0
    ) -> xr.Dataset:
        """The `variables`, by default the observed ones, in levels, at the `periods` dates after the data.

        sample: draw today's state, future shocks and measurement errors; or else give the path with no more shocks,
            which is not the mean. It is on by default over draws, and off at a single point.

        Today's state comes from the Kalman filter, which takes the constraints as slack throughout the data.
        """
        source, periods = self._source, whole_number("periods", periods, 1)
        observations = source._observations(data)
        chosen = source._grid(variables, observations)
        require_memory(periods * (8 * self._structure.variables.size + 40), "This forecast", "Ask for fewer `periods`.")
        warnings.warn(
            f"The Kalman filter ignores the constraint {listing(map(repr, self._structure.regimes))} within the data. "
            "If it bound there, the forecast starts from a distorted state.",
            DSGEWarning,
            stacklevel=2,
        )
        settings = chosen.kept, self._ahead, periods
        _, paths = source._over_data(
            _with_linear_first, observations, *settings, sample=source._sampled(sample), seed=seed
        )
        return self._labelled(paths, chosen, {"date": date_labels(following(observations.dates, periods))})

    def _labelled(
        self, paths: _Paths, chosen: Grid, time: Mapping[str, Sequence[Any]], by: Mapping[str, Any] | None = None
    ) -> xr.Dataset:
        def label(values: np.ndarray, coords: Mapping[str, Any]) -> xr.DataArray:
            def units(own: str) -> str:
                return own or "deviation from steady state" * bool(by)

            return Points._label(self._source, values, "", {**(by or {}), **coords}, units)

        self._report(paths, time, (by or {}).get("shock"))
        levels = {name: label(getattr(paths, name), {**chosen.coords, **time}) for name in ("piecewise", "linear")}
        binds = label(paths.binds, {"constraint": list(self._structure.regimes), **time})
        status = np.nan_to_num(paths.status, nan=Status.BREAKDOWN).astype(int)  # a draw with no linear solution
        return xr.Dataset({**levels, "binds": binds, "status": label(status, {})})

    def _report(self, paths: _Paths, time: Mapping[str, Sequence[Any]], shocks: list[str] | None) -> None:
        blind = (paths.blind == 1).reshape(-1, len(self._structure.regimes)).any(axis=0)
        for name in itertools.compress(self._structure.regimes, blind):
            warnings.warn(
                f"The condition that relaxes '{name}' reads a variable that the constraint holds at its bound, so no "
                "period that was once guessed to bind is released, and it may bind for too long. Write the condition "
                "on a multiplier, or on the value that the variable would have without the constraint.",
                DSGEWarning,
                stacklevel=4,
            )
        if not (failed := np.asarray(paths.status > 0)).any():
            return
        at, ((word, labels),) = tuple(np.argwhere(failed)[0]), time.items()
        where = f"in {word} {labels[int(paths.lasted[at])]}" if paths.lasted[at] >= 0 else "in the burn-in"
        where += f" after {shocks[at[-1]]}" if shocks else ""
        names, stays = " or ".join(map(repr, self._structure.regimes)), paths.status[at] == Status.STILL_BINDING
        cause = (
            f"The constraint {names}, as expected {where}, still binds {self._ahead} periods on. Check that it is "
            "slack at the steady state, and then look further `ahead`."
            if stays
            else f"No sequence of regimes for {names} was found {where}. The shock may be too large for one to exist. "
            "Check also that the condition to relax is false while the constraint should bind."
        )
        if not self._source._sample_coords:
            raise (StillBinding if stays else SolveError)(cause)
        draws = failed.any(axis=-1) if shocks else failed
        warnings.warn(
            f"There is no piecewise-linear path at {draws.sum()} of {draws.size} draws, which give NaN. These tend to "
            f"have the largest shocks, so the others understate the risk. At the first: {cause}",
            DSGEWarning,
            stacklevel=4,
        )

    def __repr__(self) -> str:
        return f"<Piecewise solution of {self.model.name}: {listing(self._structure.regimes)}>"


def piecewise(source: Any, *, ahead: int = 200) -> Piecewise:
    """The piecewise-linear solution (OccBin) under the model's one or two `Constraint`s.

    source: a `Model`, or its first-order `Solution`, `Mode`, `Draws` or `Fit`.
    ahead: the periods for which regimes are checked after each shock. The constraints must be slack by the last.
    """
    if not isinstance(source, Model | Observed):
        raise DSGEError(f"`piecewise` takes a Model, a Solution, Draws or a Fit, not {type(source).__name__}.")
    structure = structure_of(source if isinstance(source, Model) else source.model)
    if not structure.regimes:
        raise ModelError("The model has no occasionally binding constraint. Declare a Constraint in `constraints`.")
    if bounds := [name for name in structure.equations.constraints if name not in structure.regimes]:
        message = f"The piecewise-linear solution ignores the Bound in {listing(map(repr, bounds))}."
        warnings.warn(message, DSGEWarning, stacklevel=2)
    ahead = whole_number("ahead", ahead, 2, 100_000)
    return Piecewise(without_warning(source) if isinstance(source, Model) else source, ahead)


def numbered_from_one(solution: Piecewise) -> Piecewise:
    """Its `path` then counts periods as Dynare and the command line do, in its messages too."""
    return Piecewise(solution._source, solution._ahead, 1)


def without_warning(model: Model) -> Solution:
    """The slack regime's solution, for a caller that goes on to apply the constraints."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", IGNORED)
        return solve(model)
