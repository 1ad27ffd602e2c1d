"""Advancing all chains: each in a thread on a CPU, or as one batched program over devices."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, wait
from typing import Any

import jax
import numpy as np

from jaxdsge.infer.nuts.transition import CHUNK, Chain, Draw, Settings
from jaxdsge.infer.target import Inputs
from jaxdsge.runtime.devices import Hardware


def stack(trees: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


def take(tree: Any, index: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf[index], tree)


def join(chunks: Sequence[Draw]) -> Draw:
    """Along the draws, which follow the chains."""
    return jax.tree.map(lambda *leaves: np.concatenate(leaves, axis=1), *chunks)


def as_argument(chains: Chain, hardware: Hardware) -> Chain:
    """What the program takes: one chain, or all, with repeats to give each device as many."""
    count = len(chains.index)
    return take(chains, np.arange(count + -count % len(hardware.devices)) % count if hardware.batched else 0)


class Runner:
    """Calls the compiled `advance`, after any `jump`, and counts each chunk's draws to `report`."""

    def __init__(
        self,
        advance: Callable[..., tuple[Chain, Draw]],
        inputs: Inputs,
        hardware: Hardware,
        pool: Executor,
        variables: int,
        report: Callable[[int], None],
        jump: Callable[[Chain, int], Chain] | None = None,
    ) -> None:
        self.jump = jump
        self.advance, self.inputs, self.hardware, self.pool, self.report = (advance, inputs, hardware, pool, report)
        # Shorter chunks for larger models keep progress and Ctrl-C prompt. The draws do not depend on them.
        self.chunk = int(np.clip(100_000 // variables**2, 1, CHUNK))

    def __call__(self, chains: Chain, first: int, count: int, settings: Settings) -> Iterator[tuple[Chain, Draw]]:
        """`count` more draws. Whenever every chain has another chunk: the chains after it, and its draws by chain."""
        groups = [chains] if self.hardware.batched else [take(chains, [i]) for i in range(len(chains.index))]
        ready: list[deque[tuple[Chain, Draw]]] = [deque() for _ in groups]

        def step(group: int, state: Chain, done: int) -> tuple[int, Chain, int, Draw]:
            length = min(self.chunk, count - done)
            parts, stride = [], 1 if self.jump else length
            for draw in range(first + done, first + done + length, stride):
                state = self.jump(state, draw) if self.jump else state
                result = self.advance(as_argument(state, self.hardware), draw, stride, settings, self.inputs)
                state, draws = take(result, slice(len(state.index)) if self.hardware.batched else None)
                parts.append(take(draws, np.s_[:, :stride]))
            return group, state, done + length, join(parts)

        # Chains queue for the cores chunk by chunk, so that any number of them keeps all cores busy.
        running = {self.pool.submit(step, group, state, 0) for group, state in enumerate(groups)}
        while running:
            finished, running = wait(running, return_when=FIRST_COMPLETED)
            for group, state, done, draws in (future.result() for future in finished):
                if done < count:
                    running.add(self.pool.submit(step, group, state, done))
                ready[group].append((state, draws))
                self.report(draws.steps.size)
            while all(ready):
                yield jax.tree.map(lambda *leaves: np.concatenate(leaves), *(queue.popleft() for queue in ready))
