"""The store's one writer."""

import time
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.errors import RunError
from pipeline.store.blocks import Block, Blocks
from pipeline.store.definition import Definition, find_definition
from pipeline.store.location import PARTIAL, Location
from pipeline.store.lock import FolderLock, Lease, lock
from pipeline.store.skeleton import publish
from pipeline.store.variables import VARIABLES, Record
from solvers.arrays import Mask
from solvers.errors import InputError
from solvers.result import Status
from solvers.settings import Limits, Oracle
from sweeps.sweep import Sweep

FLUSH_SECONDS = 10.0
_TASTE = 4
_MOST_BUFFERED = 8_000


class Task(NamedTuple):
    """One instance, and the regimes that it still has to be solved under."""

    scenario: str
    instance: int
    regimes: tuple[str, ...]


def plan(location: Location, sweep: Sweep, oracle: Oracle | None, retry: bool) -> Definition:
    """The definition that the store would have with `sweep` in it. Writes nothing."""
    stored = find_definition(location)
    if stored is None:
        return Definition.new(sweep, oracle or Oracle.HYBRID)
    try:
        if oracle not in (None, stored.oracle) and not retry:
            raise InputError(
                f"holds results of the oracle {stored.oracle}, not {oracle} (see --retry)"
            )
        return stored.joined_by(sweep)
    except InputError as error:
        raise InputError(f"{location}: {error}. Write to another store to keep both.") from None


@contextmanager
def open_writer(
    location: Location, sweep: Sweep, oracle: Oracle | None, retry: bool
) -> Iterator["Writer"]:
    """Lock the store, create or extend it, and save what was added however the block ends."""
    plan(location, sweep, oracle, retry)  # A refusal comes before even the lock is made.
    with _writing(location):
        held = lock(location)
    try:
        definition = plan(location, sweep, oracle, retry)
        with _writing(location):
            for name in location.names():
                if name.endswith(PARTIAL):
                    location.remove(name)
            publish(location, definition, sweep.market)
        writer = Writer(location, definition, held, sweep, retry)
        try:
            yield writer
        finally:
            writer.flush()
    finally:
        held.release()


@contextmanager
def _writing(location: Location) -> Iterator[None]:
    try:
        yield
    except (InputError, RunError):
        raise
    except Exception as error:  # Each kind of storage has its own errors.
        cause = getattr(error, "strerror", None) or error
        raise RunError(f"{location}: cannot be written: {cause}") from error


class Writer:
    """Says what one sweep still needs, and collects records to write a block at a time."""

    def __init__(
        self,
        location: Location,
        definition: Definition,
        held: FolderLock | Lease,
        sweep: Sweep,
        retry: bool,
    ) -> None:
        self.definition, self._location, self._held = definition, location, held
        self._sweep, self._retry = sweep, retry
        self._blocks = Blocks(location, definition, read_only=False)
        self._scenarios, self._regimes = (
            list(definition.sweep["scenarios"]),
            definition.sweep["regimes"],
        )
        self._number = {name: row for row, name in enumerate(self._scenarios)}
        self._buffer: dict[tuple[int, int, int], Record] = {}
        self._flushed = time.monotonic()

    def note_run(self, oracle: Oracle, limits: Limits) -> None:
        """Record how the results to come are computed."""
        if (definition := self.definition.with_run(oracle, limits)) is not self.definition:
            with _writing(self._location):
                publish(self._location, definition, self._sweep.market)
            self.definition = definition

    def count_missing(self) -> dict[str, int]:
        """How many instances of each scenario are left to solve."""
        counts = dict.fromkeys(self._sweep.scenarios, 0)
        for block in self._blocks:
            for row, missing in zip(block.scenarios, self._missing(block), strict=True):
                if missing.any():
                    counts[self._scenarios[row]] += int(missing.any(axis=1).sum())
        return counts

    def missing(self) -> Iterator[Task]:
        """What is left to solve. A taste of each scenario comes first, to learn what it costs."""
        yield from self._tasks(range(_TASTE))
        yield from self._tasks(range(_TASTE, self._sweep.instances))

    def _tasks(self, numbers: range) -> Iterator[Task]:
        for block in self._blocks:
            if block.instances.start >= numbers.stop:
                return
            for row, missing in zip(block.scenarios, self._missing(block), strict=True):
                for instance, flags in zip(block.instances, missing.tolist(), strict=True):
                    if any(flags) and instance in numbers:
                        regimes = tuple(compress(self._regimes, flags))
                        yield Task(self._scenarios[row], instance, regimes)

    def add(self, task: Task, records: list[Record]) -> None:
        """Take a task's records, one for each of its regimes."""
        for regime, record in zip(task.regimes, records, strict=True):
            cell = (self._number[task.scenario], task.instance, self._regimes.index(regime))
            self._buffer[cell] = record

    def flush_if_due(self) -> None:
        waited = time.monotonic() - self._flushed
        if waited >= FLUSH_SECONDS or len(self._buffer) >= _MOST_BUFFERED:
            self.flush()

    def flush(self) -> None:
        by_block: dict[Block, list[tuple[int, int, int]]] = defaultdict(list)
        for cell in self._buffer:
            by_block[self._blocks.holding(*cell[:2])].append(cell)
        with _writing(self._location):
            for block, cells in by_block.items():
                self._held.confirm()
                self._write(block, cells)
                for cell in cells:
                    del self._buffer[cell]
        self._flushed = time.monotonic()

    def _write(self, block: Block, cells: list[tuple[int, int, int]]) -> None:
        status, records = self._read("status", block), [self._buffer[cell] for cell in cells]
        local = np.array(cells) - (block.scenarios.start, block.instances.start, 0)
        # A retry never makes a result worse: each first mover keeps what is worth more.
        old, new = status[tuple(local.T)], np.array([record["status"] for record in records])
        demoted = (old == Status.STOPPED_AT_A_LIMIT) & (new == Status.FAILED)
        replaced = (old != Status.CERTIFIED) & ~demoted
        rows, movers = replaced.nonzero()
        index = (*local[rows].T, movers)
        # While a result is half written, it reads as pending.
        status[index] = Status.PENDING
        self._blocks.write("status", block, status)
        for name in VARIABLES:
            values = self._read(name, block)
            values[index] = np.array([record[name] for record in records], values.dtype)[replaced]
            self._blocks.write(name, block, values)

    def _read(self, name: str, block: Block) -> NDArray[Any]:
        try:
            return self._blocks.read(name, block)
        except zlib.error:
            chunks = dict.fromkeys(self._blocks.describe(each, block) for each in (name, "status"))
            raise RunError(
                f"{self._location}: a chunk is damaged; delete {' and '.join(chunks)}"
            ) from None

    def _missing(self, block: Block) -> Mask:
        """By scenario, instance and regime: asked for by the sweep, and not done."""
        rows = [self._scenarios[row] in self._sweep.scenarios for row in block.scenarios]
        columns = np.array(block.instances) < self._sweep.instances
        layers = [regime in self._sweep.regimes for regime in self._regimes]
        status = self._read("status", block)
        undone = status != Status.CERTIFIED if self._retry else status == Status.PENDING
        asked = np.logical_and.outer(np.logical_and.outer(rows, columns), layers)
        missing: Mask = asked & undone.any(axis=-1)
        return missing
