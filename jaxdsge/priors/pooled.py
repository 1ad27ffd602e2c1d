"""A hierarchical prior."""

import dataclasses
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from jaxdsge.errors import ModelError, listing


@dataclasses.dataclass(frozen=True)
class Pooled:
    """The elements of a parameter scatter around a common centre: t(θ_i) ~ N(t(centre) + Σ slope trait_i, spread²).

    centre: the name of another parameter, which has a prior. t maps that prior's support to the real line:
        a logit for a beta prior, a logarithm for a gamma. Or a number, and then t changes nothing.
    spread: the name of another parameter, with a prior on positive values; or a number.
    traits: what may explain the differences. Each key names a slope, another parameter with a prior. Its value is the
        trait by label, as a dict or a Series: `{"by_industry": {"SP": 1.2, "RJ": -0.4}}`. Traits are used as they are
        given, so standardise them.

    The sampler moves each element's distance from its mean, in spreads, which avoids a funnel where the spread is
    small. It moves a half-normal spread on the scale where that prior is standard normal.
    """

    centre: str | float
    spread: str | float
    traits: Any = ()

    def __post_init__(self) -> None:
        if not (isinstance(self.centre, str) or _is_number(self.centre)):
            raise ModelError(f"{self}: the centre is the name of a parameter that has a prior, or a number.")
        if not (isinstance(self.spread, str) or isinstance(self.spread, Real) and 0 < self.spread < 1e308):
            raise ModelError(f"{self}: the spread is the name of a parameter, or a positive number.")
        try:  # as tuples, since priors are the keys of compiled programs
            traits = {slope: dict(own) for slope, own in dict(self.traits).items()}
        except (TypeError, ValueError):
            raise ModelError("`traits` holds, for each slope, a trait by label: {'slope': {'SP': 1.2}}.") from None
        for slope, own in traits.items():
            if odd := [str(label) for label, value in own.items() if not _is_number(value)]:
                raise ModelError(f"The trait of '{slope}' is not a finite number for {listing(odd)}.")
        pairs = ((str(slope), tuple((str(k), float(v)) for k, v in own.items())) for slope, own in traits.items())
        object.__setattr__(self, "traits", tuple(pairs))

    def __repr__(self) -> str:
        slopes = f", traits={list(dict(self.traits))}" if isinstance(self.traits, tuple) and self.traits else ""
        return f"Pooled(centre={self.centre!r}, spread={self.spread!r}{slopes})"


def traits_of(pooled: Pooled) -> dict[str, dict[str, float]]:
    return {slope: dict(own) for slope, own in pooled.traits}


def trait_values(pooled: Pooled, key: str, labels: Sequence[str]) -> dict[str, np.ndarray]:
    """By slope, in the order of the `labels` of the parameter `key`. A trait may hold other labels too."""
    traits = traits_of(pooled)
    if traits and not labels:
        raise ModelError(f"'{key}' is pooled on traits, so it must be a whole parameter with one dimension.")
    for slope, own in traits.items():
        if absent := [label for label in labels if label not in own]:
            raise ModelError(f"'{key}' is pooled by '{slope}', whose trait has no value for {listing(absent)}.")
    return {slope: np.array([own[label] for label in labels]) for slope, own in traits.items()}


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and abs(value) < 1e308  # type: ignore[operator]
