"""The command solves a market's parts in turn, and starts more processes once that takes a while.

A further process takes a part only when it is ready, so the command never waits for one to start.
"""

import logging
import math
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import NamedTuple

import psutil

from pipeline.running.one_market.parts import Part, PartResult, solve_part
from pipeline.running.one_market.solver_process import SolverProcess
from solvers.child_process import Lost
from solvers.clock import this_threads_clock
from solvers.duel import Duel
from solvers.errors import CbcUnavailable, SolverError
from solvers.market import Market
from solvers.result import Step
from solvers.settings import Limits, Oracle

_HEAD_START_SECONDS = 1.5
_TICK_SECONDS = 0.1
_COMPILE_SECONDS = 300.0
_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")

log = logging.getLogger("siteduel")


class Activity(NamedTuple):
    """An `Activity` is a part being solved, its start by `time.monotonic`, and its latest step."""

    part: Part
    since: float
    step: Step | None = None


Show = Callable[[Sequence[Activity], int], None]
"""Is told what is being solved and how many parts are done, unless the whole solve is quick."""


class ParallelSolve:
    """A `ParallelSolve` solves a market's parts in up to `workers` processes, this one included.

    What is finished stays in `done`, even if `solve` raises an error.
    """

    def __init__(self, market: Market, oracle: Oracle, limits: Limits, workers: int) -> None:
        self.duel = Duel(market, oracle, limits, self._watch_own)
        self.done: dict[Part, PartResult] = {}
        self._terms, self._workers = (market, oracle, limits), workers
        self._patience = 3 * limits.seconds + _COMPILE_SECONDS
        self._waiting: list[Part] = []
        self._active: dict[Part, Activity] = {}
        self._processes: list[SolverProcess] = []
        self._threads: list[threading.Thread] = []
        self._over, self._changed = threading.Event(), threading.Condition()

    def solve(self, parts: Sequence[Part], show: Show) -> None:
        """Solve the parts into `done`. The first is always solved here, by `self.duel`."""
        self._waiting.extend(parts)
        begun: set[str] = set()
        part = self._take(begun)
        monitor = threading.Thread(
            target=self._monitor, args=(show, this_threads_clock()), daemon=True
        )
        try:
            monitor.start()
            while part:
                self._own = part
                self._finish(part, solve_part(self.duel, part))
                part = self._take(begun)
            with self._changed:
                while len(self.done) < len(parts):
                    self._changed.wait(_TICK_SECONDS)  # On Windows, Ctrl-C cannot end a wait.
        finally:
            with self._changed:
                self._over.set()
                self._waiting.clear()
            for solver_process in self._processes:
                solver_process.kill()
            for thread in self._threads:
                thread.join(1)

    def _take(self, begun: set[str]) -> Part | None:
        """Claim the next waiting part for a process that has `begun` these regimes, if any.

        The search for all of a regime's equilibria is left to the process that began the regime.
        """
        with self._changed:
            for part in self._waiting:
                if part.first_movers or part.regime in begun:
                    self._waiting.remove(part)
                    self._active[part] = Activity(part, time.monotonic())
                    begun.add(part.regime)
                    return part
        return None

    def _finish(self, part: Part, outcome: PartResult) -> None:
        with self._changed:
            if not self._over.is_set():
                self.done[part] = outcome
            if isinstance(outcome, CbcUnavailable):
                self.done |= dict.fromkeys(self._waiting, outcome)
                self._waiting.clear()
            del self._active[part]
            self._changed.notify()

    def _watch(self, part: Part, step: Step) -> None:
        self._active[part] = self._active[part]._replace(step=step)

    def _watch_own(self, step: Step) -> None:
        self._watch(self._own, step)

    def _monitor(self, show: Show, clock: Callable[[], float]) -> None:
        for tick in after_head_start(clock, self._over):
            if tick == 0:
                self._start_processes()
            with self._changed:
                if not self._over.is_set():
                    show(list(self._active.values()), len(self.done))

    def _start_processes(self) -> None:
        # Each comes to need as much memory as this process, which is still growing.
        room = psutil.virtual_memory().available // (2 * psutil.Process().memory_info().rss)
        with self._changed:
            free = sum(bool(part.first_movers) for part in self._waiting)
            for _ in range(min(self._workers - 1, free, room)):
                try:
                    self._processes.append(solver_process := SolverProcess(self._patience))
                except OSError as error:
                    log.warning("Going on with fewer cores, as a process cannot start: %s", error)
                    return
                thread = threading.Thread(target=self._feed, args=(solver_process,), daemon=True)
                thread.start()
                self._threads.append(thread)

    def _feed(self, solver_process: SolverProcess) -> None:
        part, begun = None, set[str]()
        try:
            solver_process.ask(self._terms)
            while part := self._take(begun):
                self._finish(part, solver_process.ask(part, partial(self._watch, part)))
        except Exception as error:  # Whatever it is, the command must not wait for ever.
            how = str(error) if isinstance(error, Lost) else f"failed with {error!r}"
            if part:
                self._give_up(part, begun, SolverError(f"the process that was solving it {how}"))
            elif not self._over.is_set():
                log.warning("Going on with fewer cores, as a process that was to help %s", how)
        finally:
            solver_process.close()

    def _give_up(self, part: Part, begun: set[str], error: SolverError) -> None:
        """Fail a lost process's part, along with the searches that were left to that process."""
        with self._changed:
            for search in {Part(regime, ()) for regime in begun} & {*self._waiting}:
                self._waiting.remove(search)
                self.done[search] = error
            self._finish(part, error)


def after_head_start(clock: Callable[[], float], over: threading.Event) -> Iterator[int]:
    """Yield 0, 1, 2 and so on at short intervals, from the end of the head start until `over`.

    Its clock leaves out compiling, which more processes could only wait for.
    """
    start, ticks = clock(), count()
    while not over.is_set():
        if clock() - start >= _HEAD_START_SECONDS:
            yield next(ticks)
        over.wait(_TICK_SECONDS)


def usable_cores() -> int:
    """Count the cores that this process may run on, within a container's quota.

    Dask knows this too, but takes longer to load than a small market takes to solve.
    """
    cores = os.cpu_count() or 1
    with suppress(AttributeError, psutil.Error):  # macOS has no affinity.
        cores = len(psutil.Process().cpu_affinity())
    with suppress(OSError, ValueError):
        quota, period = map(int, _CPU_QUOTA.read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores
