"""Values that a user gives by name and by period, as arrays."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.errors import DSGEError
from jaxdsge.model.layout import Layout


def is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def by_position(layout: Layout, given: Any, argument: str) -> dict[int, Any]:
    """Each named element's values as a vector over periods. A name with dimensions takes them after the period's."""
    if given is None:
        return {}
    if not hasattr(given, "items") or hasattr(given, "name"):
        raise DSGEError(f"`{argument}` must be a dict or a DataFrame, with values under each {layout.kind}'s name.")
    found: dict[int, Any] = {}
    for name, value in given.items():
        positions, xp = layout.select(name).positions, jnp if is_traced(value) else np
        try:
            values = xp.asarray(value, dtype=float)
        except (TypeError, ValueError):
            values = np.array(np.nan)
        if not values.size or not (is_traced(values) or np.isfinite(values).all()):
            raise DSGEError(f"In `{argument}`, {name} must be finite numbers, with none missing.")
        if values.ndim and values.shape[1:] != np.shape(positions):
            raise DSGEError(
                f"In `{argument}`, {name} takes one number, or a row of shape {np.shape(positions)} for each period."
            )
        values = xp.broadcast_to(values, (len(values) if values.ndim else 1, *np.shape(positions)))
        for position, column in zip(np.ravel(positions), values.reshape(len(values), -1).T, strict=True):
            if found.setdefault(int(position), column) is not column:
                raise DSGEError(f"`{argument}` gives {layout.labelled[position]} twice. Remove one.")
    return found


def written(table: Any, columns: Mapping[int, Any], start: int) -> Any:
    """`table` with these columns' values from the row `start`."""
    table = jnp.asarray(table) if is_traced((table, columns)) else np.array(table)
    for position, values in columns.items():
        if isinstance(table, np.ndarray):
            table[start : start + len(values), position] = values
        else:
            table = table.at[start : start + len(values), position].set(values)
    return table


def shocks_within(layout: Layout, shocks: Any, periods: int) -> dict[int, Any]:
    columns = by_position(layout, shocks, "shocks")
    if (longest := max(map(len, columns.values()), default=0)) > periods:
        raise DSGEError(
            f"The shocks run for {longest} periods, past the {periods} of the path. Ask for more `periods`."
        )
    return columns
