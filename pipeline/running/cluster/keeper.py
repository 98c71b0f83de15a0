"""Tending a fleet in a thread of its own, so that a slow queue holds up no work or interrupt."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from pipeline.running.cluster.fleet import Fleet

# A submission under way gets a moment to name its job, which can then be cancelled.
_FINISHING_SECONDS = 5.0
_CANCELLING_SECONDS = 10.0


class Keeper:
    """The keeper tends a fleet in the background, one round at a time."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="siteduel-fleet")
        self._round: Future[None] | None = None
        self._closed = threading.Event()

    def tend(self, seconds_left: float | None, interrupted: Callable[[], bool]) -> None:
        """Start a round unless one is under way, and raise whatever ended the one before."""
        if self._round:
            if not self._round.done():
                return
            self._round.result()
        self._round = self._thread.submit(
            self.fleet.tend, seconds_left, lambda: interrupted() or self._closed.is_set()
        )

    def close(self) -> None:
        """End the round under way, and cancel every job. An interrupt ends all waiting."""
        launcher = self.fleet.launcher
        self._closed.set()
        try:
            launcher.hurry(_FINISHING_SECONDS)
            if self._round:
                self._round.exception()
            launcher.hurry(_CANCELLING_SECONDS)
        except KeyboardInterrupt:
            launcher.hurry(0)
            raise
        finally:
            self._thread.shutdown()
            self.fleet.disband()
