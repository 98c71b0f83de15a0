"""Solving again what `verify` rejects, from the store alone.

A rejected result is first marked as failed, with a reason that says so. A repair that is cut short
therefore leaves nothing false behind, and the next one knows what is left.

Nothing is written until the sweep is known to make the markets that the store's results are of.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import product

import numpy as np

from pipeline.running.auditing import Fault, faults_in
from pipeline.running.executor import Executor
from pipeline.running.run import solve_backlog
from pipeline.running.work.solve_job import SolveJob
from pipeline.running.work.verify_job import UNCHECKED
from pipeline.store.backlog import Backlog
from pipeline.store.block_buffer import BlockBuffer
from pipeline.store.blocks import Block, Blocks, Damaged
from pipeline.store.fingerprint import differ, fingerprint
from pipeline.store.identity import definition_at
from pipeline.store.market import Copies
from pipeline.store.metadata import publishing
from pipeline.store.provenance import check_markets, other_markets
from pipeline.store.stray_groups import convert_stray_groups, has_stray_groups
from pipeline.store.variables import VariableGroup
from pipeline.store.writer import Writer, locked, writing
from solvers.arrays import Mask
from solvers.result import Status
from solvers.settings import Limits
from sweeps.definition.sweep import Sweep

REJECTED = "rejected by verify, and not yet solved again"

Entries = dict[tuple[VariableGroup, Block], Mask]
Rejected = dict[tuple[VariableGroup, Block], list[tuple[int, ...]]]
"""The entries to solve again, by their places within each block."""


def repair(
    blocks: Blocks, sweep: Sweep, faults: Iterable[Fault], limits: Limits, executor: Executor
) -> Entries:
    """Mend the metadata, the coordinates, the market and the faults. Returns what was solved."""
    location, faults = blocks.location, [it for it in faults if not it.cause.startswith(UNCHECKED)]
    check_markets(blocks, sweep, required={fault.scenario for fault in faults})
    _check_fingerprints(blocks, sweep, rejected := _by_block(blocks, faults))
    with locked(location, lambda: definition_at(location), Copies([location], sweep)) as writer:
        if has_stray_groups(location):
            with writing(location), publishing(location, writer.definition):
                convert_stray_groups(location)
        _reject(writer, rejected)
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
    """Yield a fault for each entry that a repair could not solve."""
    for (group, block), entries in solved.items():
        failed = entries & (blocks.read(group.status, block) == Status.FAILED)
        causes = "solving it again failed: " + blocks.read(group.reason, block)
        yield from faults_in(blocks.definition, block, failed, causes)


def _by_block(blocks: Blocks, faults: Sequence[Fault]) -> Rejected:
    rows = {name: row for row, name in enumerate(blocks.definition.scenarios)}
    entries: Rejected = defaultdict(list)
    for fault in faults:
        cell = rows[fault.scenario], fault.instance, blocks.definition.regimes.index(fault.regime)
        block = blocks.holding(cell)
        entry = tuple(k - span.start for k, span in zip(cell, block, strict=True))
        if fault.first_mover:
            entries[blocks.definition.results, block].append((*entry, fault.first_mover - 1))
        else:
            entries[blocks.definition.equilibria, block].append(entry)
    return entries


def _check_fingerprints(blocks: Blocks, sweep: Sweep, rejected: Rejected) -> None:
    """Raise `InputError` if a rejected result's fingerprint is not that of the sweep's market."""
    made = lru_cache(1)(lambda scenario, instance: fingerprint(sweep.instance(scenario, instance)))
    for (group, block), entries in rejected.items():
        with suppress(Damaged):
            marks = blocks.read(group.fingerprint, block)
            for entry in sorted(entry for entry in entries if not np.isnan(marks[entry])):
                name = blocks.definition.scenarios[block.scenarios[entry[0]]]
                if differ(marks[entry], made(name, k := block.instances[entry[1]])):
                    raise other_markets(blocks, f"the results of instance {k} in scenario {name!r}")


def _reject(writer: Writer, rejected: Rejected) -> None:
    def mark(place: tuple[VariableGroup, Block]) -> None:
        buffer = BlockBuffer(writer.blocks, *place, mend=True)
        buffer.fail(tuple(np.transpose(rejected[place])), REJECTED)
        buffer.save()

    writer.write_each(mark, list(rejected))


def _marked(blocks: Blocks, group: VariableGroup, block: Block) -> Mask:
    failed: Mask = blocks.read(group.status, block) == Status.FAILED
    return failed & (blocks.read(group.reason, block) == REJECTED) if failed.any() else failed
