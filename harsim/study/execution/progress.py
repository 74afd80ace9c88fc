"""A progress bar with the time left, on a terminal or in a notebook."""

from collections.abc import Iterator
from contextlib import contextmanager

import rich.progress
from rich.console import Console


class Progress:
    def __init__(self, bar: rich.progress.Progress, title: str):
        self._bar, self._task, self._total = bar, bar.add_task(title, total=None), 0

    def expect(self, work: int) -> None:
        self._total += work
        self._bar.update(self._task, total=self._total)

    def advance(self, work: int) -> None:
        self._bar.advance(self._task, work)


@contextmanager
def open_progress(title: str) -> Iterator[Progress]:
    console = Console(stderr=True)
    bar = rich.progress.Progress(
        rich.progress.TextColumn("{task.description}", markup=False),
        rich.progress.BarColumn(),
        rich.progress.TaskProgressColumn(),
        rich.progress.TimeRemainingColumn(),
        rich.progress.TextColumn("left"),
        console=console,
        transient=True,
        refresh_per_second=4,
    )
    if console.is_terminal or console.is_jupyter:
        with bar:
            yield Progress(bar, title)
    else:
        yield Progress(bar, title)
