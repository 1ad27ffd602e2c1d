"""What every likelihood offers, whatever the order of the solution and the filter."""

import dataclasses
from typing import Any, Protocol

import jax

from jaxdsge.model.equations import Arrays
from jaxdsge.model.structure import Structure
from jaxdsge.runtime.choice import Work
from jaxdsge.solver.status import Status, Verdict


@dataclasses.dataclass(frozen=True)
class Method:
    """How the likelihood is computed. A run stores it, under these names."""

    solver: str = "doubling"
    order: int = 1
    filter: str = "kalman"


class Likelihood(Protocol):
    """All that fixes a compiled program, so it is hashable. Parameters and data are that program's arguments."""

    @property
    def structure(self) -> Structure: ...

    @property
    def series(self) -> tuple[int, ...]:
        """The positions of the observed variables."""

    @property
    def method(self) -> Method: ...

    @property
    def latent(self) -> int:
        """How many standard normal numbers it reads among the parameters. The likelihood is its mean over them."""

    def __call__(self, parameters: Arrays, y: Any) -> tuple[jax.Array, Verdict]:
        """log p(y | parameters), as a pure function; minus infinity unless the verdict is OK."""

    def explain(self, parameters: Arrays, y: Any, status: Status) -> str:
        """A failure, in words that name its cause and the next step."""

    def on_accelerator(self, y: Any, batch: int, precision: str = "float64") -> "Likelihood":
        """The same function, in few launches and with few decisions for the host, for a `batch` of points a call."""

    def for_longer_samples(self, y: Any) -> tuple["Likelihood", Any]:
        """The same function and data, in a shape that a few more periods would leave as it is, if there is one."""

    def work(self, y: Any, batch: int, precision: str = "float64") -> Work:
        """Of one gradient: on a CPU as this is, and as `on_accelerator` makes it."""

    def describe(self) -> dict[str, Any]:
        """The choices made for this model and these data, for the record of a run."""
