"""A progress bar, on a terminal or in a notebook."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

import rich.progress
from rich.console import Console


class ProgressBar:
    def __init__(self, title: str):
        self.console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
        self._bar = rich.progress.Progress(
            rich.progress.TextColumn("{task.description}", markup=False),
            rich.progress.BarColumn(),
            rich.progress.TaskProgressColumn(),
            rich.progress.TimeRemainingColumn(),
            rich.progress.TextColumn("left"),
            console=self.console,
            transient=True,
            refresh_per_second=4,
            redirect_stdout=False,
        )
        self._id = self._bar.add_task(title, total=None)

    def update(self, done: int, total: int) -> None:
        self._bar.update(self._id, completed=done, total=total)

    @contextmanager
    def showing(self) -> Iterator[None]:
        if self._can_be_shown():
            with self._bar:
                yield
        else:
            yield

    def _can_be_shown(self) -> bool:
        if self.console.is_jupyter:
            # There, rich draws the bar with ipywidgets, and complains if that is missing.
            return find_spec("ipywidgets") is not None
        return self.console.is_terminal
