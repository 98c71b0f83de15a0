"""This module finds the work that a store still lacks, and cuts it into tasks."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from pipeline.store.blocks import Block, Blocks
from pipeline.store.transport import Task
from pipeline.store.variables import EQUILIBRIA, RESULTS, VariableGroup
from solvers.arrays import Mask
from solvers.result import Status
from sweeps.definition.sweep import Sweep

_PILOT_INSTANCES = 4

Undone = Callable[[Blocks, VariableGroup, Block], Mask]
"""Which entries of a block that has been written are to be solved, in the shape of its status."""


class Work(NamedTuple):
    """The regimes to solve an instance under, and those to find all of its equilibria under."""

    regimes: tuple[str, ...]
    enumerated: tuple[str, ...] = ()


def pending(blocks: Blocks, group: VariableGroup, block: Block) -> Mask:
    return np.asarray(blocks.read(group.status, block) == Status.PENDING)


def uncertified(blocks: Blocks, group: VariableGroup, block: Block) -> Mask:
    return np.asarray(blocks.read(group.status, block) != Status.CERTIFIED)


class Backlog:
    """A `Backlog` lists the cells that a sweep asks for and that are `undone` or `fresh`.

    A fresh cell is one in a block that has never been written, or has lost a chunk. A backlog
    with the fresh cells keeps to the store's shard.
    """

    def __init__(self, blocks: Blocks, sweep: Sweep, undone: Undone, fresh: bool = True) -> None:
        self._blocks, self._sweep, self._undone, self._fresh = blocks, sweep, undone, fresh
        definition = blocks.definition
        self._scenarios, self._regimes = definition.scenarios, definition.regimes
        self._shard = definition.shard if fresh else None
        self._groups = [RESULTS, *[EQUILIBRIA] * (sweep.equilibria == "all")]
        self._written = {group: blocks.with_every_chunk(group) for group in self._groups}
        self._pilot = min(
            _PILOT_INSTANCES * (self._shard.of if self._shard else 1), sweep.instances
        )
        self._row = {name: row for row, name in enumerate(self._scenarios)}
        self.asked, self.counts = 0, Counter[str]()
        """How many instances are asked for, and how many of each scenario are left to solve."""
        for block in blocks:
            if block.regimes.start == 0:
                self.asked += int(self._asked(block).sum())
                left = self._flags(block).any(axis=-1).sum(axis=1).tolist()
                for row, count in zip(block.scenarios, left, strict=True):
                    self.counts.update({self._scenarios[row]: count} if count else {})

    def pilots(self) -> Iterator[Task]:
        """Yield tasks for the first few instances of each scenario, which show what it costs."""
        for scenario in self.counts:
            yield from self._tasks(scenario, range(self._pilot))

    def rest(self, scenario: str) -> Iterator[Task]:
        """Yield tasks for a scenario's instances after the pilots, each within one chunk."""
        return self._tasks(scenario, range(self._pilot, self._sweep.instances))

    def missing(self, group: VariableGroup, block: Block) -> Mask:
        """Flag a block's cells that are still to be solved, by scenario, instance and regime."""
        regimes = list(filter(group.covers, self._sweep.regimes))
        layers = [self._regimes[layer] in regimes for layer in block.regimes]
        missing: Mask = np.logical_and.outer(self._asked(block), layers)
        if block not in self._written[group]:
            return missing & self._fresh
        if missing.any():
            missing &= self._undone(self._blocks, group, block).reshape(*block.shape, -1).any(-1)
        return missing

    def _asked(self, block: Block) -> Mask:
        """Flag the block's instances that the sweep asks for, by scenario and instance."""
        sweep, numbers = self._sweep, np.arange(block.instances.start, block.instances.stop)
        rows = [self._scenarios[row] in sweep.scenarios for row in block.scenarios]
        asked: Mask = np.logical_and.outer(rows, numbers < sweep.instances)
        return asked & self._blocks.definition.in_shard(*block[:2]) if self._shard else asked

    def _flags(self, block: Block) -> Mask:
        """Return `missing` under all of the store's regimes, for one group after the other."""
        top, left = block.scenarios.start, block.instances.start
        layers = range(0, len(self._regimes), self._blocks.definition.chunks[2])
        stack = [self._blocks.holding((top, left, layer)) for layer in layers]
        return np.dstack([self.missing(group, b) for group in self._groups for b in stack])

    def _tasks(self, scenario: str, numbers: range) -> Iterator[Task]:
        row, start, depth = self._row[scenario], numbers.start, len(self._regimes)
        while start < numbers.stop:
            block = self._blocks.holding((row, start, 0))
            left, stop = block.instances.start, min(block.instances.stop, numbers.stop)
            flags = self._flags(block)[row - block.scenarios.start, start - left : stop - left]
            kinds = flags @ (1 << np.arange(flags.shape[1]))
            for kind in np.flatnonzero(np.bincount(kinds)[1:]) + 1:
                alike = np.flatnonzero(kinds == kind)
                halves = flags[alike[0], :depth], flags[alike[0], depth:]
                work = Work(*(tuple(compress(self._regimes, half)) for half in halves))
                yield Task(scenario, (start + alike).tolist(), work)
            start = stop
