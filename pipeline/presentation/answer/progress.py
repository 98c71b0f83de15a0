"""How far `solve` has come, on standard error: in place on a terminal, and else as plain lines."""

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

from pipeline.running.one_market.parallel import Activity

if TYPE_CHECKING:
    from rich.live import Live

_LINE_SECONDS = 5.0


class SolveProgress:
    """`SolveProgress` shows how far `solve` has come.

    It shows and loads nothing until `show` is first called.
    """

    def __init__(self, parts: int) -> None:
        self._parts, self._printed = parts, -_LINE_SECONDS
        self._live: Live | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._live and self._live.is_started:
            self._live.stop()

    def show(self, activities: Sequence[Activity], done: int) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        if not self._live:
            console = Console(stderr=True, markup=False, highlight=False)
            self._live = Live(console=console, auto_refresh=False, transient=True)
            if console.is_interactive:
                self._live.start()
        now = time.monotonic()
        lines = [progress_line(activity, now) for activity in activities]
        if self._live.is_started:
            text = "\n".join([f"Solving, {done} of {self._parts} done", *lines])
            self._live.update(Text(text, no_wrap=True, overflow="ellipsis"), refresh=True)
        elif lines and now - self._printed >= _LINE_SECONDS:
            self._live.console.print("\n".join(lines), soft_wrap=True)
            self._printed = now


def progress_line(activity: Activity, now: float) -> str:
    part, since, step = activity
    if step is None:
        state = "working"
    elif step.first_mover == 0:
        state = f"{step.round:,} found"
    else:
        part = part._replace(first_movers=(step.first_mover,))
        # Against a payoff of nothing, as in the first round, a gain is no share.
        regret = f"{100 * step.regret:.2g}%" if step.regret < 0.995 else "100% or more"
        state = f"round {step.round:,}, regret {regret}"
    return f"{part}: {state}, {now - since:.0f} s"
