"""All that the remaining draws of a run depend on."""

from typing import NamedTuple

import numpy as np

from jaxdsge.infer.modes.search import Laplace
from jaxdsge.infer.nuts.cells import Cells
from jaxdsge.infer.nuts.chains import join
from jaxdsge.infer.nuts.chart import Chart
from jaxdsge.infer.nuts.metric import Metric
from jaxdsge.infer.nuts.transition import Chain, Draw
from jaxdsge.infer.schedule import Schedule


class Stream(NamedTuple):
    """The chains of one mode."""

    chains: Chain
    metric: Metric
    log_weight: float  # as the warm-up estimates it
    done: int = 0  # draws of each chain, with the warm-up's
    chunks: tuple[Draw, ...] = ()  # the warm-up's draws until it is over, and then the kept ones
    pooled: Chart | None = None  # once it is fitted, NUTS moves in this and not in the metric

    @property
    def draws(self) -> Draw:
        """By chain and draw."""
        return join(self.chunks)


class State(NamedTuple):
    schedule: Schedule  # settled
    laplace: Laplace
    streams: tuple[Stream, ...]
    mixed: int = 0  # with several streams, the draws of a chain that they have been weighed and mixed into
    undivided: bool = False  # begun by the first release, whose one set of chains may jump between modes

    @property
    def warmup(self) -> int:
        return self.schedule.warmup or 0

    @property
    def done(self) -> int:
        return min(stream.done for stream in self.streams)

    @property
    def kept(self) -> int:
        return self.mixed if len(self.streams) > 1 else max(0, self.done - self.warmup)

    @property
    def draws(self) -> Draw:
        """Of a run with one stream."""
        [stream] = self.streams
        return stream.draws

    @property
    def log_weights(self) -> np.ndarray:
        return np.array([stream.log_weight for stream in self.streams])

    @property
    def cells(self) -> Cells:
        return Cells.of([stream.metric for stream in self.streams], self.log_weights)

    def with_stream(self, index: int, stream: Stream) -> "State":
        return self._replace(streams=(*self.streams[:index], stream, *self.streams[index + 1 :]))
