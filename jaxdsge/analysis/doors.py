"""What the other packages may ask of a `Solution` or of `Draws`, beyond what their users can."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import numpy as np
import xarray as xr

from jaxdsge.analysis import scales
from jaxdsge.analysis.draws import Draws
from jaxdsge.analysis.labels import Grid
from jaxdsge.analysis.observed import Observed
from jaxdsge.analysis.points import Points
from jaxdsge.analysis.solution import Solution
from jaxdsge.likelihood.observations import Observations
from jaxdsge.solver.rule import Rule


def at_each(source: Points, kernel: Callable[..., Any], *settings: Any) -> Any:
    """`kernel(structure, rule, *settings)` at each point, as NumPy arrays."""
    return source._map(kernel, *settings)


def over_data(source: Observed, kernel: Callable[..., Any], data: Observations, *settings: Any) -> Any:
    """`kernel(structure, rule, series, *settings, y=...)` at each point."""
    return source._over_data(kernel, data, *settings)


def sample_coords(source: Points) -> Mapping[str, Sequence[Any]]:
    """The labels of `chain` and `draw`; none for a `Solution`."""
    return source._sample_coords


def levels_of(source: Points, chosen: Grid) -> xr.DataArray:
    """The steady state, with zero for what is only rounding error."""
    return source._label(source._map(scales.levels)[..., chosen.kept], "steady_state", chosen.coords)


def rule_of(solution: Solution) -> Rule:
    return solution._rule


def of_rule(solution: Solution, function: Callable[[Rule], Any]) -> Any:
    """In JAX's arrays, so that it can be differentiated. NaN if the model has no solution."""
    return jax.tree.map(solution._if_ok, function(solution._rule))


def count_of(draws: Draws) -> int:
    return draws._count


def points_of(draws: Draws) -> dict[str, np.ndarray]:
    """All parameters, by flat index of the draw."""
    return draws._points(np.arange(draws._count))


def solver_of(draws: Draws) -> str:
    return draws._solver
