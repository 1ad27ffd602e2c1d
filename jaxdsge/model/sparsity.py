"""Which outputs of a traced program can depend on which inputs, whatever their values.

Each array of the program is replaced by a boolean array with one more axis, over the inputs. An
operation without a rule makes every output depend on all that it reads, which costs time and is never wrong.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from jax.extend.core import Literal

from jaxdsge.runtime.memory import require_memory

_SMALL = 10**7  # bytes of a mask
_ELEMENTWISE = set(
    """abs acos acosh add add_any and asin asinh atan atan2 atanh cbrt ceil clamp convert_element_type copy
    copy_p cos cosh digamma div eq erf erf_inv erfc exp exp2 expm1 floor ge gt integer_pow is_finite le lgamma
    log log1p logistic lt max min mul ne neg not or pow rem round rsqrt select_n sign sin sinh sqrt square
    stop_gradient sub tan tanh""".split()  # noqa: SIM905
)
_REDUCTIONS = {"reduce_sum", "reduce_prod", "reduce_max", "reduce_min", "reduce_and", "reduce_or"}
_CALLS = {"jit", "pjit", "closed_call", "custom_jvp_call"}


Amend = Callable[[Any, np.ndarray], np.ndarray]


def dependence(jaxpr: Any, inputs: Sequence[np.ndarray], width: int, amend: Amend | None = None) -> list[np.ndarray]:
    """For each output of `jaxpr`, a mask of shape `(*output.shape, width)`, given those of its inputs.

    `amend` may change the mask that an operation gives.
    """
    masks = dict(zip(jaxpr.invars, inputs, strict=True))

    def read(var: Any) -> np.ndarray:
        if isinstance(var, Literal) or var not in masks:
            return np.broadcast_to(False, (*var.aval.shape, width))
        return masks[var]

    for eqn in jaxpr.eqns:
        if (size := sum(var.aval.size for var in eqn.outvars) * width) > _SMALL:
            require_memory(size // 4, "Reading these equations", "Use fewer labels, or `@` for a weighted sum.")
        results = _propagate(eqn, [read(var) for var in eqn.invars], width, amend)
        for var, mask in zip(eqn.outvars, results, strict=True):
            masks[var] = np.broadcast_to(amend(eqn, mask) if amend else mask, (*var.aval.shape, width))
    return [read(var) for var in jaxpr.outvars]


def _propagate(eqn: Any, masks: list[np.ndarray], width: int, amend: Amend | None) -> list[np.ndarray]:
    name, params = eqn.primitive.name, eqn.params
    if name in _ELEMENTWISE:
        return [functools.reduce(np.logical_or, masks)]
    if name in _REDUCTIONS:
        either: Any = masks[0].any(axis=tuple(params["axes"]))
        return [either]
    if name in _CALLS:
        inner = params.get("jaxpr") or params["call_jaxpr"]
        return dependence(getattr(inner, "jaxpr", inner), masks, width, amend)
    if name == "squeeze" or (name == "reshape" and params["dimensions"] is None):
        return [masks[0].reshape(*eqn.outvars[0].aval.shape, width)]
    if name == "broadcast_in_dim":
        kept = dict(zip(params["broadcast_dimensions"], masks[0].shape, strict=False))
        return [masks[0].reshape(*(kept.get(axis, 1) for axis in range(len(params["shape"]))), width)]
    if name == "slice":
        strides = params["strides"] or [1] * len(params["start_indices"])
        return [masks[0][tuple(map(slice, params["start_indices"], params["limit_indices"], strides))]]
    if name == "concatenate":
        return [np.concatenate(masks, axis=params["dimension"])]
    if name == "stack":
        return [np.stack(masks, axis=params["axis"])]
    if name == "unstack":
        return list(np.moveaxis(masks[0], params["axis"], 0))
    if name == "split":
        return np.split(masks[0], np.cumsum(params["sizes"])[:-1], axis=params["axis"])
    if name == "combine":
        padded = np.concatenate([masks[0], np.zeros_like(masks[0][:1])])
        return [functools.reduce(np.logical_or, (padded[columns] for columns in params["matrix"].columns.T))]
    if name == "transpose":
        return [masks[0].transpose(*params["permutation"], -1)]
    if name == "rev":
        return [np.flip(masks[0], params["dimensions"])]
    everything = np.zeros(width, bool)
    for mask in masks:
        everything |= mask.any(axis=tuple(range(mask.ndim - 1)))
    return [everything] * len(eqn.outvars)


def colour(incidence: np.ndarray) -> np.ndarray:
    """Group the columns so that no two in a group share a row: one derivative then serves the group."""
    colours = np.zeros(incidence.shape[1], int)
    covered = np.zeros((1, len(incidence)), bool)  # the last colour is always unused
    for column in np.argsort(-incidence.sum(axis=0), kind="stable"):
        rows = incidence[:, column]
        colours[column] = chosen = np.argmin(covered[:, rows].any(axis=1))
        covered[chosen] |= rows
        if covered[-1].any():
            covered = np.vstack([covered, np.zeros_like(rows)])
    return colours
