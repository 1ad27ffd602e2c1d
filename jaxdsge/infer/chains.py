"""Advancing all chains: each in a thread on a CPU, or as one batched program over devices."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, wait
from typing import Any

import jax
import numpy as np

from jaxdsge.infer.devices import Hardware
from jaxdsge.infer.nuts import CHUNK, Chain, Draw, Settings
from jaxdsge.infer.target import Inputs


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
    """Calls the compiled `advance`, and counts each chunk's draws to `report`."""

    def __init__(
        self,
        advance: Callable[..., tuple[Chain, Draw]],
        inputs: Inputs,
        hardware: Hardware,
        pool: Executor,
        variables: int,
        report: Callable[[int], None],
    ) -> None:
        self.advance, self.inputs, self.hardware, self.pool, self.report = (advance, inputs, hardware, pool, report)
        # Shorter chunks for larger models keep progress and Ctrl-C prompt. The draws do not depend on them.
        self.chunk = int(np.clip(100_000 // variables**2, 1, CHUNK))

    def __call__(self, chains: Chain, first: int, count: int, settings: Settings) -> tuple[Chain, Draw]:
        """The chains after `count` more draws, and those draws, by chain."""
        size = len(chains.index)
        groups = [chains] if self.hardware.batched else [take(chains, [i]) for i in range(size)]
        chunks: list[list[Draw]] = [[] for _ in groups]

        def step(group: int) -> int:
            done = len(chunks[group]) * self.chunk
            length, members = min(self.chunk, count - done), len(groups[group].index)
            state = as_argument(groups[group], self.hardware)
            result = self.advance(state, first + done, length, settings, self.inputs)
            groups[group], draws = take(result, slice(members) if self.hardware.batched else None)
            chunks[group].append(take(draws, np.s_[:, :length]))
            return members * length

        # Chains queue for the cores chunk by chunk, so that any number of them keeps all cores busy.
        running = {self.pool.submit(step, group): group for group in range(len(groups))}
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                self.report(future.result())
                if len(chunks[group := running.pop(future)]) * self.chunk < count:
                    running[self.pool.submit(step, group)] = group
        results = zip(groups, map(join, chunks), strict=True)
        return jax.tree.map(lambda *leaves: np.concatenate(leaves), *results)
