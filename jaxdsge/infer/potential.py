"""The potential and its gradient at many points: each on a core of the CPU, or all in one call of an accelerator."""

import dataclasses
import functools
from collections.abc import Callable, Generator, Iterable
from typing import Any, TypeVar

import numpy as np

from jaxdsge.infer.target import Inputs, Target
from jaxdsge.runtime.compiling import Program
from jaxdsge.runtime.devices import Hardware
from jaxdsge.runtime.memory import batch_size, require_memory

_MOST_POINTS = 256
_CALL_FLOATS = 2 * 10**8  # past this, a larger batch is no faster a point, and slower for a few points

Result = TypeVar("Result")
# A computation that yields each point it needs, and is sent the value and the gradient there.
Walk = Generator[np.ndarray, tuple[float, np.ndarray], Result]


@dataclasses.dataclass(frozen=True)
class Potential:
    gradient: Callable[..., Any]  # compiled: of a point, or of a `batch` of them, and the inputs
    inputs: Inputs
    batch: int | None = None
    each: Callable[..., Iterable[Any]] = map  # or a pool's

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        if self.batch:
            values, gradients = self.at(point[None])
            return float(values[0]), gradients[0]
        value, gradient = self.gradient(point, self.inputs)
        return float(value), gradient.astype(float)

    def at(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values and the gradients, by row."""
        if not self.batch:
            values, gradients = zip(*self.each(self, points), strict=True)
            return np.array(values), np.array(gradients)
        padded = np.pad(points, ((0, -len(points) % self.batch), (0, 0)), mode="edge")
        parts = [self.gradient(part, self.inputs) for part in np.split(padded, len(padded) // self.batch)]
        joined = [np.concatenate(part)[: len(points)].astype(float) for part in zip(*parts, strict=True)]
        return joined[0], joined[1]

    def follow(self, walks: Iterable[Walk[Result]]) -> list[Result]:
        """The result of each walk. In a batch they go in step, with one point of each in every call."""
        if not self.batch:
            return list(self.each(self._alone, walks))
        unfinished: dict[int, tuple[Walk[Result], Any]] = {i: (walk, None) for i, walk in enumerate(walks)}
        results: dict[int, Result] = {}
        while unfinished:
            points = {}
            for i, (walk, answer) in unfinished.items():
                try:
                    points[i] = walk.send(answer)
                except StopIteration as end:
                    results[i] = end.value
            answers = zip(*self.at(np.array(list(points.values()))), strict=True) if points else []
            unfinished = {i: (unfinished[i][0], answer) for i, answer in zip(points, answers, strict=True)}
        return [results[i] for i in sorted(results)]

    def _alone(self, walk: Walk[Result]) -> Result:
        try:
            point = next(walk)
            while True:
                point = walk.send(self(point))
        except StopIteration as end:
            return end.value

    def in_own_units(self) -> "Potential":
        """Of the parameters' density, not that of the unconstrained point."""
        return dataclasses.replace(self, inputs=self.inputs._replace(jacobian=0.0))

    def tempered(self, power: float) -> "Potential":
        """With the likelihood to this power. Zero leaves the prior, wherever the likelihood is finite."""
        return dataclasses.replace(self, inputs=self.inputs._replace(power=power))

    def in_one_thread(self) -> "Potential":
        """For a pool's own tasks, which must not wait for that pool."""
        return dataclasses.replace(self, each=map)


def is_large(target: Target) -> bool:
    return target.likelihood.structure.variables.size > 150


@functools.lru_cache(maxsize=8)
def gradient_program(target: Target, hardware: Hardware) -> Program:
    return Program(functools.partial(Target.value_and_grad, target), hardware, hardware.accelerated, is_large(target))


def points_a_call(target: Target, inputs: Inputs, hardware: Hardware, chains: int = 1) -> int | None:
    """On an accelerator, what its free memory allows. It refuses `chains` that would not fit there together."""
    if not hardware.accelerated:
        return None
    floats = gradient_program(target, hardware).floats_a_row(np.zeros(target.prior.dimension), inputs)
    what, advice = f"{chains} chains of this model on one device", "Use fewer chains, more devices, or --device cpu."
    require_memory(chains * floats, what, advice, hardware.devices[0])
    # A CPU that stands in for an accelerator pays in full for a batch's padding.
    most = 4 if hardware.platform == "cpu" else min(_MOST_POINTS, _CALL_FLOATS // floats)
    return batch_size(floats, most, hardware.devices[0])


def lower_potential(
    target: Target, inputs: Inputs, hardware: Hardware, each: Callable[..., Any] = map, chains: int = 1
) -> Callable[[], Potential]:
    """Trace it for one device; the result compiles it."""
    batch = points_a_call(target, inputs, hardware, chains)
    points = np.zeros((batch, target.prior.dimension) if batch else target.prior.dimension)
    compile_ = gradient_program(target, hardware).lower(points, inputs)
    return lambda: Potential(compile_(), inputs, batch, each)
