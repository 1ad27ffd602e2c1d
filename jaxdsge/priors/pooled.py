"""A hierarchical prior."""

import dataclasses
from numbers import Real

from jaxdsge.errors import ModelError


@dataclasses.dataclass(frozen=True)
class Pooled:
    """The elements of a parameter scatter around a common centre: t(θ_i) ~ N(t(centre), spread²).

    centre: the name of another parameter, which has a prior. t maps that prior's support to the real line:
        a logit for a beta prior, a logarithm for a gamma.
    spread: the name of another parameter, with a prior on positive values; or a number.

    The sampler moves (t(θ_i) - t(centre)) / spread, which avoids a funnel where the spread is small. It moves a
    half-normal spread on the scale where that prior is standard normal.
    """

    centre: str
    spread: str | float

    def __post_init__(self) -> None:
        if not isinstance(self.centre, str):
            raise ModelError(f"{self}: the centre is the name of a parameter that has a prior.")
        if not (isinstance(self.spread, str) or isinstance(self.spread, Real) and 0 < self.spread < 1e308):
            raise ModelError(f"{self}: the spread is the name of a parameter, or a positive number.")
