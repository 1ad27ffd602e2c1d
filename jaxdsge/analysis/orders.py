"""Which analyses hold beyond first order. Any other would read only a rule's linear part, and be wrong in silence."""

from collections.abc import Callable
from typing import Any, TypeVar

from jaxdsge.errors import DSGEError

Kernel = TypeVar("Kernel", bound=Callable[..., Any])
_AT_ANY_ORDER: set[Callable[..., Any]] = set()


def at_any_order(kernel: Kernel) -> Kernel:
    _AT_ANY_ORDER.add(kernel)
    return kernel


def require_order(kernel: Callable[..., Any], order: int) -> None:
    if order > 1 and kernel not in _AT_ANY_ORDER:
        raise DSGEError(
            f"This analysis needs a linear solution, and this one is of order {order}. `.at_order(1)` gives the "
            "linear one at the same parameters."
        )
