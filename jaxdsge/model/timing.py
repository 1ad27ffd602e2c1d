"""What a `Filtering` says of dates: series that are published less often, and shocks that are larger at some."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxdsge.errors import ModelError, unknown
from jaxdsge.model.filtering import Filtering
from jaxdsge.model.layout import Layout

SAMPLE_DATE = "sample_date"  # the dimension of a Student-t shock's scales
_MONTHS = {"quarterly": 3, "annual": 12}
_KINDS = ("sum", "mean", "end", "growth")
_DATE = r"\d{4}Q[1-4]|\d{4}-(?:0[1-9]|1[0-2])|\d{1,9}"


class Aggregation(NamedTuple):
    months: int  # from one published value to the next
    kind: str

    @property
    def words(self) -> str:
        return f"{next(word for word, months in _MONTHS.items() if months == self.months)} {self.kind}"

    def weights(self, periods: int) -> np.ndarray:
        """On x(t), x(t-1) and so on, in the value published at t for the last so many `periods`.

        The growth of a geometric average weighs the growth rates by 1, 2, ..., periods, ..., 2, 1, over `periods`.
        """
        ones = np.ones(periods)
        return {"sum": ones, "mean": ones / periods, "end": ones[:1], "growth": np.convolve(ones, ones) / periods}[
            self.kind
        ]


class Episode(NamedTuple):
    """Dates at which some shocks are larger or smaller."""

    shocks: tuple[int, ...]
    first: str
    last: str
    replaces: bool  # whether its parameter is their standard deviation, and not a factor on it


def aggregations(filtering: Filtering, variables: Layout) -> dict[int, Aggregation]:
    """By the variable's position."""
    found, known = dict[int, Aggregation](), [f"{often} {kind}" for often in _MONTHS for kind in _KINDS]
    for key, text in (filtering.aggregated or {}).items():
        if (words := " ".join(str(text).lower().split())) not in known:
            raise ModelError(f"For {key}: {unknown('aggregation', str(text), known)}")
        often, kind = words.split()
        found |= dict.fromkeys(variables.positions([key]), Aggregation(_MONTHS[often], kind))
    return found


def episodes(filtering: Filtering, shocks: Layout) -> Iterator[tuple[str, Episode, Any]]:
    """Each with the name and the value of its parameter."""
    for prefix, given in [("sd", filtering.shock_sds), ("scale", filtering.shock_scales)]:
        for key, value in (given or {}).items():
            *names, dates = re.sub(r"\s*:\s*", ":", str(key)).replace(",", " ").split() or [""]
            if not (span := re.fullmatch(rf"({_DATE})(?::({_DATE}))?", dates.upper())):
                raise ModelError(
                    f"'{key}' must end in a date or a range of dates, after any shocks, as in 'eD 2020Q2:2020Q3'."
                )
            if not (isinstance(value, int | float) and value >= 0):
                raise ModelError(f"'{key}' takes a number from zero, not {value!r}.")
            chosen = shocks.positions(names) if names else range(shocks.size)
            name = re.sub(r"\W", "_", "_".join([prefix, *names, span[0]]))
            yield name, Episode(tuple(chosen), span[1], span[2] or span[1], prefix == "sd"), value


def heavy_tails(filtering: Filtering, shocks: Layout, coords: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
    """The dimensions of each Student-t shock's parameter `scale_NAME`."""
    for key, dof in (filtering.student_t or {}).items():
        if not (isinstance(dof, int | float) and 2 < dof <= 1000):
            raise ModelError(f"The degrees of freedom of {key} must be over 2, for it to have a variance, not {dof!r}.")
        if SAMPLE_DATE not in coords:
            raise ModelError("Student-t shocks have a scale at each date of the data. Declare them with `student_t`.")
        shocks.select(key)
    return {f"scale_{key}": (SAMPLE_DATE, *shocks.dims.get(key, ())) for key in filtering.student_t or {}}
