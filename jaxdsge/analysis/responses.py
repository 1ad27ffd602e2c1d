"""Impulse responses."""

import math
import numbers
import warnings
from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from jaxdsge.analysis import scales
from jaxdsge.analysis.labels import Names, elements, grid, one_element
from jaxdsge.analysis.orders import at_any_order
from jaxdsge.analysis.points import Points
from jaxdsge.errors import DSGEError, DSGEWarning, listing, unknown, whole_number
from jaxdsge.model.doors import structure_of
from jaxdsge.model.structure import Structure
from jaxdsge.solver.hermite import Hermite
from jaxdsge.solver.linearise import plan, rows
from jaxdsge.solver.rule import Rule

_STARTS = {"ergodic": 1.0, "stochastic steady state": 0.0}  # the variance of the other shocks, over their own


def propagate(structure: Structure, rule: Rule, impact: jax.Array, periods: int, kept: tuple[int, ...]) -> jax.Array:
    """x(0) = impact, and x(t) = G s(t-1) after it, by period, kept variable and column of `impact`."""
    states = plan(structure.equations).indices.states

    def step(x: jax.Array, _: None) -> tuple[jax.Array, jax.Array]:
        return rule.step(rows(x, states)), x[np.array(kept)]

    return jax.lax.scan(step, impact, length=periods)[1]


@at_any_order
def responses(
    structure: Structure, rule: Rule, periods: int, shocks: tuple[int, ...], kept: tuple[int, ...], spread: float = 1.0
) -> jax.Array:
    """To the columns of L, for L L' the shocks' covariance: by power of their size, shock, variable and period."""
    impulses = rule.factor[:, np.array(shocks)]
    if rule.curvature is None:
        return propagate(structure, rule, rule.impact(impulses), periods, kept).T[None]
    form, states = Hermite.of(structure, rule, spread), plan(structure.equations).indices.states
    return jax.vmap(lambda shock: form.responses(states, kept, shock, periods), 1)(impulses).transpose(2, 0, 3, 1)


def _at_size(powers: np.ndarray, size: np.ndarray | float) -> np.ndarray:
    """Σ powers[k] sizeᵏ⁺¹, along the first axis."""
    return size * np.polynomial.polynomial.polyval(size, powers, tensor=False)


def _size_for(powers: np.ndarray, wanted: float, linear: np.ndarray) -> np.ndarray:
    """The size at which the response is as `wanted`, by Newton's method from the `linear` one."""
    size, slopes = linear, np.polynomial.polynomial.polyder(np.concatenate([powers[:1], powers]))
    for _ in range(30):
        size = size - (_at_size(powers, size) - wanted) / np.polynomial.polynomial.polyval(size, slopes, tensor=False)
    if np.any((np.abs(_at_size(powers, size) / wanted - 1) > 1e-9) | (size * linear < 0)):
        raise DSGEError("At this order no shock near the linear one has that `impact`. Ask for a smaller one.")
    return size


@at_any_order
def _impacts(structure: Structure, rule: Rule, shocks: tuple[int, ...], variable: int) -> jax.Array:
    """One variable's move on impact, by shock; zero where that is rounding error."""
    impact = rule.impact(rule.factor[:, np.array(shocks)])[: len(rule.steady)]
    # Relative to the levels: a marginal utility of 1e14 must not make every other move look like rounding.
    size = jnp.abs(impact) / scales.units(structure, rule)[:, None]
    return jnp.where(size[variable] > 1e-12 * size.max(axis=0), impact[variable], 0)


