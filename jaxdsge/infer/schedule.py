"""How many draws a run takes, and how carefully."""

import dataclasses
from typing import Any

from jaxdsge.errors import DSGEError, whole_number
from jaxdsge.infer.start import PRIOR_DRAWS

ROUNDS = tuple(range(1000, 8001, 1000))  # the draws at which a run that was given no number may stop


@dataclasses.dataclass(frozen=True)
class Schedule:
    """None leaves the choice to the run."""

    chains: int = 4
    draws: int | None = None
    warmup: int | None = None
    seed: int = 0
    target_accept: float | None = None
    starts: int | None = None  # of the search for modes

    def __post_init__(self) -> None:
        for name, least in [("chains", 1), ("draws", 4), ("warmup", 0), ("seed", 0), ("starts", 1)]:
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(name, getattr(self, name), least))
        if self.starts and self.starts > PRIOR_DRAWS:
            raise DSGEError(f"`starts` must be at most {PRIOR_DRAWS}, not {self.starts}. For more, change the seed.")
        if not (self.target_accept is None or isinstance(self.target_accept, float) and 0 < self.target_accept < 1):
            raise DSGEError(f"`target_accept` must lie between 0 and 1, not {self.target_accept!r}.")

    def amended(self, **given: Any) -> "Schedule":
        return dataclasses.replace(self, **{name: value for name, value in given.items() if value is not None})

    def with_starts(self, dimension: int) -> "Schedule":
        """More for a large model, where a heavy mode can have a small basin and a search costs little beside NUTS."""
        return self if self.starts else self.amended(starts=min(max(8, dimension - 40), 64))

    def settled(self, several_modes: bool) -> "Schedule":
        """With a warm-up and a target. Several modes need a metric that has seen each, and a step that suits each."""
        usual = Schedule(warmup=500, target_accept=0.95) if several_modes else Schedule(warmup=250, target_accept=0.8)
        return usual.amended(**dataclasses.asdict(self))

    @property
    def rounds(self) -> tuple[int, ...]:
        return ROUNDS if self.draws is None else (self.draws,)
