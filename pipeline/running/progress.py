"""Progress on standard error: a bar in a terminal, and plain lines anywhere else."""

import time
from datetime import timedelta
from typing import Self

from rich import progress
from rich.console import Console
from rich.table import Column

_LINE_SECONDS = 15.0


class Progress:
    """`Progress` shows how many of `total` instances are done, unless it is `quiet`."""

    def __init__(self, verb: str, total: int, quiet: bool = False) -> None:
        self._verb, self._total = verb, total
        self._console = Console(stderr=True, quiet=quiet, markup=False, highlight=False)
        self._bar = progress.Progress(
            progress.TextColumn(verb),
            progress.BarColumn(bar_width=12 if self._console.width >= 80 else 5),
            # In a narrow window, it is the end of the text that goes.
            progress.TextColumn(
                "{task.description}", markup=False, table_column=Column(ratio=1, no_wrap=True)
            ),
            expand=True,
            console=self._console,
            auto_refresh=False,
            disable=not self._console.is_terminal,
        )
        self._task = self._bar.add_task("", total=total)
        self._start = time.monotonic()
        self._printed, self._state = -_LINE_SECONDS, ""

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._console.is_terminal:
            self._bar.stop()

    def show(self, done: int, seconds_left: float | None, state: str) -> None:
        """Update the count, the estimate of the time left, and what the cluster is doing."""
        elapsed = time.monotonic() - self._start
        unit = "" if self._console.is_terminal and self._console.width < 80 else " instances"
        parts = [f"{done:,}/{self._total:,}{unit} in {_duration(elapsed)}"]
        if seconds_left is not None:
            parts.append(f"{_duration(seconds_left)} left")
        elif state and not done and not state.startswith("waiting"):
            parts.append("compiling" if elapsed > 10 else "starting")
        text = ", ".join(filter(None, [*parts, state]))
        if self._console.is_terminal:
            self._bar.update(self._task, completed=done, description=text, refresh=True)
        elif elapsed - self._printed >= (_LINE_SECONDS if state == self._state else 2) or not state:
            self._console.print(self._verb, text, soft_wrap=True)
            self._printed, self._state = elapsed, state


def _duration(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))
