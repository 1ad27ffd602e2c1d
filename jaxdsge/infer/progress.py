"""Progress on standard error, and the wall time of each stage."""

import contextlib
import time
from collections.abc import Iterator

from rich import progress
from rich.console import Console


class Progress:
    """A live bar on a terminal or in a notebook; a few plain lines in a log."""

    def __init__(self, shown: bool) -> None:
        self.console = Console(stderr=True, quiet=not shown, highlight=False, markup=False)
        self.seconds = dict.fromkeys(("compile", "mode", "warmup", "sampling"), 0.0)
        self._started = time.perf_counter()
        self._live = shown and (self.console.is_terminal or self.console.is_jupyter)

    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    @contextlib.contextmanager
    def stage(self, key: str, title: str, total: int | None = None) -> Iterator[None]:
        columns = (
            progress.TextColumn("{task.description:<24}"),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
        )
        bar = progress.Progress(*columns, console=self.console, redirect_stdout=False, refresh_per_second=4)
        self._bar, self._task = bar, bar.add_task(title, total=total)
        start = self._last_line = self.elapsed()
        if not self._live:
            self.console.print(f"[{start:5.1f} s] {title}")
        with bar if self._live else contextlib.nullcontext():
            yield
            bar.update(self._task, total=1, completed=1)
        self.seconds[key] += self.elapsed() - start

    def advance(self, draws: int) -> None:
        self._bar.advance(self._task, draws)
        if not self._live and self.elapsed() - self._last_line > max(5, self.elapsed() / 10):
            task, self._last_line = self._bar.tasks[0], self.elapsed()
            self.console.print(f"[{self._last_line:5.1f} s] {task.description}: {task.percentage:.0f}%")
