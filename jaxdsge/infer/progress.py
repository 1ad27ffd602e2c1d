"""Progress on standard error, and the wall time of each stage."""

import contextlib
import math
import time
from collections.abc import Iterator

from rich import progress
from rich.console import Console


class Progress:
    """A live bar on a terminal or in a notebook; a few plain lines in a log."""

    def __init__(self, shown: bool, started: float | None = None) -> None:
        self.console = Console(stderr=True, quiet=not shown, highlight=False, markup=False)
        self.earlier = dict.fromkeys(("compile", "mode", "warmup", "sampling", "total"), 0.0)  # a resumed run's
        self._started = time.perf_counter() if started is None else started
        self._spans: list[tuple[str, float, float]] = []
        self._live = shown and (self.console.is_terminal or self.console.is_jupyter)

    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    @property
    def seconds(self) -> dict[str, float]:
        """So far, with the stage in progress."""
        seconds, now = dict(self.earlier), self.elapsed()
        for key, start, end in [*self._spans, ("total", 0.0, now)]:
            seconds[key] += min(end, now) - start
        return seconds

    @contextlib.contextmanager
    def stage(self, key: str, title: str, total: int | None = None, done: int = 0) -> Iterator[None]:
        columns = (
            progress.TextColumn("{task.description:<24}"),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
        )
        bar = progress.Progress(*columns, console=self.console, redirect_stdout=False, refresh_per_second=4)
        self._bar, self._task = bar, bar.add_task(title, total=total, completed=done)
        start = self._last_line = self.elapsed()
        self._spans.append((key, start, math.inf))
        if not self._live:
            self.console.print(f"[{start:5.1f} s] {title}")
        with bar if self._live else contextlib.nullcontext():
            yield
            bar.update(self._task, total=1, completed=1)
        self._spans[-1] = key, start, self.elapsed()

    def advance(self, draws: int) -> None:
        self._bar.advance(self._task, draws)
        if not self._live and self.elapsed() - self._last_line > max(5, self.elapsed() / 10):
            task, self._last_line = self._bar.tasks[0], self.elapsed()
            self.console.print(f"[{self._last_line:5.1f} s] {task.description}: {task.percentage:.0f}%")
