"""A user's function as a key to compiled code."""

import dataclasses
from collections.abc import Callable, Hashable
from typing import Any

import jax

from jaxdsge.model.constants import constants_of
from jaxdsge.model.equations import abstract
from jaxdsge.model.structure import Structure
from jaxdsge.model.views import Dated, Namespace, blame


@dataclasses.dataclass(frozen=True)
class _Pinned:
    func: Callable[..., Any]  # under this name, `blame` finds its file
    reads: Hashable

    def __call__(self, *arguments: Any) -> Any:
        return self.func(*arguments)


def pinned(function: Any, structure: Structure, of_variables: bool = False) -> Any:
    """`function` of `p`, or of `(x, p)`, equal to its earlier self only while the numbers that it reads stay.

    A loop that changes a weight in a loss would otherwise get the first weight's compiled code each time.
    """
    if not callable(function):
        return function
    terms = []

    def call(steady: Any, parameters: Any) -> Any:
        def read(name: str, shift: int) -> Any:
            terms.append((name, shift))
            return steady[name]

        return function(*[Dated("variable", steady, read)] * of_variables, Namespace("parameter", parameters))

    with blame(function):
        traced = jax.make_jaxpr(call)(abstract(structure.variables), abstract(structure.parameters))
    return _Pinned(function, (*terms, constants_of(traced)))