class Responses(Points):
    def irf(
        self,
        periods: int = 20,
        *,
        shocks: Names = None,
        variables: Names = None,
        percent: bool = False,
        impact: Mapping[str, float] | None = None,
        cumulative: bool = False,
        size: float = 1.0,
        start: str = "ergodic",
    ) -> xr.DataArray:
        """Responses to a shock of one standard deviation in period 0, as deviations from the steady state.

        percent: in percent of each variable's steady state, and not in its own units.
        impact: scale each shock, draw by draw, so that one variable moves by this much in period 0, in its
            own units, as in `{"rate_obs": 0.25}`. Draws in which the shock does not raise it are reported.
        cumulative: summed from period 0.
        size: of the shock, in standard deviations. Beyond first order, a response is not proportional to it.
        start: beyond first order, a response is the change in the expected path. `"ergodic"` averages it over all
            states and all other shocks. At the `"stochastic steady state"`, no other shock occurs.

        Correlated shocks are orthogonalised in the order of their declaration, as in Dynare.
        """
        structure, periods = structure_of(self.model), whole_number("periods", periods, 1)
        impulses, chosen = elements(structure.shocks, shocks), grid(structure.variables, variables)
        if start not in _STARTS:
            raise DSGEError(unknown("start", str(start), _STARTS))
        if not (isinstance(size, numbers.Real) and math.isfinite(size)) or (size != 1 and impact is not None):
            raise DSGEError(f"`size` is a number of standard deviations, in place of `impact`, not {size!r}.")

        def powers(periods: int, kept: tuple[int, ...]) -> np.ndarray:
            return np.moveaxis(self._map(responses, periods, tuple(impulses.values()), kept, _STARTS[start]), -4, 0)

        sizes = np.array(size, float) if impact is None else self._scales(impulses, impact)
        if impact is not None and self.order > 1:
            [(name, wanted)] = impact.items()
            sizes = _size_for(powers(1, tuple(structure.variables.positions([name])))[..., 0, 0], wanted, sizes)
        values = _at_size(powers(periods, chosen.kept), sizes[..., None, None])
        if percent:
            levels = np.abs(self._map(scales.levels)[..., chosen.kept])
            if zero := [i for i, at in zip(chosen.kept, levels.T, strict=True) if np.any(at == 0)]:
                names = dict.fromkeys(structure.variables.elements[i].name for i in zero)
                raise DSGEError(
                    f"The steady state of {listing(names)} is zero, so it has no response in percent. Name "
                    "other `variables`, or leave `percent` out."
                )
            values = 100 * values / levels[..., None, :, None]

        def units(own: str) -> str:
            return ("% of steady state" if percent else own or "deviation from steady state") + ", summed" * cumulative

        coords = {"shock": list(impulses), **chosen.coords, "period": range(periods)}
        return self._label(values.cumsum(axis=-1) if cumulative else values, "irf", coords, units)

    def _scales(self, impulses: dict[str, int], impact: Mapping[str, float]) -> np.ndarray:
        """The size of each shock, in standard deviations, that gives `impact`."""
        pairs = list(impact.items()) if isinstance(impact, Mapping) else []
        if len(pairs) != 1 or not isinstance(pairs[0][1], numbers.Real) or not 0 < abs(float(pairs[0][1])) < math.inf:
            raise DSGEError(f'`impact` takes one variable and its move, as in {{"rate_obs": 0.25}}, not {impact!r}.')
        [(name, wanted)] = pairs
        position = one_element(structure_of(self.model).variables, name, "impact")
        moves = self._map(_impacts, tuple(impulses.values()), position)
        for shock, move in zip(impulses, moves.reshape(-1, len(impulses)).T, strict=True):
            move = move[~np.isnan(move)]
            if not move.any():
                raise DSGEError(f"{shock} does not move {name} on impact, so it cannot be scaled. Name other `shocks`.")
            if (odd := np.sum(move <= 0)) and not (wanted < 0 and np.all(move < 0)):
                where = f" in {odd} of {move.size} draws" * (move.size > 1)
                warnings.warn(
                    f"A positive {shock} does not raise {name} on impact{where}. Scaling reverses the shock there, "
                    "and magnifies it without limit where the impact is near zero.",
                    DSGEWarning,
                    stacklevel=3,
                )
        return wanted / np.where(moves == 0, np.nan, moves)
