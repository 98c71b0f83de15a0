"""Solving again what `verify` rejects, from the store alone.

A rejected result is first marked as failed, with a reason that says so. A repair that is cut short
therefore leaves nothing false behind, and the next one knows what is left.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np

from pipeline.running.auditing import Fault, faults_in
from pipeline.running.run import Executor, solve_backlog
from pipeline.running.work.solve_job import SolveJob
from pipeline.running.work.verify_job import UNCHECKED
from pipeline.store.backlog import Backlog
from pipeline.store.block_buffer import BlockBuffer
from pipeline.store.blocks import Block, Blocks
from pipeline.store.location import Location
from pipeline.store.market import Copies
from pipeline.store.reader import definition_at
from pipeline.store.variables import EQUILIBRIA, RESULTS, VariableGroup
from pipeline.store.writer import Writer, locked
from solvers.arrays import Mask
from solvers.result import Status
from solvers.settings import Limits
from sweeps.definition.sweep import Sweep

REJECTED = "rejected by verify, and not yet solved again"

Entries = dict[tuple[VariableGroup, Block], Mask]


def repair(
    location: Location, sweep: Sweep, faults: Iterable[Fault], limits: Limits, executor: Executor
) -> Entries:
    """Mend the coordinates, the market and the faults. Returns what was solved."""
    with locked(
        location, lambda: definition_at(location), Copies([location], sweep.market)
    ) as writer:
        _reject(writer, [fault for fault in faults if not fault.cause.startswith(UNCHECKED)])
        blocks, solved = writer.blocks, Entries()
        for group, block in product(writer.definition.groups, blocks):
            if (marked := _marked(blocks, group, block)).any():
                solved[group, block] = marked

        def undone(_: Blocks, group: VariableGroup, block: Block) -> Mask:
            return solved.get((group, block), np.zeros(block.shape, dtype=bool))

        job = SolveJob(sweep, writer.definition.oracle, limits)
        solve_backlog(writer, Backlog(blocks, sweep, undone, fresh=False), job, executor)
    return solved


def failures(blocks: Blocks, solved: Entries) -> Iterator[Fault]:
    """Those of the entries that a repair could not solve."""
    for (group, block), entries in solved.items():
        failed = entries & (blocks.read(group.status, block) == Status.FAILED)
        causes = "solving it again failed: " + blocks.read(group.reason, block)
        yield from faults_in(blocks.definition, block, failed, causes)


def _reject(writer: Writer, faults: Iterable[Fault]) -> None:
    blocks, regimes = writer.blocks, writer.definition.regimes
    rows = {name: row for row, name in enumerate(writer.definition.scenarios)}
    entries = defaultdict(list)
    for fault in faults:
        cell = rows[fault.scenario], fault.instance, regimes.index(fault.regime)
        block = blocks.holding(cell)
        entry = [k - span.start for k, span in zip(cell, block, strict=True)]
        if fault.first_mover:
            entries[RESULTS, block].append([*entry, fault.first_mover - 1])
        else:
            entries[EQUILIBRIA, block].append(entry)

    def mark(place: tuple[VariableGroup, Block]) -> None:
        buffer = BlockBuffer(blocks, *place, mend=True)
        buffer.fail(tuple(np.transpose(entries[place])), REJECTED)
        buffer.save()

    writer.write_each(mark, list(entries))


def _marked(blocks: Blocks, group: VariableGroup, block: Block) -> Mask:
    failed: Mask = blocks.read(group.status, block) == Status.FAILED
    return failed & (blocks.read(group.reason, block) == REJECTED) if failed.any() else failed
