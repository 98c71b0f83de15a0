"""What to do about jobs that end before any of their workers has connected."""

import logging
import math
import time
from collections.abc import Callable

from pipeline.errors import RunError
from pipeline.running.cluster.jobs import counted

_SPARE_TRIES = 3
# Once a job has worked, the fault lies with some nodes, and another try may land elsewhere.
_SPARE_TRIES_AFTER_A_START = 12
_FIRST_PAUSE_SECONDS = 30.0
_LONGEST_PAUSE_SECONDS = 600.0

log = logging.getLogger("siteduel")


class FalseStarts:
    """`FalseStarts` decides when to replace jobs that ended before a worker connected.

    While there are workers, the pause before a replacement doubles. While there are none, there is
    no pause, but only so many tries.
    """

    def __init__(self, jobs: int, advice: Callable[[], str]) -> None:
        self._jobs, self._advice = jobs, advice
        self._in_a_row, self._spare = 0, _SPARE_TRIES
        self._pause = _FIRST_PAUSE_SECONDS
        self._replace_at: list[float] = []
        self._warned = -math.inf

    def note_start(self) -> None:
        """Record that a job's first worker has connected."""
        self._in_a_row, self._spare = 0, _SPARE_TRIES_AFTER_A_START
        self._pause = _FIRST_PAUSE_SECONDS

    def note(self, count: int, has_workers: bool) -> None:
        """Record so many false starts, and warn of them now and then."""
        if not count:
            return
        now = time.monotonic()
        if has_workers:
            self._replace_at += [now + self._pause] * count
            self._pause = min(2 * self._pause, _LONGEST_PAUSE_SECONDS)
        else:
            self._in_a_row += count
        if now - self._warned >= _LONGEST_PAUSE_SECONDS:
            self._warned = now
            log.warning("%s ended before a worker connected. %s", counted(count), self._advice())

    def allowed(self, missing: int, has_workers: bool) -> int:
        """Say how many of the missing jobs may be submitted now."""
        if not has_workers:
            self._replace_at = []
            return 0 if self._is_out_of_tries else missing
        self._replace_at = [moment for moment in self._replace_at if moment > time.monotonic()]
        return missing - len(self._replace_at)

    def check(self) -> None:
        """Stop the run if the tries are used up."""
        if self._is_out_of_tries:
            raise RunError(
                f"{self._in_a_row} jobs in a row ended before any worker connected. "
                + self._advice()
            )

    @property
    def _is_out_of_tries(self) -> bool:
        return self._in_a_row >= self._jobs + self._spare
