"""A large system's structure, read from the pattern of its non-zero coefficients.

Match each variable to an equation. Those that depend on no expectation are exogenous. Those on which no expectation
depends feed nothing back. The rest are the core, and only they need the costly part of the solution.
"""

import dataclasses
import functools

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra, maximum_bipartite_matching

from jaxdsge.solver.linearise import Plan

_LEAST_VARIABLES = 100  # in a smaller model the extra operations cost more than their arithmetic saves


@dataclasses.dataclass(frozen=True, eq=False)
class Blocks:
    equation: np.ndarray  # by variable, the row that determines it
    is_core: np.ndarray  # by variable
    is_exogenous: np.ndarray  # by variable
    leading: np.ndarray  # the rows that hold a lead
    # Three disjoint sets of positions among the states:
    driving: np.ndarray  # the exogenous
    endogenous: np.ndarray  # those whose lag the core reads
    idle: np.ndarray  # the others whose lag no state reads, if any is left


def _reached(graph: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """By node, whether a path leads to it from one of the `sources`, where graph[i, j] is a step from i to j."""
    return np.isfinite(dijkstra(csr_array(graph), indices=np.flatnonzero(sources), unweighted=True, min_only=True))


@functools.lru_cache(maxsize=64)
def blocks_of(layout: Plan, least_variables: int = _LEAST_VARIABLES) -> Blocks | None:
    """None for a small model, and for one that has no core or cannot be solved for its present variables."""
    size, (forward, states) = len(layout.variables), (np.array(own, int) for own in layout.indices)
    pattern = np.vstack([layout.mask, layout.definitions != 0])
    A, B, C, _ = np.split(pattern, np.cumsum([len(forward), size, len(states)]), axis=1)
    if size < least_variables or not A.any():
        return None
    if (equation := maximum_bipartite_matching(csr_array(B))).min() < 0:
        return None
    reads, expects = B[equation], A[equation].any(axis=1)
    reads[:, forward] |= A[equation]
    reads[:, states] |= C[equation]
    is_exogenous = ~_reached(reads.T, expects)
    is_core = ~is_exogenous & _reached(reads, expects)
    driving, endogenous = is_exogenous[states], is_core[states] & C[equation[is_core]].any(axis=0)
    idle = ~driving & ~C[equation[is_core | _reached(reads, np.isin(range(size), states))]].any(axis=0)
    sets = map(np.flatnonzero, (A.any(axis=1), driving, endogenous, idle))
    return Blocks(equation, is_core, is_exogenous, *sets)
