"""How many draws a run takes, and how carefully."""

import dataclasses
from typing import Any

from jaxdsge.errors import DSGEError, whole_number
from jaxdsge.infer.start import PRIOR_DRAWS

MANY_CHAINS, SUPERCHAINS = 256, 8


@dataclasses.dataclass(frozen=True)
class Schedule:
    """None leaves the choice to the run."""

    chains: int = 4
    draws: int | None = None
    warmup: int | None = None
    seed: int = 0
    target_accept: float | None = None
    starts: int | None = None  # of the search for modes
    many_chains: bool = False

    def __post_init__(self) -> None:
        for name, least in [("chains", 1), ("draws", 4), ("warmup", 0), ("seed", 0), ("starts", 1)]:
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(name, getattr(self, name), least))
        if self.starts and self.starts > PRIOR_DRAWS:
            raise DSGEError(f"`starts` must be at most {PRIOR_DRAWS}, not {self.starts}. For more, change the seed.")
        if not (self.target_accept is None or isinstance(self.target_accept, float) and 0 < self.target_accept < 1):
            raise DSGEError(f"`target_accept` must lie between 0 and 1, not {self.target_accept!r}.")
        if not isinstance(self.many_chains, bool):
            raise DSGEError(f"`many_chains` must be True or False, not {self.many_chains!r}.")
        if self.many_chains and (self.chains % SUPERCHAINS or self.chains == SUPERCHAINS):
            raise DSGEError(
                f"`many_chains` compares {SUPERCHAINS} equal groups of chains, so `chains` must be {2 * SUPERCHAINS}, "
                f"{3 * SUPERCHAINS} or a higher multiple of {SUPERCHAINS}, not {self.chains}."
            )

    @classmethod
    def asked(cls, **given: Any) -> "Schedule":
        return cls(MANY_CHAINS if given.get("many_chains") else 4).amended(**given)

    def amended(self, **given: Any) -> "Schedule":
        return dataclasses.replace(self, **{name: value for name, value in given.items() if value is not None})

    def with_starts(self, dimension: int) -> "Schedule":
        """More for a large model, where a heavy mode can have a small basin and a search costs little beside NUTS."""
        return self if self.starts else self.amended(starts=min(max(8, dimension - 40), 64))

    def settled(self, several_modes: bool) -> "Schedule":
        """With a warm-up and a target. Each of several modes has a warm-up of its own, and fewer draws to repay it."""
        warmup = 100 if self.many_chains else 150 if several_modes else 250
        return Schedule(warmup=warmup, target_accept=0.8).amended(**dataclasses.asdict(self))

    @property
    def superchains(self) -> int | None:
        """The groups that the nested R-hat compares. Chain i is in group i modulo their number."""
        return SUPERCHAINS if self.many_chains else None

    @property
    def tree_depths(self) -> tuple[int, int]:
        """The most doublings of a path: early in the warm-up, and later. A batch waits for its longest path."""
        return (4, 5) if self.many_chains else (5, 10)

    @property
    def rounds(self) -> tuple[int, ...]:
        """The draws at which the run may stop."""
        first = max(25, -(-4000 // self.chains)) if self.many_chains else 1000
        return tuple(range(first, 9 * first, first)) if self.draws is None else (self.draws,)
