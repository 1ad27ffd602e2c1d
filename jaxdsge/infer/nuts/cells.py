"""The parameter space divided into a cell around each mode, so that each can have its own chains and metric."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxdsge.infer.nuts.metric import Metric

MOST_MODES = 16
# Of Student's t. Under normal tails, a wide mode would claim the far tail of a narrow one, where its chains never come.
_FREEDOM = 10


class Cells(NamedTuple):
    """A point belongs to the mode k with the largest w_k t_k(u): its weight, times a t density in its metric.

    Any division gives the exact posterior, as long as each mode's chains can reach all of their cell.
    """

    metrics: Metric  # by mode
    log_weights: Any

    @classmethod
    def of(cls, metrics: Sequence[Metric], log_weights: np.ndarray) -> "Cells":
        return cls(jax.tree.map(lambda *leaves: np.stack(leaves), *metrics), log_weights)

    def padded(self) -> "Cells":
        """With empty cells up to `MOST_MODES`, so that the sampler compiles before the modes are known."""
        index = np.minimum(np.arange(MOST_MODES), (count := len(self.log_weights)) - 1)
        log_weights = np.where(np.arange(MOST_MODES) < count, self.log_weights[index], -np.inf)
        return Cells(Metric(*(leaf[index] for leaf in self.metrics)), log_weights)

    def at(self, points: Any, xp: Any = np) -> Any:
        """The cell of each point, along the last axis."""
        squares, log_slope = self.metrics.standardised(points[..., None, :], xp)
        log_density = log_slope - (_FREEDOM + points.shape[-1]) / 2 * xp.log1p(squares / _FREEDOM)
        return xp.argmax(self.log_weights + log_density, axis=-1)
