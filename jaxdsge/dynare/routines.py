"""MATLAB code as a function in a model's formulas: of plain numbers while the file is read, and then in JAX."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.lines import Line
from jaxdsge.matlab.errors import MatlabError
from jaxdsge.matlab.interpreter import Interpreter
from jaxdsge.matlab.traced import entry, from_jax
from jaxdsge.matlab.values import Traced, flat, numeric, tidy

Body = Callable[[Interpreter, list[np.ndarray]], np.ndarray]


class Routine:
    """`body` maps single numbers to a vector of `size`, in a run that `start` begins.

    An argument that the code needs as a plain number, such as a loop's length, is `held` at one value. At any other
    the result is NaN, as it is where the code stops with an error.
    """

    def __init__(self, name: str, line: Line, start: Callable[[], Interpreter], body: Body, size: int) -> None:
        self.name, self.line, self.size = name, line, size
        self._start, self._body = start, body
        self.held: dict[int, float] = {}
        self.reasons: dict[int, MatlabError] = {}  # why each is held, but for constants
        self.passed: dict[int, int] = {}  # by output, the argument that it is as it came
        self.varying: set[int] = set()  # the outputs that move with an argument
        self._results: dict[tuple[float, ...], list[float]] = {}  # where it was prepared
        self.traced = jax.jit(self._trace)  # so the code is interpreted once

    def run(self, numbers: Sequence[float], machine: Interpreter | None = None) -> list[float]:
        """With plain numbers."""
        if tuple(numbers) in self._results:
            return self._results[tuple(numbers)]
        machine = machine or self._start()
        machine.line = self.line
        try:
            result = flat(numeric(self._body(machine, [tidy(number) for number in numbers])))
        except MatlabError as error:
            raise (machine.unsolved or error) from None
        if result.imag.any():
            raise MatlabError(f"{self.name} gives a complex number. Look for a root or a logarithm of a negative one.")
        return result.real.tolist()

    def plain(self, numbers: Sequence[float]) -> list[float]:
        try:
            return self.run(numbers)
        except MatlabError:
            return [math.nan] * self.size

    def _trace(self, *arguments: Any) -> jax.Array:
        machine = self._start()
        machine.line = self.line
        inputs = [
            tidy(self.held[i]) if i in self.held else from_jax(argument, frozenset({str(i)}))
            for i, argument in enumerate(arguments)
        ]
        outputs = flat(numeric(self._body(machine, inputs)))
        origins = {i: item.origin or item for i, item in enumerate(outputs) if isinstance(item, Traced)}
        places = {id(value.item()): i for i, value in enumerate(inputs) if i not in self.held}
        self.passed = {i: places[id(item)] for i, item in origins.items() if id(item) in places}
        self.varying = set(origins)
        valid = entry(machine.failed.item()) == 0
        for i in self.reasons:
            valid &= arguments[i] == self.held[i]
        values = [
            entry(item) if i in origins else item.real if not item.imag else math.nan for i, item in enumerate(outputs)
        ]
        return jnp.where(valid, jnp.array(values, float), jnp.nan)

    def rehearse(self, numbers: Sequence[float]) -> list[float]:
        """As `run`. From now on, the traced searches in the code start from their roots at these `numbers`."""
        machine, trial = self._start(), self._start()
        self._start = machine.fork
        self._results[tuple(numbers)] = results = self.run(numbers, trial)
        machine.roots = trial.roots
        return results

    def prepare(self, numbers: Sequence[float], constant: Collection[int], can_hold: Collection[int]) -> None:
        """Find what must be held, at these `numbers`."""
        self.held = {i: numbers[i] for i in constant}
        while True:
            try:
                jax.eval_shape(self.traced, *map(np.float64, numbers))
                return
            except MatlabError as error:
                needed = ({int(source) for source in error.sources} or set(can_hold)) - self.held.keys()
                if not needed or not needed <= set(can_hold):
                    raise
                self.held |= {i: numbers[i] for i in needed}
                self.reasons |= dict.fromkeys(needed, error)

    def failure(self, numbers: Sequence[float], names: Sequence[str]) -> str:
        """Why there is no result at these numbers, or else ""."""
        for i, reason in self.reasons.items():
            if numbers[i] != self.held[i]:
                return f"{self.name} is run only with {names[i]} at {self.held[i]:g}: change it in the file. {reason}"
        try:
            self.run(numbers)
        except MatlabError as error:
            return f"{self.name} fails at these parameters. {error}"
        return ""
