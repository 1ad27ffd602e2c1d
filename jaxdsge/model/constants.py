"""The Python values that a user's function reads from outside, and that compiling it would fix for good."""

from collections.abc import Hashable, Iterator
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal, jaxprs_in_params


def constants_of(traced: Any) -> Hashable:
    """Every number in a closed jaxpr. Two traces of one function differ here if something that it reads changed."""

    def literals(jaxpr: Any) -> Iterator[Any]:
        for eqn in jaxpr.eqns:
            yield from (var.val for var in eqn.invars if isinstance(var, Literal))
            yield [eqn.params.get("y", 0), *eqn.params.get("start_indices", ())]  # a whole exponent, or an index
            for inner in jaxprs_in_params(eqn.params):
                yield from literals(inner)
        yield from (var.val for var in jaxpr.outvars if isinstance(var, Literal))

    values = (*traced.consts, *literals(traced.jaxpr))
    return tuple(id(value) if isinstance(value, jax.core.Tracer) else np.asarray(value).tobytes() for value in values)
