"""Whether a program for the CPU will run long enough to be worth optimising."""

import math
from typing import Any

from jax.extend.core import jaxprs_in_params

_TRIPS = 10  # a guess, for a loop whose length depends on values
# Optimising one operation takes as long as it saves over so many numbers.
_NUMBERS_AN_OPERATION = 2_000_000


def operations(jaxpr: Any) -> int:
    """With those of the inner programs."""
    return sum(1 + sum(map(operations, jaxprs_in_params(eqn.params))) for eqn in jaxpr.eqns)


def numbers_written(jaxpr: Any) -> int:
    """In one call, and in every branch."""
    total = 0
    for eqn in jaxpr.eqns:
        trips = eqn.params["length"] if eqn.primitive.name == "scan" else _TRIPS if eqn.primitive.name == "while" else 1
        inner = sum(map(numbers_written, jaxprs_in_params(eqn.params)))
        total += trips * inner + sum(math.prod(var.aval.shape) for var in eqn.outvars)
    return total


def repays_optimising(jaxpr: Any, calls: int) -> bool:
    """Without it, a program compiles in about half the time and runs about half as fast."""
    return calls * numbers_written(jaxpr) > _NUMBERS_AN_OPERATION * operations(jaxpr)
